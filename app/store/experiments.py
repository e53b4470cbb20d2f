"""Queries on experiments.

A market's own policy is never overwritten. A run is queued with `policy_for` its period, so there
is nothing to switch on time or to put back. An experiment's status is not stored either: it follows
from its markets' parts, each of which changes only under its market's lock.

The column `design` holds a `Design` and, under "changed_settings", each part's by its place.
"""

from collections.abc import Sequence
from dataclasses import asdict, dataclass
from datetime import datetime
from typing import Any, Literal

from sqlalchemy import Connection

from app.store import query
from app.store.markets import Market
from app.store.ranks import Ranks
from requite.errors import NotFound
from requite.experiments.counts import Counts, Observed
from requite.experiments.design import Design
from requite.model.clock import WEEK
from requite.model.settings import PolicyChoice

Status = Literal["running", "finished", "stopped"]

_PARTS = """SELECT p.experiment_id, p.place, p.market_key, p.market, p.first_period, p.arms,
        p.ended_at, p.completed, e.design - 'changed_settings' AS design,
        coalesce(e.design -> 'changed_settings' -> CAST(p.place AS text), '[]') AS changed_settings
    FROM experiment_markets p JOIN experiments e ON e.id = p.experiment_id"""


@dataclass(frozen=True)
class Enrolment:
    """One market's part in an experiment."""

    experiment_id: int
    design: Design
    place: int  # among the experiment's markets
    market_key: int | None  # None once the market has been deleted
    market: str
    first_period: int
    arms: list[int]  # by block
    ended_at: datetime | None
    completed: bool  # its last period has been counted
    changed_settings: list[str]  # of its market, while it was open

    @property
    def last_period(self) -> int:
        return self.first_period + self.design.periods - 1

    def policy_in(self, period: int) -> PolicyChoice | None:
        """None before its first period and after its last."""
        if not self.first_period <= period <= self.last_period:
            return None
        return self.design.arms[self.arms[self.design.block_of(period - self.first_period)]]


@dataclass(frozen=True)
class Experiment:
    id: int
    design: Design
    created_at: datetime
    stopped: bool
    parts: list[Enrolment]

    @property
    def status(self) -> Status:
        if any(part.ended_at is None for part in self.parts):
            return "running"
        finished = not self.stopped and any(part.completed for part in self.parts)
        return "finished" if finished else "stopped"

    @property
    def ended_at(self) -> datetime | None:
        ends = [part.ended_at for part in self.parts if part.ended_at]
        return max(ends) if len(ends) == len(self.parts) else None


def _part(design: dict[str, Any], **columns: Any) -> Enrolment:
    return Enrolment(design=Design.model_validate(design), **columns)


def create(connection: Connection, design: Design) -> int:
    sql = "INSERT INTO experiments (design) VALUES (%(design)s) RETURNING id"
    return query.value(connection, sql, design=query.jsonb(design.model_dump()))


def add_part(
    connection: Connection,
    id_: int,
    place: int,
    market: Market,
    first_period: int,
    arms: Sequence[int],
) -> Enrolment:
    sql = """INSERT INTO experiment_markets
            (experiment_id, place, market_key, market, first_period, arms)
        VALUES (%(id)s, %(place)s, %(key)s, %(name)s, %(first)s, %(arms)s)"""
    given = {"key": market.key, "name": market.name, "first": first_period, "arms": list(arms)}
    query.execute(connection, sql, id=id_, place=place, **given)
    part = open_part(connection, market.key)
    assert part
    return part


def get(connection: Connection, id_: int) -> Experiment:
    sql = f"{_PARTS} WHERE p.experiment_id = %(id)s ORDER BY p.place"
    parts = query.rows(connection, _part, sql, id=id_)
    if not parts:
        raise NotFound(f"there is no experiment {id_}", field="id")

    def build(**columns: Any) -> Experiment:
        return Experiment(id=id_, design=parts[0].design, parts=parts, **columns)

    sql = "SELECT created_at, stopped FROM experiments WHERE id = %(id)s"
    return query.one(connection, build, sql, id=id_)


def latest_ids(connection: Connection, before_id: int, limit: int) -> list[int]:
    """Newest first."""
    sql = "SELECT id FROM experiments WHERE id < %(before)s ORDER BY id DESC LIMIT %(limit)s"
    return query.columns(connection, sql, before=before_id, limit=limit)["id"]


def open_part(connection: Connection, market_key: int) -> Enrolment | None:
    """The market's part in an experiment, unless that has ended."""
    sql = f"{_PARTS} WHERE p.market_key = %(market)s AND p.ended_at IS NULL"
    return query.first(connection, _part, sql, market=market_key)


def parts_of(connection: Connection, market_key: int) -> list[Enrolment]:
    return query.rows(connection, _part, f"{_PARTS} WHERE p.market_key = %(key)s", key=market_key)


def open_parts(connection: Connection) -> list[Enrolment]:
    return query.rows(connection, _part, f"{_PARTS} WHERE p.ended_at IS NULL")


def policy_for(connection: Connection, market: Market, period: int) -> PolicyChoice:
    """An experiment's arm, or else the market's own."""
    part = open_part(connection, market.key)
    return (part and part.policy_in(period)) or market.policy


def end_part(connection: Connection, part: Enrolment, *, completed: bool = False) -> None:
    sql = """UPDATE experiment_markets SET ended_at = now(), completed = %(completed)s
        WHERE experiment_id = %(id)s AND place = %(place)s AND ended_at IS NULL"""
    query.execute(connection, sql, id=part.experiment_id, place=part.place, completed=completed)


def add_changed_settings(connection: Connection, part: Enrolment, names: Sequence[str]) -> None:
    """It merges into the row as it then is, since other markets' parts share that."""
    sql = """UPDATE experiments SET design = jsonb_set(design, '{changed_settings}',
        coalesce(design -> 'changed_settings', '{}') || %(own)s) WHERE id = %(id)s"""
    own = {str(part.place): sorted({*part.changed_settings, *names})}
    query.execute(connection, sql, id=part.experiment_id, own=query.jsonb(own))


def mark_stopped(connection: Connection, id_: int) -> None:
    query.execute(connection, "UPDATE experiments SET stopped = true WHERE id = %(id)s", id=id_)


def observe(connection: Connection, market_key: int, period: int, periods: int) -> Observed:
    """For counting that many periods, up to `period`."""
    since = period - periods + 1
    sql = """SELECT key, last_seen, CAST(seen_bits >> 31 AS integer) AS older_bits,
            CAST(seen_bits & 2147483647 AS integer) AS newer_bits
        FROM users WHERE market_key = %(market)s AND last_seen >= %(earliest)s"""
    names = ["key", "last_seen", "older_bits", "newer_bits"]  # `arrays` cannot read a bigint
    keys, last_seen, older, newer = query.arrays(
        connection, names, sql, market=market_key, earliest=since - WEEK
    )
    sql = """SELECT low_key, high_key, period, historical FROM matches
        WHERE market_key = %(market)s AND period >= %(since)s AND NOT secret"""
    names = ["low_key", "high_key", "period", "historical"]
    low, high, made_in, imported = query.arrays(
        connection, names, sql, market=market_key, since=since
    )
    ranks, bits = Ranks(keys), older.astype("int64") << 31 | newer
    return Observed(last_seen, bits, (ranks.of(low), ranks.of(high)), made_in, imported > 0)


def add_counts(connection: Connection, part: Enrolment, by_step: dict[int, Counts]) -> None:
    """They replace what is there: a past is counted at the start, and again once it is whole."""
    sql = """INSERT INTO experiment_periods (experiment_id, place, step, counts)
        SELECT %(id)s, %(place)s, CAST(key AS integer), value FROM jsonb_each(%(given)s)
        ON CONFLICT (experiment_id, place, step) DO UPDATE SET counts = excluded.counts"""
    given = query.jsonb({str(step): asdict(counts) for step, counts in by_step.items()})
    query.execute(connection, sql, id=part.experiment_id, place=part.place, given=given)


def counts(connection: Connection, part: Enrolment) -> dict[int, Counts]:
    """By step."""
    sql = """SELECT step, counts FROM experiment_periods
        WHERE experiment_id = %(id)s AND place = %(place)s"""
    found = query.columns(connection, sql, id=part.experiment_id, place=part.place)
    return {step: Counts(**its) for step, its in zip(found["step"], found["counts"], strict=True)}
