"""Exact expected matches in a tiny market: of the best adaptive policy, or of a given one.

Both walk every outcome of every period, so they suit a handful of pairs over a few periods.
Matches made before the snapshot count in the history throughout.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cache
from itertools import product
from math import prod
from typing import NamedTuple

import numpy as np

from requite.model.plan import Carry
from requite.model.snapshot import Snapshot
from requite.model.state import Backlog, Potentials
from requite.policies.base import Policy

Arc = tuple[int, int]  # viewer and profile


class _Match(NamedTuple):
    user: int
    elapsed: int  # periods, when it was made


@dataclass(frozen=True)
class _Position:
    """All that can differ between two plays of the same market."""

    elapsed: int  # periods
    opened: frozenset[Arc]  # with the lower user first
    waiting: frozenset[Arc]
    matches: tuple[_Match, ...]  # only where the history effect depends on them


class _Outcome(NamedTuple):
    chance: float
    matches: int
    position: _Position


class _Game:
    """The model's dynamics on sets of arcs, which can be hashed and so remembered."""

    def __init__(self, start: Snapshot, periods: int) -> None:
        self._start = replace(start, horizon=start.period + periods - 1)
        pairs, backlog = start.potentials, start.backlog
        self._chances = _by_arc(start, pairs.a_likes_b, pairs.b_likes_a, backlog.chance)
        self.first = _Position(
            0,
            frozenset(zip(pairs.a.tolist(), pairs.b.tolist(), strict=True)),
            frozenset(zip(backlog.viewer.tolist(), backlog.profile.tolist(), strict=True)),
            (),
        )

    def snapshot(self, at: _Position) -> Snapshot:
        start, chance = self._start, self._chances
        recent = start.recent_matches.copy()
        for user, elapsed in at.matches:
            recent[user] += at.elapsed - elapsed <= start.history.window
        opened = [(a, b, chance[a, b], chance[b, a]) for a, b in sorted(at.opened)]
        waiting = [(*arc, chance[arc]) for arc in sorted(at.waiting)]
        return replace(
            start,
            period=start.period + at.elapsed,
            potentials=Potentials.of(*zip(*opened, strict=True)),
            backlog=Backlog.of(*zip(*waiting, strict=True)),
            recent_matches=recent,
            tenure=start.tenure + at.elapsed,
        )

    def outcomes(
        self, at: _Position, chances: dict[Arc, float], shows: list[Arc]
    ) -> Iterator[_Outcome]:
        """Every combination of likes and dislikes that these shows can meet."""
        opened = at.opened - {(min(arc), max(arc)) for arc in shows}
        remembers = self._start.history.effect in ("linear", "threshold")
        for decisions in product((True, False), repeat=len(shows)):
            made = list(zip(shows, decisions, strict=True))
            chance = prod(chances[arc] if liked else 1 - chances[arc] for arc, liked in made)
            if not chance:
                continue
            likes = {arc for arc, liked in made if liked}
            matched = likes & at.waiting | {(a, b) for a, b in likes if a < b and (b, a) in likes}
            new_likes = {(b, a) for a, b in likes - at.waiting if (b, a) not in shows}
            history = [_Match(user, at.elapsed) for pair in matched for user in pair if remembers]
            waiting = at.waiting.difference(shows) | new_likes
            matches = tuple(sorted([*at.matches, *history]))
            after = _Position(at.elapsed + 1, opened, waiting, matches)
            yield _Outcome(chance, len(matched), after)


def _by_arc(snapshot: Snapshot, *values: np.ndarray) -> dict[Arc, float]:
    """From values for a, for b and for the backlog."""
    pairs, backlog = snapshot.potentials, snapshot.backlog
    viewers = np.concatenate([pairs.a, pairs.b, backlog.viewer]).tolist()
    profiles = np.concatenate([pairs.b, pairs.a, backlog.profile]).tolist()
    arcs = zip(viewers, profiles, strict=True)
    return dict(zip(arcs, np.concatenate(values).tolist(), strict=True))


def _allowed(today: Snapshot, at: _Position) -> Iterator[list[Arc]]:
    """Every set of shows that the design and the batch sizes allow."""
    choices: list[list[list[Arc]]] = [[[], [arc]] for arc in sorted(at.waiting)]
    for a, b in sorted(at.opened):
        may = today.may_open(np.array([a, b]), np.array([b, a]))
        alone = [[arc] for arc, allowed in zip([(a, b), (b, a)], may, strict=True) if allowed]
        choices.append([[], *alone, *([[(a, b), (b, a)]] if today.simultaneous else [])])
    sizes = today.batch_size.tolist()
    for chosen in product(*choices):
        shows = [arc for arcs in chosen for arc in arcs]
        viewers = [viewer for viewer, _ in shows]
        if all(viewers.count(viewer) <= sizes[viewer] for viewer in viewers):
            yield shows


def optimal_matches(snapshot: Snapshot, periods: int, *, simultaneous_last: bool = True) -> float:
    """value(position) = max over shows of Σ chance · (matches + value(the position after)).

    The paper's two-period model has no `simultaneous_last`.
    """
    game = _Game(snapshot, periods)

    @cache
    def value(at: _Position) -> float:
        if at.elapsed == periods:
            return 0.0
        today = game.snapshot(at)
        if today.is_last_period and not simultaneous_last:
            today = replace(today, simultaneous=False)
        chances = _by_arc(today, *today.like_chances, today.backlog_chances)
        return max(
            sum(p * (made + value(then)) for p, made, then in game.outcomes(at, chances, shows))
            for shows in _allowed(today, at)
        )

    return value(game.first)


def expected_matches(policy: Policy, snapshot: Snapshot, periods: int) -> float:
    """What a policy makes when it is told of the horizon. Its own draws are those of the seed."""
    game = _Game(snapshot, periods)

    def value(at: _Position, carry: Carry) -> float:
        if at.elapsed == periods:
            return 0.0
        today = game.snapshot(at)
        plan = policy.plan(today, carry)
        shows = list(zip(plan.shows.viewer.tolist(), plan.shows.profile.tolist(), strict=True))
        chances = _by_arc(today, *today.like_chances, today.backlog_chances)
        outcomes = game.outcomes(at, chances, shows)
        return sum(p * (made + value(then, plan.carry)) for p, made, then in outcomes)

    return value(game.first, Carry())
