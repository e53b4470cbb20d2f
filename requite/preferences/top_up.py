"""Keeping each user's potentials stocked from their preferences.

Partners are drawn at random among the compatible, so the popular are on no more lists than anyone
else. Lists grow level by level, so where partners are scarce everyone gets a like share. Then a
list's places go to those with whom they are of most use:

- Someone who has probably left keeps two batches' worth, in case they return. Beyond that they are
  only on lists that would otherwise be under half full. So is a hidden user, who keeps five
  batches' worth while they still come, so that profiles can rest.
- A few users each night trade partners who are far from them in standing for some who are near.
"""

from collections.abc import Callable

import numpy as np

from requite.model.arrays import Bools, Floats, Ints, Keys, locate, pair_keys, split_keys, uniforms
from requite.model.state import REST_PERIODS, Potentials, State
from requite.preferences import lists as loops
from requite.preferences.filters import compatible, filters_of
from requite.preferences.lists import FAR, Barred, Lists, Progress
from requite.preferences.rings import rings_for

Decided = Callable[[Ints], Keys]

# Each search reads the user's past, and each change of a list is a write. So one user in this many
# has a turn each night, and a turn trades at most this share of a list.
_NIGHTS_BETWEEN_TURNS = 8
_SHARE_TRADED = 0.3
_FEW_USERS = 1000  # so few that searching for all of them costs nothing
_TURN, _ORDER, _START, _TRADE, _KEEP = range(5)  # what a draw is for


def top_up(
    state: State, decided: Decided, may_be_here: Bools, standing: Floats
) -> tuple[Potentials, Potentials]:
    """The pairs to add and the pairs to drop. Pairs with a supplied chance are left alone.

    `standing` is from `LikeModel.standings`.
    """
    is_here, batch = may_be_here & ~state.users.hidden, state.batch_sizes()
    # The fewest with which a user can go on: a batch, and for the hidden those that rest too.
    least = batch * (1 + REST_PERIODS * (may_be_here & state.users.hidden))
    pairs, active, count = state.potentials, state.active(), len(state.users)
    keys, drawn = pairs.keys, np.isnan(pairs.a_likes_b) & np.isnan(pairs.b_likes_a)
    valid = drawn & active[pairs.a] & active[pairs.b] & ~locate(keys, state.blocked)[0]
    valid &= compatible(state.users, pairs.a, pairs.b)

    cap = min(state.settings.max_potentials, max(count, 1))
    lists = Lists(np.zeros((count, cap), np.int32), np.zeros(count, np.int32))
    caps = np.where(is_here, cap, np.minimum(least + batch, cap)).astype(np.int32)
    half_caps = np.full(count, min(state.settings.max_potentials // 2, cap), np.int32)

    both_here = is_here[pairs.a] & is_here[pairs.b]
    _load(lists, caps, pairs[valid & both_here])
    with_leavers = pairs[valid & ~both_here]
    with_leavers = with_leavers[np.argsort(_lots(state, _KEEP, with_leavers.keys))]
    left_over = with_leavers[~_load(lists, caps, with_leavers)]

    due = _due(state, lists.sizes, is_here, least)
    trading = _trading(state, pairs[valid & both_here], lists.sizes, standing)
    waiting = pair_keys(state.backlog.viewer, state.backlog.profile)
    searchers = np.flatnonzero(due | trading).astype(np.int32)
    if len(searchers):
        barred = [decided(searchers), waiting, state.blocked, keys[~drawn], left_over.keys]
        night = _Night(state, lists, due | trading, np.concatenate(barred))
        night.fill(due, caps)
        night.make_room(
            due & (lists.sizes < np.where(is_here, caps / 2, np.minimum(least, cap / 2))),
            caps,
            among=is_here,
        )
        night.bring_closer(trading, standing, among=is_here)
    _load(lists, half_caps, left_over)
    if len(searchers) and (active & ~is_here).any():
        night.fill(due & is_here, half_caps)

    listed = loops.listed_pairs(lists)
    a, b = split_keys(listed[~locate(listed, keys)[0]])
    unknown = np.full(len(a), np.nan, np.float32)
    return Potentials(a, b, unknown, unknown), pairs[drawn & ~locate(keys, listed)[0]]


def _lots(state: State, purpose: int, of: Keys) -> Floats:
    return uniforms(state.settings.seed, state.period, purpose, of)


def _load(lists: Lists, caps: Ints, pairs: Potentials) -> Bools:
    """Which of the pairs there was room for."""
    loaded = np.empty(len(pairs), bool)
    loops.load(lists, caps, pairs.a, pairs.b, loaded)
    return loaded


def _due(state: State, sizes: Ints, is_here: Bools, least: Ints) -> Bools:
    """Whose lists are topped up tonight.

    A thin market keeps a list short for good, so being short cannot earn a search every night,
    unless the list is about to run out or so few are short that it costs nothing.
    """
    most, batch = state.settings.max_potentials, state.batch_sizes()
    short = is_here & (sizes < most / 2)
    is_new = state.activity.awake_since >= state.period
    urgent = short & ((sizes <= 2 * batch) | is_new | (short.sum() <= _FEW_USERS))
    has_turn = _lots(state, _TURN, np.arange(len(sizes))) < 1 / _NIGHTS_BETWEEN_TURNS
    could_use_more = is_here & (sizes < most * 3 / 4)
    has_run_out = state.active() & (sizes < np.minimum(least, most / 2))
    return urgent | (has_turn & could_use_more) | has_run_out


def _trading(state: State, pairs: Potentials, sizes: Ints, standing: Floats) -> Bools:
    """Who trades partners tonight: by lot, with odds by how many of theirs are far in standing."""
    far = pairs[np.abs(standing[pairs.a] - standing[pairs.b]) > FAR]
    counts = sum(np.bincount(end, minlength=len(sizes)) for end in (far.a, far.b))
    claim = counts * _lots(state, _TRADE, np.arange(len(sizes)))
    turns = -(-np.count_nonzero(sizes) // _NIGHTS_BETWEEN_TURNS)
    trading = np.zeros(len(sizes), bool)
    trading[np.argsort(-claim, kind="stable")[:turns]] = True
    return trading & (claim > 0)


class _Night:
    """The searches of one night, which change `lists`."""

    def __init__(self, state: State, lists: Lists, searchers: Bools, barred: Keys) -> None:
        self._state, self._lists, self._filters = state, lists, filters_of(state.users)
        count = len(searchers)
        order = np.argsort(_lots(state, _ORDER, np.arange(count)), kind="stable").astype(np.int32)
        self._rings = rings_for(state.users, searchers, state.active(), order)
        self._start = (_lots(state, _START, self._rings.searcher.astype(np.int64)) * count).astype(
            int
        )

        low, high = split_keys(barred)
        owner, other = np.concatenate([low, high]), np.concatenate([high, low])
        owner, other = owner[searchers[owner]], other[searchers[owner]]
        self._barred = Barred(
            others=other[np.argsort(owner, kind="stable")],
            starts=np.concatenate([[0], np.cumsum(np.bincount(owner, minlength=count))]),
            marked_by=np.full(count, -1, np.int32),
        )

    def _from_the_start(self) -> Progress:
        return Progress(self._start, np.zeros(len(self._start), np.int64))

    def _searches_of(self, users: Bools) -> Keys:
        return np.flatnonzero(users[self._rings.searcher])

    def fill(self, users: Bools, caps: Ints) -> None:
        lists, rings, progress = self._lists, self._rings, self._from_the_start()
        searches, level = self._searches_of(users), 0
        while level < caps.max() and len(searches):
            level += max(level // 4, 1)
            rings = rings.only(lists.sizes < caps)
            loops.fill(lists, caps, self._filters, self._barred, rings, progress, searches, level)
            searches = searches[progress.passed[searches] < len(caps)]

    def make_room(self, users: Bools, caps: Ints, among: Bools) -> None:
        rings = self._rings.only(among & (self._lists.sizes >= caps))
        progress, searches = self._from_the_start(), self._searches_of(users)
        loops.make_room(self._lists, caps, self._filters, self._barred, rings, progress, searches)

    def bring_closer(self, users: Bools, standing: Floats, among: Bools) -> None:
        most = max(int(_SHARE_TRADED * self._lists.partners.shape[1]), 1)
        loops.bring_closer(
            self._lists,
            self._filters,
            self._barred,
            self._rings.only(among),
            self._from_the_start(),
            self._searches_of(users),
            standing,
            np.full(len(users), most, np.int32),
        )
