"""What an operator does to a user, with a line in the log of admin changes.

The log outlives an erasure, so it holds the user's key, which by then names nobody, and no id.
"""

from contextlib import AbstractContextManager
from typing import Literal

from sqlalchemy import Connection

from app.services import audit, boosts, users
from app.services.backend import Backend
from app.store import users as stored_users
from app.store.users import User
from requite.errors import Forbidden
from requite.model.promotions import Boost

Change = Literal["pause", "resume", "hide", "unhide", "ban", "unban", "incognito", "public"]

_CHANGES = {  # each with its words in the log
    "pause": ("pause user", {"paused": True}),
    "resume": ("resume user", {"paused": False}),
    "hide": ("hide user", {"hidden": True}),
    "unhide": ("unhide user", {"hidden": False}),
    "ban": ("ban user", {"banned": True}),
    "unban": ("unban user", {"banned": False}),
    "incognito": ("start incognito", {"incognito": True}),
    "public": ("end incognito", {"incognito": False}),
}


def find(backend: Backend, id_: str) -> User:
    with backend.db.transaction() as connection:
        return stored_users.get(connection, id_)


def refuse_if_banned(backend: Backend, id_: str) -> None:
    with backend.db.transaction() as connection:
        if stored_users.is_banned(connection, id_):
            raise Forbidden("this user is banned")


def change(backend: Backend, actor: str, id_: str, what: Change) -> None:
    action, fields = _CHANGES[what]
    with _recorded(backend, actor, action, find(backend, id_)) as connection:
        users.patch_within(connection, id_, fields)


def boost(backend: Backend, actor: str, id_: str, given: Boost | None) -> None:
    """None ends it."""
    with _recorded(
        backend, actor, "boost user" if given else "end boost", find(backend, id_)
    ) as connection:
        boosts.put_within(connection, id_, given)
    boosts.find_viewers(backend, id_)


def erase(backend: Backend, actor: str, id_: str, *, keep_blocks: bool) -> User:
    """Gives the user as they were."""
    user = find(backend, id_)
    with _recorded(backend, actor, "erase user", user) as connection:
        users.erase_within(connection, id_, keep_blocks=keep_blocks)
    return user


def _recorded(
    backend: Backend, actor: str, action: str, user: User
) -> AbstractContextManager[Connection]:
    return audit.change(backend, actor, action, user.market, {"user_key": user.key})
