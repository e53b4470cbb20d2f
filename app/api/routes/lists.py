"""A user's lists, ordered by the other user's id."""

from operator import attrgetter
from typing import Any

from app.api import guard
from app.api.call import Call
from app.api.credentials import Role
from app.api.schemas.common import (
    DEFAULT_LIMIT,
    After,
    Limit,
    UserId,
    id_after,
    page,
)
from app.api.schemas.users import (
    BacklogPage,
    BlockPage,
    HistoryPage,
    MatchPage,
    PotentialPage,
)
from app.services import lists

mobile = guard.router(Role.USER, "mobile")
backend = guard.router(Role.SERVICE, "backend")
ROUTERS = [mobile, backend]


@mobile.get("/users/{id}/matches", response_model=MatchPage)
def list_matches(
    call: Call, user_id: UserId, after: After = "", limit: Limit = DEFAULT_LIMIT
) -> Any:
    """The user's matches, less the blocked, the unmatched and those that are held."""
    items = lists.matches(call.backend, user_id, id_after(after), limit + 1, as_user=call.by_user)
    return page(items, limit, attrgetter("id"))


@mobile.get("/users/{id}/backlog", response_model=BacklogPage)
def list_backlog(
    call: Call, user_id: UserId, after: After = "", limit: Limit = DEFAULT_LIMIT
) -> Any:
    """Who has liked the user and waits for an answer. A token needs `sees_likes`."""
    items = lists.backlog(call.backend, user_id, id_after(after), limit + 1, as_user=call.by_user)
    return page(items, limit, attrgetter("id"))


@mobile.get("/users/{id}/blocks", response_model=BlockPage)
def list_blocks(
    call: Call, user_id: UserId, after: After = "", limit: Limit = DEFAULT_LIMIT
) -> Any:
    """The blocks that the user has made, and so can lift. Not who has blocked them."""
    items = lists.blocks(call.backend, user_id, id_after(after), limit + 1)
    return page(items, limit, attrgetter("id"))


@backend.get("/users/{id}/potentials", response_model=PotentialPage)
def list_potentials(
    call: Call, user_id: UserId, after: After = "", limit: Limit = DEFAULT_LIMIT
) -> Any:
    """Whom the user may yet be shown. As in the paper, that includes their backlog."""
    items = lists.potentials(call.backend, user_id, id_after(after), limit + 1)
    return page(items, limit, attrgetter("id"))


@backend.get("/users/{id}/history", response_model=HistoryPage)
def list_history(
    call: Call, user_id: UserId, after: After = "", limit: Limit = DEFAULT_LIMIT
) -> Any:
    """The user's own likes and dislikes."""
    items = lists.history(call.backend, user_id, id_after(after), limit + 1)
    return page(items, limit, attrgetter("id"))
