"""The option `fill`: slots that a plan leaves idle get the profiles that cost it least."""

from dataclasses import replace

import numpy as np

from requite.model.arrays import Bools, Chances, Floats, Ints
from requite.model.plan import Shows
from requite.model.snapshot import Snapshot
from requite.policies.shared.picking import Candidates, idle_slots, is_shown, take_best

BACKLOG_FIRST = 2  # added to an answer's chance, which then beats any other show's gain


def filled(snapshot: Snapshot, shows: Shows, answer_prices: Floats | None = None) -> Shows:
    """`shows` and their fillers: the backlog first, then by what each show adds at these prices.

    An opening adds like chance × (chance of a like back − price of the receiver's slot).
    """
    idle = (idle_slots(snapshot, shows) > 0) & likes_anyone(snapshot)
    pairs = snapshot.potentials
    around_idle = replace(snapshot, potentials=pairs[idle[pairs.a] | idle[pairs.b]])
    prices = np.zeros(snapshot.user_count) if answer_prices is None else answer_prices
    a, b = around_idle.potentials.a, around_idle.potentials.b
    (a_likes, b_likes), (a_answers, b_answers) = (
        around_idle.like_chances,
        around_idle.answer_chances,
    )
    a_opens, b_opens = a_likes * (b_answers - prices[b]), b_likes * (a_answers - prices[a])

    def gain(viewer: Ints, profile: Ints, opening: Floats, opened: Floats) -> Chances:
        """Seeing someone who sees you turns their opening into a match chance today."""
        mutual = a_likes * b_likes
        seen = is_shown(profile, viewer, shows)
        if snapshot.is_last_period:
            return (mutual + seen).astype(np.float32)
        return np.where(seen, mutual - np.maximum(opened, 0), opening).astype(np.float32)

    candidates = Candidates.scored(
        around_idle,
        gain(a, b, a_opens, b_opens),
        gain(b, a, b_opens, a_opens),
        BACKLOG_FIRST + around_idle.backlog_chances,
    )
    candidates = candidates[idle[candidates.viewer]]
    candidates = candidates[~is_shown(candidates.viewer, candidates.profile, shows)]
    return with_fillers(snapshot, shows, candidates)


def likes_anyone(snapshot: Snapshot) -> Bools:
    """All users but those past a threshold, who get no more than the plan gives them.

    They would refuse everyone, and so close pairs that can match once their matches have left the
    window.
    """
    return np.isfinite(snapshot.shift(answering=False))


def with_fillers(snapshot: Snapshot, shows: Shows, candidates: Candidates) -> Shows:
    """`shows`, and the best of `candidates`, which are not among them, marked as fillers."""
    full = take_best(snapshot, candidates, shows)
    return replace(full, filler=~is_shown(full.viewer, full.profile, shows))
