"""The five history effects: how a user's past moves their chance of liking."""

from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from requite.model.arrays import Bools, Chances, Floats, Ints, Keys
from requite.model.fields import Checked, Numeric, complaining

Effect = Literal["none", "linear", "disengagement", "signaling", "threshold"]
_Gamma = Annotated[
    Annotated[float, Field(ge=-1000, le=1000), Numeric] | Literal["estimated"],
    complaining('must be a number from -1000 to 1000, or "estimated"'),
]

DEFAULT_GAMMA: dict[str, float] = {
    "none": 0.0,
    "linear": -0.17,
    "disengagement": -0.2,
    "signaling": -0.2,
    "threshold": 5.0,
}


class History(Checked):
    """The chance of a like is expit(u + effect), where expit(u) is the history-free chance."""

    effect: Effect = Field(
        "linear",
        description="How a user's past changes their likes. `linear`: each recent match makes them "
        "pickier. `disengagement`: each of their first periods does. `signaling`: they favour "
        "those who liked them. `threshold`: past `gamma` recent matches, they like nobody.",
    )
    gamma: _Gamma = Field(
        -0.17,
        description="The effect's strength. Left out, it is the paper's for that effect. A `PATCH` "
        "of the effect keeps the old strength, unless it sets this to null.",
    )
    window: Annotated[int, Field(ge=1, le=365), Numeric] = Field(
        7, description="Matches count for this many periods, and tenure stops growing here."
    )

    @model_validator(mode="before")
    @classmethod
    def _default_gamma(cls, given: Any) -> Any:
        if isinstance(given, dict) and given.get("gamma") is None:
            return {**given, "gamma": DEFAULT_GAMMA.get(str(given.get("effect", "linear")), 0.0)}
        return given

    @model_validator(mode="after")
    def _sound_threshold(self) -> Self:
        if self.effect == "threshold" and (self.gamma == "estimated" or self.gamma < 0):
            raise ValueError("the threshold effect needs a gamma of 0 or more: a count of matches")
        return self

    @property
    def strength(self) -> float:
        """γ as a number: the paper's while an estimate has not replaced "estimated"."""
        return DEFAULT_GAMMA[self.effect] if self.gamma == "estimated" else self.gamma

    def exposure(self, matches: Ints | Keys, tenure: Ints, *, answering: bool | Bools) -> Floats:
        """What γ multiplies, in every effect but the threshold."""
        if self.effect == "linear":
            return matches.astype(np.float64)
        if self.effect == "disengagement":
            return np.clip(tenure, 1, self.window).astype(np.float64)
        return np.zeros(len(matches)) - (answering & (self.effect == "signaling"))

    def shift(self, matches: Ints, tenure: Ints, *, answering: bool) -> Floats:
        """What is added to the logit of viewers with these recent `matches` and this `tenure`.

        `tenure` is 1 in a user's first period. `answering` says that the profile is in the
        viewer's backlog.
        """
        if self.effect == "threshold":
            return np.where(matches > self.strength, -np.inf, 0.0)
        return self.strength * self.exposure(matches, tenure, answering=answering)


def shifted(chances: Chances, shift: Floats, viewer: Ints) -> Chances:
    """expit(logit(chances) + shift[viewer]). Certainties stay, unless the shift is −∞."""
    if not shift.any():
        return chances
    odds = np.where(np.isneginf(shift), 0.0, np.exp(np.clip(shift, -60, 60)))
    yes = chances * odds.astype(np.float32)[viewer]
    total = yes + (1 - chances)
    return np.divide(yes, total, out=np.zeros_like(yes), where=total > 0)
