"""Keeping each user's potentials stocked from their preferences.

Lists first grow level by level, with partners drawn at random among the compatible, so that where
partners are scarce everyone gets a like share. Then the like model makes them better: it finds
`candidates` for tonight's searchers, and does the `choosing`.

- Someone who has probably left keeps two batches' worth, in case they return. Beyond that they are
  only on lists that would otherwise be under half full.
- A hidden user is shown to nobody, so their pairs take no place on anybody's list. While they still
  come they have five batches' worth, so that profiles can rest.
- In one part of a split night, guests get no new pairs. Only one part adds to a list, and it counts
  all that are on it, so the caps hold.
"""

from collections.abc import Callable

import numpy as np
from threadpoolctl import threadpool_limits

from requite.model.arrays import (
    Bools,
    Chances,
    Floats,
    Ints,
    Keys,
    locate,
    pair_keys,
    place_in_group,
    split_keys,
    uniforms,
)
from requite.model.state import REST_PERIODS, Potentials, State
from requite.preferences import lists as loops
from requite.preferences.candidates import Judge, candidates
from requite.preferences.choosing import choose, log_match_chances, usual_values
from requite.preferences.filters import compatible, filters_of
from requite.preferences.lists import Lists, SearchProgress
from requite.preferences.rings import rings_for

Decided = Callable[[Ints], Keys]
"""As `State.decided`, but it may repeat pairs, in any order, and omit those with inactive users."""

# Each search reads the user's past, and each change of a list is a write. So one user in this many
# has a turn each night.
_NIGHTS_BETWEEN_TURNS = 8
_SHARE_OF_CANDIDATES = 0.5  # of a full list, for each search
_CANDIDATES_OF_A_SCORER = 2_000_000  # a night, if that is more: only it knows which are good
_FEW_USERS = 1000  # so few that searching for all of them costs nothing
_TURN, _ORDER, _START, _CHOICE, _KEEP = range(5)  # what a draw is for


def top_up(
    state: State, decided: Decided, may_be_here: Bools, judge: Judge, guests: Bools | None = None
) -> tuple[Potentials, Potentials]:
    """The pairs to add and the pairs to drop. Pairs with a supplied chance are left alone."""
    pairs, active, count = state.potentials, state.active(), len(state.users)
    hidden, batch = state.users.hidden, state.batch_sizes()
    is_here, guests = may_be_here & ~hidden, np.zeros(count, bool) if guests is None else guests
    keys, drawn = pairs.keys, np.isnan(pairs.a_likes_b) & np.isnan(pairs.b_likes_a)
    valid = drawn & active[pairs.a] & active[pairs.b] & ~locate(keys, state.blocked)[0]
    valid &= compatible(state.users, pairs.a, pairs.b)

    cap = min(state.settings.max_potentials, max(count, 1))
    lists = Lists(np.zeros((count, cap), np.int32), np.zeros(count, np.int32))
    # The fewest with which a user can go on: a batch, and for the hidden those that rest too.
    least = batch * (1 + REST_PERIODS * (may_be_here & hidden))
    caps = np.where(is_here, cap, np.minimum(least + batch, cap)).astype(np.int32)
    half_caps = np.full(count, min(state.settings.max_potentials // 2, cap), np.int32)

    both_here = is_here[pairs.a] & is_here[pairs.b]
    _load(lists, caps, pairs[valid & both_here])
    others = pairs[valid & ~both_here]
    others = others[np.argsort(_lots(state, _KEEP, others.keys))]
    with_leavers = others[~hidden[others.a] & ~hidden[others.b]]
    left_over = with_leavers[~_load(lists, caps, with_leavers)]
    of_hidden = _within_caps(others[hidden[others.a] != hidden[others.b]].keys, hidden, caps)
    sizes = lists.sizes + np.bincount(_hidden_end(of_hidden, hidden), minlength=count)

    has_turn = is_here & (_lots(state, _TURN, np.arange(count)) < 1 / _NIGHTS_BETWEEN_TURNS)
    due = _due(state, sizes, is_here & ~guests, has_turn, least) & ~guests
    choosers = is_here & ~guests & (due | has_turn) & judge.has_learnt
    night = None
    if (searchers := due | choosers).any():
        waiting = pair_keys(state.backlog.viewer, state.backlog.profile)
        past = decided(np.flatnonzero(searchers).astype(np.int32))
        barred = [past, waiting, state.blocked, keys[~drawn], left_over.keys, of_hidden]
        night = _Night(state, lists, searchers, guests, np.concatenate(barred))
        night.stock(
            due & ~hidden, caps, np.where(is_here, caps / 2, np.minimum(least, cap / 2)), is_here
        )
        if choosers.any():
            night.choose(choosers, caps, 2 * batch + 1, judge, among=is_here)
            night.fill(choosers, caps)
        found = night.draw_for(due & hidden, int(caps[hidden].max(initial=1)), among=is_here)
        of_hidden = _within_caps(np.append(of_hidden, found), hidden, caps)
    _load(lists, half_caps, left_over)
    if night and (active & ~may_be_here).any():
        night.fill(due & is_here, half_caps)

    listed = np.sort(np.append(loops.listed_pairs(lists), of_hidden), kind="stable")
    a, b = split_keys(listed[~locate(listed, keys)[0]])
    unknown = np.full(len(a), np.nan, np.float32)
    return Potentials(a, b, unknown, unknown), pairs[drawn & ~locate(keys, listed)[0]]


def _lots(state: State, purpose: int, of: Keys) -> Floats:
    return uniforms(state.settings.seed, state.period, purpose, of)


def _load(lists: Lists, caps: Ints, pairs: Potentials) -> Bools:
    return loops.load(lists, caps, pairs.a, pairs.b)


def _hidden_end(keys: Keys, hidden: Bools) -> Ints:
    a, b = split_keys(keys)
    return np.where(hidden[a], a, b)


def _within_caps(keys: Keys, hidden: Bools, caps: Ints) -> Keys:
    """Of pairs with one hidden user each, the first of each such user's."""
    keys = keys[np.argsort(_hidden_end(keys, hidden), kind="stable")]
    owner = _hidden_end(keys, hidden)
    return keys[place_in_group(owner) < caps[owner]]


def _due(state: State, sizes: Keys, is_here: Bools, has_turn: Bools, least: Ints) -> Bools:
    """Whose lists are topped up tonight.

    A thin market keeps a list short for good, so being short cannot earn a search every night,
    unless the list is about to run out or so few are short that it costs nothing.
    """
    most, batch = state.settings.max_potentials, state.batch_sizes()
    short = is_here & (sizes < most / 2)
    is_new = state.activity.awake_since >= state.period
    urgent = short & ((sizes <= 2 * batch) | is_new | (short.sum() <= _FEW_USERS))
    has_run_out = state.active() & (sizes < np.minimum(least, most / 2))
    return urgent | (has_turn & (sizes < most * 3 / 4)) | has_run_out


class _Night:
    """The searches of one night, which change `lists`."""

    def __init__(
        self, state: State, lists: Lists, searchers: Bools, guests: Bools, barred: Keys
    ) -> None:
        self._state, self._lists, self._filters = state, lists, filters_of(state.users)
        count = len(searchers)
        order = np.argsort(_lots(state, _ORDER, np.arange(count)), kind="stable").astype(np.int32)
        partners = state.active() & ~state.users.hidden & ~guests
        self._rings = rings_for(state.users, searchers, partners, order)
        self._lots = np.random.default_rng([state.settings.seed, state.period, _CHOICE])
        self._start = (_lots(state, _START, self._rings.searcher.astype(np.int64)) * count).astype(
            int
        )
        self._barred = loops.barred_for(searchers, barred)

    def _from_the_start(self) -> SearchProgress:
        return SearchProgress(self._start, np.zeros(len(self._start), np.int64))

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

    def stock(self, users: Bools, caps: Ints, enough: Floats, among: Bools) -> None:
        """As `fill`. For those who then have less than `enough`, full lists make room."""
        self.fill(users, caps)
        lists, rings = self._lists, self._rings.only(among & (self._lists.sizes >= caps))
        progress, searches = (
            self._from_the_start(),
            self._searches_of(users & (lists.sizes < enough)),
        )
        loops.make_room(lists, caps, self._filters, self._barred, rings, progress, searches)

    def _candidates(
        self, users: Bools, among: Bools, count: int, judge: Judge | None, usual: Chances
    ) -> Keys:
        rings, searches = self._rings.only(among), self._searches_of(users)
        # BLAS adds in an order that depends on its threads, and every process must find the same.
        with threadpool_limits(1):
            found = candidates(
                self._lists,
                self._filters,
                self._barred,
                rings,
                searches,
                judge,
                usual,
                count,
                self._lots,
            )
        return pair_keys(*split_keys(found))

    def draw_for(self, users: Bools, count: int, among: Bools) -> Keys:
        """Pairs for these users by lot, whether or not their partners have room."""
        if not users.any():
            return np.zeros(0, np.int64)
        return self._candidates(users, among, count, None, np.zeros(len(users), np.float32))

    def choose(self, users: Bools, caps: Ints, least: Ints, judge: Judge, among: Bools) -> None:
        if not len(listed := loops.listed_pairs(self._lists)):
            return
        values, is_scored = log_match_chances(judge, listed), judge.is_scored
        usual = usual_values(listed, values, len(caps))
        count = max(int(_SHARE_OF_CANDIDATES * self._lists.partners.shape[1]), 1)
        count = max(count, is_scored * _CANDIDATES_OF_A_SCORER // int(users.sum()))
        found = np.unique(self._candidates(users, among, count, judge, usual))
        keys, values = np.append(listed, found), np.append(values, log_match_chances(judge, found))
        if judge.is_scored != is_scored:  # the scorer failed in between, so these are of two models
            return
        choose(self._lists, caps, least, keys, values, usual, len(listed), self._lots)
        self._barred.marked_by[:] = -1  # some whom it marks have left their searcher's list
