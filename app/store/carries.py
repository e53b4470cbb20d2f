"""What a run leaves for later ones: the policy's carry, and the parts of a `LastRun`.

Each is a NumPy .npz archive, without pickles. Its entry `keys` gives the user behind each rank;
the others are named `users/…`, `pairs/…` and `numbers/…` after the parts of a `Carry`.
"""

import io
from dataclasses import dataclass
from typing import Any

import numpy as np
from sqlalchemy import Connection

from app.store import query
from app.store.ranks import Ranks
from requite.model.arrays import Ints
from requite.model.plan import Carry
from requite.model.settings import PolicyChoice
from requite.night.last_run import LastRun


def name_for(policy: PolicyChoice) -> str:
    """Each policy has its own carry, so that switching away and back resumes a plan."""
    return f"policy/{policy.name}"


@dataclass(frozen=True)
class StoredCarry:
    carry: Carry
    keys: Ints  # the key of each rank, when it was stored
    policy: PolicyChoice  # of the run that left it

    def for_users(self, ranks: Ranks) -> Carry:
        """The carry by today's ranks, which shift whenever someone joins or leaves."""
        return self.carry.reindexed(ranks.of(self.keys), len(ranks.keys))


def write(
    connection: Connection, market_key: int, run_id: int, name: str, carry: Carry, keys: Ints
) -> None:
    entries: dict[str, Any] = {"keys": keys}
    for part, values in vars(carry).items():
        entries |= {f"{part}/{entry}": value for entry, value in values.items()}
    archive = io.BytesIO()
    np.savez(archive, **entries)
    sql = """INSERT INTO carries (market_key, name, run_id, data)
        VALUES (%(market)s, %(name)s, %(run)s, %(data)s)
        ON CONFLICT (market_key, name) DO UPDATE
        SET run_id = excluded.run_id, data = excluded.data"""
    data = archive.getvalue()
    query.execute(connection, sql, market=market_key, name=name, run=run_id, data=data)


def forget_other_policies(connection: Connection, market_key: int, policy: PolicyChoice) -> None:
    sql = """DELETE FROM carries
        WHERE market_key = %(market)s AND starts_with(name, 'policy/') AND name <> %(kept)s"""
    query.execute(connection, sql, market=market_key, kept=name_for(policy))


def read(connection: Connection, market_key: int, name: str) -> StoredCarry | None:
    sql = """SELECT c.data, r.policy FROM carries c JOIN runs r ON r.id = c.run_id
        WHERE c.market_key = %(market)s AND c.name = %(name)s"""
    # `columns` gets the bytes as they are, and not as twice as many hexadecimal digits.
    found = query.columns(connection, sql, market=market_key, name=name)
    return next(map(_unpack, found["data"], found["policy"]), None)


def last_run(connection: Connection, market_key: int, ranks: Ranks) -> LastRun:
    def for_users(name: str) -> Carry | None:
        stored = read(connection, market_key, name)
        return stored.for_users(ranks) if stored else None

    return LastRun.from_carries(for_users, len(ranks.keys))


def _unpack(data: bytes, policy: dict[str, Any]) -> StoredCarry:
    parts: dict[str, dict[str, Any]] = {"users": {}, "pairs": {}, "numbers": {}}
    with np.load(io.BytesIO(data), allow_pickle=False) as archive:
        keys = archive["keys"]
        for entry in archive.files:
            part, _, within = entry.partition("/")
            if within:
                parts[part][within] = archive[entry].item() if part == "numbers" else archive[entry]
    return StoredCarry(Carry(**parts), keys, PolicyChoice.model_validate(policy))
