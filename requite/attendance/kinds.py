"""The kinds of user, and how likely a run of visits and absences is for each.

A user is *active*, on a *break* or *gone*. Before each period, someone who is not gone leaves with
their kind's chance, and may begin or end a break. Only an active user can visit.
"""

from typing import NamedTuple

import numpy as np

from requite.compiled import compiled
from requite.model.arrays import Bools, Floats, Ints
from requite.model.clock import WEEK

# Each value with the share of users expected to have it, until a market shows its own shares.
# Rates and chances are spaced so that neighbours are hard to tell apart within eight weeks.
_VISIT_RATES = {
    0.04: 0.05,
    0.12: 0.08,
    0.25: 0.12,
    0.42: 0.15,
    0.6: 0.15,
    0.78: 0.15,
    0.92: 0.15,
    0.995: 0.15,
}
_LEAVE_CHANCES = {0.002: 0.3, 0.012: 0.25, 0.04: 0.2, 0.1: 0.14, 0.25: 0.08, 0.5: 0.03}
_HABITS = {"steady": 0.87, "weekly": 0.1, "takes breaks": 0.03}

# A weekly user has a rate for each weekday. Their kind's rate counts as this many weeks of that
# weekday, so that two Sundays say more about the next one than the kind does.
_WEEKS_OF_WEEKLY_PRIOR = 0.7
_WEEKS_OF_STEADY_PRIOR = 1e9
_BREAK_BEGINS, _BREAK_ENDS = 1 / 15, 1 / 12  # a fortnight or so on, and a little less off
_MOST_VISIT_CHANCE = 0.995  # on the busiest day, a regular's absence is still no proof of leaving


class Kinds(NamedTuple):
    """One entry for each combination of a visit rate, a leave chance and a habit."""

    visit_rate: Floats
    leave_chance: Floats
    break_chance: Floats
    prior_weeks: Floats
    usual_share: Floats


def _all_kinds() -> Kinds:
    rows = [
        (
            rate,
            leave,
            _BREAK_BEGINS * (habit == "takes breaks"),
            _WEEKS_OF_WEEKLY_PRIOR if habit == "weekly" else _WEEKS_OF_STEADY_PRIOR,
            rate_share * leave_share * habit_share,
        )
        for rate, rate_share in _VISIT_RATES.items()
        for leave, leave_share in _LEAVE_CHANCES.items()
        for habit, habit_share in _HABITS.items()
    ]
    return Kinds(*np.array(rows).T.copy())


KINDS = _all_kinds()
# In the long run a user is active for this share of the time, and on a break for the rest.
ACTIVE_SHARE = _BREAK_ENDS / (_BREAK_ENDS + KINDS.break_chance)


class Paths(NamedTuple):
    """For each user and kind, the chance of the user's visits so far and of each state next."""

    active: Floats
    on_break: Floats
    gone: Floats
    visit_chance: Floats  # in the next period, for an active user of that kind


def follow(came: Bools, start: Ints, turnout: Floats) -> Paths:
    """The forward algorithm of a hidden Markov model, for every user and kind.

    `came` has a row for each user and a column for each day. A user is active on the day `start`,
    and whether they came then is taken as given: nearly everyone comes on the day that they join.
    `turnout` scales everyone's visit rate on each day, and has one more entry, for the next period.
    """
    paths = Paths(*np.empty((4, len(came), len(KINDS.visit_rate))))
    _follow(came, start, turnout, KINDS, paths, np.empty((2, WEEK)))
    return paths


@compiled
def _follow(
    came: Bools, start: Ints, turnout: Floats, kinds: Kinds, paths: Paths, by_weekday: Floats
) -> None:
    days = came.shape[1]
    visits, chances_to_visit = by_weekday[0], by_weekday[1]
    for user in range(len(came)):
        active, on_break, gone = paths.active[user], paths.on_break[user], paths.gone[user]
        visit_chance = paths.visit_chance[user]
        for kind in range(len(active)):
            active[kind], on_break[kind], gone[kind] = 1.0, 0.0, 0.0
        for weekday in range(WEEK):
            visits[weekday] = chances_to_visit[weekday] = 0.0

        for day in range(start[user], days + 1):
            weekday = day % WEEK
            seen, possible, scale = visits[weekday], chances_to_visit[weekday], turnout[day]
            for kind in range(len(active)):
                weeks = kinds.prior_weeks[kind]
                rate = (weeks * kinds.visit_rate[kind] + seen) / (weeks + possible)
                visit_chance[kind] = min(scale * rate, _MOST_VISIT_CHANCE)
            if day == days:
                break
            visited = 1.0 * came[user, day]
            if day > start[user]:
                visits[weekday] += visited
                chances_to_visit[weekday] += scale
            else:
                for kind in range(len(active)):
                    visit_chance[kind] = visited

            for kind in range(len(active)):
                # What was seen on this day: a visit rules out a break and a departure.
                chance, leaves = visit_chance[kind], kinds.leave_chance[kind]
                was_active = active[kind] * (visited * chance + (1 - visited) * (1 - chance))
                was_on_break = on_break[kind] * (1 - visited)
                # And the move to the next day.
                rests = was_active * kinds.break_chance[kind] - was_on_break * _BREAK_ENDS
                gone[kind] = gone[kind] * (1 - visited) + (was_active + was_on_break) * leaves
                active[kind] = (was_active - rests) * (1 - leaves)
                on_break[kind] = (was_on_break + rests) * (1 - leaves)
