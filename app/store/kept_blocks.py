"""An erased user's hiding, ban and blocks, by and of them, which hold again if the id comes back.

All that names the erased user is a keyed hash of their id. Its key is made on first use and stays
in the database, so that rotating the service's keys, or restoring a backup, loses no block. The
price is that whoever can read the database can test a guessed id.

Each end of a kept block is a user's key while they are here, and that hash while they are not.
Once both are keys, it is a block again. Since a row has two users, those who change its ends take
turns, by `Lock.KEPT_BLOCKS`.
"""

import hmac
import secrets
from collections.abc import Collection, Mapping

from sqlalchemy import Connection

from app.store import locks, query
from requite.model.profile import Profile

_ENDS = ("user", "other")
_GIVEN = "unnest(CAST(%(ids)s AS text[]), CAST(%(hashes)s AS bytea[])) AS given (id, hash)"
_THEIRS = "kept_blocks WHERE user_hash = ANY (%(hashes)s) OR other_hash = ANY (%(hashes)s)"


def _key(connection: Connection) -> bytes | None:
    return query.value(connection, "SELECT key FROM erasure_key")


def _hashes(key: bytes, ids: Collection[str]) -> list[bytes]:
    return [hmac.digest(key, id_.encode(), "sha256") for id_ in ids]


def keep(connection: Connection, user_key: int, user_id: str) -> None:
    """Before the user, who is locked, is erased."""
    locks.take(connection, locks.Lock.KEPT_BLOCKS)
    sql = "INSERT INTO erasure_key (key) VALUES (%(key)s) ON CONFLICT DO NOTHING"
    query.execute(connection, sql, key=secrets.token_bytes(32))
    key = _key(connection)
    assert key is not None
    me = {"user": user_key, "hash": _hashes(key, [user_id])[0]}

    sql = """INSERT INTO kept_hidings (user_hash, hidden, banned)
        SELECT %(hash)s, hidden, banned FROM users WHERE key = %(user)s AND (hidden OR banned)
        ON CONFLICT DO NOTHING"""
    query.execute(connection, sql, **me)
    sql = """INSERT INTO kept_blocks (user_key, other_key, kind)
        SELECT user_key, other_key, kind FROM blocks JOIN users them
          ON them.key = CASE WHEN user_key = %(user)s THEN other_key ELSE user_key END
        WHERE user_key = %(user)s OR other_key = %(user)s ORDER BY them.key FOR KEY SHARE OF them"""
    query.execute(connection, sql, user=user_key)
    sql = "SELECT other_id FROM early_blocks WHERE user_key = %(user)s"
    yet_to_join = query.columns(connection, sql, user=user_key)["other_id"]
    sql = """INSERT INTO kept_blocks (user_key, other_hash, kind)
        SELECT %(user)s, unnest(CAST(%(hashes)s AS bytea[])), 'block'"""
    query.execute(connection, sql, user=user_key, hashes=_hashes(key, yet_to_join))
    for end in _ENDS:
        sql = f"""UPDATE kept_blocks SET {end}_key = NULL, {end}_hash = %(hash)s
            WHERE {end}_key = %(user)s"""
        query.execute(connection, sql, **me)


def restore(connection: Connection, new: Mapping[str, Profile]) -> None:
    """For users who have just been added, by id. A flag that they came with wins."""
    if not new or (key := _key(connection)) is None:
        return
    given = {"ids": list(new), "hashes": _hashes(key, new)}
    sql = f"""WITH kept AS (
            DELETE FROM kept_hidings USING {_GIVEN} WHERE user_hash = given.hash RETURNING *)
        UPDATE users u SET
            hidden = u.hidden OR kept.hidden AND u.id <> ALL (CAST(%(unhidden)s AS text[])),
            banned = u.banned OR kept.banned AND u.id <> ALL (CAST(%(unbanned)s AS text[]))
        FROM kept WHERE u.id = kept.id"""
    unhidden = [id_ for id_, profile in new.items() if profile.hidden is False]
    unbanned = [id_ for id_, profile in new.items() if profile.banned is False]
    query.execute(connection, sql, unhidden=unhidden, unbanned=unbanned, **given)

    if not query.value(connection, f"SELECT EXISTS (SELECT FROM {_THEIRS})", **given):
        return
    locks.take(connection, locks.Lock.KEPT_BLOCKS)
    # The users before the rows, as in an erasure that keeps nothing.
    sql = f"""SELECT FROM users
        WHERE key = ANY (ARRAY(SELECT coalesce(user_key, other_key) FROM {_THEIRS}))
        ORDER BY key FOR KEY SHARE"""
    query.execute(connection, sql, **given)
    for end in _ENDS:
        sql = f"""UPDATE kept_blocks SET {end}_key = users.key, {end}_hash = NULL
            FROM {_GIVEN} JOIN users USING (id) WHERE {end}_hash = given.hash"""
        query.execute(connection, sql, **given)
    sql = """WITH whole AS (
            DELETE FROM kept_blocks WHERE user_hash IS NULL AND other_hash IS NULL
            RETURNING user_key, other_key, kind)
        INSERT INTO blocks (user_key, other_key, kind) SELECT * FROM whole ON CONFLICT DO NOTHING"""
    query.execute(connection, sql)


def lift(connection: Connection, user_key: int, other_id: str) -> bool:
    """Whether the user had blocked that id."""
    if (key := _key(connection)) is None:
        return False
    sql = """DELETE FROM kept_blocks
        WHERE other_hash = ANY (%(hashes)s) AND user_key = %(user)s AND kind = 'block'"""
    return bool(query.execute(connection, sql, hashes=_hashes(key, [other_id]), user=user_key))
