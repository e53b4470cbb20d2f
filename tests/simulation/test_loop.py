from dataclasses import replace

import numpy as np
import pytest

from requite import Ranker
from requite.attendance.habits import Tally
from requite.files.folder import Decisions, MarketFolder
from requite.market.local import LocalPlatform
from requite.model.attendance import Attendance
from requite.model.history import History
from requite.model.plan import Carry
from requite.model.settings import MarketSettings, PolicyChoice
from requite.model.state import Potentials
from requite.policies.registry import choice_of
from requite.simulation.bound import bound_for
from requite.simulation.calibration import attendance_calibration
from requite.simulation.draws import Draws, Purpose
from requite.simulation.generator import generate
from requite.simulation.lives import Lives
from requite.simulation.loop import Fitted, resume, simulate
from requite.simulation.scenario import OpenMarket, Scenario
from requite.simulation.statistics import Interval
from tests.states import man, woman

GREEDY = PolicyChoice(name="greedy")
MARKET = generate(0.1, seed=5)
OPEN = Scenario(periods=10, warm_up=3, sees_horizon=False, open_market=OpenMarket(mean_stay=8))


def _played(folder, scenario, policy=GREEDY):
    """The outcome, and the platform's state at the end."""
    platforms = []

    def opened(*given):
        platforms.append(LocalPlatform(*given))
        return platforms[0]

    return simulate(folder, policy, scenario, open_platform=opened), platforms[0].state


def _by_period(outcome):
    return [period.matches for period in outcome.periods]


def test_a_run_depends_on_its_seed_and_number():
    totals = [
        simulate(MARKET, GREEDY, Scenario(), *run).matches for run in ((0, 0), (0, 1), (1, 0))
    ]
    assert len(set(totals)) == 3
    assert simulate(MARKET, GREEDY, Scenario(), 0, 1).matches == totals[1]


def test_a_draw_depends_on_the_two_ids_and_not_on_other_users():
    alone = Draws(["a", "b"], 1, 2).for_pairs(Purpose.LIKE, np.array([0, 1]), np.array([1, 0]))
    among = Draws(["0", "a", "aa", "b"], 1, 2).for_pairs(Purpose.LIKE, np.array([1]), np.array([3]))
    assert alone[0] == among[0] != alone[1]


def test_expected_matches_add_up_the_chances_of_what_was_shown():
    pair = Potentials.of([0], [1], [0.5], [0.25])
    couple = MarketFolder({"a": woman(), "b": man()}, potentials=pair)
    assert simulate(couple, GREEDY, Scenario(periods=1)).expected_matches == 0.125
    waiting = replace(couple, evaluations=Decisions.of([0], [1], [True]))
    assert simulate(waiting, GREEDY, Scenario(periods=1)).expected_matches == 0.25


def test_matches_average_their_expectation_and_stay_under_the_bound():
    runs = [simulate(MARKET, GREEDY, Scenario(), run=run) for run in range(12)]
    surplus = Interval.of_mean([run.matches - run.expected_matches for run in runs])
    assert not surplus.excludes_zero
    assert max(run.expected_matches for run in runs) < bound_for(MARKET, Scenario())


def test_recorded_answers_are_played_back():
    pairs = MARKET.potentials[::10]
    says_yes = np.random.default_rng(0).random((2, len(pairs))) < 0.6
    viewer, profile = np.concatenate([pairs.a, pairs.b]), np.concatenate([pairs.b, pairs.a])
    answers = Decisions.of(viewer, profile, says_yes.ravel()).ordered()
    folder = MarketFolder(MARKET.profiles, MarketSettings(batch_size=100), potentials=pairs)
    folder, mutual = replace(folder, answers=answers), says_yes.all(axis=0).sum()
    assert simulate(folder, PolicyChoice(name="random"), Scenario(periods=2)).matches == mutual
    assert bound_for(folder, Scenario(periods=2)) == pytest.approx(mutual, rel=0.01)


def test_the_people_keep_their_own_history_effect():
    sated = Scenario(people_history=History(effect="threshold", gamma=0))
    outcome, state = _played(MARKET, sated)
    assert state.settings.history.effect == "linear"
    assert outcome.matches < 0.7 * simulate(MARKET, GREEDY, Scenario()).matches


def test_the_platform_sees_only_noisy_or_no_chances():
    known = simulate(MARKET, GREEDY, Scenario(periods=2)).expected_matches
    assert simulate(MARKET, GREEDY, Scenario(periods=2, noise=3)).expected_matches < 0.8 * known
    outcome, state = _played(MARKET, Scenario(periods=2, knows_chances=False))
    assert np.isnan(state.potentials.a_likes_b).all()
    assert 0.2 * known < outcome.expected_matches < known


def test_lives_in_the_open_market():
    lives = Lives.of(Scenario.open(), Draws(list(map(str, range(20_000))), 0, 0))
    arrivals = np.bincount(lives.first)[1:] / 20_000
    assert arrivals == pytest.approx([0.46] + [0.54 / 34] * 34, abs=0.008)
    assert (lives.last - lives.first + 1).mean() == pytest.approx(30, rel=0.03)
    assert lives.logs_in(5)[lives.present(5)].mean() == pytest.approx(0.6, abs=0.02)


def test_the_platform_learns_of_people_only_as_they_come_and_go():
    outcome, state = _played(MARKET, OPEN)
    lives, log = Lives.of(OPEN, Draws(MARKET.ids, 0, 0)), state.evaluations
    assert state.settings.horizon is None
    assert state.activity.first_period.tolist() == lives.first.tolist()
    assert state.users.paused.tolist() == (lives.last < 10).tolist()
    assert (state.activity.visits == sum(lives.logs_in(t) for t in range(1, 11))).all()
    for period in range(1, 11):
        today = log[log.period == period]
        assert lives.logs_in(period)[today.viewer].all()
        assert lives.present(period)[today.profile].all()
    assert outcome.matches == (state.matches.period > 3).sum() / 2 > 0
    counted = lives.last > 3
    assert (
        outcome.share_matched
        == len({*state.matches.user[state.matches.period > 3]} & {*counted.nonzero()[0]})
        / counted.sum()
    )


@pytest.mark.parametrize("policy", ["greedy", "dht"])
def test_an_open_market_of_profiles_alone(policy):
    folder = MarketFolder(
        MARKET.profiles, MarketSettings(potentials="preferences", max_potentials=20)
    )
    outcome, state = _played(folder, OPEN, PolicyChoice(name=policy))
    assert outcome.matches > 50
    assert np.isnan(state.potentials.a_likes_b).all()
    assert bound_for(folder, Scenario()) is None


def test_resuming_a_state_goes_on_as_the_whole_run_did():
    whole = simulate(MARKET, GREEDY, Scenario(periods=6))
    _, state = _played(MARKET, Scenario(periods=3))
    recent = replace(state, evaluations=state.evaluations[:0])
    assert _by_period(resume(recent, GREEDY, Scenario(periods=3))) == _by_period(whole)[3:]


@pytest.mark.parametrize("scenario", [Scenario(), OPEN], ids=["closed", "open"])
def test_an_empty_market(scenario):
    assert simulate(MarketFolder({}), PolicyChoice(), scenario).matches == 0


def test_paired_intervals():
    gain = Interval.of_gain([110, 212, 308], [100, 200, 300])
    assert (gain.mean, gain.margin) == pytest.approx((0.05, 4.3027 * 0.01 / 3**0.5), rel=1e-4)
    assert gain.text("+.1%") == "+5.0% ± 2.5%"
    assert Interval.of_mean([3]).margin is None
    assert Interval.of_gain([1, 2], [0, 0]) is None


LIVE = Scenario.of_live_market().lasting(12)


def test_in_a_live_market_nobody_says_that_they_have_left_and_their_matches_do_not_count():
    outcome, state = _played(MARKET, LIVE)
    lives, log = Lives.of(LIVE, Draws(MARKET.ids, 0, 0)), state.evaluations
    assert not state.users.paused.any()
    assert (state.activity.visits > 0).all()  # everyone comes on the day that they arrive
    counted = log[log.period > LIVE.warm_up]
    is_gone = lives.last[counted.profile] < counted.period
    dead_matches = (counted.liked & counted.answer & is_gone).sum()
    assert outcome.matches - outcome.live_matches == dead_matches > 0
    assert outcome.share_shown_leavers == pytest.approx(is_gone.mean())
    assert 0 < outcome.expected_live_matches < outcome.expected_matches


def test_elsewhere_every_match_is_live():
    outcome, _ = _played(MARKET, OPEN)
    assert (outcome.live_matches, outcome.share_shown_leavers) == (outcome.matches, 0)


def test_the_calibration_is_of_the_attendance_that_the_platform_had():
    class Spy(Ranker):
        def score(self, pairs):
            return pairs.like_chance

        def plan(self, snapshot, *rest):
            self.last = snapshot.attendance.here_chance
            return super().plan(snapshot, *rest)

    spy, scenario = Spy(), LIVE.model_copy(update={"warm_up": 11})
    simulate(MARKET, choice_of(spy), scenario)
    bins = attendance_calibration(MARKET, scenario, 0)
    assert sum(one.count * one.predicted for one in bins) == pytest.approx(spy.last.sum())
    present = Lives.of(scenario, Draws(MARKET.ids, 0, 0)).present(12)
    assert sum(one.count * one.observed for one in bins) == pytest.approx(present.sum())


def test_resuming_with_a_markets_attendance_plays_only_those_who_are_here():
    _, state = _played(MARKET, Scenario(periods=2))
    everyone = Attendance.of_regulars(len(state.users))
    half = replace(everyone, here_chance=np.full(len(state.users), 0.5))
    thorough = Tally.from_carry(Carry(), len(state.users))
    plain, full, thinned = (
        resume(state, GREEDY, Scenario(periods=2), fitted=fitted)
        for fitted in (None, Fitted(everyone, thorough), Fitted(half, thorough))
    )
    assert plain.matches == full.live_matches
    assert thinned.share_shown_leavers == pytest.approx(0.5, abs=0.15)
    assert thinned.live_matches < 0.45 * full.live_matches


def test_resuming_with_a_markets_habits_plays_people_who_skim():
    _, state = _played(MARKET, Scenario(periods=2))
    count = len(state.users)
    stops = Carry(users=dict.fromkeys(("reading_steps", "reading_stops"), np.full(count, 99.0)))
    fitted = Fitted(Attendance.of_regulars(count), Tally.from_carry(stops, count))
    (period,) = resume(state, GREEDY, Scenario(periods=1), fitted=fitted).periods
    assert 0.7 * count < period.evaluations.sum() < 1.1 * count


def test_likes_are_answered_on_their_day_with_waves_and_outside_the_batch_with_an_inbox():
    def first_day(policy, **people):
        scenario = Scenario(periods=1, sees_horizon=False, **people)
        (period,) = simulate(MARKET, PolicyChoice(name=policy), scenario).periods
        return period.evaluations.sum(), period.evaluations[:, 1].sum()

    (swipes, answers), (in_waves, answers_in_waves) = (first_day("recent", waves=n) for n in (1, 6))
    assert answers_in_waves > 2 * answers
    assert in_waves <= swipes < first_day("greedy", waves=6, inbox=1)[0]
    assert first_day("recent", skim=(1, 1))[0] < 0.8 * swipes


def test_people_stop_halfway_and_some_like_everyone():
    settings = MARKET.settings.model_copy(update={"batch_size": 4})
    folder = replace(MARKET, settings=settings, evaluations=Decisions.of())
    usual, halting, spamming = (
        _played(folder, Scenario(periods=1, **habit))[1].evaluations
        for habit in ({}, {"stop_halfway": 1}, {"like_everyone": 0.2})
    )
    assert np.bincount(halting.viewer, minlength=len(folder.ids)).tolist() == list(
        np.bincount(usual.viewer, minlength=len(folder.ids)) // 2
    )
    is_spam = (Draws(folder.ids, 0, 0).for_users(Purpose.SPAM) < 0.2)[spamming.viewer]
    assert spamming.liked.tolist() == (usual.liked | is_spam).tolist() != usual.liked.tolist()


def test_expiring_passes_add_matches_only_as_far_as_people_change_their_minds():
    small = generate(0.02, seed=5)

    def matches(pass_periods, change_of_mind):
        settings = small.settings.model_copy(
            update={"pass_periods": pass_periods, "batch_size": 50}
        )
        scenario = Scenario(periods=8, change_of_mind=change_of_mind)
        return simulate(replace(small, settings=settings), GREEDY, scenario).matches

    expiring = replace(small, settings=small.settings.model_copy(update={"pass_periods": 1}))
    assert bound_for(expiring, Scenario()) is None
    assert matches(None, 0.5) == matches(1, 0) < matches(1, 0.2) < matches(1, 1)
