"""The kinds of user, and how likely a run of visits and absences is for each.

A user is *active*, on a *break* or *gone*. Before each period, someone who is not gone leaves with
their kind's chance, and may begin or end a break. Only an active user can visit.
"""

from itertools import product
from typing import NamedTuple

import numpy as np

from requite.compiled import compiled, helper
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


class _Rhythm(NamedTuple):
    share: float
    break_begins: float = 0  # each period's chance, while the user is active
    break_ends: float = 1
    # A user has a rate for each weekday. Their kind's rate counts as this many weeks of that day.
    prior_weeks: float = 1e9
    least_rate: float = 0  # below it, breaks could not be told from the days between visits


_RHYTHMS = {
    "steady": _Rhythm(0.79),
    # Two Sundays say more about the next one than the kind does.
    "weekly": _Rhythm(0.1, prior_weeks=0.7),
    "takes breaks": _Rhythm(0.03, break_begins=1 / 15, break_ends=1 / 12, least_rate=0.4),
    # Real people often come for a few days running, and may be back after weeks of silence.
    "in spells": _Rhythm(0.03, break_begins=1 / 4, break_ends=1 / 8, least_rate=0.4),
    "in rare spells": _Rhythm(0.05, break_begins=1 / 4, break_ends=1 / 60, least_rate=0.4),
}
_MOST_VISIT_CHANCE = 0.995  # on the busiest day, a regular's absence is still no proof of leaving


class Kinds(NamedTuple):
    """One entry for each combination of a visit rate, a leave chance and a rhythm."""

    visit_rate: Floats
    leave_chance: Floats
    break_begins: Floats
    break_ends: Floats
    prior_weeks: Floats
    usual_share: Floats


def _all_kinds() -> Kinds:
    rows = []
    for rhythm in _RHYTHMS.values():
        rates = {rate: share for rate, share in _VISIT_RATES.items() if rate >= rhythm.least_rate}
        for (rate, rate_share), (leave, leave_share) in product(
            rates.items(), _LEAVE_CHANCES.items()
        ):
            share = rhythm.share * rate_share / sum(rates.values()) * leave_share
            rows.append(
                (rate, leave, rhythm.break_begins, rhythm.break_ends, rhythm.prior_weeks, share)
            )
    return Kinds(*np.array(rows).T.copy())


def _rates_ahead(kinds: Kinds) -> tuple[Floats, Floats]:
    """Each kind's mean visit rate over the next week, from being active and from a break.

    The chance of being active moves towards its long-run share, by the same factor each period.
    """
    turnover = kinds.break_begins + kinds.break_ends
    in_the_long_run = kinds.break_ends / turnover
    lingers = (1 - (1 - turnover) ** WEEK) / (turnover * WEEK)
    from_a_break = in_the_long_run * (1 - lingers)
    return kinds.visit_rate * (from_a_break + lingers), kinds.visit_rate * from_a_break


KINDS = _all_kinds()
RATE_IF_ACTIVE, RATE_IF_ON_BREAK = _rates_ahead(KINDS)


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
    _follow(came, start, turnout, KINDS, paths, _Weekdays(*np.empty((2, WEEK))))
    return paths


class _Weekdays(NamedTuple):
    """One user's record so far, for each day of the week."""

    visits: Floats
    turnout: Floats  # of the days on which they could have come, added up


@compiled
def _follow(
    came: Bools, start: Ints, turnout: Floats, kinds: Kinds, paths: Paths, record: _Weekdays
) -> None:
    days: int = came.shape[1]
    for user in range(len(came)):
        own = Paths(
            paths.active[user], paths.on_break[user], paths.gone[user], paths.visit_chance[user]
        )
        own.active[:], own.on_break[:], own.gone[:] = 1.0, 0.0, 0.0
        record.visits[:] = record.turnout[:] = 0.0
        for day in range(start[user], days):
            visited = 1.0 * came[user, day]
            if day == start[user]:
                own.visit_chance[:] = visited
            else:
                _expect_visit(kinds, record, day % WEEK, turnout[day], own.visit_chance)
                record.visits[day % WEEK] += visited
                record.turnout[day % WEEK] += turnout[day]
            _pass_day(kinds, own, visited)
        _expect_visit(kinds, record, days % WEEK, turnout[days], own.visit_chance)


@helper
def _expect_visit(
    kinds: Kinds, record: _Weekdays, weekday: int, turnout: float, out: Floats
) -> None:
    """For each kind, the chance that an active user with this record comes on such a day."""
    seen, possible = record.visits[weekday], record.turnout[weekday]
    for kind in range(len(out)):
        weeks = kinds.prior_weeks[kind]
        rate = (weeks * kinds.visit_rate[kind] + seen) / (weeks + possible)
        out[kind] = min(turnout * rate, _MOST_VISIT_CHANCE)


@helper
def _pass_day(kinds: Kinds, own: Paths, visited: float) -> None:
    """Takes one user's paths over a day on which they `visited` (1) or did not (0)."""
    for kind in range(len(own.active)):
        # What was seen on this day: a visit rules out a break and a departure.
        chance, leaves = own.visit_chance[kind], kinds.leave_chance[kind]
        active = own.active[kind] * (visited * chance + (1 - visited) * (1 - chance))
        on_break = own.on_break[kind] * (1 - visited)
        # And the move to the next day.
        to_break = active * kinds.break_begins[kind] - on_break * kinds.break_ends[kind]
        own.gone[kind] = own.gone[kind] * (1 - visited) + (active + on_break) * leaves
        own.active[kind] = (active - to_break) * (1 - leaves)
        own.on_break[kind] = (on_break + to_break) * (1 - leaves)
