"""The record of admin changes."""

from collections.abc import Sequence
from typing import Any

from sqlalchemy import Connection, RowMapping, select

from app.store.tables import admin_changes


def add(connection: Connection, actor: str, action: str, market: str, detail: Any) -> None:
    row = {"actor": actor, "action": action, "market": market, "detail": detail}
    connection.execute(admin_changes.insert().values(row))


def latest(connection: Connection, before: int, limit: int) -> Sequence[RowMapping]:
    query = select(admin_changes).where(admin_changes.c.id < before)
    return (
        connection.execute(query.order_by(admin_changes.c.id.desc()).limit(limit)).mappings().all()
    )
