"""Counts over a market."""

from dataclasses import dataclass

from sqlalchemy import Connection

from app.store import query
from app.store.fragments import not_blocked, within_market


@dataclass(frozen=True)
class Totals:
    """Pairs count once, and not while a block or an unmatch hides them, or their match is held
    or ended."""

    period: int
    users: int
    potentials: int
    backlog: int
    likes: int
    dislikes: int
    matches: int


@dataclass(frozen=True)
class PeriodCounts:
    """What people did in one period, leaving out history that was loaded for it.

    These names are stored, in `runs.outcome`.
    """

    matches: int
    openings: int  # evaluations other than answers
    openings_liked: int
    answers: int  # evaluations of someone who had liked the user in an earlier period
    answers_liked: int


def totals(connection: Connection, market_key: int) -> Totals:
    sql = f"""SELECT * FROM
        (SELECT period FROM markets WHERE key = %(market)s) AS clock,
        (SELECT count(*) AS users FROM users WHERE market_key = %(market)s) AS members,
        (SELECT count(*) AS potentials FROM potentials
         WHERE market_key = %(market)s AND {not_blocked("low_key", "high_key")}) AS open,
        (SELECT count(*) AS backlog FROM {within_market("backlogs", "user_key", "profile_key")}
         WHERE {not_blocked("user_key", "profile_key")}) AS waiting,
        (SELECT count(*) FILTER (WHERE liked) AS likes,
                count(*) FILTER (WHERE NOT liked) AS dislikes
         FROM evaluations WHERE market_key = %(market)s) AS evaluated,
        (SELECT count(*) AS matches FROM matches
         WHERE market_key = %(market)s AND NOT secret AND NOT ended
           AND {not_blocked("low_key", "high_key")}) AS matched"""
    return query.one(connection, Totals, sql, market=market_key)


def of_period(connection: Connection, market_key: int, period: int) -> PeriodCounts:
    live = "market_key = %(market)s AND period = %(period)s AND NOT historical"
    sql = f"""SELECT (SELECT count(*) FROM matches WHERE {live}) AS matches,
            count(*) FILTER (WHERE NOT answer) AS openings,
            count(*) FILTER (WHERE NOT answer AND liked) AS openings_liked,
            count(*) FILTER (WHERE answer) AS answers,
            count(*) FILTER (WHERE answer AND liked) AS answers_liked
        FROM evaluations WHERE {live}"""
    return query.one(connection, PeriodCounts, sql, market=market_key, period=period)
