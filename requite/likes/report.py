"""How good a fit is, on evaluations that it has not seen."""

from collections.abc import Mapping
from typing import Literal

import numpy as np
from pydantic import Field

from requite.model.arrays import Bools, Floats
from requite.model.fields import Checked

_BINS = 10


class CalibrationBin(Checked):
    """The held-out evaluations whose chance fell in one tenth of the range."""

    count: int
    predicted: float = Field(description="Their mean chance.")
    observed: float = Field(description="The share that were likes.")


class Measures(Checked):
    auc: float | None
    log_loss: float | None
    calibration: list[CalibrationBin]


Source = Literal["vectors", "scorer", "posted"]


class ModelComparison(Checked):
    """The app's own model beside the built-in one, on the held-out evaluations that it covers."""

    source: Source = Field(
        description="`vectors`: the like model with their term. `posted`: chances sent for pairs."
    )
    held_out: int
    own: Measures
    built_in: Measures


class FitReport(Measures):
    """Describes the model that is in force. A measure is null where nothing could be held out."""

    coefficients: dict[str, float]
    gamma: float = Field(description="As configured, or as estimated where the market asks.")
    evaluations: int = Field(description="How many the fit used.")
    held_out: int = Field(description="How many of them the measures rest on.")
    kept_previous: bool = Field(description="Whether the new fit was worse, and was set aside.")
    rival_log_loss: float | None = Field(description="Of the model that is not in force.")
    is_quiet: bool = Field(
        False,
        description="No evaluation has come since the last fit. The measures then rest on old "
        "ones, which are easier to predict, and the rival is the prior.",
    )
    comparisons: list[ModelComparison] = Field(default_factory=list)


def auc(chances: Floats, liked: Bools) -> float | None:
    """The chance that a like was rated above a dislike, with ties counting half."""
    likes, dislikes = chances[liked], np.sort(chances[~liked])
    if not len(likes) or not len(dislikes):
        return None
    beaten = np.searchsorted(dislikes, likes, "left") + np.searchsorted(dislikes, likes, "right")
    return float(beaten.mean() / 2 / len(dislikes))


def log_loss(chances: Floats, liked: Bools) -> float | None:
    if not len(liked):
        return None
    return float(-np.log(np.maximum(np.where(liked, chances, 1 - chances), 1e-9)).mean())


def calibration(chances: Floats, liked: Bools) -> list[CalibrationBin]:
    bins = np.minimum((chances * _BINS).astype(int), _BINS - 1)
    return [
        CalibrationBin(
            count=int(inside.sum()), predicted=chances[inside].mean(), observed=liked[inside].mean()
        )
        for inside in (bins == place for place in np.unique(bins))
    ]


def measured(chances: Floats, liked: Bools) -> Measures:
    return Measures(
        auc=auc(chances, liked),
        log_loss=log_loss(chances, liked),
        calibration=calibration(chances, liked),
    )


def compared(
    sources: Mapping[Source, Floats | None], built_in: Floats, liked: Bools
) -> list[ModelComparison]:
    """A source's chances are NaN where it has none."""
    return [
        ModelComparison(
            source=source,
            held_out=int(known.sum()),
            own=measured(chances[known], liked[known]),
            built_in=measured(built_in[known], liked[known]),
        )
        for source, chances in sources.items()
        if chances is not None and (known := ~np.isnan(chances)).any()
    ]
