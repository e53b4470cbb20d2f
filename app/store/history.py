"""What a market showed and its users evaluated in each period, for an export."""

from collections.abc import Generator
from contextlib import closing
from typing import Any

import orjson
from sqlalchemy import Connection

from app.store import experiments, prunings, query, runs
from app.store.export import ROWS_PER_CHUNK
from app.store.fragments import within_market
from app.store.markets import Market
from app.store.runs import Run
from requite.model.batches import Reason
from requite.model.users import VISITS_KEPT

_OF_A_SWIPE = "user_key, profile_key, market_key, period, historical, liked, at, matched"
_SWIPES = (
    f"(SELECT {_OF_A_SWIPE} FROM evaluations UNION ALL SELECT {_OF_A_SWIPE} FROM expired_passes)"
)
# A row for each planned show, with its evaluation if that came in the same period, and a row for
# each other evaluation, as from the backlog list. So every live evaluation is there exactly once.
_SHOWS = f"""
    SELECT period, runs.policy ->> 'name' AS policy, user_id, profile_id, place,
        (CAST(%(reasons)s AS text[]))[reason + 1] AS reason, like_chance, like_back_chance, came,
        CASE WHEN liked THEN 'like' WHEN NOT liked THEN 'dislike' END AS decision, at, matched
    FROM (
        SELECT batch.period, a.id AS user_id, b.id AS profile_id, show.place, show.reason,
            nullif(show.like_chance, 'NaN') AS like_chance,
            nullif(show.back_chance, 'NaN') AS like_back_chance,
            CASE WHEN a.last_seen < batch.period THEN false
                 WHEN a.last_seen - batch.period < {VISITS_KEPT}
                 THEN a.seen_bits >> (a.last_seen - batch.period) & 1 = 1 END AS came,
            e.liked, e.at, e.matched
        FROM users a JOIN batches batch ON batch.user_key = a.key AND batch.market_key = %(market)s
        CROSS JOIN unnest(batch.profiles, batch.reasons, batch.like_chances, batch.back_chances)
            WITH ORDINALITY AS show (profile, reason, like_chance, back_chance, place)
        JOIN LATERAL (SELECT id, market_key FROM users WHERE key = show.profile OFFSET 0) AS b
            ON b.market_key = %(market)s
        LEFT JOIN LATERAL (
            SELECT * FROM {_SWIPES} AS e WHERE user_key = a.key AND profile_key = show.profile
            OFFSET 0
        ) AS e ON e.market_key = %(market)s AND e.period = batch.period AND NOT e.historical
        WHERE a.market_key = %(market)s
        UNION ALL
        SELECT pair.period, a.id, b.id, NULL, NULL, NULL, NULL, NULL,
            pair.liked, pair.at, pair.matched
        FROM {within_market(_SWIPES, "user_key", "profile_key")}
        WHERE pair.market_key = %(market)s AND NOT pair.historical AND NOT EXISTS (
            SELECT FROM batches WHERE user_key = a.key AND period = pair.period
            AND market_key = %(market)s AND pair.profile_key = ANY (profiles) OFFSET 0)
    ) AS happened
    LEFT JOIN (SELECT period, policy FROM runs WHERE market_key = %(market)s) AS runs USING (period)
    WHERE period >= %(since)s
    ORDER BY period, user_id, place, profile_id"""
_NO_EXPERIMENT = dict.fromkeys(("experiment", "arm", "block", "washout", "active_users"))


def _in_experiments(
    connection: Connection, market: Market, published: list[Run]
) -> dict[int, dict[str, Any]]:
    """By period: those that were planned under an arm. A stop takes a queued run out of it."""
    found, by_period = {}, {run.period: run for run in published}
    for part in experiments.parts_of(connection, market.key):
        counts = experiments.counts(connection, part)
        for step in range(part.design.periods):
            period, block = part.first_period + step, part.design.block_of(step)
            run = by_period.get(period)
            if run is None or run.policy != part.policy_in(period):
                continue
            if part.ended_at is None or run.created_at < part.ended_at:
                found[period] = {
                    "experiment": part.experiment_id,
                    "arm": part.arms[block],
                    "block": block,
                    "washout": step not in part.design.counted(block),
                    "active_users": counts[step].active if step in counts else None,
                }
    return found


def _periods(connection: Connection, market: Market, since: int) -> list[str]:
    latest = runs.latest(connection, market.key, market.period + 1, market.period)
    published = [run for run in latest if run.period >= since]
    in_experiments = _in_experiments(connection, market, published)
    rows = [
        {
            "period": run.period,
            "policy": run.policy.name,
            "options": orjson.dumps(run.policy.options).decode(),
            "fallback": run.fallback,
            "published_at": run.finished_at,
        }
        | in_experiments.get(run.period, _NO_EXPERIMENT)
        for run in reversed(published)
    ]
    return [orjson.dumps(row).decode() for row in rows]


def chunks(connection: Connection, market: Market) -> Generator[tuple[str, list[str]], None, None]:
    """As `export.chunks`, of the tables in `requite.files.history`. Pruned periods are left out."""
    kept_from = prunings.kept_from(connection, market.key)
    since = kept_from if kept_from > 1 else 0  # swipes before the first run have period 0
    yield "periods", _periods(connection, market, since)
    sql = f"SELECT CAST(row_to_json(exported) AS text) FROM ({_SHOWS}) AS exported"
    reasons = [reason.name.lower() for reason in Reason]
    stream = query.stream(
        connection, ROWS_PER_CHUNK, sql, market=market.key, reasons=reasons, since=since
    )
    with closing(stream) as parts:
        for part in parts:
            yield "shows", part
