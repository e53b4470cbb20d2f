"""Counts over a market."""

from typing import Any

from sqlalchemy import Connection, text

from app.store.fragments import unhidden, within_market


def totals(connection: Connection, market_key: int) -> dict[str, int]:
    """Pairs count once, and not at all while a block or an unmatch hides them."""
    query = f"""SELECT * FROM
        (SELECT count(*) AS users FROM users WHERE market_key = :market) AS u,
        (SELECT count(*) AS potentials FROM potentials
         WHERE market_key = :market AND {unhidden("low_key", "high_key")}) AS p,
        (SELECT count(*) AS backlog FROM {within_market("backlogs", "user_key", "profile_key")}
         WHERE {unhidden("user_key", "profile_key")}) AS w,
        (SELECT count(*) FILTER (WHERE liked) AS likes,
                count(*) FILTER (WHERE NOT liked) AS dislikes
         FROM evaluations WHERE market_key = :market) AS e,
        (SELECT count(*) AS matches FROM matches
         WHERE market_key = :market AND {unhidden("low_key", "high_key")}) AS m"""
    return dict(connection.execute(text(query), {"market": market_key}).mappings().one())


def outcome(connection: Connection, market_key: int, period: int) -> dict[str, Any]:
    """What people did in one period, leaving out history that was loaded for it."""
    live = "market_key = :market AND period = :period AND NOT historical"
    query = f"""SELECT (SELECT count(*) FROM matches WHERE {live}) AS matches,
            count(*) FILTER (WHERE NOT answer) AS openings,
            count(*) FILTER (WHERE NOT answer AND liked) AS openings_liked,
            count(*) FILTER (WHERE answer) AS answers,
            count(*) FILTER (WHERE answer AND liked) AS answers_liked
        FROM evaluations WHERE {live}"""
    arguments = {"market": market_key, "period": period}
    return dict(connection.execute(text(query), arguments).mappings().one())
