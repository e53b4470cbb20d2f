"""What an operator does to a user, with a line in the log of admin changes.

The log outlives an erasure, so it holds the user's key, which by then names nobody, and no id.
"""

from contextlib import AbstractContextManager
from typing import Literal

from sqlalchemy import Connection

from app.services import audit, users
from app.services.backend import Backend
from app.store import users as stored_users
from app.store.users import User
from requite.errors import Forbidden

Change = Literal["pause", "resume", "hide", "unhide", "ban", "unban"]

_FIELDS = {
    "pause": {"paused": True},
    "resume": {"paused": False},
    "hide": {"hidden": True},
    "unhide": {"hidden": False},
    "ban": {"banned": True},
    "unban": {"banned": False},
}


def find(backend: Backend, id_: str) -> User:
    with backend.db.transaction() as connection:
        return stored_users.get(connection, id_)


def refuse_if_banned(backend: Backend, id_: str) -> None:
    with backend.db.transaction() as connection:
        if stored_users.is_banned(connection, id_):
            raise Forbidden("this user is banned")


def change(backend: Backend, actor: str, id_: str, what: Change) -> None:
    with _recorded(backend, actor, what, find(backend, id_)) as connection:
        users.patch_within(connection, id_, _FIELDS[what])


def erase(backend: Backend, actor: str, id_: str, *, keep_blocks: bool) -> User:
    """Gives the user as they were."""
    user = find(backend, id_)
    with _recorded(backend, actor, "erase", user) as connection:
        users.erase_within(connection, id_, keep_blocks=keep_blocks)
    return user


def _recorded(
    backend: Backend, actor: str, verb: str, user: User
) -> AbstractContextManager[Connection]:
    return audit.change(backend, actor, f"{verb} user", user.market, {"user_key": user.key})
