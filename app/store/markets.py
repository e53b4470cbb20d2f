"""Queries on markets."""

from dataclasses import dataclass
from datetime import date, datetime
from typing import Any

from sqlalchemy import Connection

from app.store import query
from requite.errors import NotFound
from requite.model.arrays import Ints
from requite.model.settings import MarketSettings, PolicyChoice

_SELECT = "SELECT key, name, settings, policy, period, next_run_at, last_run_date FROM markets"


@dataclass(frozen=True)
class Market:
    key: int
    name: str
    settings: MarketSettings
    policy: PolicyChoice
    period: int  # the last one published
    next_run_at: datetime | None
    last_run_date: date | None  # the local day that the last nightly run was for

    @property
    def finished(self) -> bool:
        return self.settings.horizon is not None and self.period >= self.settings.horizon


def _market(settings: dict[str, Any], policy: dict[str, Any], **columns: Any) -> Market:
    return Market(
        settings=MarketSettings.model_validate(settings),
        policy=PolicyChoice.model_validate(policy),
        **columns,
    )


def get(connection: Connection, name_or_key: str | int, *, lock: bool = False) -> Market:
    """The lock keeps out other changes of the market, but not changes of its users."""
    column = "name" if isinstance(name_or_key, str) else "key"
    sql = f"{_SELECT} WHERE {column} = %(wanted)s {'FOR NO KEY UPDATE' if lock else ''}"
    market = query.first(connection, _market, sql, wanted=name_or_key)
    if market is None:
        raise NotFound(f"there is no market {name_or_key!r}", field="market")
    return market


def find_and_prevent_deletion(connection: Connection, names: set[str]) -> dict[str, Market]:
    """Those of the markets that exist, by name. None can be deleted until the transaction ends."""
    sql = f"{_SELECT} WHERE name = ANY (%(names)s) ORDER BY key FOR KEY SHARE"
    found = query.rows(connection, _market, sql, names=list(names))
    return {market.name: market for market in found}


def lock_all(connection: Connection, names: list[str]) -> dict[str, Market]:
    """Those of the markets that exist, by name. In order of key, so two callers cannot deadlock."""
    sql = f"{_SELECT} WHERE name = ANY (%(names)s) ORDER BY key FOR NO KEY UPDATE"
    return {market.name: market for market in query.rows(connection, _market, sql, names=names)}


def periods(connection: Connection, keys: set[int]) -> dict[int, int]:
    """The period in force in each market, by key."""
    sql = "SELECT key, period FROM markets WHERE key = ANY (%(keys)s)"
    found = query.columns(connection, sql, keys=list(keys))
    return dict(zip(found["key"], found["period"], strict=True))


def list_all(connection: Connection) -> list[Market]:
    return query.rows(connection, _market, f"{_SELECT} ORDER BY name")


def lock_due(connection: Connection, now: datetime) -> list[Market]:
    """The markets whose nightly run is due, less those that another scheduler is seeing to."""
    sql = f"""{_SELECT} WHERE next_run_at <= %(now)s ORDER BY next_run_at
        FOR NO KEY UPDATE SKIP LOCKED"""
    return query.rows(connection, _market, sql, now=now)


def create_if_missing(connection: Connection, name: str) -> bool:
    """Whether it was. A new market has the default settings and policy, and no nightly run."""
    sql = """INSERT INTO markets (name, settings, policy)
        VALUES (%(name)s, %(settings)s, %(policy)s) ON CONFLICT DO NOTHING"""
    settings = query.jsonb(MarketSettings(plan_at=None).model_dump())
    policy = query.jsonb(PolicyChoice().model_dump())
    return query.execute(connection, sql, name=name, settings=settings, policy=policy) == 1


def set_settings(connection: Connection, key: int, settings: MarketSettings) -> None:
    sql = "UPDATE markets SET settings = %(settings)s WHERE key = %(key)s"
    query.execute(connection, sql, key=key, settings=query.jsonb(settings.model_dump()))


def set_policy(connection: Connection, key: int, policy: PolicyChoice) -> None:
    sql = "UPDATE markets SET policy = %(policy)s WHERE key = %(key)s"
    query.execute(connection, sql, key=key, policy=query.jsonb(policy.model_dump()))


def begin_period(connection: Connection, key: int, period: int, comes_last: Ints) -> None:
    sql = "UPDATE markets SET period = %(period)s, comes_last = %(last)s WHERE key = %(key)s"
    query.execute(connection, sql, key=key, period=period, last=comes_last)


def set_schedule(
    connection: Connection, key: int, last_run_date: date | None, next_run_at: datetime | None
) -> None:
    sql = "UPDATE markets SET last_run_date = %(last)s, next_run_at = %(next)s WHERE key = %(key)s"
    query.execute(connection, sql, key=key, last=last_run_date, next=next_run_at)


def prevent_joining(connection: Connection, key: int) -> None:
    """Nobody can join until the transaction ends."""
    query.execute(connection, "SELECT FROM markets WHERE key = %(key)s FOR UPDATE", key=key)


def delete(connection: Connection, key: int) -> None:
    """Erase its users first."""
    query.execute(connection, "DELETE FROM markets WHERE key = %(key)s", key=key)


def now(connection: Connection) -> datetime:
    """The database's clock, which all schedulers and workers share."""
    return query.value(connection, "SELECT now()")
