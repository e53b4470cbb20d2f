"""Taking evaluations back: an undone dislike, a withdrawn like, and the passes that expire.

The pair goes back to where it would be without them, as in `requite.model.taking_back`. The caller
has locked both users of each pair.
"""

import numpy as np
from sqlalchemy import Connection

from app.store import feed, matches, query
from app.store.markets import Market
from app.store.tables import expired_passes
from requite.model.arrays import Ints
from requite.model.state import LONG_AGO

_OF_PAIR = "user_key = %(user)s AND profile_key = %(other)s"
_IS_DUE = f"""market_key = %(market)s AND NOT liked AND period <= %(until)s
    AND (period > {LONG_AGO} OR recorded_period <= %(until)s)"""
_KEPT_OF_A_PASS = ", ".join(
    column.name for column in expired_passes.columns if column.name != "key"
)


def _take_back(connection: Connection, which: str, and_also: str, **parameters: object) -> None:
    """Of the evaluations `which`. The statement `and_also` can read them as `gone`."""
    # Every part of one statement sees the table as it was, so `theirs` must leave out what goes.
    sql = f"""WITH gone AS (DELETE FROM evaluations WHERE {which} RETURNING *),
        also AS ({and_also}),
        unsent AS (
            DELETE FROM backlogs b USING gone
            WHERE gone.liked AND b.user_key = gone.profile_key AND b.profile_key = gone.user_key
            RETURNING b.user_key, b.profile_key, b.chance
        ), pair AS (
            SELECT gone.user_key, gone.profile_key, gone.was_potential, gone.chance,
                coalesce(unsent.chance, gone.chance_back) AS chance_back, theirs.liked
            FROM gone LEFT JOIN unsent
                ON (unsent.user_key, unsent.profile_key) = (gone.profile_key, gone.user_key)
            LEFT JOIN LATERAL (
                SELECT liked FROM evaluations e
                WHERE e.user_key = gone.profile_key AND e.profile_key = gone.user_key
                  AND (e.user_key, e.profile_key) NOT IN (SELECT user_key, profile_key FROM gone)
                OFFSET 0
            ) AS theirs ON true
        ), waiting AS (
            INSERT INTO backlogs (user_key, profile_key, chance)
            SELECT user_key, profile_key, chance FROM pair WHERE liked
        )
        INSERT INTO potentials (market_key, low_key, high_key, low_likes_high, high_likes_low)
        SELECT shared.market_key, least(user_key, profile_key), greatest(user_key, profile_key),
            CASE WHEN user_key < profile_key THEN chance ELSE chance_back END,
            CASE WHEN user_key < profile_key THEN chance_back ELSE chance END
        FROM pair, LATERAL (SELECT market_key FROM users WHERE key = user_key OFFSET 0) AS shared
        WHERE liked IS NULL AND was_potential
          AND shared.market_key = (SELECT market_key FROM users WHERE key = profile_key)
        ON CONFLICT DO NOTHING"""
    query.execute(connection, sql, **parameters)


def undo(connection: Connection, user_key: int, other_key: int) -> None:
    """Its Idempotency-Keys are kept, so that a late retry cannot bring it back."""
    remember = """INSERT INTO undone_requests (user_key, profile_key, request_key)
        SELECT user_key, profile_key, unnest(request_keys) FROM gone"""
    _take_back(connection, _OF_PAIR, remember, user=user_key, other=other_key)


def withdraw(connection: Connection, user_key: int, other_key: int) -> None:
    """A like that has made no match, or one of which the user knows nothing."""
    pair = {"user": user_key, "other": other_key}
    sql = f"""WITH dissolved AS (DELETE FROM matches WHERE {matches.OF_PAIR} RETURNING *)
        UPDATE users u SET matches = u.matches - 1
        FROM dissolved WHERE key IN (low_key, high_key)"""
    query.execute(connection, sql, **pair)
    feed.forget_like(connection, user_key, other_key)
    undo(connection, user_key, other_key)
    for sql in (
        f"DELETE FROM super_likes WHERE {_OF_PAIR}",
        """DELETE FROM promotions
            WHERE user_key = %(other)s AND profile_key = %(user)s AND NOT taken""",
        # Whether the profile came back into today's batch would tell of a block or a hiding.
        """UPDATE batches b SET withdrawn = withdrawn || CAST(%(other)s AS integer) FROM markets m
            WHERE b.user_key = %(user)s AND (b.market_key, b.period) = (m.key, m.period)
              AND %(other)s = ANY (profiles) AND array_position(withdrawn, %(other)s) IS NULL""",
    ):
        query.execute(connection, sql, **pair)


def due_passes(connection: Connection, market: Market, until: int) -> tuple[Ints, Ints]:
    """The users and the profiles of the dislikes up to that period, by user."""
    sql = f"SELECT user_key, profile_key FROM evaluations WHERE {_IS_DUE}"
    names = ["user_key", "profile_key"]
    users, profiles = query.arrays(connection, names, sql, market=market.key, until=until)
    order = np.argsort(users)
    return users[order], profiles[order]


def expire(connection: Connection, market: Market, until: int, users: Ints, profiles: Ints) -> None:
    """Those of the `due_passes` that still are."""
    which = f"""ctid = ANY (ARRAY(
        SELECT found.ctid FROM unnest(%(users)s, %(profiles)s) AS due (viewer, profile), LATERAL (
            SELECT ctid FROM evaluations WHERE user_key = viewer AND profile_key = profile OFFSET 0
        ) AS found)) AND {_IS_DUE}"""
    keep = f"INSERT INTO expired_passes ({_KEPT_OF_A_PASS}) SELECT {_KEPT_OF_A_PASS} FROM gone"
    given = {"market": market.key, "until": until, "users": users, "profiles": profiles}
    _take_back(connection, which, keep, **given)
