"""Likes and dislikes."""

from typing import Any

from fastapi import Response

from app.api import guard, idempotency, metrics, shortcut
from app.api.call import Call
from app.api.credentials import Role
from app.api.problems import status_of
from app.api.schemas.common import Bulk
from app.api.schemas.pairs import BulkResults, EvaluationInput, EvaluationResult
from app.services import evaluations
from app.services.evaluations import Evaluation, Recorded
from requite.errors import Forbidden, RequiteError

mobile = guard.router(Role.USER, "mobile")
bulk = guard.router(Role.SERVICE, "backend", bulk=True)
ROUTERS = [mobile, bulk]

_BODIES = {False: b'{"matched":false}', True: b'{"matched":true}'}
_TAKES_KEY = idempotency.described("so that none brings back what was taken back")


def _evaluation(body: EvaluationInput) -> Evaluation:
    liked = body.decision == "like"
    return Evaluation(body.user_id, body.profile_id, liked, body.at, body.historical, body.super)


def _count(evaluation: Evaluation, recorded: Recorded) -> int:
    """Adds it to the metrics, and gives its status code."""
    if not recorded.new:
        return 200
    metrics.EVALUATIONS[evaluation.liked].inc()
    if recorded.matched:
        metrics.MATCHES.inc()
    return 201


@mobile.post(
    "/evaluations",
    status_code=201,
    response_model=EvaluationResult,
    responses={200: {"model": EvaluationResult, "description": "A repeat, with the first answer."}},
    openapi_extra=_TAKES_KEY,
)
@shortcut.reading(shortcut.body_as(EvaluationInput))
async def evaluate(call: Call, body: EvaluationInput) -> Response:
    """Like or dislike a profile. The first decision stands, and retrying is safe."""
    if call.by_user and body.user_id != call.caller.name:
        raise Forbidden("user_id: a token evaluates only for its own user", field="user_id")
    if call.by_user and (body.at or body.historical):
        raise Forbidden("only the backend may give `at` or `historical`")
    if call.by_user and body.super:
        raise Forbidden("super: only the backend may send a super like", field="super")
    evaluation = _evaluation(body)
    recorded = await evaluations.record(
        call.backend,
        call.resources.evaluation_lane,
        evaluation,
        idempotency.key_of(call),
        only_if_shown=call.by_user,
    )
    status = _count(evaluation, recorded)
    return Response(_BODIES[recorded.matched], status, media_type="application/json")


@bulk.post("/evaluations/bulk", response_model=BulkResults, openapi_extra=_TAKES_KEY)
def evaluate_in_bulk(call: Call, body: Bulk[EvaluationInput]) -> Any:
    """Record evaluations in order, with a result for each. One refusal stops no other."""
    # A request that meets a lock is tried again, and goes on after what it has committed.
    items = call.scope.setdefault("recorded_items", [])
    rest = [_evaluation(item) for item in body[len(items) :]]
    results = evaluations.record_all(call.backend, rest, idempotency.key_of(call))
    for evaluation, result in zip(rest, results, strict=True):
        if isinstance(result, RequiteError):
            items.append({"status": status_of(result), "detail": str(result)})
        else:
            items.append({"status": _count(evaluation, result), "matched": result.matched})
    return {"items": items, "next": None}
