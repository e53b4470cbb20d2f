"""The concerns about each market's groups as of its last run, so that health is quick to tell."""

from sqlalchemy import Connection

from app.store import query
from requite.outcomes.verdict import Concern


def write(connection: Connection, market_key: int, period: int, concerns: list[Concern]) -> None:
    """Unless a later period's are there."""
    sql = """INSERT INTO verdicts AS v (market_key, period, concerns)
        SELECT key, %(period)s, %(concerns)s FROM markets WHERE key = %(market)s FOR KEY SHARE
        ON CONFLICT (market_key) DO UPDATE
        SET period = excluded.period, concerns = excluded.concerns
        WHERE v.period <= excluded.period"""
    stored = query.jsonb([concern.model_dump() for concern in concerns])
    query.execute(connection, sql, market=market_key, period=period, concerns=stored)


def read(connection: Connection, market_keys: list[int]) -> dict[int, list[Concern]]:
    """By market key. A market that has never been judged has none."""
    sql = "SELECT market_key, concerns FROM verdicts WHERE market_key = ANY (%(keys)s)"
    found = query.columns(connection, sql, keys=market_keys)
    stored = dict(zip(found["market_key"], found["concerns"], strict=True))
    return {key: list(map(Concern.model_validate, stored.get(key, []))) for key in market_keys}
