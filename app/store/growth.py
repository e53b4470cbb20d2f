"""How fast the database grows, from the last week's runs. It scans no large table."""

from dataclasses import dataclass

from sqlalchemy import Connection

from app.store import query
from app.store.tables import metadata

_FEWEST_ROWS = 1000  # a smaller table's size is mostly empty pages


@dataclass(frozen=True)
class Growth:
    """In bytes, with indexes."""

    size: float
    lasting_a_day: float  # swipes, and matches with their events
    prunable_a_day: float  # the batches and runs of markets without `keep_periods`


def estimate(connection: Connection) -> Growth:
    """It takes everyone who was planned for to have got a batch."""
    sql = f"""SELECT name, pg_total_relation_size(c.oid) AS size,
            greatest(c.reltuples, pg_stat_get_live_tuples(c.oid), {_FEWEST_ROWS}) AS rows
        FROM unnest(CAST(%(names)s AS text[])) AS name
        JOIN pg_class c ON c.oid = to_regclass(name)"""
    tables = query.columns(connection, sql, names=list(metadata.tables))
    a_row = {name: size / rows for name, size, rows in zip(*tables.values(), strict=True)}
    # A run's outcome is stored when its period ends, so each counts for at least a day.
    sql = """SELECT
            sum(CAST(outcome -> 'openings' AS float) + CAST(outcome -> 'answers' AS float))
                / days AS swipes,
            sum(CAST(outcome -> 'matches' AS float)) / days AS matches,
            sum(CAST(summary -> 'users' AS float) * keeps_all) / days AS batches,
            sum(keeps_all) / days AS runs
        FROM (
            SELECT outcome, summary,
                CAST(m.settings ->> 'keep_periods' IS NULL AS integer) AS keeps_all,
                CAST(greatest(1, floor(extract(epoch FROM
                    now() - min(finished_at) OVER (PARTITION BY m.key)) / 86400)) AS float) AS days
            FROM runs JOIN markets m ON m.key = market_key
            WHERE outcome IS NOT NULL AND finished_at > now() - interval '8 days'
        ) AS lately GROUP BY days"""
    a_day = {name: sum(counts) for name, counts in query.columns(connection, sql).items()}
    return Growth(
        size=sum(tables["size"]),
        lasting_a_day=a_day["swipes"] * a_row["evaluations"]
        + a_day["matches"] * (a_row["matches"] + a_row["feed_events"]),
        prunable_a_day=a_day["batches"] * a_row["batches"] + a_day["runs"] * a_row["runs"],
    )
