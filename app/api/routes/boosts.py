"""Boosts. They are the backend's alone, since it does the charging."""

from typing import Any

from app.api import guard
from app.api.call import Call
from app.api.credentials import Role
from app.api.schemas.common import UserId
from app.api.schemas.users import BoostInput, BoostStatus
from app.services import boosts

backend = guard.router(Role.SERVICE, "backend")
ROUTERS = [backend]


@backend.put("/users/{id}/boost", response_model=BoostStatus)
def put_boost(call: Call, user_id: UserId, body: BoostInput) -> Any:
    """Show the user more often, from the next first fetches on. It replaces a boost in force."""
    boosts.put(call.backend, user_id, body)
    return boosts.get(call.backend, user_id)


@backend.get("/users/{id}/boost", response_model=BoostStatus)
def get_boost(call: Call, user_id: UserId) -> Any:
    """The user's latest boost, and how many shows it has delivered."""
    return boosts.get(call.backend, user_id)


@backend.delete("/users/{id}/boost", status_code=204)
def end_boost(call: Call, user_id: UserId) -> None:
    """End the user's boost now, if they have one. Batches that have been fetched stay."""
    boosts.put(call.backend, user_id, None)
