"""People joining, changing, moving and leaving."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from pydantic import ValidationError
from sqlalchemy import Connection

from app.services.backend import Backend
from app.store import (
    batches,
    boosts,
    early_blocks,
    kept_blocks,
    lists,
    locks,
    markets,
    user_counts,
    users,
    vectors,
)
from app.store.markets import Market
from app.store.users import User, UserToWrite
from app.store.vectors import UserVectors
from requite.errors import Conflict, InvalidInput
from requite.model.ages import ADULT_AGE, age_on, require_adult, today
from requite.model.profile import Profile
from requite.model.vectors import VECTORS


class Member(NamedTuple):
    id: str
    market: str
    profile: Profile


def describe(user: User) -> dict[str, Any]:
    """The fields that the backend set, side by side. A birth date gives today's age."""
    return {"id": user.id, "market": user.market, **dict(user.profile), "age": _age_of(user)}


def _age_of(user: User) -> float | None:
    if (born := user.profile.birth_date) is None:
        return user.profile.age
    # A change of the market's time zone can take a birthday back for some hours.
    return max(age_on(today(user.timezone), born), ADULT_AGE)


def get(backend: Backend, id_: str) -> dict[str, Any]:
    with backend.db.transaction() as connection:
        return describe(users.get(connection, id_))


def in_market(
    backend: Backend, market: str, prefix: str, after: str, limit: int
) -> list[dict[str, Any]]:
    """A page of those whose id starts with `prefix`, in order of id."""
    with backend.db.transaction() as connection:
        key = markets.get(connection, market).key
        return [describe(user) for user in users.in_market(connection, key, prefix, after, limit)]


def _require_market(found: dict[str, Market], name: str, field: str = "market") -> Market:
    if name not in found:
        raise InvalidInput(f"{field}: there is no market {name!r}", field=field)
    return found[name]


def _in_another_market(id_: str, field: str) -> Conflict:
    advice = "move users with POST /users/{id}/move"
    return Conflict(f"{field}: user {id_!r} is in another market; {advice}", field=field)


def _require_once(places: dict[str, int], id_: str, place: int) -> None:
    if places.setdefault(id_, place) != place:
        cause = f"user {id_!r} is listed twice, also as item {places[id_]}"
        raise InvalidInput(f"{place}.id: {cause}", field=f"{place}.id")


def _upsert(connection: Connection, members: Sequence[Member], *, in_bulk: bool) -> int:
    """Gives how many are new. `in_bulk` makes errors name the item's place in the list."""
    found = markets.find_and_prevent_deletion(connection, {member.market for member in members})
    known = users.lock(connection, [member.id for member in members])
    places: dict[str, int] = {}
    rows = []
    for place, (id_, name, profile) in enumerate(members):
        item = f"{place}." if in_bulk else ""
        _require_once(places, id_, place)
        market = _require_market(found, name, f"{item}market")
        if id_ in known and known[id_].market_key != market.key:
            raise _in_another_market(id_, f"{item}market")
        require_adult(profile.birth_date, market.settings.timezone, f"{item}birth_date")
        rows.append(UserToWrite(id_, market.key, profile))
    if users.upsert(connection, rows, known) < len(rows):
        raise Conflict("a user was created in another market at the same time", field="market")
    return len(rows) - len(known)


def put(backend: Backend, member: Member) -> dict[str, Any]:
    with backend.db.transaction() as connection:
        created = _upsert(connection, [member], in_bulk=False)
        user = users.get(connection, member.id)
    if created:
        _make_early_blocks_real(backend, [member])
    return describe(user)


def _make_early_blocks_real(backend: Backend, members: Sequence[Member]) -> None:
    with backend.db.transaction() as connection:
        early_blocks.make_real(connection, [member.id for member in members])


def put_all(backend: Backend, members: Sequence[Member], *, dry_run: bool) -> int:
    """All or nothing. Gives how many are new."""
    with backend.db.transaction() as connection:
        created = _upsert(connection, members, in_bulk=True)
        if dry_run:
            connection.rollback()
    if created and not dry_run:
        _make_early_blocks_real(backend, members)
    return created


def put_vectors(backend: Backend, market: str, given: Sequence[UserVectors]) -> None:
    """All or nothing."""
    with backend.db.transaction() as connection:
        key = markets.get(connection, market).key
        markets.find_and_prevent_deletion(connection, {market})
        known = users.prevent_erasure(connection, [one.id for one in given])
        places: dict[str, int] = {}
        for place, (id_, *_) in enumerate(given):
            _require_once(places, id_, place)
            if id_ not in known or known[id_].market_key != key:
                cause = f"there is no user {id_!r} in this market"
                raise InvalidInput(f"{place}.id: {cause}", field=f"{place}.id")
        vectors.write(connection, given)


def _lock_and_get(connection: Connection, id_: str) -> User:
    users.lock(connection, [id_])
    return users.get(connection, id_)


def patch(backend: Backend, id_: str, changes: dict[str, Any]) -> dict[str, Any]:
    with backend.db.transaction() as connection:
        return patch_within(connection, id_, changes)


def patch_within(connection: Connection, id_: str, changes: dict[str, Any]) -> dict[str, Any]:
    user = _lock_and_get(connection, id_)
    merged = {"market": user.market, **dict(user.profile), **changes}
    if merged["market"] != user.market:
        raise _in_another_market(id_, "market")
    # A vector that is not given stays as it is by then, and null removes one.
    merged |= {name: changes[name] or [] if name in changes else None for name in VECTORS}
    try:
        profile = Profile.model_validate({name: merged[name] for name in Profile.model_fields})
    except ValidationError as error:
        raise InvalidInput.from_validation(error) from error
    if profile.birth_date != user.profile.birth_date:
        require_adult(profile.birth_date, user.timezone)
    elif profile.birth_date and changes.get("age") and int(changes["age"]) != _age_of(user):
        cause = 'it follows from birth_date: change that, or send "birth_date": null with the age'
        raise InvalidInput(f"age: {cause}", field="age")
    users.upsert(connection, [UserToWrite(id_, user.market_key, profile)], known_ids={id_})
    return describe(users.get(connection, id_))


def _lock_for_removal(connection: Connection, id_: str) -> User:
    locked_market_key = None
    # The user may be moved while we wait for their market's lock.
    while (market_key := users.get(connection, id_).market_key) != locked_market_key:
        locks.begin_removal(connection, market_key)
        locked_market_key = market_key
    return _lock_and_get(connection, id_)


def move(backend: Backend, id_: str, market: str) -> dict[str, Any]:
    with backend.db.transaction() as connection:
        user = _lock_for_removal(connection, id_)
        target = _require_market(markets.find_and_prevent_deletion(connection, {market}), market)
        if target.key != user.market_key:
            require_adult(user.profile.birth_date, target.settings.timezone)
            user_counts.forget(connection, user.market_key, user.key)
            users.move(connection, user, target)
        return describe(users.get(connection, id_))


def erase(backend: Backend, id_: str, *, keep_blocks: bool = False) -> None:
    with backend.db.transaction() as connection:
        erase_within(connection, id_, keep_blocks=keep_blocks)


def erase_within(connection: Connection, id_: str, *, keep_blocks: bool) -> None:
    user = _lock_for_removal(connection, id_)
    if keep_blocks:
        kept_blocks.keep(connection, user.key, user.id)
    batches.forget_settled(connection, user.key)
    user_counts.forget(connection, user.market_key, user.key)
    users.erase(connection, np.array([user.key], np.int32), user.market_key)


def export(backend: Backend, id_: str) -> dict[str, Any]:
    """What the person gave and did. Others' decisions about them are those others' data."""
    with backend.db.snapshot() as connection:
        user = users.get(connection, id_)
        shown = [
            show
            for show in batches.shows(connection, user.key)
            if show.id is not None and (show.liked is not None or not show.withheld)
        ]
        return {
            "user": describe(user),
            "activity": {
                "first_period": user.first_period,
                "last_visit": user.last_visit if user.visits else None,
                "periods_seen": user.periods_seen(),
                "visits": user.visits,
            },
            "evaluations": lists.history(connection, user),
            "expired_passes": lists.history(connection, user, expired=True),
            "boost": boosts.find(connection, user.key),
            "matches": lists.matches(connection, user),
            "blocks": lists.blocks(connection, user),
            "shown": [{"market": s.market, "period": s.period, "id": s.id} for s in shown],
        }
