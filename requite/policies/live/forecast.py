"""Step 1: a price for each user's slots, from a fractional plan of the next few periods.

Each user has one pool of slots: the profiles that they read in a visit, times their expected
visits. A pair may be opened by either of its users. That takes one of the opener's slots and, if it
is a like, one of the receiver's when they next come, or part of one if they have an inbox. A pair
counts only as far as both of its users are still here.

The prices minimise the same smooth bound as in `requite.solver.demand`, which has the formulas.
They are a forecast, so they get a fixed number of steps from yesterday's, and no certificate.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from requite.compiled import compiled, helper
from requite.model.arrays import Bools, Chances, Floats
from requite.policies.live.prospects import (
    LivePairs,
    Prospects,
    answer_worth,
    may_open,
    opening,
)
from requite.solver.demand import SmoothDemand
from requite.solver.descent import minimise

# Fewer periods make too much of today's best pairs. More would use pairs up that, in truth, the
# newcomers of those periods will replace. From 3 to 9 makes under 1% of a difference.
PERIODS_AHEAD = 5
# In units of a slot's mean worth. A sharper plan would trust a forecast of who comes when.
SOFTNESS = 0.9
STEPS = 20
_LEAST_SLOT_WORTH = 1e-30  # stands in where no pair can match, since we divide by it
# Of a pool's capacity: limits the step of a pool whose demand looks flat from where it stands.
LEAST_SLOPE = 0.3
_NOBODY = slice(0)


@dataclass(frozen=True)
class PriceForecast:
    prices: Floats
    slot_worth: float  # the matches that a slot makes on average: the scale of all values
    # For each user, in a period in which they are here:
    matches: Floats
    sensitivity: Floats  # how fast the market's matches grow with the logit of their like chances


class _Openings(NamedTuple):
    """For each open pair, the worth of each user's opening and the receiver's slots it takes."""

    a_worth: Chances
    a_use: Chances
    b_worth: Chances
    b_use: Chances


def forecast(
    users: Prospects,
    pairs: LivePairs,
    prices: Floats,
    slot_worth: float,
    *,
    share: Floats | float = 1.0,
    is_fixed: Bools | slice = _NOBODY,
) -> PriceForecast:
    """A fixed number of steps from these `prices`, which were found at that `slot_worth`.

    The last two are for `guests`: the share of each user's slots that these pairs may use, and
    whose prices stay as they are.
    """
    periods_here = users.here * users.periods_here(PERIODS_AHEAD) * share
    capacity = users.slots() * users.rate * periods_here
    openings = _Openings(*np.empty((4, len(pairs.a)), np.float32))
    _value_openings(users, pairs, openings)
    slot_worth = max(slot_worth, _LEAST_SLOT_WORTH)
    softness = SOFTNESS * slot_worth

    def demand_at(prices: Floats) -> SmoothDemand:
        excess, slope = -capacity, np.zeros(len(prices))
        surplus = _ask(users, pairs, openings, prices, softness, excess, slope)
        excess[is_fixed] = 0
        return SmoothDemand(prices, excess, slope, surplus + float((prices * capacity).sum()))

    least_slope = LEAST_SLOPE * np.where(capacity > 0, capacity, 1)
    prices = minimise(demand_at, prices, np.zeros(len(prices)), softness, STEPS, least_slope).prices
    matches, sensitivity = np.zeros((2, len(prices)))
    _count_matches(users, pairs, openings, prices, softness, matches, sensitivity)
    # A match is counted for both of its users.
    worth = float(matches.sum() / 2 / capacity.sum()) if capacity.any() else 0.0
    return PriceForecast(prices, worth, matches / periods_here, sensitivity / periods_here)


@compiled
def _value_openings(users: Prospects, pairs: LivePairs, out: _Openings) -> None:
    for pair in range(len(pairs.a)):
        a, b = pairs.a[pair], pairs.b[pair]
        by_a = pairs.a_likes[pair] * may_open(users, a, b)
        by_b = pairs.b_likes[pair] * may_open(users, b, a)
        out.a_worth[pair], out.a_use[pair] = opening(users, a, b, by_a, pairs.b_answers[pair])
        out.b_worth[pair], out.b_use[pair] = opening(users, b, a, by_b, pairs.a_answers[pair])


@helper
def _shares(a_surplus: float, b_surplus: float, softness: float) -> tuple[float, float]:
    """How much of a pair each user opens: surplus / softness, cut back to a sum of 1."""
    by_a, by_b = max(a_surplus, 0) / softness, max(b_surplus, 0) / softness
    if by_a + by_b <= 1:
        return by_a, by_b
    by_a = min(max((1 + (a_surplus - b_surplus) / softness) / 2, 0), 1)
    return by_a, 1 - by_a


@compiled
def _ask(
    users: Prospects,
    pairs: LivePairs,
    openings: _Openings,
    prices: Floats,
    softness: float,
    asked: Floats,
    slope: Floats,
) -> float:
    """Adds the slots that all pairs ask for at these prices, and gives their smoothed surplus."""
    total = 0.0
    for pair in range(len(pairs.a)):
        a, b = pairs.a[pair], pairs.b[pair]
        a_use, b_use = openings.a_use[pair], openings.b_use[pair]
        a_surplus = openings.a_worth[pair] - prices[a] - a_use * prices[b]
        b_surplus = openings.b_worth[pair] - prices[b] - b_use * prices[a]
        if a_surplus <= 0 and b_surplus <= 0:
            continue
        by_a, by_b = _shares(a_surplus, b_surplus, softness)
        weight = users.here[a] * users.here[b]
        total += weight * by_a * (a_surplus - softness / 2 * by_a)
        total += weight * by_b * (b_surplus - softness / 2 * by_b)
        asked[a] += weight * (by_a + by_b * b_use)
        asked[b] += weight * (by_b + by_a * a_use)
        a_moves, b_moves = 0 < by_a < 1, 0 < by_b < 1
        slope[a] += weight * (a_moves + b_moves * b_use * b_use)
        slope[b] += weight * (b_moves + a_moves * a_use * a_use)
    for like in range(len(pairs.answerer)):
        user = pairs.answerer[like]
        worth = pairs.answer_chance[like] * answer_worth(users, user, pairs.liker[like])
        use = users.answer_slot[user]
        share = _shares(worth - use * prices[user], 0.0, softness)[0]
        total += users.here[user] * share * (worth - use * prices[user] - softness / 2 * share)
        asked[user] += users.here[user] * share * use
        slope[user] += users.here[user] * (0 < share < 1) * use * use
    return total


@compiled
def _count_matches(
    users: Prospects,
    pairs: LivePairs,
    openings: _Openings,
    prices: Floats,
    softness: float,
    matches: Floats,
    sensitivity: Floats,
) -> None:
    """A like of chance p grows with its logit by p·(1 − p), and so its match by 1 − p of itself."""
    for pair in range(len(pairs.a)):
        a, b = pairs.a[pair], pairs.b[pair]
        # What an opening is worth once the receiver's slot is paid for.
        a_net = openings.a_worth[pair] - openings.a_use[pair] * prices[b]
        b_net = openings.b_worth[pair] - openings.b_use[pair] * prices[a]
        by_a, by_b = _shares(a_net - prices[a], b_net - prices[b], softness)
        weight = users.here[a] * users.here[b]
        by_a, by_b = weight * by_a, weight * by_b
        made = by_a * openings.a_use[pair] / users.answer_slot[b] * pairs.b_answers[pair]
        made += by_b * openings.b_use[pair] / users.answer_slot[a] * pairs.a_answers[pair]
        matches[a] += made
        matches[b] += made
        sensitivity[a] += (1 - pairs.a_likes[pair]) * (by_a * a_net + by_b * openings.b_worth[pair])
        sensitivity[b] += (1 - pairs.b_likes[pair]) * (by_b * b_net + by_a * openings.a_worth[pair])
    for like in range(len(pairs.answerer)):
        user, liker, chance = pairs.answerer[like], pairs.liker[like], pairs.answer_chance[like]
        worth = chance * answer_worth(users, user, liker)
        surplus = worth - users.answer_slot[user] * prices[user]
        answered = users.here[user] * _shares(surplus, 0.0, softness)[0]
        matches[user] += answered * chance * users.here[liker]
        matches[liker] += answered * chance * users.here[liker]
        sensitivity[user] += answered * worth * (1 - chance)
