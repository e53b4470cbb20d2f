"""How far the feed has been pruned and pushed. It is one row, which the first write makes."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from datetime import datetime, timedelta
from typing import Any

from sqlalchemy import Connection

from app.store import query


@dataclass(frozen=True)
class FeedProgress:
    pruned_to: int = 0  # a position
    has_webhook: bool = False  # as the schedulers say; other roles need not have the settings
    delivered_to: int = 0  # every event up to this position was delivered or skipped
    delivered_ahead: list[int] = field(default_factory=list)  # and so were these later ones
    failures: int = 0  # of deliveries, in a row
    may_deliver: bool = True  # False during the pause after a failure
    retry_at: datetime | None = None  # when that pause ends
    is_disabled: bool = False  # it never ends by itself

    @property
    def webhook_cursor(self) -> int:
        return max(self.delivered_to, self.pruned_to)


def get(connection: Connection) -> FeedProgress:
    sql = """SELECT pruned_to, has_webhook, delivered_to, delivered_ahead, failures,
        coalesce(retry_at <= clock_timestamp(), true) AS may_deliver,
        nullif(retry_at, 'infinity') AS retry_at,
        coalesce(retry_at = 'infinity', false) AS is_disabled FROM feed_progress"""
    return query.first(connection, FeedProgress, sql) or FeedProgress()


def _update(connection: Connection, assignments: str, **parameters: Any) -> None:
    sql = f"UPDATE feed_progress SET {assignments}"
    if not query.execute(connection, sql, **parameters):
        query.execute(connection, "INSERT INTO feed_progress DEFAULT VALUES ON CONFLICT DO NOTHING")
        query.execute(connection, sql, **parameters)


def set_pruned_to(connection: Connection, position: int) -> None:
    _update(connection, "pruned_to = %(position)s", position=position)


def set_has_webhook(connection: Connection, has_webhook: bool) -> None:
    _update(connection, "has_webhook = %(has_webhook)s", has_webhook=has_webhook)


def move_past(connection: Connection, position: int, also: Sequence[int] = ()) -> None:
    """The events up to it are done with, and `also` these. A disabled webhook stays so."""
    assignments = """delivered_to = %(position)s, failures = 0,
        delivered_ahead = ARRAY(
            SELECT later FROM unnest(delivered_ahead || CAST(%(also)s AS bigint[])) AS later
            WHERE later > %(position)s),
        retry_at = CASE WHEN retry_at = 'infinity' THEN retry_at END"""
    _update(connection, assignments, position=position, also=list(also))


def record_failure(connection: Connection, pause: timedelta) -> None:
    assignments = "failures = failures + 1, retry_at = clock_timestamp() + %(pause)s"
    _update(connection, assignments, pause=pause)


def disable(connection: Connection) -> None:
    _update(connection, "failures = failures + 1, retry_at = 'infinity'")


def resume(connection: Connection) -> None:
    _update(connection, "failures = 0, retry_at = NULL")
