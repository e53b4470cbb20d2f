"""How well the attendance model knows who is still there, among simulated people."""

from dataclasses import dataclass, replace

import numpy as np

from requite.attendance.fit import fit_attendance
from requite.files.folder import MarketFolder
from requite.market.display import TextRows
from requite.model.arrays import Bools, Floats
from requite.model.users import Activity
from requite.simulation.draws import Draws
from requite.simulation.lives import Lives
from requite.simulation.scenario import Scenario

_BINS = 5
_NIGHTS_APART = 5  # nights closer than this would mostly repeat each other
_MOST_NIGHTS = 10


@dataclass(frozen=True)
class PresenceBin:
    """The users whose chance of still being here was from `low` to `high`."""

    low: float
    high: float
    count: int  # a user counts once for each night
    predicted: float  # their mean chance
    observed: float  # the share who were here


def attendance_calibration(
    folder: MarketFolder, scenario: Scenario, seed: int
) -> list[PresenceBin]:
    """On some counted nights of the first run. Visits, and so the fits, depend on no policy.

    Only in a live market is there any doubt of who is there, so others have no bins.
    """
    if not scenario.live:
        return []
    lives = Lives.of(scenario, Draws(folder.ids, seed, run=0))
    from_the_start = lives.first == 1
    past = folder.among(from_the_start).state().activity
    activity = replace(Activity.of_newcomers(len(folder.ids)), first_period=lives.first)
    activity.awake_since[:] = lives.first - 1
    activity.last_seen[from_the_start] = past.last_seen
    activity.seen_bits[from_the_start] = past.seen_bits
    paused = np.array([bool(folder.profiles[id_].paused) for id_ in folder.ids], bool)

    nights = range(scenario.periods, scenario.warm_up, -_NIGHTS_APART)[:_MOST_NIGHTS]
    chances, truths = [], []
    for period in range(1, scenario.periods + 1):
        if period in nights:
            known = (lives.first <= period) & ~paused
            seen = Activity(*(column[known] for column in vars(activity).values()))
            chances.append(fit_attendance(seen, paused[known], period - 1).here_chance)
            truths.append(lives.present(period)[known])
        visitors = np.flatnonzero(lives.logs_in(period) & ~paused).astype(np.int32)
        activity = activity.seen(visitors, np.full_like(visitors, period))
    return _binned(np.concatenate(chances), np.concatenate(truths))


def _binned(chances: Floats, present: Bools) -> list[PresenceBin]:
    bins = np.minimum((chances * _BINS).astype(int), _BINS - 1)
    return [
        PresenceBin(
            low=place / _BINS,
            high=(place + 1) / _BINS,
            count=int((bins == place).sum()),
            predicted=float(chances[bins == place].mean()),
            observed=float(present[bins == place].mean()),
        )
        for place in np.unique(bins).tolist()
    ]


def calibration_rows(bins: list[PresenceBin]) -> TextRows:
    return [
        {
            "chance of being here": f"{one.low:.0%} to {one.high:.0%}",
            "users × nights": f"{one.count:,}",
            "predicted": f"{one.predicted:.1%}",
            "were here": f"{one.observed:.1%}",
        }
        for one in bins
    ]
