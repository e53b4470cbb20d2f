"""A user's batch."""

from fastapi import Response

from app.api import guard
from app.api.call import Call
from app.api.credentials import Role
from app.api.schemas.common import UserId
from app.api.schemas.users import Batch
from app.services import batches

mobile = guard.router(Role.USER, "mobile")
ROUTERS = [mobile]


@mobile.get("/users/{id}/batch", response_model=Batch)
async def get_batch(call: Call, user_id: UserId) -> Response:
    """Today's profiles, less those that the user has evaluated."""
    body = await batches.serve(call.backend, call.resources.batch_lane, user_id)
    return Response(body, media_type="application/json")
