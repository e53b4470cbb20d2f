"""Recording likes and dislikes."""

import asyncio
from collections.abc import Iterator, Sequence
from datetime import UTC, datetime
from typing import NamedTuple
from zoneinfo import ZoneInfo

from app.services.backend import Backend
from app.store import evaluations, users
from app.store.evaluations import UNDATED, NewEvaluation, Outcome
from app.store.fast_lane import FastLane
from requite.errors import Conflict, Forbidden, InvalidInput, RequiteError
from requite.model.dynamics import days_back

_PER_TRANSACTION = 1000  # of a list. Live swipes wait meanwhile for the users that these name.


class Evaluation(NamedTuple):
    """As the caller gave it. An `at` without an offset is in the market's local time."""

    user_id: str
    profile_id: str
    liked: bool
    at: datetime | None = None
    historical: bool = False
    is_super: bool = False


class Recorded(NamedTuple):
    new: bool  # False for a repeat
    matched: bool


class _Refusal(NamedTuple):
    error: type[RequiteError]
    field: str
    cause: str  # formatted with the `Evaluation`


_RECORDED = {
    Outcome.RECORDED: Recorded(new=True, matched=False),
    Outcome.MATCHED: Recorded(new=True, matched=True),
    Outcome.REPEAT: Recorded(new=False, matched=False),
    Outcome.REPEAT_MATCHED: Recorded(new=False, matched=True),
}
_REFUSALS = {
    Outcome.OPPOSITE: _Refusal(
        Conflict, "decision", "the opposite decision is recorded, and it stands"
    ),
    Outcome.SELF: _Refusal(InvalidInput, "profile_id", "users cannot evaluate themselves"),
    Outcome.UNKNOWN_USER: _Refusal(InvalidInput, "user_id", "there is no user {0.user_id!r}"),
    Outcome.UNKNOWN_PROFILE: _Refusal(
        InvalidInput, "profile_id", "there is no user {0.profile_id!r}"
    ),
    Outcome.ACROSS_MARKETS: _Refusal(
        InvalidInput, "profile_id", "the two users are in different markets"
    ),
    Outcome.NOT_SHOWN: _Refusal(
        Forbidden, "profile_id", "this profile was never shown to the user"
    ),
    Outcome.BANNED: _Refusal(Forbidden, "user_id", "this user is banned"),
}


def _result(evaluation: Evaluation, outcome: Outcome) -> Recorded | RequiteError:
    if outcome in _RECORDED:
        return _RECORDED[outcome]
    error, field, cause = _REFUSALS[outcome]
    return error(f"{field}: {cause.format(evaluation)}", field=field)


def _dated(evaluation: Evaluation, timezones: dict[str, str]) -> NewEvaluation:
    """With its time in UTC and, for history, its age in the market's own days."""
    at, age = evaluation.at, UNDATED
    if at is not None:
        zone = timezones.get(evaluation.user_id, "UTC")
        at = (at if at.tzinfo else at.replace(tzinfo=ZoneInfo(zone))).astimezone(UTC)
        age = days_back(at, datetime.now(UTC), zone)
    return NewEvaluation(
        evaluation.user_id,
        evaluation.profile_id,
        evaluation.liked,
        at,
        age if evaluation.historical else None,
        evaluation.is_super,
    )


def _timezones(backend: Backend, listed: Sequence[Evaluation]) -> dict[str, str]:
    dated = {evaluation.user_id for evaluation in listed if evaluation.at}
    with backend.db.transaction() as connection:
        return users.timezones(connection, dated)


async def record(
    backend: Backend,
    lane: FastLane,
    evaluation: Evaluation,
    request_key: str | None,
    *,
    only_if_shown: bool,
) -> Recorded:
    zones = await asyncio.to_thread(_timezones, backend, [evaluation]) if evaluation.at else {}
    dated = _dated(evaluation, zones)
    outcome = await evaluations.record(lane, dated, request_key, only_if_shown=only_if_shown)
    result = _result(evaluation, outcome)
    if isinstance(result, RequiteError):
        raise result
    return result


def record_all(
    backend: Backend, listed: Sequence[Evaluation], request_key: str | None
) -> Iterator[Recorded | RequiteError]:
    """In order, each result once it is committed. One that is refused does not stop the others."""
    zones = _timezones(backend, listed)
    for start in range(0, len(listed), _PER_TRANSACTION):
        some = listed[start : start + _PER_TRANSACTION]
        dated = [_dated(evaluation, zones) for evaluation in some]
        with backend.db.transaction() as connection:
            outcomes = evaluations.record_all(connection, dated, request_key)
        yield from (_result(*pair) for pair in zip(some, outcomes, strict=True))
