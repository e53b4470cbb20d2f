"""The base of the policies that rank each user's profiles alone."""

from dataclasses import replace
from numbers import Real
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from requite.errors import RejectedPlan
from requite.model.arrays import Chances
from requite.model.plan import AtFetch, Carry, Plan
from requite.model.snapshot import Snapshot
from requite.policies.base import Policy, Report
from requite.policies.pairs import Pairs
from requite.policies.shared.picking import Candidates, is_shown, take_best
from requite.policies.shared.ranking import ranked, shortened

_MOST_VALUE = 1e30


class Ranker(Policy):
    """The base of a policy in which each user sees their best-scored profiles.

    Give it a `score` method. Requite keeps the batch sizes and the design, and draws ties by lot.
    Its name and options are as for `Policy`.

    Set `late_like_weight` to have each batch picked when it is first fetched, in a market without
    a horizon. Pairs that have closed since the night then give way to the next best, and a like
    that has come since scores that weight times the viewer's chance of liking back,
    even if `score` had ruled out opening that pair.

    >>> import requite
    >>> class Mine(requite.Ranker):
    ...     '''The likeliest matches, and waiting likes sooner.'''
    ...
    ...     name = "mine"
    ...     bonus: float = 0.1
    ...
    ...     def score(self, pairs):
    ...         return pairs.like_chance * pairs.like_back_chance + self.bonus * pairs.waiting
    >>> market = requite.Market(policy=Mine(bonus=0.5))
    >>> market.add_users([{"id": name, "gender": "f", "seeking": "f"} for name in ("ann", "bea")])
    >>> market.plan().policy
    'mine'
    """

    late_like_weight: float | None = None

    def score(self, pairs: Pairs) -> ArrayLike:
        """A number for each row of `pairs`. Higher is better, and −inf is never shown."""
        raise RejectedPlan(f"{type(self).__name__} is a Ranker without a `score` method")

    def picks_at_fetch(self) -> bool:
        return self.late_like_weight is not None

    def plan(self, snapshot: Snapshot, carry: Carry, report: Report | None = None) -> Plan:
        pairs = Pairs(snapshot)
        scores = _checked_scores(pairs, self.score(pairs))
        weight = None if snapshot.horizon else _checked_weight(self.late_like_weight)
        # A late like is weighed against the scores themselves, and not only against their order.
        values = _sortable(scores) if weight is None else _narrowed(scores)
        candidates = Candidates.possible(snapshot, values)
        is_offered = (scores > -np.inf) & ~snapshot.guests[candidates.viewer]
        candidates = candidates[is_offered]
        plan = self._uncertified(snapshot, take_best(snapshot, candidates))
        is_planned = is_shown(candidates.viewer, candidates.profile, plan.shows)
        if weight is None:
            return replace(plan, ranking=ranked(snapshot, candidates[is_planned], plan.shows))
        listed, is_cut = shortened(
            snapshot, candidates, is_answer=pairs.waiting[is_offered], is_planned=is_planned
        )
        # The search for a list that has run out knows nothing of the shows that `score` rules out.
        is_cut[pairs.viewer.index[scores == -np.inf]] = False
        at_fetch = AtFetch(np.full(snapshot.user_count, weight), is_cut)
        return replace(plan, ranking=ranked(snapshot, listed, plan.shows), at_fetch=at_fetch)


def only_positive(scores: NDArray[Any]) -> NDArray[Any]:
    """For scores that are chances: a show that cannot succeed would only close its pair."""
    return np.where(scores > 0, scores, -np.inf)


def _checked_scores(pairs: Pairs, given: Any) -> NDArray[Any]:
    form = f"`score` must give one number for each of the {len(pairs):,} rows of `pairs`"
    try:
        scores = np.asarray(given)
        scores = scores if scores.dtype == np.float32 else scores.astype(np.float64)
    except (TypeError, ValueError) as error:
        raise RejectedPlan(f"{form}, and what it gave is not numbers") from error
    if scores.shape != (len(pairs),):
        found = f"the shape {scores.shape}" if scores.ndim else f"one {type(given).__name__}"
        raise RejectedPlan(f"{form}, not {found}")
    if (missing := np.isnan(scores)).any():
        row = int(missing.argmax())
        raise RejectedPlan(
            f"`score` gave NaN for {missing.sum():,} rows, perhaps from a missing attribute",
            f"row {row}: {pairs.viewer.id[row]!r} seeing {pairs.profile.id[row]!r}",
        )
    return scores


def _checked_weight(given: Any) -> float | None:
    if given is not None and not (isinstance(given, Real) and 0 <= float(given) <= _MOST_VALUE):
        raise RejectedPlan(
            f"`late_like_weight` must be a number from 0 to {_MOST_VALUE:g}, not {given!r:.60}"
        )
    return None if given is None else float(given)


def _narrowed(scores: NDArray[Any]) -> Chances:
    """32-bit floats that the store can hold and multiply."""
    return scores.clip(-_MOST_VALUE, _MOST_VALUE).astype(np.float32) + np.float32(0)


def _sortable(scores: NDArray[Any]) -> Chances:
    """32-bit floats in the same order, which is what `take_best` sorts.

    Rounding would tie scores such as timestamps, so wider ones are replaced by their ranks. The
    bits of a rank, read as a float, keep its order; the offset skips the subnormal floats.
    """
    if scores.dtype == np.float32:
        return scores + np.float32(0)  # makes −0 tie with 0
    ranks = np.unique(scores, return_inverse=True)[1]
    return (ranks + 2**23).astype(np.int32).view(np.float32)
