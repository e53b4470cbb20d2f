"""Users' vectors. They have a table of their own, since the busy routes read and rewrite whole rows
of `users`, and since replacing them all each night should keep no swipe waiting.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from sqlalchemy import Connection

from app.store import query
from app.store.ranks import Ranks
from requite.model.vectors import VECTORS, Matrix, Vectors, vector_text

_USERS_PER_READ = 20_000
_ARRAY_HEADER_BYTES = 20  # in Postgres's binary form, where each number then follows its length

# A vector that is not given stays, and an empty one removes it.
_KEPT_OR_GIVEN = ", ".join(
    f"{name} = nullif(coalesce(excluded.{name}, v.{name}), '{{}}')" for name in VECTORS
)
_WRITE = f"""INSERT INTO user_vectors AS v (user_key, viewer_vector, profile_vector)
    SELECT u.key, CAST(given.viewer AS real[]), CAST(given.profile AS real[])
    FROM json_to_recordset(%(given)s) AS given (id text, viewer text, profile text),
    LATERAL (SELECT key FROM users WHERE id = given.id OFFSET 0) AS u ORDER BY u.key
    ON CONFLICT (user_key) DO UPDATE SET {_KEPT_OR_GIVEN}"""
JOINED = "LEFT JOIN user_vectors v ON v.user_key = u.key"
COLUMNS = ", ".join(f"nullif(v.{name}, '{{}}') AS {name}" for name in VECTORS)


class UserVectors(NamedTuple):
    id: str
    viewer: Sequence[float] | None
    profile: Sequence[float] | None


def write(connection: Connection, given: Sequence[UserVectors]) -> None:
    """The caller's locks keep these users from being erased meanwhile."""

    def literal(vector: Sequence[float] | None) -> str | None:
        return None if vector is None else f"{{{vector_text(vector)[1:-1]}}}"

    rows = [
        {"id": id_, "viewer": literal(viewer), "profile": literal(profile)}
        for id_, viewer, profile in given
        if viewer is not None or profile is not None
    ]
    if rows:
        query.execute(connection, _WRITE, given=query.json(rows))


def read(connection: Connection, ranks: Ranks) -> Vectors:
    sql = """SELECT user_key, array_send(viewer_vector) AS viewer,
        array_send(profile_vector) AS profile FROM user_vectors WHERE user_key = ANY (%(keys)s)"""
    roles: dict[str, list[Matrix | None]] = {
        role: [None] * len(ranks.keys) for role in ("viewer", "profile")
    }
    for start in range(0, len(ranks.keys), _USERS_PER_READ):
        found = query.columns(connection, sql, keys=ranks.keys[start : start + _USERS_PER_READ])
        users = ranks.of(np.array(found["user_key"], np.int32)).tolist()
        for role, vectors in roles.items():
            for user, data in zip(users, found[role], strict=True):
                if data and len(data) > _ARRAY_HEADER_BYTES:
                    vectors[user] = np.frombuffer(data, ">f4", offset=_ARRAY_HEADER_BYTES)[1::2]
    return Vectors.of(*roles.values())
