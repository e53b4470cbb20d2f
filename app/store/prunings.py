"""Deleting the batches and runs that are older than a market's `keep_periods`.

Batches are indexed only by their user. So whenever another period falls due, a sweep goes through
the market's users in order of key, in short transactions. It passes over rows that are locked, and
locks no user.
"""

from dataclasses import dataclass

from sqlalchemy import Connection

from app.store import query
from requite.model.state import REST_PERIODS

_USERS_AT_A_TIME = 500
_BATCHES_AT_A_TIME = 2000
_RUNS_AT_A_TIME = 100

# The first period that a market `m` must keep. Resting needs `REST_PERIODS` before the present,
# which covers the pick, habits and today's swipes. An experiment's export needs all its periods.
_TO_KEEP_FROM = f"""CASE WHEN m.settings ->> 'keep_periods' IS NULL THEN 1 ELSE least(
    m.period - CAST(m.settings ->> 'keep_periods' AS integer) + 1, m.period - {REST_PERIODS},
    (SELECT first_period FROM experiment_markets WHERE market_key = m.key AND ended_at IS NULL)
) END"""
# A sweep `p` that is under way pauses if the setting is raised or unset, to save what is left.
_IS_DUE = f"""{_TO_KEEP_FROM}
    >= coalesce(p.kept_from, 1) + CAST(p.next_user IS NULL AS integer)"""


@dataclass(frozen=True)
class Sweep:
    market_key: int
    before: int  # the period
    next_user: int  # a key


def due(connection: Connection) -> list[int]:
    """The keys of the markets that have something to prune."""
    sql = f"""SELECT m.key FROM markets m LEFT JOIN prunings p ON p.market_key = m.key
        WHERE {_IS_DUE}"""
    return query.columns(connection, sql)["key"]


def next_sweep(connection: Connection, market_key: int) -> Sweep | None:
    """The sweep under way, or a new one if more has fallen due. Schedulers take turns with it."""
    sql = """INSERT INTO prunings (market_key)
        SELECT key FROM markets WHERE key = %(market)s FOR KEY SHARE ON CONFLICT DO NOTHING"""
    query.execute(connection, sql, market=market_key)
    sql = f"""UPDATE prunings p SET kept_from = {_TO_KEEP_FROM},
            next_user = CASE WHEN {_TO_KEEP_FROM} > kept_from THEN 0 ELSE next_user END
        FROM markets m WHERE m.key = p.market_key AND m.key = %(market)s AND {_IS_DUE}
        RETURNING market_key, kept_from AS before, next_user"""
    return query.first(connection, Sweep, sql, market=market_key)


def delete_runs(connection: Connection, sweep: Sweep) -> bool:
    """Some of them. Gives whether those were all. A carry would go with its run, so that stays."""
    sql = f"""WITH gone AS (
            DELETE FROM runs WHERE id = ANY (ARRAY(
                SELECT id FROM runs WHERE market_key = %(market)s AND period < %(before)s
                  AND id NOT IN (SELECT run_id FROM carries WHERE market_key = %(market)s)
                LIMIT {_RUNS_AT_A_TIME} FOR UPDATE SKIP LOCKED))
            RETURNING fallback
        ) UPDATE prunings SET fallbacks = fallbacks + (SELECT count(fallback) FROM gone)
        WHERE market_key = %(market)s RETURNING (SELECT count(*) FROM gone)"""
    deleted = query.value(connection, sql, market=sweep.market_key, before=sweep.before)
    return deleted < _RUNS_AT_A_TIME


def delete_batches(connection: Connection, sweep: Sweep) -> bool:
    """Some of them, and the sweep moves on. Gives whether it has ended.

    Someone who has moved here also loses those of their former market that it no longer keeps.
    """
    given = {"market": sweep.market_key, "before": sweep.before, "next": sweep.next_user}
    sql = f"""SELECT key FROM users WHERE market_key = %(market)s AND key >= %(next)s
        ORDER BY key LIMIT {_USERS_AT_A_TIME}"""
    keys = query.columns(connection, sql, **given)["key"]
    # The old ones are found in the index alone, so the kept rows are not read every night.
    sql = f"""DELETE FROM batches WHERE ctid = ANY (ARRAY(
        SELECT free.ctid FROM unnest(CAST(%(keys)s AS integer[])) AS owner, LATERAL (
            SELECT period, market_key FROM batches b
            WHERE user_key = owner AND period < CASE WHEN b.market_key = %(market)s THEN %(before)s
                ELSE (SELECT {_TO_KEEP_FROM} FROM markets m JOIN prunings p ON p.market_key = m.key
                      WHERE m.key = b.market_key AND p.kept_from > b.period) END OFFSET 0
        ) AS old, LATERAL (
            SELECT ctid FROM batches
            WHERE user_key = owner AND period = old.period AND market_key = old.market_key
            FOR UPDATE SKIP LOCKED
        ) AS free LIMIT {_BATCHES_AT_A_TIME}))"""
    if query.execute(connection, sql, keys=keys, **given) == _BATCHES_AT_A_TIME:
        return False
    next_user = keys[-1] + 1 if len(keys) == _USERS_AT_A_TIME else None
    sql = "UPDATE prunings SET next_user = %(next)s WHERE market_key = %(market)s"
    query.execute(connection, sql, market=sweep.market_key, next=next_user)
    return next_user is None


def kept_from(connection: Connection, market_key: int) -> int:
    """The first period of which nothing has been pruned."""
    sql = "SELECT kept_from FROM prunings WHERE market_key = %(market)s"
    return query.value(connection, sql, market=market_key) or 1
