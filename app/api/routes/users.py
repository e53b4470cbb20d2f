"""Users."""

from operator import itemgetter
from typing import Annotated, Any

from fastapi import Query

from app.api import guard
from app.api.call import Call
from app.api.credentials import Role
from app.api.schemas.common import (
    DEFAULT_LIMIT,
    After,
    Bulk,
    Limit,
    MarketName,
    UserId,
    id_after,
    page,
)
from app.api.schemas.users import (
    Move,
    User,
    UserChanges,
    UserExport,
    UserInput,
    UserPage,
    UsersUpserted,
    VectorsInput,
    VectorsUpserted,
)
from app.services import users
from app.services.users import Member
from app.store.vectors import UserVectors
from requite.errors import InvalidInput
from requite.model.fields import MAX_ID_LENGTH
from requite.model.profile import KEPT_UNLESS_GIVEN

backend = guard.router(Role.SERVICE, "backend")
bulk = guard.router(Role.SERVICE, "backend", bulk=True)
ROUTERS = [backend, bulk]

_Prefix = Annotated[
    str,
    Query(max_length=MAX_ID_LENGTH, pattern=r"^[^\x00]*$", description="Only ids that start so."),
]

_KeepBlocks = Annotated[
    bool,
    Query(
        description="Blocks and unmatches, by the user and of them, hold if the id comes back, "
        "and so do `hidden` and `banned`. They are kept under a keyed hash of the id."
    ),
]


def _same_id(given: str | None, user_id: str) -> None:
    if given not in (None, user_id):
        raise InvalidInput("id: differs from the id in the path", field="id")


_KEPT = ", ".join(f"`{name}`" for name in KEPT_UNLESS_GIVEN)
_PUTTING = f"Create a user or replace their profile. These stay unless given: {_KEPT}."


@backend.put("/users/{id}", response_model=User, description=_PUTTING)
def put_user(call: Call, user_id: UserId, body: UserInput) -> Any:
    _same_id(body.id, user_id)
    return users.put(call.backend, Member(user_id, body.market, body))


@backend.get("/users/{id}", response_model=User)
def get_user(call: Call, user_id: UserId) -> Any:
    return users.get(call.backend, user_id)


@backend.patch("/users/{id}", response_model=User)
def patch_user(call: Call, user_id: UserId, body: UserChanges) -> Any:
    """Change some fields. `{"paused": true}` takes the user out of every batch at once."""
    changes = body.model_dump(exclude_unset=True)
    _same_id(changes.get("id"), user_id)
    return users.patch(call.backend, user_id, changes)


@backend.delete("/users/{id}", status_code=204)
def delete_user(call: Call, user_id: UserId, keep_blocks: _KeepBlocks = False) -> None:
    """Erase the user, with their evaluations, matches and blocks, and others' of them."""
    users.erase(call.backend, user_id, keep_blocks=keep_blocks)


@backend.get("/users/{id}/export", response_model=UserExport)
def export_user(call: Call, user_id: UserId) -> Any:
    """The person's own data, fit to hand to them. It does not say who liked or disliked them."""
    return users.export(call.backend, user_id)


@backend.post("/users/{id}/move", response_model=User)
def move_user(call: Call, user_id: UserId, body: Move) -> Any:
    """Move to another market. Matches, blocks and past decisions are kept."""
    return users.move(call.backend, user_id, body.market)


@backend.get("/markets/{market}/users", response_model=UserPage)
def list_users(
    call: Call,
    market: MarketName,
    prefix: _Prefix = "",
    after: After = "",
    limit: Limit = DEFAULT_LIMIT,
) -> Any:
    """The market's users, in order of id."""
    items = users.in_market(call.backend, market, prefix, id_after(after), limit + 1)
    return page(items, limit, itemgetter("id"))


@bulk.post("/users")
def upsert_users(
    call: Call,
    body: Bulk[User],
    dry_run: Annotated[bool, Query(description="Only check that it would work.")] = False,
) -> UsersUpserted:
    """Create users or replace their profiles, all or nothing."""
    members = [Member(user.id, user.market, user) for user in body]
    created = users.put_all(call.backend, members, dry_run=dry_run)
    return UsersUpserted(created=created, updated=len(members) - created)


@bulk.post("/markets/{market}/vectors")
def upsert_vectors(call: Call, market: MarketName, body: Bulk[VectorsInput]) -> VectorsUpserted:
    """Replace the vectors of users in the market, all or nothing. Their profiles stay."""
    given = [UserVectors(one.id, one.viewer_vector, one.profile_vector) for one in body]
    users.put_vectors(call.backend, market, given)
    return VectorsUpserted(upserted=len(given))
