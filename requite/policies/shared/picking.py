"""Each user takes their best-scored profiles, within the market's design."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from requite.model.arrays import (
    Bools,
    Chances,
    Ints,
    Keys,
    arc_keys,
    locate,
    place_in_group,
    uniforms,
)
from requite.model.plan import Shows
from requite.model.snapshot import Snapshot
from requite.model.state import Rows
from requite.solver.knapsack import descending_keys


@dataclass(frozen=True)
class Candidates(Rows):
    """Shows that could be made. With `follows`, only if the profile sees the viewer too."""

    viewer: Ints
    profile: Ints
    score: Chances
    follows: Bools

    @classmethod
    def scored(cls, snapshot: Snapshot, for_a: Chances, for_b: Chances, answers: Chances) -> Self:
        """Every open pair as each of its users sees it, then the backlog: as far as possible."""
        scores = np.concatenate([for_a, for_b, answers], dtype=np.float32)
        return cls.possible(snapshot, scores[snapshot.possible_shows])

    @classmethod
    def possible(cls, snapshot: Snapshot, scores: Chances) -> Self:
        """From a score for each of the snapshot's `possible_shows`."""
        pairs, backlog, rows = snapshot.potentials, snapshot.backlog, snapshot.possible_shows
        barred = ~snapshot.may_open(pairs.a, pairs.b), ~snapshot.may_open(pairs.b, pairs.a)
        return cls(
            np.concatenate([pairs.a, pairs.b, backlog.viewer])[rows],
            np.concatenate([pairs.b, pairs.a, backlog.profile])[rows],
            scores,
            np.concatenate([*barred, np.zeros(len(backlog), bool)])[rows],
        )


def shows_of(viewer: Ints | list[int], profile: Ints | list[int]) -> Shows:
    return Shows.of(viewer, profile, np.zeros(len(viewer), bool))


def idle_slots(snapshot: Snapshot, shows: Shows) -> Keys:
    return snapshot.batch_size - np.bincount(shows.viewer, minlength=snapshot.user_count)


def is_shown(viewer: Ints, profile: Ints, shows: Shows) -> Bools:
    return locate(arc_keys(viewer, profile), np.sort(shows.keys))[0]


def take_best(snapshot: Snapshot, candidates: Candidates, shows: Shows | None = None) -> Shows:
    """`shows`, with their idle slots given to the best of `candidates`, which are not in them.

    Initiators choose first, so that the others know whom they may see in return.
    """
    shows = Shows.of() if shows is None else shows
    if not snapshot.simultaneous:
        return _take_in_turn(snapshot, candidates[~candidates.follows], shows)
    if candidates.follows.any():
        leading = snapshot.initiator[candidates.viewer]
        shows = take_best(snapshot, candidates[leading], shows)
        candidates = candidates[~leading]
        seen = is_shown(candidates.profile, candidates.viewer, shows)
        candidates = candidates[seen | ~candidates.follows]
    best = candidates[best_of(snapshot, candidates, idle_slots(snapshot, shows))]
    return shows.plus(shows_of(best.viewer, best.profile))


def _take_in_turn(snapshot: Snapshot, candidates: Candidates, shows: Shows) -> Shows:
    """Where two users choose each other, one keeps the show and the other chooses again."""
    while True:
        idle = idle_slots(snapshot, shows)
        candidates = candidates[idle[candidates.viewer] > 0]
        if len(shows):
            candidates = candidates[~is_shown(candidates.profile, candidates.viewer, shows)]
        if not len(candidates):
            return shows
        at = best_of(snapshot, candidates, idle)
        best = candidates[at].ordered()
        clash, other_at = locate(arc_keys(best.profile, best.viewer), best.keys)
        other = best.score[other_at]
        # The higher score keeps the show. Both users toss the same coin for a tie.
        coin = uniforms(snapshot.seed, snapshot.period, best.viewer + best.profile) < 0.5
        wins = np.where(
            best.score == other, (best.viewer < best.profile) ^ coin, best.score > other
        )
        best = best[wins | ~clash]
        shows = shows.plus(shows_of(best.viewer, best.profile))
        untried = np.ones(len(candidates), bool)
        untried[at] = False
        candidates = candidates[untried]


def best_of(snapshot: Snapshot, candidates: Candidates, slots: Ints | Keys) -> Keys:
    """Where each viewer's `slots` best candidates are. Ties are drawn by lot."""
    if not len(candidates):
        return np.zeros(0, np.int64)
    # Sorting bare integers is many times faster than an argsort, so a first pass finds each
    # viewer's cut-off.
    keys = descending_keys(candidates.viewer, candidates.score)
    counts = np.bincount(candidates.viewer, minlength=len(slots))
    cut_off = np.sort(keys)[np.cumsum(counts) - counts + np.minimum(counts, slots) - 1]
    at = np.flatnonzero(keys <= cut_off[candidates.viewer])
    lots = uniforms(snapshot.seed, snapshot.period, candidates.viewer[at], candidates.profile[at])
    at = at[np.lexsort((lots, keys[at]))]
    viewer = candidates.viewer[at]
    return at[place_in_group(viewer) < slots[viewer]]
