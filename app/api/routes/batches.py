"""A user's batch."""

from typing import Any

from fastapi import Response

from app.api import guard, idempotency, shortcut
from app.api.call import Call
from app.api.credentials import Role
from app.api.schemas.common import UserId
from app.api.schemas.users import Batch, LongerBatch, More
from app.services import batches

mobile = guard.router(Role.USER, "mobile")
backend = guard.router(Role.SERVICE, "backend")
ROUTERS = [mobile, backend]


@mobile.get("/users/{id}/batch", response_model=Batch)
@shortcut.reading(shortcut.id_in_path)
async def get_batch(call: Call, user_id: UserId) -> Response:
    """Today's profiles, less those that the user has evaluated."""
    body = await batches.serve(
        call.backend, call.resources.batch_lane, user_id, as_user=call.by_user
    )
    return Response(body, media_type="application/json")


@backend.post(
    "/users/{id}/batch/more",
    response_model=LongerBatch,
    response_model_exclude_unset=True,
    openapi_extra=idempotency.described("so that the profiles are added once"),
)
def add_to_batch(call: Call, user_id: UserId, body: More) -> Any:
    """Add profiles to today's batch, such as ones that the user has bought."""
    return batches.add_more(call.backend, user_id, body.count, idempotency.key_of(call))
