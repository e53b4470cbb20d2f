"""One user as an operator sees them: what they did, today's batch, and why it is what it is."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from datetime import date
from typing import Any, NamedTuple

import numpy as np
import orjson

from app.services.backend import Backend
from app.services.users import describe
from app.store import (
    batches,
    boosts,
    carries,
    directory,
    lists,
    markets,
    neighbourhood,
    runs,
    users,
)
from app.store.markets import Market
from app.store.neighbourhood import Neighbourhood
from app.store.users import User
from requite.day.visibility import in_sight
from requite.model.batches import Reason
from requite.model.declarations import label_of
from requite.model.profile import ABOUT_FIELDS
from requite.model.snapshot import Snapshot
from requite.model.vectors import VECTORS
from requite.night.last_run import ATTENDANCE

_SWIPES_SHOWN = 20
# The fields for which the page has a place of its own. Every other is listed as a `Fact`.
_SHOWN_APART = {
    *("seeking", "min_age", "max_age", "min_height_cm", "max_height_cm", "max_distance_km"),
    *("filters", "latitude", "longitude", "attributes", "card", "batch_size"),
    *("paused", "hidden", "banned", "incognito"),
}


class Fact(NamedTuple):
    label: str
    value: Any
    unit: str


class Presence(NamedTuple):
    """What the attendance model made of the user at the last run."""

    here_chance: float
    visit_rate: float


@dataclass(frozen=True)
class ShowView:
    planned: batches.Show
    reason: Reason
    fate: str


@dataclass(frozen=True)
class UserView:
    user: User
    market: Market
    facts: list[Fact]
    status: str
    batch_size: int
    planned_size: int  # differs if that has changed since their batch was planned
    shows: list[ShowView]
    why_short: list[str]
    potentials: int
    backlog: list[lists.WaitingLike]
    matches: list[lists.Match]
    boost: boosts.StoredBoost | None
    presence: Presence | None  # None if they have joined since
    swipes: list[directory.Swipe]
    blocks_made: list[directory.Block]
    blocks_received: list[directory.Block]


def read(backend: Backend, user_id: str) -> UserView:
    """Looking changes nothing: it is no visit, and it makes no batch."""
    with backend.db.snapshot() as connection:
        user = users.get(connection, user_id)
        market = markets.get(connection, user.market_key)
        body = batches.look(connection, user_id).body
        planned = [
            s for s in batches.shows(connection, user.key, user.period) if s.market == user.market
        ]
        to_be_picked = None if planned else batches.if_picked_now(connection, user.key)
        around = neighbourhood.read(connection, market, user)
        size_now = int(around.state.batch_sizes()[around.me])
        size = batches.size_when_planned(connection, user.key) or size_now
        run = runs.of_period(connection, market.key, market.period)
        backlog = lists.backlog(connection, user)
        matches = lists.matches(connection, user)
        boost = boosts.find(connection, user.key)
        attendance = carries.read(connection, market.key, ATTENDANCE)
        swipes = directory.recent_swipes(connection, user.key, _SWIPES_SHOWN)
        blocks_made = directory.blocks(connection, user.key, received=False)
        blocks_received = directory.blocks(connection, user.key, received=True)

    served = orjson.loads(body or "")
    present = {profile["id"] for profile in served["profiles"]}
    shows = [ShowView(show, Reason(show.reason), _fate(show, present)) for show in planned]
    unplanned = run is not None and not around.is_planned
    status = served["status"]
    if status == "paused":
        why = [f"the user is {'banned' if user.profile.banned else 'paused'}"]
    elif run is None:
        why = ["the market has no plan yet"]
    elif unplanned and to_be_picked is not None:
        status = "unfetched"
        shows = [ShowView(show, Reason(show.reason), "waiting") for show in to_be_picked]
        why = ["their batch is picked when they first fetch it. This is what they would get now"]
        if len(shows) < size:
            why += _why_idle(around, {show.id for show in to_be_picked if show.id}, run.policy.name)
    elif unplanned:
        status = "unplanned"
        why = [
            "the last run passed this user by, as they were idle, paused or not yet here. "
            "They get a batch as soon as they ask for one, if there is anyone to show"
        ]
    else:
        why = [*_why_withdrawn(shows)]
        if len(shows) < size:
            why += _why_idle(around, {show.id for show in planned if show.id}, run.policy.name)
    return UserView(
        user=user,
        market=market,
        facts=_facts(user),
        status=status,
        batch_size=size_now,
        planned_size=size,
        shows=shows,
        why_short=why,
        potentials=len(around.state.potentials),
        backlog=backlog,
        matches=matches,
        boost=boost,
        presence=_presence(attendance, user),
        swipes=swipes,
        blocks_made=blocks_made,
        blocks_received=blocks_received,
    )


def _facts(user: User) -> list[Fact]:
    values = describe(user)
    return [
        Fact(about.label or label_of(name), _readable(name, values[name]), about.unit)
        for name, about in ABOUT_FIELDS.items()
        if name not in _SHOWN_APART and values[name] is not None
    ]


def _readable(name: str, value: Any) -> Any:
    if name in VECTORS:
        return f"of length {len(value)}"
    if isinstance(value, bool):
        return "yes" if value else "no"
    return value.isoformat() if isinstance(value, date) else value


def _presence(attendance: carries.StoredCarry | None, user: User) -> Presence | None:
    if attendance is None or user.key not in attendance.keys:
        return None
    rank = int(np.argmax(attendance.keys == user.key))
    return Presence(*(float(attendance.carry.users[name][rank]) for name in Presence._fields))


def _fate(show: batches.Show, present: set[str]) -> str:
    if show.liked is not None:
        return "liked" if show.liked else "disliked"
    return "waiting" if show.id in present else "withdrawn"


def _why_withdrawn(shows: list[ShowView]) -> Iterator[str]:
    if count := sum(show.fate == "withdrawn" for show in shows):
        yield (
            f"{count} withdrawn: since the plan they were blocked, paused, hidden, banned, moved, "
            "erased, gone incognito or ruled out by a new preference, or they disliked this "
            "user while it was being made"
        )


def _why_idle(around: Neighbourhood, shown: set[str], policy: str) -> Iterator[str]:
    """Sorts the user's other pairs by the first rule that keeps each out of the batch."""
    state = around.state
    # A hidden user is shown to nobody, but still sees others.
    is_me = np.arange(len(state.users)) == around.me
    unblocked = replace(
        state, settings=state.settings.model_copy(update={"potentials": "supplied"})
    )
    snapshot = Snapshot.of(
        in_sight(unblocked), among=state.active() & (is_me | ~state.users.hidden)
    )

    def others(source: Any) -> Any:
        open_to = source.potentials.a + source.potentials.b - around.me
        return np.concatenate([open_to, source.backlog.profile])

    left = np.array([other for other in others(state) if state.users.ids[other] not in shown], int)
    if not len(left):
        supplied = state.settings.potentials == "supplied"
        source = "supply more" if supplied else "the next run looks for more who fit both ways"
        yield f"the batch is short because the user has no other potentials: {source}"
        return
    me = np.full(len(left), around.me)
    has_liked = np.isin(left, state.backlog.profile)
    rules = {
        "blocked, paused, hidden or idle": np.isin(left, others(snapshot)),
        "incognito": ~state.users.incognito[left] | has_liked,
        "outside one of the two users' preferences": np.isin(left, others(in_sight(state))),
        "to open first, in this market's design": snapshot.may_open(me, left) | has_liked,
        "shown this user today, and may not be seen in the same period": ~np.isin(
            left, around.shown_me
        )
        | snapshot.simultaneous,
    }
    free = np.ones(len(left), bool)
    counts = []
    for cause, passes in rules.items():
        if count := int((free & ~passes).sum()):
            counts.append(f"{count} {cause}")
        free &= passes
    if free.any():
        counts.append(
            f"{free.sum()} that {policy} held back, that like very freely, or that are new"
        )
    yield f"the batch is short. The user's other potentials: {'; '.join(counts)}"
