"""How the app's vectors enter the like model: as a blend with what the built-in model says.

    logit = w₀ + w₁ · viewer's part + w₂ · profile's part + w₃ · pair's part + w₄ · answer + w₅ · z

The four parts add up to the built-in logit, and z is the dot product in standard deviations of the
market's own. So vectors that know everything replace the built-in model, vectors that know only
tastes add to it, and vectors that know nothing are left out.

Vectors may have been trained on past swipes, and the built-in model has been. So the weights learn
only from predictions: each swipe's dot product as it stood then, beside the built-in model of the
night before. Each night's swipes update the weights of the last, which follow a new model in days.
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from typing import NamedTuple, Self

import numpy as np
from scipy.sparse import csr_array

from requite.likes.regression import Regression
from requite.model.arrays import Bools, Chances, Floats, Ints, arc_keys, split_keys, uniforms
from requite.model.users import LONG_AGO, Users

# The prior: the built-in model as it is, and half a logit for a standard deviation of the vectors.
_PRIOR_WEIGHTS = np.array([0, 1, 1, 1, 1, 0.5])
_PRIOR_PRECISION = np.diag(np.array([1, 0.3, 0.3, 0.3, 0.5, 0.5]) ** -2)
_SWIPES_REMEMBERED = 2000  # all earlier nights together count for at most so many
_STEPS = 6
_PAIRS_SAMPLED = 50_000
MOST_Z = 5.0  # one stray vector makes no certainty
_VIEWERS, _PROFILES = range(2)  # what a draw is for


class Scale(NamedTuple):
    """Of the dot products of vectors of one length."""

    centre: float
    spread: float


def scales_of(users: Users) -> dict[int, Scale]:
    """By length. Vectors whose dot products never vary have none."""
    scales = {}
    for length in users.vectors.lengths():
        if not len(dots := _sample_of_dots(users, length)):
            continue
        # Without the extremes, unless the vectors are so sparse that nothing else differs.
        for kept in (dots.clip(*np.quantile(dots, [0.01, 0.99])), dots):
            if kept.std() > 1e-6 * abs(kept.mean()):  # beyond the rounding of 32 bits
                scales[length] = Scale(float(kept.mean()), float(kept.std()))
                break
    return scales


def _sample_of_dots(users: Users, length: int) -> Floats:
    """Of random viewers with vectors of this length, each for someone whose gender they seek."""
    vectors = users.vectors
    viewers = np.flatnonzero(vectors.viewer_length == length)
    profiles = np.flatnonzero(vectors.profile_length == length)
    draws = np.arange(min(10 * len(viewers) * len(profiles), _PAIRS_SAMPLED))
    viewer = viewers[(uniforms(_VIEWERS, draws) * len(viewers)).astype(int)]
    profile = profiles[(uniforms(_PROFILES, draws) * len(profiles)).astype(int)]
    # Genders are free text, so only the mixes that were drawn are looked at.
    mixes, mix = np.unique(
        arc_keys(users.seeking[viewer], users.gender[profile]), return_inverse=True
    )
    is_sought = [
        users.genders[gender] in users.seeking_sets[seeking]
        for seeking, gender in zip(*split_keys(mixes), strict=True)
    ]
    may_meet = np.array(is_sought, bool)[mix] & (viewer != profile)
    return vectors.dots(viewer[may_meet], profile[may_meet]).astype(np.float64)


def _oddness(z: Floats) -> int:
    """By how many powers of ten these are larger or smaller than the swipes' usual."""
    return abs(round(np.log10(np.abs(z).mean() + 1e-30)))


@dataclass(frozen=True)
class Blend:
    weights: Floats = field(default_factory=_PRIOR_WEIGHTS.copy)
    evidence: Floats = field(default_factory=lambda: 0 * _PRIOR_PRECISION)  # precision, of swipes
    swipes: float = 0  # that the evidence counts for
    last_period: int = LONG_AGO  # of those swipes
    scales: dict[int, Scale] = field(default_factory=dict)  # as of the last run

    @property
    def weight_of_answers(self) -> float:
        return float(self.weights[-2])

    @property
    def weight_of_vectors(self) -> float:
        return float(self.weights[-1])

    def scale_for(self, users: Users) -> tuple[Chances, Chances]:
        """For each user as a viewer: the centre and spread. NaN where their vector is of no use."""
        table = np.full((2, max([0, *self.scales, *users.vectors.lengths()]) + 1), np.nan)
        for length, scale in self.scales.items():
            table[:, length] = scale
        centre, spread = table.astype(np.float32)[:, users.vectors.viewer_length]
        return centre, spread

    def z_of_swipes(self, dots: Chances, lengths: Ints, tonight: Mapping[int, Scale]) -> Chances:
        """For swipes since the last run. `lengths` are of their viewers' vectors now.

        Vectors that were replaced in between had one of the two nights' scales.
        """
        z = np.full(len(dots), np.nan, np.float32)
        for length in np.intersect1d(list(tonight), lengths[~np.isnan(dots)]).astype(int).tolist():
            rows = (lengths == length) & ~np.isnan(dots)
            either = self.scales.get(length, tonight[length]), tonight[length]
            found = [(dots[rows].astype(np.float64) - centre) / spread for centre, spread in either]
            z[rows] = min(found, key=_oddness).clip(-MOST_Z, MOST_Z)
        return z

    def logits(self, parts: Chances, z: Chances) -> Chances:
        """`parts` has a row for each of the four. Where z is NaN, this is the built-in logit."""
        start, *of_parts, of_z = self.weights.tolist()
        blended = start + sum(w * part for w, part in zip(of_parts, parts, strict=True)) + of_z * z
        return np.where(np.isnan(z), parts.sum(axis=0), blended)

    def after(self, parts: Chances, z: Chances, offset: Floats, liked: Bools) -> Self:
        """With these swipes learnt, but for those whose z is NaN."""
        known = ~np.isnan(z)
        if not (count := int(known.sum())):
            return self
        terms = np.vstack([np.ones_like(z), parts, z])[:, known]
        rows = Regression(terms, csr_array((count, 0)), offset[known], liked[known], np.ones(count))
        kept = min(1, _SWIPES_REMEMBERED / max(self.swipes, 1))
        weights, precision = self.weights, csr_array(_PRIOR_PRECISION + kept * self.evidence)
        for _ in range(_STEPS):
            weights, _ = rows.step(weights, self.weights, precision)
        evidence = kept * self.evidence + rows.information(weights)
        return replace(self, weights=weights, evidence=evidence, swipes=kept * self.swipes + count)

    def to_numbers(self) -> Iterator[tuple[str, float]]:
        yield from {"swipes": self.swipes, "last_period": self.last_period}.items()
        for place, value in enumerate([*self.weights, *self.evidence.ravel()]):
            yield str(place), float(value)
        for length, scale in self.scales.items():
            yield from {f"centre/{length}": scale.centre, f"spread/{length}": scale.spread}.items()

    @classmethod
    def from_numbers(cls, numbers: Mapping[str, float]) -> Self:
        if not numbers:
            return cls()
        size = len(_PRIOR_WEIGHTS)
        rows = np.array([numbers[str(at)] for at in range(size + size**2)]).reshape(-1, size)
        lengths = [int(name.partition("/")[2]) for name in numbers if name.startswith("centre/")]
        scales = {n: Scale(numbers[f"centre/{n}"], numbers[f"spread/{n}"]) for n in lengths}
        return cls(rows[0], rows[1:], numbers["swipes"], int(numbers["last_period"]), scales)
