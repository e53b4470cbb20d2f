"""Who changed what through the admin routes or the console."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from sqlalchemy import Connection

from app.services.backend import Backend
from app.store import audit

log = logging.getLogger("requite.admin")


@contextmanager
def change(
    backend: Backend,
    actor: str,
    action: str,
    market: str | list[str],
    detail: dict[str, Any],
    *,
    long: bool = False,
) -> Iterator[Connection]:
    """A transaction that, if it commits, is recorded in the database and in the log.

    A change of several markets is recorded once for each.
    """
    names = [market] if isinstance(market, str) else market
    with backend.db.transaction(long=long) as connection:
        yield connection
        for name in names:
            audit.add(connection, actor, action, name, detail)
    for name in names:
        fields = {"actor": actor, "action": action, "market": name, "detail": detail}
        log.info("admin change", extra={"fields": fields})


def latest(backend: Backend, before_id: int, limit: int) -> list[audit.AdminChange]:
    with backend.db.transaction() as connection:
        return audit.latest(connection, before_id, limit)
