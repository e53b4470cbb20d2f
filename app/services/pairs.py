"""Changes to pairs other than evaluations: supplied potentials, blocks, unmatching, taking back."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from sqlalchemy import Connection

from app.services.backend import Backend
from app.store import (
    blocks,
    early_blocks,
    evaluations,
    kept_blocks,
    locks,
    markets,
    matches,
    potentials,
    taking_back,
    users,
)
from app.store.blocks import Block, Kind
from app.store.users import UserRef
from requite.errors import Conflict, InvalidInput, NotFound
from requite.model.state import Potentials

MAX_BLOCKS = 10_000  # or a token could fill the database with blocks of made-up ids


class SuppliedPair(NamedTuple):
    user_a: str
    user_b: str
    a_likes_b: float | None
    b_likes_a: float | None


class SuppliedBlock(NamedTuple):
    user_id: str
    other_id: str
    kind: Kind


def _keys_of_pairs(
    connection: Connection, market: str, pairs: Sequence[tuple[str, str]], fields: tuple[str, str]
) -> tuple[int, list[tuple[int, int]]]:
    """The market's key and each pair's keys, if all pairs are of two users in that market.

    `fields` names a pair's two ends, for errors. Nobody leaves the market until the commit.
    """
    found = markets.get(connection, market)
    locks.prevent_removal(connection, found.key)
    known = users.find(connection, {id_ for pair in pairs for id_ in pair})
    keys = {id_: user.key for id_, user in known.items() if user.market_key == found.key}
    for place, (one, other) in enumerate(pairs):
        if one in keys and other in keys and one != other:
            continue
        id_, field = (one, fields[0]) if one not in keys else (other, fields[1])
        if id_ in keys:
            cause = f"user {id_!r} cannot be paired with themselves"
        elif id_ in known:
            cause = f"user {id_!r} is in another market"
        else:
            cause = f"there is no user {id_!r}"
        raise InvalidInput(f"{place}.{field}: {cause}", field=f"{place}.{field}")
    return found.key, [(keys[one], keys[other]) for one, other in pairs]


def supply_potentials(backend: Backend, market: str, rows: Sequence[SuppliedPair]) -> int:
    """All or nothing. Gives how many pairs were past being opened."""
    with backend.db.transaction() as connection:
        named = [(row.user_a, row.user_b) for row in rows]
        market_key, keys = _keys_of_pairs(connection, market, named, ("user_a", "user_b"))
        chances = np.array([(row.a_likes_b, row.b_likes_a) for row in rows], np.float64).reshape(
            -1, 2
        )
        pairs = Potentials.between(*np.array(keys, np.int32).reshape(-1, 2).T, *chances.T)
        if not np.diff(pairs.keys).all():  # they are sorted, so a repeat differs by 0
            raise _listed_twice(named)
        # One user of each pair is enough to keep its evaluations out, and lets lists overlap.
        users.lock_keys(connection, np.unique(pairs.a), market_key)
        return potentials.supply(connection, market_key, pairs)


def _listed_twice(pairs: Sequence[tuple[str, str]]) -> InvalidInput:
    places: dict[frozenset[str], int] = {}
    for place, (one, other) in enumerate(pairs):
        if (first := places.setdefault(frozenset((one, other)), place)) != place:
            break
    cause = f"the pair of {one!r} and {other!r} is listed twice, also as item {first}"
    return InvalidInput(f"{place}: {cause}", field=str(place))


def add_blocks(backend: Backend, market: str, rows: Sequence[SuppliedBlock]) -> None:
    with backend.db.transaction() as connection:
        named = [(row.user_id, row.other_id) for row in rows]
        market_key, keys = _keys_of_pairs(connection, market, named, ("user_id", "other_id"))
        users.lock_keys(connection, np.unique(np.array(keys, np.int32)), market_key)
        given = [Block(*pair, row.kind) for pair, row in zip(keys, rows, strict=True)]
        blocks.add(connection, given, is_import=True)


def _lock_pair(
    connection: Connection, user_id: str, other_id: str, *, discreet: bool
) -> tuple[UserRef, UserRef | None]:
    """When `discreet`, an unknown other is None and no error, so a token cannot probe for ids."""
    known = users.lock(connection, [user_id, other_id])
    for id_, field in [(user_id, "id")] + ([] if discreet else [(other_id, "other")]):
        if id_ not in known:
            raise NotFound(f"there is no user {id_!r}", field=field)
    if user_id == other_id:
        raise InvalidInput("other: must be someone else than the user", field="other")
    return known[user_id], known.get(other_id)


def set_block(backend: Backend, user_id: str, other_id: str, on: bool, *, discreet: bool) -> None:
    (_add_block if on else _lift_block)(backend, user_id, other_id, discreet=discreet)


def _add_block(backend: Backend, user_id: str, other_id: str, *, discreet: bool) -> None:
    with backend.db.transaction() as connection:
        user, other = _lock_pair(connection, user_id, other_id, discreet=discreet)
        if discreet and early_blocks.count_with_real_ones(connection, user.key) >= MAX_BLOCKS:
            cause = f"a token may keep {MAX_BLOCKS:,} blocks: lift one"
            raise Conflict(f"other: {cause}", field="other")
        if other:
            blocks.add(connection, [Block(user.key, other.key, "block")])
            return
        early_blocks.add(connection, user.key, other_id)
    with backend.db.transaction() as connection:  # in case they were being added meanwhile
        early_blocks.make_real(connection, [other_id])


def _lift_block(backend: Backend, user_id: str, other_id: str, *, discreet: bool) -> None:
    """Even of an id that nobody has: it may have been erased, or not have joined yet."""
    with backend.db.transaction() as connection:
        user, other = _lock_pair(connection, user_id, other_id, discreet=True)
        if other:
            blocks.lift(connection, user.key, other.key)
            return
        was_kept = kept_blocks.lift(connection, user.key, other_id)
        was_early = early_blocks.lift(connection, user.key, other_id)
        if not (was_kept or was_early or discreet):
            raise NotFound(f"there is no user {other_id!r}", field="other")


def unmatch(backend: Backend, user_id: str, other_id: str, *, discreet: bool) -> None:
    """When `discreet`, the answer tells only of a match that the user could see at some time.

    So it is the same whether or not the other has blocked them since, or liked them behind a block.
    """
    with backend.db.transaction() as connection:
        user, other = _lock_pair(connection, user_id, other_id, discreet=True)
        if not (other and matches.exists(connection, user.key, other.key, openly=discreet)):
            raise NotFound("these two users have not matched", field="other")
        blocks.add(connection, [Block(user.key, other.key, "unmatch")])


def undo_dislike(backend: Backend, user_id: str, other_id: str) -> None:
    with backend.db.transaction() as connection:
        user, other = _lock_pair(connection, user_id, other_id, discreet=False)
        assert other is not None
        has_liked = evaluations.has_liked(connection, user.key, other.key)
        if has_liked is None:
            raise NotFound(f"{user_id!r} has not evaluated {other_id!r}", field="other")
        if has_liked:
            cause = "only a dislike can be undone, and this is a like"
            raise Conflict(
                f"{cause}: withdraw it with DELETE /users/{{id}}/likes/{{other}}", field="other"
            )
        taking_back.undo(connection, user.key, other.key)


def withdraw_like(backend: Backend, user_id: str, other_id: str) -> None:
    """A secret match is dissolved, and the answer is as if there had been none."""
    with backend.db.transaction() as connection:
        user, other = _lock_pair(connection, user_id, other_id, discreet=True)
        if not (other and evaluations.has_liked(connection, user.key, other.key)):
            raise NotFound("other: the user has not liked them", field="other")
        if matches.exists(connection, user.key, other.key, openly=True):
            raise Conflict("other: this like has made a match: unmatch them", field="other")
        taking_back.withdraw(connection, user.key, other.key)
