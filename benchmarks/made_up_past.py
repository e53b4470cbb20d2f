"""A country and its first days, written straight into a new database.

Playing a million users' days through the routes would take hours. Keys count from 1.
"""

import numpy as np
from sqlalchemy import Connection

from app.store import query
from benchmarks.country import LEAVE_CHANCE, LOGIN_CHANCE
from requite.model.arrays import Bools, arc_keys, place_in_group
from requite.simulation.country import country_columns, women_among
from tests.stack import Stack

BATCH_SIZE = 3
SHARE_OF_PAIRS_TRIED = 0.4  # enough to fill most batches for nine days
SHARE_ANSWERED = 0.8  # of the likes, if their receiver comes on the day that is drawn for it
DAYS_TO_NOTICE = 4  # after which the nights would have cut the list of someone who has left


def _temporary(connection: Connection, name: str, **columns: np.ndarray) -> None:
    types = {"i": "integer", "f": "real", "b": "boolean"}
    listed = ", ".join(f"{column} {types[v.dtype.kind]}" for column, v in columns.items())
    query.execute(connection, f"CREATE TEMPORARY TABLE {name} ({listed}) ON COMMIT DROP")
    narrow = {
        column: v if v.dtype == bool else v.astype(f"{v.dtype.kind}4")
        for column, v in columns.items()
    }
    query.copy_in(connection, name, **narrow)
    query.execute(connection, f"ANALYZE {name}")


def add_users(stack: Stack, users: int, towns: int | None) -> None:
    columns, number = country_columns(users, towns=towns), np.arange(users)
    names = ", ".join(columns)
    with stack.backend.db.transaction(long=True) as connection:
        _temporary(connection, "given", n=number, is_woman=number < women_among(users), **columns)
        sql = f"""INSERT INTO users (market_key, first_period, awake_since, paused, sees_likes, id,
                gender, seeking, {names})
            SELECT 1, 1, 0, false, false, CASE WHEN is_woman THEN 'w' ELSE 'm' END || n,
                CASE WHEN is_woman THEN 'woman' ELSE 'man' END,
                ARRAY[CASE WHEN is_woman THEN 'man' ELSE 'woman' END], {names}
            FROM given ORDER BY md5(CAST(n AS text))"""
        query.execute(connection, sql)
    stack.sql("VACUUM ANALYZE users")


def _swipes(connection: Connection, came: Bools, rng: np.random.Generator) -> dict[str, np.ndarray]:
    """Openings among the potentials, and answers to the likes. Nobody exceeds a batch a day."""
    sql = f"SELECT * FROM potentials TABLESAMPLE BERNOULLI ({100 * SHARE_OF_PAIRS_TRIED})"
    low, high = query.arrays(connection, ["low_key", "high_key"], sql)
    days, appeal = came.shape[1] - 1, rng.normal(0, 1.5, len(came))
    taken = np.zeros(came.shape, int)

    def made(viewer: np.ndarray, profile: np.ndarray, day: np.ndarray, most: int) -> np.ndarray:
        rows = np.flatnonzero(came[viewer, day])
        rows = rng.permutation(rows)
        rows = rows[np.argsort(arc_keys(viewer[rows], day[rows]), kind="stable")]
        place = place_in_group(arc_keys(viewer[rows], day[rows]))
        rows = rows[place + taken[viewer[rows], day[rows]] < most]
        np.add.at(taken, (viewer[rows], day[rows]), 1)
        liked = (
            rng.logistic(size=len(rows)) < appeal[profile[rows]] - appeal[viewer[rows]] / 2 - 0.5
        )
        return np.array([viewer[rows], profile[rows], day[rows], liked], np.int32)

    swap = rng.random(len(low)) < 0.5
    ends = np.where(swap, high, low), np.where(swap, low, high)
    openings = made(*ends, rng.integers(1, days + 1, len(low)), BATCH_SIZE)
    viewer, profile, day, liked = openings
    later = day + rng.geometric(LOGIN_CHANCE, len(day))
    due = (liked > 0) & (later <= days) & (rng.random(len(day)) < SHARE_ANSWERED)
    taken[:] = 0  # so that a batch with answers is a little longer than a real one
    answers = made(profile[due], viewer[due], later[due], 1)
    viewer, profile, day, liked = np.concatenate([openings, answers], axis=1)
    is_answer = np.arange(len(day)) >= openings.shape[1]
    return {
        "viewer": viewer,
        "profile": profile,
        "day": day,
        "liked": liked > 0,
        "answer": is_answer,
    }


_WRITES = [
    """INSERT INTO evaluations (user_key, profile_key, at, market_key, period, recorded_period,
            was_potential, liked, historical, answer, matched)
        SELECT viewer, profile, now(), 1, day, day, true, liked, false, answer, liked AND answer
        FROM swipes ORDER BY day, viewer""",
    """INSERT INTO backlogs (user_key, profile_key, since) SELECT profile, viewer, now()
        FROM swipes s WHERE liked AND NOT answer AND NOT EXISTS (
            SELECT FROM swipes WHERE answer AND viewer = s.profile AND profile = s.viewer)
        ORDER BY profile""",
    """INSERT INTO matches (low_key, high_key, at, market_key, period, historical)
        SELECT least(viewer, profile), greatest(viewer, profile), now(), 1, day, false
        FROM swipes WHERE liked AND answer""",
    """INSERT INTO batches (user_key, period, market_key, profiles, reasons, like_chances,
            back_chances)
        SELECT viewer, day, 1, array_agg(profile), array_agg(CAST(NOT answer AS integer)),
            array_agg(0.4), array_agg(0.4) FROM swipes GROUP BY viewer, day""",
    """DELETE FROM potentials USING swipes
        WHERE NOT answer AND market_key = 1 AND low_key = least(viewer, profile)
          AND high_key = greatest(viewer, profile)""",
    """DELETE FROM potentials WHERE random() < 0.95 AND (
        low_key IN (SELECT key FROM visits WHERE is_gone)
        OR high_key IN (SELECT key FROM visits WHERE is_gone))""",
    """UPDATE users u SET last_visit = last, last_seen = last, last_fetch = last, visits = v.visits,
            seen_bits = bits, fetch_bits = bits, matches = v.matches
        FROM visits v WHERE v.key = u.key AND v.visits > 0""",
    "DELETE FROM short_lists",
]


def add_days(stack: Stack, users: int, days: int) -> None:
    """After the first night. People come, swipe and leave as in `benchmarks.country`."""
    rng, day = np.random.default_rng(0), np.arange(days + 1)
    left_after = rng.geometric(LEAVE_CHANCE, users + 1)
    came = (rng.random((users + 1, days + 1)) < LOGIN_CHANCE) & (day > 0)
    came &= day <= left_after[:, None]
    last = (came * day).max(axis=1)
    with stack.backend.db.transaction(long=True) as connection:
        query.execute(connection, "SET LOCAL work_mem = '1GB'")
        query.execute(connection, "SET LOCAL idle_in_transaction_session_timeout = 0")
        swipes = _swipes(connection, came, rng)
        matched = swipes["liked"] & swipes["answer"]
        ends = np.append(swipes["viewer"][matched], swipes["profile"][matched])
        _temporary(connection, "swipes", **swipes)
        _temporary(
            connection,
            "visits",
            key=np.arange(users + 1),
            last=last,
            visits=came.sum(axis=1),
            bits=(came * 2 ** np.maximum(last[:, None] - day, 0)).sum(axis=1),
            matches=np.bincount(ends, minlength=users + 1),
            is_gone=left_after <= days - DAYS_TO_NOTICE,
        )
        for sql in _WRITES:
            query.execute(connection, sql)
        query.execute(connection, "UPDATE markets SET period = %(days)s", days=days)
    stack.sql("VACUUM ANALYZE")
    print(
        f"{len(matched):,} swipes and {matched.sum():,} matches in {days} made-up days", flush=True
    )
