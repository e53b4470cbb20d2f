"""A user's lists."""

from collections.abc import Sequence
from datetime import datetime
from typing import Annotated, Any, Literal

from fastapi import Depends, Query

from app.api import guard
from app.api.call import Call
from app.api.credentials import Role
from app.api.schemas.common import DEFAULT_LIMIT, After, Limit, UserId, decoded, id_after, page
from app.api.schemas.users import (
    BacklogPage,
    BlockPage,
    HistoryPage,
    ListCounts,
    MatchPage,
    PotentialPage,
)
from app.services import lists
from app.store.lists import Span
from requite.model.fields import check_id

mobile = guard.router(Role.USER, "mobile")
backend = guard.router(Role.SERVICE, "backend")
ROUTERS = [mobile, backend]

_Order = Annotated[
    Literal["id", "newest"], Query(description="By the other user's id, or the newest first.")
]


async def _by_id(after: After = "", limit: Limit = DEFAULT_LIMIT) -> Span:
    return Span(id_after(after), limit + 1)  # one more, to tell whether a page follows


async def _in_order(after: After = "", limit: Limit = DEFAULT_LIMIT, order: _Order = "id") -> Span:
    if order == "id":
        return await _by_id(after, limit)
    at, id_ = decoded(after, _time_and_id) if after else (None, "")
    return Span(id_, limit + 1, newest_first=True, after_at=at)


def _time_and_id(place: str) -> tuple[datetime | None, str]:
    at, _, id_ = place.partition("/")  # which no id has
    return datetime.fromisoformat(at) if at else None, check_id(id_)


def _page(items: Sequence[Any], span: Span) -> dict[str, Any]:
    def place(item: Any) -> str:
        return f"{item.at or ''}/{item.id}" if span.newest_first else item.id

    assert span.limit is not None
    return page(items, span.limit - 1, place)


_ById = Annotated[Span, Depends(_by_id)]
_InOrder = Annotated[Span, Depends(_in_order)]


@mobile.get("/users/{id}/matches", response_model=MatchPage)
def list_matches(call: Call, user_id: UserId, span: _InOrder) -> Any:
    """The user's matches, less the blocked, the unmatched, the banned and those that are held."""
    return _page(lists.matches(call.backend, user_id, span, as_user=call.by_user), span)


@mobile.get("/users/{id}/backlog", response_model=BacklogPage)
def list_backlog(call: Call, user_id: UserId, span: _InOrder) -> Any:
    """Who has liked the user and waits for an answer. A token needs `sees_likes`."""
    return _page(lists.backlog(call.backend, user_id, span, as_user=call.by_user), span)


@mobile.get("/users/{id}/counts", response_model=ListCounts)
def count_lists(call: Call, user_id: UserId) -> Any:
    """How long the user's backlog and list of matches are, as for a badge."""
    return lists.counts(call.backend, user_id, as_user=call.by_user)._asdict()


@mobile.get("/users/{id}/blocks", response_model=BlockPage)
def list_blocks(call: Call, user_id: UserId, span: _ById) -> Any:
    """The blocks that the user has made, and so can lift. Not who has blocked them."""
    return _page(lists.blocks(call.backend, user_id, span, as_user=call.by_user), span)


@backend.get("/users/{id}/potentials", response_model=PotentialPage)
def list_potentials(call: Call, user_id: UserId, span: _ById) -> Any:
    """Whom the user may yet be shown. As in the paper, that includes their backlog."""
    return _page(lists.potentials(call.backend, user_id, span), span)


@backend.get("/users/{id}/history", response_model=HistoryPage)
def list_history(call: Call, user_id: UserId, span: _ById) -> Any:
    """The user's own likes and dislikes."""
    return _page(lists.history(call.backend, user_id, span), span)
