"""Habits are learnt from what was served and swiped, and the plan goes by them."""

from dataclasses import replace

import numpy as np
import pytest

import requite
from requite.attendance.habits import fit_habits
from requite.market.local import LocalPlatform
from requite.model.habits import Habits
from requite.model.plan import Carry
from requite.model.settings import PolicyChoice
from requite.policies.dh_int import DHInt
from requite.simulation.draws import Draws
from requite.simulation.generator import generate
from requite.simulation.loop import simulate
from requite.simulation.manners import Manners
from requite.simulation.scenario import Scenario
from tests.markets import random_market

CITY = generate(0.25, seed=2, pairs_per_woman=90)


def learnt_and_true(batch_size=8, **people):
    scenario, platforms = Scenario(periods=6, sees_horizon=False, **people), []
    folder = replace(CITY, settings=CITY.settings.model_copy(update={"batch_size": batch_size}))

    def open_platform(*given):
        platforms.append(LocalPlatform(*given))
        return platforms[0]

    simulate(folder, PolicyChoice(name="recent"), scenario, open_platform=open_platform)
    true = Manners.of(scenario, np.zeros(len(CITY.ids), bool), Draws(CITY.ids, 0, 0)).habits
    return fit_habits(platforms[0].last_run().tally, platforms[0].state), true


@pytest.mark.parametrize("skim", [(4, 1.5), (2, 3)])
def test_it_learns_how_deep_each_user_reads(skim):
    learnt, true = (
        habits.depth(np.full(len(CITY.ids), 8)) for habits in learnt_and_true(skim=skim, waves=3)
    )
    assert learnt.mean() == pytest.approx(true.mean(), rel=0.1)
    assert np.corrcoef(learnt, true)[0, 1] > 0.55


def test_people_who_read_everything_are_not_taken_for_skimmers_when_they_run_out_of_others():
    learnt, _ = learnt_and_true(batch_size=40)
    assert learnt.goes_on.min() == learnt.starts.min() == 1
    assert not learnt.inbox.any()


def test_it_learns_how_many_likes_are_answered_outside_the_batch():
    (few, true), (many, _) = (learnt_and_true(inbox=0.5, inbox_depth=n) for n in (0.5, 6))
    has_inbox = true.inbox > 0
    assert not few.inbox[~has_inbox].any()
    assert few.inbox[has_inbox].mean() < 2 < 4 < many.inbox[has_inbox].mean()


def test_a_slot_that_will_be_read_is_dearer_where_people_skim_and_an_inbox_makes_answers_cheap():
    snapshot = replace(random_market(1, 120), batch_size=np.full(120, 6, np.int32))

    def mean_price(**habits):
        given = {name: np.full(120, value, float) for name, value in habits.items()}
        changed = replace(snapshot, habits=replace(Habits.of_thorough(120), **given))
        return DHInt().plan(changed, Carry()).answer_prices.mean()

    assert mean_price(goes_on=0.5) > 1.5 * mean_price()
    assert mean_price(goes_on=0.5, inbox=8) < 0.8 * mean_price(goes_on=0.5)


@pytest.mark.parametrize("policy", ["recent", "greedy"])
def test_only_what_was_passed_over_rests(policy):
    market = requite.Market({"batch_size": 4, "order": "best_first"}, policy)
    men = [f"m{n:02}" for n in range(16)]
    market.add_users(
        [{"id": "w", "gender": "f", "seeking": "m"}]
        + [{"id": man, "gender": "m", "seeking": "f"} for man in men]
    )
    market.add_potentials(
        [
            {"user_a": "w", "user_b": man, "a_likes_b": 0.9 - n / 20, "b_likes_a": 0.5}
            for n, man in enumerate(men)
        ]
    )

    def day(*swiped):
        market.plan()
        batch = market.batches(["w"])["w"]
        for man in swiped:
            market.evaluate([{"user_id": "w", "profile_id": man, "decision": "dislike"}])
        return batch

    assert day("m01") == men[:4]  # she skips the first, and stops before the third
    assert day() == men[2:6]
    assert day() == men[6:10]  # she swiped nothing, so all of that batch rests
