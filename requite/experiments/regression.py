"""The difference between two arms in some value of each block, with a 95% interval.

It is least squares with one row a block, and Student's t on the degrees of freedom that are left.
Every block has the same weight in the fit, whatever its market's size. A large market is as much at
the mercy of its weather as a small one, and a weighted fit would pass a few markets off as many.
With equal weights and balanced arms, the t test is close to the test that tries every assignment,
and so holds even though small markets are noisier.

That gives the difference in a typical market. The difference in a total over markets is the same
fit, moved by what it leaves unexplained in the large ones: see `_Fit.weighted`.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy.special import stdtrit

from requite.model.arrays import Bools, Floats

MIN_BLOCKS_PER_ARM = 2
# A term that only takes out noise is left out unless this many degrees of freedom remain. Below
# that, t grows faster than the noise shrinks: it is 3.2 at 3, 4.3 at 2 and 12.7 at 1.
_FREEDOM_TO_KEEP = 3
# With this many markets, it pays to estimate how much of a market's past carries on.
_MARKETS_FOR_A_SLOPE = 10


class Row(NamedTuple):
    market: int
    block: int
    arm: int
    value: float
    grain: float  # by how much one more match or person would change the value
    past: float | None = None  # the same value in the market's past
    # The mean of its days as points on a circle of one week: 0 if it holds whole weeks.
    weekdays: complex = 0


@dataclass(frozen=True)
class Contrast:
    """The second arm less the first."""

    difference: float
    margin: float
    freedom: int
    variance_factor: float  # of the difference, for each unit of a row's variance
    is_switchback: bool = False  # markets were compared with themselves under the other arm
    pasts_used: int = 0  # how many markets were compared with their own past
    unseen_share: float = 0  # of a total: see `_unseen_share`

    @property
    def sure_part(self) -> float:
        """What is left of the difference if the unseen markets would go as far the other way.

        No residual can tell how they would take to the second arm, so the interval allows for that.
        """
        return 1 - 2 * self.unseen_share

    @property
    def ends(self) -> tuple[float, float]:
        least, most = sorted((self.difference, self.sure_part * self.difference))
        return least - self.margin, most + self.margin

    @property
    def gain_needed(self) -> float:
        """What would have to be added to the difference to lift the interval above zero."""
        return self.margin / self.sure_part - self.difference if self.sure_part > 0 else math.inf


@dataclass(frozen=True)
class _Fit:
    difference: float
    variance_factor: float  # of the difference, for each unit of a row's variance
    residuals: Floats
    basis: Floats  # orthonormal columns that span all the terms
    freedom: int

    @property
    def variance(self) -> float:
        return float(self.residuals @ self.residuals) / self.freedom

    def weighted(self, arms: Floats, sizes: Floats) -> "_Fit":
        """With the difference in the rows' total, where each has that size and its own effect.

        It adds aᵀr to the difference: the second arm's mean residual less the first's, both
        weighted by size. As r = (I − H)y is orthogonal to the fit, the variance factor grows by
        |(I − H)a|². Weighting the fit itself would not do: the largest market would then set the
        calendar, and most of its effect would be taken for that.
        """
        second, first = sizes * arms, sizes * (1 - arms)
        shares = second / second.sum() - first / first.sum()
        unexplained = shares - self.basis @ (self.basis.T @ shares)
        return replace(
            self,
            difference=self.difference + float(shares @ self.residuals),
            variance_factor=self.variance_factor + float(unexplained @ unexplained),
        )

    def contrast(self, rows: Sequence[Row], variance: float, pasts_used: int = 0) -> Contrast:
        # Counts are whole, so blocks that agree to the last match do so by luck. Rounding to a
        # grain has a variance of grain² / 12.
        least = np.mean([row.grain**2 for row in rows]) / 12
        error = np.sqrt(max(variance, least) * self.variance_factor)
        margin = float(stdtrit(self.freedom, 0.975) * error)
        return Contrast(
            self.difference, margin, self.freedom, self.variance_factor, pasts_used=pasts_used
        )


def _fit(values: Floats, arms: Floats, terms: Sequence[Floats], freedom: int = 1) -> _Fit | None:
    """None if the other terms leave nothing to tell the arms by, or less than that `freedom`."""
    vectors, sizes, _ = np.linalg.svd(np.column_stack(terms), full_matrices=False)
    others = vectors[:, sizes > 1e-9 * sizes[0]]
    own = arms - others @ (others.T @ arms)  # the part of the arms that no other term explains
    spread, left = float(own @ own), len(values) - others.shape[1] - 1
    if spread < 1e-9 or left < freedom:
        return None
    basis = np.column_stack([others, own / np.sqrt(spread)])
    residuals = values - basis @ (basis.T @ values)
    return _Fit(float(own @ values) / spread, 1 / spread, residuals, basis, left)


def _column(rows: Sequence[Row], name: str) -> Floats:
    return np.array([getattr(row, name) for row in rows], float)


def _indicators(labels: Floats) -> Floats:
    return (labels[:, None] == np.unique(labels)).astype(float)


def _has_enough(rows: Sequence[Row]) -> bool:
    second = sum(row.arm for row in rows)
    return min(second, len(rows) - second) >= MIN_BLOCKS_PER_ARM


def _unseen_share(sizes: Floats, is_measured: Bools) -> float:
    """Of the markets that do not show the second arm's effect, yet each outweigh all that do.

    Random markets speak for others like them, but a few villages cannot speak for the capital.
    """
    return float(sizes[sizes > sizes[is_measured].sum()].sum() / sizes.sum())


def _within_markets(rows: Sequence[Row], of_total: bool) -> Contrast | None:
    """Each market is compared with itself, and as much of the calendar is taken out as can be.

    At best that is all that the markets share in a block. A lone market has to make do with a
    straight trend, and with a weekly wave if its blocks fall on different weekdays.
    """
    values, arms, blocks = (_column(rows, name) for name in ("value", "arm", "block"))
    markets = _indicators(_column(rows, "market"))
    weekdays = np.array([(row.weekdays.real, row.weekdays.imag) for row in rows], float)
    fit = (
        _fit(values, arms, [markets, _indicators(blocks)], _FREEDOM_TO_KEEP)
        or _fit(values, arms, [markets, blocks, weekdays], _FREEDOM_TO_KEEP)
        or _fit(values, arms, [markets, blocks], _FREEDOM_TO_KEEP)
        or _fit(values, arms, [markets])
    )
    if fit is None:
        return None
    variance = max(fit.variance, _variance_within_twos(rows, fit))
    if not of_total:
        return replace(fit.contrast(rows, variance), is_switchback=True)
    sizes = np.exp(values) @ markets / markets.sum(axis=0)
    has_had_both = (arms @ markets) * ((1 - arms) @ markets) > 0
    found = fit.weighted(arms, markets @ sizes).contrast(rows, variance)
    return replace(found, is_switchback=True, unseen_share=_unseen_share(sizes, has_had_both))


def _variance_within_twos(rows: Sequence[Row], fit: _Fit) -> float:
    """The variance as told by the two blocks between which a coin decided.

    It is the larger one where neighbours differ more than others do, as when blocks of three or
    four days fall on weekdays and weekends in turn.
    """
    twos = pairwise((row.market, row.block // 2) for row in rows)
    first = np.flatnonzero([one == other for one, other in twos])
    squares = np.square(fit.residuals[first] - fit.residuals[first + 1]).sum()
    # What those squares add up to, on average, among independent rows of variance 1.
    expected = 2 * len(first) - np.square(fit.basis[first] - fit.basis[first + 1]).sum()
    return float(squares / expected) if expected > 1e-9 else 0.0


def _between_markets(rows: Sequence[Row]) -> Contrast | None:
    """Each market is compared with its own past, if enough of them have one."""
    values, arms, pasts = (_column(rows, name) for name in ("value", "arm", "past"))
    plain = _fit(values, arms, [np.ones(len(rows))])
    has_past = ~np.isnan(pasts)
    assert plain  # each arm has two markets
    if not has_past.any():
        return plain.contrast(rows, plain.variance)

    pasts = np.nan_to_num(pasts)
    changes, terms = values - pasts, _indicators(has_past)
    if has_past.sum() >= _MARKETS_FOR_A_SLOPE:
        terms = np.column_stack([terms, pasts])
    freedom = min(_FREEDOM_TO_KEEP, plain.freedom)
    fit = _fit(changes[has_past], arms[has_past], [terms[has_past]], freedom)
    if fit is None:
        return plain.contrast(rows, plain.variance)
    if not has_past.all():
        # A market without a past brings all the differences between markets along as noise, so
        # its row is scaled down to the noise of the others. That is only estimated, so the row
        # helps to find the difference, but adds no degree of freedom.
        noisier = plain.variance > fit.variance
        scale = np.where(has_past, 1, np.sqrt(fit.variance / plain.variance) if noisier else 1)
        whole = _fit(changes * scale, arms * scale, [terms * scale[:, None]]) or fit
        fit = replace(fit, difference=whole.difference, variance_factor=whole.variance_factor)
    return fit.contrast(rows, fit.variance, int(has_past.sum()))


def _total_between_markets(rows: Sequence[Row]) -> Contrast:
    """Each market's growth over its past is weighted by that past, which no arm has touched.

    A slope is never fitted: it would be one on size, and take up the largest markets' effect. A
    market without a past is left out, since its value says more of its size than of its arm.
    """
    with_past = [row for row in rows if row.past is not None]
    uses_pasts = _has_enough(with_past)
    used = with_past if uses_pasts else rows
    values, arms, pasts = (_column(used, name) for name in ("value", "arm", "past"))
    fit = _fit(values - pasts if uses_pasts else values, arms, [np.ones(len(used))])
    assert fit  # each arm has two markets
    sizes = np.exp(pasts if uses_pasts else values)
    found = fit.weighted(arms, sizes).contrast(used, fit.variance, len(used) * uses_pasts)
    if not uses_pasts:  # the sizes are then the arms' own doing
        return found
    every_size = np.exp([row.value if row.past is None else row.past for row in rows])
    is_measured = np.array([row.arm and row.past is not None for row in rows], bool)
    return replace(found, unseen_share=_unseen_share(every_size, is_measured))


def contrast(rows: Sequence[Row], *, of_total: bool = False) -> Contrast | None:
    """None with too few blocks. `rows` are in order of market and then of block.

    With `of_total`, the values are logarithms of amounts, and the difference is that in the
    logarithm of their sum over the markets.
    """
    if not _has_enough(rows):
        return None
    firsts = [row for row in rows if row.block == 0]
    if not _has_enough(firsts):
        return _within_markets(rows, of_total)
    first_arms = {row.market: row.arm for row in firsts}
    switched = {row.market for row in rows if row.arm != first_arms.get(row.market, row.arm)}
    # Until most markets have had both arms, comparing those with themselves wastes the rest.
    within = _within_markets(rows, of_total) if 2 * len(switched) > len(firsts) else None
    return within or (_total_between_markets(firsts) if of_total else _between_markets(firsts))
