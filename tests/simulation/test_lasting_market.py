import numpy as np

from requite.model.settings import PolicyChoice
from requite.night.period import prepare
from requite.simulation.draws import Draws
from requite.simulation.generator import generate
from requite.simulation.lasting_market import LastingMarket, Tides, fresh_start

FOLDER = generate(0.05)
START = fresh_start(FOLDER.settings, prepare(FOLDER.state(), None).snapshot)


def played(policy, periods):
    market = LastingMarket(START, PolicyChoice(name=policy), Tides(), Draws(FOLDER.ids, 0, 0))
    for _ in range(periods):
        market.play()
    return market


def test_strangers_take_the_seats_of_those_who_left_whatever_the_policy():
    one, other = (played(policy, 30) for policy in ("recent", "random"))
    ours, theirs = one.platform.state.activity, other.platform.state.activity
    assert (ours.first_period > 1).mean() > 0.3
    assert np.array_equal(ours.first_period, theirs.first_period)
    assert np.array_equal(ours.seen_bits, theirs.seen_bits)
    log = one.platform.state.evaluations
    assert (log.period >= ours.first_period[[log.viewer, log.profile]]).all()
    assert one.periods[-1].shows_of_leavers > 0


def test_a_branch_goes_on_as_the_market_would_and_leaves_it_alone():
    market = played("recent", 8)
    branch = market.branch()
    for one in (branch, branch, market, market):
        one.play()
    ours, theirs = ([period.expected_matches for period in one.periods] for one in (market, branch))
    assert (len(ours), ours) == (10, theirs)
