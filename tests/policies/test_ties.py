"""Among alike users, no id is favoured."""

from collections import Counter
from dataclasses import replace

import numpy as np
import pytest

import requite
from tests.markets import DESIGNS
from tests.policies.test_contract import SERVED
from tests.policies.test_withholding import platform

MEN, WOMEN = ([f"{side}{n:03}" for n in range(90)] for side in "mw")


def is_even(batches):
    """Whether each third of the men has about a third of the shows.

    Of 270 shows drawn by lot, a third gets 33% with a standard deviation of 3%.
    """
    shows = Counter(int(man[1:]) // 30 for batch in batches for man in batch)
    return all(0.2 < shows[third] / shows.total() < 0.47 for third in range(3))


# dh's lots are drawn in the solver, and fall on too few users for this measure.
@pytest.mark.parametrize(("policy", "design"), [one for one in SERVED if one[0] != "dh"])
def test_a_first_day(policy, design):
    initiators = "woman" if DESIGNS[design]["one_directional"] else None
    simultaneous = DESIGNS[design]["simultaneous"]
    town = platform(policy, 90, 90, 0.4, initiators=initiators, simultaneous=simultaneous)
    town.run(1)
    assert is_even(town.batches(WOMEN))


@pytest.mark.parametrize("policy", ["dh-int", "recent"])
def test_the_next_best_of_a_short_list(policy):
    town = platform(policy, 90, 90, 0.4)
    town.run(1)
    planned = zip(WOMEN, town.branch().batches(WOMEN), strict=True)
    town.evaluate([(man, woman, False) for woman, batch in planned for man in batch])
    assert is_even(town.batches(WOMEN))


@pytest.mark.parametrize("policy", ["dh-int", "recent"])
def test_late_likes(policy):
    """Each woman is liked by six men, two from each third."""
    town = platform(policy, 90, 90, 0.4)
    town.run(1)
    town.evaluate([(m, w, True) for n, w in enumerate(WOMEN) for m in MEN[n % 15 :: 15]])
    assert is_even(town.batches(WOMEN))


def test_hidden_users_batches():
    town = platform("dh-int", 90, 90, 0.4)
    town.state = replace(town.state, users=replace(town.state.users, hidden=np.arange(180) >= 90))
    town.run(1)
    assert is_even(town.batches(WOMEN))


def test_joiners_searches():
    market = requite.Market({"potentials": "preferences"})
    market.add_users([{"id": man, "gender": "man", "seeking": "woman"} for man in MEN])
    market.plan()
    market.add_users([{"id": woman, "gender": "woman", "seeking": "man"} for woman in WOMEN[:20]])
    assert is_even(market.batches(WOMEN[:20]).values())
