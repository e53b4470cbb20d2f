"""A user's lists."""

from app.services.backend import Backend
from app.store import lists, users
from app.store.lists import Span
from requite.errors import Forbidden


def matches(
    backend: Backend, user_id: str, span: Span, *, as_user: bool = False
) -> list[lists.Match]:
    with backend.db.transaction() as connection:
        user = users.get(connection, user_id)
        return lists.matches(connection, user, span, as_user=as_user)


def potentials(backend: Backend, user_id: str, span: Span) -> list[lists.Potential]:
    with backend.db.transaction() as connection:
        return lists.potentials(connection, users.get(connection, user_id), span)


def history(backend: Backend, user_id: str, span: Span) -> list[lists.PastEvaluation]:
    with backend.db.transaction() as connection:
        return lists.history(connection, users.get(connection, user_id), span)


def blocks(backend: Backend, user_id: str, span: Span, *, as_user: bool) -> list[lists.OwnBlock]:
    with backend.db.transaction() as connection:
        user = users.get(connection, user_id)
        return lists.blocks(connection, user, span, with_unmatches=False, as_user=as_user)


def backlog(
    backend: Backend, user_id: str, span: Span, *, as_user: bool
) -> list[lists.WaitingLike]:
    with backend.db.transaction() as connection:
        user = users.get(connection, user_id)
        if as_user and not user.profile.sees_likes:
            raise Forbidden("this user may not see who liked them")
        items = lists.backlog(connection, user, span)
        if user.profile.sees_likes:
            lists.record_sightings(connection, user.key, [item.id for item in items])
        return items


def counts(backend: Backend, user_id: str, *, as_user: bool) -> lists.Lengths:
    with backend.db.transaction() as connection:
        return lists.counts(connection, users.get(connection, user_id), as_user=as_user)
