"""The terms of the paper's logit (its appendix on the experiments), and their coefficients."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import NDArray

from requite.likes.own_terms import Term
from requite.model.arrays import Floats, Ints
from requite.model.users import Users

ATTRIBUTES = ("score", "age", "height", "education")
SENSITIVE = ("same_race", "same_religion")

# Each term's coefficient in column (2) of the paper's table, and how far we expect another
# market's to lie from it. `above` and `below` are the squared differences, profile minus viewer.
# The paper leaves a viewer's own attributes to their fixed effect; as terms of their own they
# say how picky a newcomer is likely to be.
TERMS = {
    "score": (0.832, 0.3),
    "score_above": (0.012, 0.02),
    "score_below": (-0.011, 0.02),
    "own_score": (0.0, 0.2),
    "age": (-0.026, 0.05),
    "age_above": (-0.002, 0.004),
    "age_below": (-0.0009, 0.004),
    "own_age": (0.0, 0.03),
    "height": (0.055, 0.06),
    "height_above": (0.002, 0.005),
    "height_below": (-0.004, 0.005),
    "own_height": (0.0, 0.03),
    "education": (0.061, 0.2),
    "education_above": (-0.0008, 0.1),
    "education_below": (-0.077, 0.1),
    "own_education": (0.0, 0.1),
    "same_race": (0.458, 0.4),
    "same_religion": (0.078, 0.3),
}
PAPER = {name: coefficient for name, (coefficient, _) in TERMS.items()}

_CM_PER_INCH = 2.54
_USUAL = {"score": 4.0, "age": 30.0, "height": 67.0, "education": 2.0}


def _given(users: Users) -> dict[str, Floats]:
    # One mistyped height or age, squared, would outweigh a thousand sound ones.
    inches = np.clip(users.height_cm, 135, 215) / _CM_PER_INCH
    age = np.minimum(users.age, 85)
    return {"score": users.score, "age": age, "height": inches, "education": users.education}


def typical_values(users: Users) -> dict[str, float]:
    """Each attribute's mean, as `age`, and its mean within each gender, as `age/woman`."""
    typical = {}
    for name, values in _given(users).items():
        known = ~np.isnan(values)
        typical[name] = float(values[known].mean()) if known.any() else _USUAL[name]
        counts = np.bincount(users.gender[known], minlength=len(users.genders))
        sums = np.bincount(users.gender[known], values[known], len(users.genders))
        for gender, mean in zip(users.genders, (sums + typical[name]) / (counts + 1), strict=True):
            typical[f"{name}/{gender}"] = float(mean)
    return typical


@dataclass(frozen=True)
class Features:
    """Users' attributes, with the typical value of their gender where one is missing."""

    values: dict[str, NDArray[np.float32]]
    centred: dict[str, NDArray[np.float32]]
    groups: dict[str, Ints]
    own: Mapping[str, Term]

    @classmethod
    def of(cls, users: Users, typical: Mapping[str, float], own: Mapping[str, Term]) -> Self:
        values, centred = {}, {}
        for name, given in _given(users).items():
            overall = typical.get(name, _USUAL[name])
            by_gender = [typical.get(f"{name}/{gender}", overall) for gender in users.genders]
            centre = np.array(by_gender, np.float64)[users.gender]
            values[name] = np.where(np.isnan(given), centre, given).astype(np.float32)
            centred[name] = np.nan_to_num(given - centre).astype(np.float32)
        groups = {"same_race": users.race, "same_religion": users.religion}
        return cls(values, centred, groups, own)

    def terms(self, viewer: Ints, profile: Ints) -> Iterator[tuple[str, NDArray[np.float32]]]:
        """Each of `TERMS` for these pairs, in that order, and then each of `own`."""
        viewers, profiles = viewer.astype(np.intp), profile.astype(np.intp)
        for name in ATTRIBUTES:
            difference = self.values[name][profiles] - self.values[name][viewers]
            yield name, self.centred[name][profiles]
            yield f"{name}_above", np.maximum(difference, 0) ** 2
            yield f"{name}_below", np.minimum(difference, 0) ** 2
            yield f"own_{name}", self.centred[name][viewers]
        for name, group in self.groups.items():
            own = group[viewers]
            yield name, ((own == group[profiles]) & (own >= 0)).astype(np.float32)
        for name, term in self.own.items():
            yield name, term(viewer, profile)
