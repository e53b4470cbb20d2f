"""Other people's blocks of an erased user, which hold again if the id comes back.

All that is kept of the erased user is a keyed hash of their id. Its key is made on first use and
stays in the database, so that rotating the service's keys, or restoring a backup, loses no block.
"""

import hmac
import secrets
from collections.abc import Collection

from sqlalchemy import Connection

from app.store import query


def _key(connection: Connection) -> bytes | None:
    return query.value(connection, "SELECT key FROM erasure_key")


def _hash(key: bytes, id_: str) -> bytes:
    return hmac.digest(key, id_.encode(), "sha256")


def keep(connection: Connection, user_key: int, user_id: str) -> None:
    """Before the user, who is locked, is erased."""
    sql = "INSERT INTO erasure_key (key) VALUES (%(key)s) ON CONFLICT DO NOTHING"
    query.execute(connection, sql, key=secrets.token_bytes(32))
    key = _key(connection)
    assert key is not None
    sql = """INSERT INTO kept_blocks (other_hash, user_key, kind)
        SELECT %(hash)s, blocker.key, kind FROM blocks JOIN users blocker ON blocker.key = user_key
        WHERE other_key = %(user)s ORDER BY blocker.key FOR KEY SHARE OF blocker
        ON CONFLICT DO NOTHING"""
    query.execute(connection, sql, hash=_hash(key, user_id), user=user_key)


def restore(connection: Connection, new_ids: Collection[str]) -> None:
    """For users who have just been added."""
    if not new_ids or (key := _key(connection)) is None:
        return
    given = {"ids": list(new_ids), "hashes": [_hash(key, id_) for id_ in new_ids]}
    sql = """INSERT INTO blocks (user_key, other_key, kind)
        SELECT blocker.key, other.key, kept.kind
        FROM unnest(CAST(%(ids)s AS text[]), CAST(%(hashes)s AS bytea[])) AS given (id, hash)
        JOIN kept_blocks kept ON kept.other_hash = given.hash
        JOIN users blocker ON blocker.key = kept.user_key JOIN users other ON other.id = given.id
        ORDER BY blocker.key FOR KEY SHARE OF blocker"""
    if query.execute(connection, sql, **given):
        sql = "DELETE FROM kept_blocks WHERE other_hash = ANY (%(hashes)s)"
        query.execute(connection, sql, hashes=given["hashes"])


def lift(connection: Connection, user_key: int, other_id: str) -> bool:
    """Whether the user had blocked that id."""
    if (key := _key(connection)) is None:
        return False
    sql = """DELETE FROM kept_blocks
        WHERE other_hash = %(hash)s AND user_key = %(user)s AND kind = 'block'"""
    return bool(query.execute(connection, sql, hash=_hash(key, other_id), user=user_key))
