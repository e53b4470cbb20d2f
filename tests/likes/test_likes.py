import json
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from requite.files.folder import Decisions, MarketFolder
from requite.files.reader import read_market
from requite.likes import training
from requite.likes.features import PAPER
from requite.likes.fit import refit
from requite.likes.model import LikeModel
from requite.likes.predictor import Predictor
from requite.likes.report import auc
from requite.likes.training import examples
from requite.market.local import LocalPlatform
from requite.model.arrays import pair_keys, uniforms
from requite.model.dynamics import evaluate
from requite.model.history import History
from requite.model.settings import MarketSettings, PolicyChoice
from requite.model.users import Users
from requite.night.chances import needs_like_model
from requite.night.period import prepare
from requite.simulation.generator import generate
from requite.simulation.loop import simulate
from requite.simulation.scenario import Scenario
from tests.states import after, man, state_of, users_of, woman

SPEED_DATING = Path(__file__).parents[3] / "shared/markets/speed-dating"
OPTED_IN = MarketSettings(use_race_and_religion=True)


def _everything_evaluated(market, settings=OPTED_IN):
    pairs = market.potentials
    viewer, profile = np.concatenate([pairs.a, pairs.b]), np.concatenate([pairs.b, pairs.a])
    truth = np.concatenate([pairs.a_likes_b, pairs.b_likes_a])
    log = Decisions.of(viewer, profile, uniforms(1, viewer, profile) < truth).ordered()
    return MarketFolder(market.profiles, settings, evaluations=log).state()


@pytest.fixture(scope="module")
def market():
    return generate(0.15, seed=3)


@pytest.fixture(scope="module")
def state(market):
    return _everything_evaluated(market)


def test_the_prior_is_the_papers_logit():
    users = users_of([woman(score=5), man(score=6, race="a"), man(score=4, race="a")])
    prior = LikeModel.prior(users, MarketSettings())
    better, worse = (
        Predictor(prior, users).chances(np.array([0, 0]), np.array([1, 2])).astype(float)
    )
    odds_ratio = better / (1 - better) / (worse / (1 - worse))
    assert np.log(odds_ratio) == pytest.approx(2 * 0.832 + 0.012 + 0.011, abs=1e-4)
    assert prior.coefficients["same_race"] == 0


@pytest.mark.parametrize("direction", [1, -1])
def test_it_recovers_the_coefficients_of_a_generated_market(direction):
    """Mirroring the attributes flips their true coefficients, which the prior cannot know."""
    state = _everything_evaluated(generate(0.5, seed=1))
    users = state.users
    if direction < 0:
        users = replace(users, score=10 - users.score, age=76 - users.age)
        users = replace(users, height_cm=345 - users.height_cm, education=4 - users.education)
    fitted = refit(replace(state, users=users), None)[0].coefficients
    # About three standard errors, for 140,000 evaluations.
    for name, margin in {"score": 0.06, "age": 0.012, "height": 0.025, "education": 0.07}.items():
        assert fitted[name] == pytest.approx(direction * PAPER[name], abs=margin)
    above = "score_above" if direction > 0 else "score_below"
    assert fitted[above] == pytest.approx(PAPER["score_above"], abs=0.008)
    assert fitted["same_race"] == pytest.approx(PAPER["same_race"], abs=0.06)


@pytest.mark.skipif(not SPEED_DATING.exists(), reason="needs the speed-dating market")
def test_it_predicts_real_answers():
    folder = read_market(SPEED_DATING)
    answers = folder.answers
    held_out = uniforms(0, pair_keys(answers.viewer, answers.profile)) < 0.1
    state, test = replace(folder, evaluations=answers[~held_out]).state(), answers[held_out]
    chances = Predictor(refit(state, None)[0], state.users).chances(test.viewer, test.profile)
    assert auc(chances, test.liked) >= 0.79


def test_the_report_is_calibrated_and_plain_json(state):
    report = refit(state, None)[1]
    assert report.evaluations == len(state.evaluations)
    assert report.auc > 0.85
    assert report.log_loss < report.rival_log_loss
    assert sum(one.count for one in report.calibration) == report.held_out
    error = sum(one.count * abs(one.predicted - one.observed) for one in report.calibration)
    assert error / report.held_out < 0.04
    json.dumps(report.model_dump(), allow_nan=False)


def test_race_and_religion_need_the_markets_consent(state):
    opted_in = refit(state, None)[0]
    for previous in (None, opted_in):
        model = refit(replace(state, settings=MarketSettings()), previous)[0]
        assert model.coefficients["same_race"] == model.coefficients["same_religion"] == 0


def test_a_missing_score_is_made_up_for_by_likes_received(state):
    true = state.users.score
    users = replace(state.users, score=np.where(np.arange(len(true)) % 2, np.nan, true))
    effects = refit(replace(state, users=users), None)[0].profile_effects
    women = users.with_gender("woman") & np.isnan(users.score)
    assert np.corrcoef(effects[women], true[women])[0, 1] > 0.9


@pytest.mark.parametrize("sign", [1, -1])
def test_a_newcomers_own_swipes_say_who_will_like_them_as_the_market_shows(sign):
    """In one market the much liked are picky, and in the other generous."""
    rng = np.random.default_rng(0)
    appeal = rng.normal(0, 1.5, 120)
    viewer, profile = np.nonzero(~np.eye(120, dtype=bool))
    liked = rng.logistic(size=len(viewer)) < appeal[profile] + sign * appeal[viewer]
    swipes = [*zip(viewer, profile, liked, strict=True)]
    swipes += [(new, other, new == 120) for new in (120, 121) for other in range(6)]
    state = after(state_of([woman(seeking=["woman"])] * 122), *swipes)
    model = refit(state, None)[0]
    of_generous, of_picky = Predictor(model, state.users).chances(
        np.array([9, 9]), np.array([120, 121])
    )
    assert sign * (of_generous - of_picky) > 0.2


def test_someone_who_likes_everyone_and_a_newcomer_get_sane_chances():
    state = state_of([woman()] * 12 + [man()] * 20)
    picky = [(her, him, (her + him) % 3 == 0) for her in range(1, 11) for him in range(12, 32)]
    state = after(state, *picky, *[(0, him, True) for him in range(12, 31)])
    eager, newcomer = Predictor(refit(state, None)[0], state.users).chances(
        np.array([0, 11]), np.array([31] * 2)
    )
    assert 0.6 < eager < 0.98
    assert 0.25 < newcomer < 0.55


def test_a_worse_fit_is_set_aside(state):
    previous = refit(state, None)[0]
    log = state.evaluations
    scrambled = uniforms(2, log.viewer, log.profile) < 0.5
    is_new = np.arange(len(log)) % 20 == 0
    log = replace(
        log,
        liked=np.where(is_new, log.liked, scrambled),
        period=np.where(is_new, np.int32(1), log.period),
    )
    model, report = refit(replace(state, period=1, evaluations=log), previous)
    assert report.kept_previous
    assert report.log_loss < report.rival_log_loss
    assert model.coefficients == previous.coefficients


def test_a_stored_model_serves_any_subset_of_the_users(state, market):
    model, chosen = refit(state, None)[0], np.array([3, 50, 400])
    ids = [market.ids[user] for user in chosen]
    few = Users.from_profiles({id_: market.profiles[id_] for id_ in ids} | {"z": woman(score=9)})
    new_index = np.full(len(state.users), -1, np.int32)
    new_index[chosen] = range(3)
    stored = LikeModel.from_carry(model.to_carry().reindexed(new_index, 4))
    viewer, profile = np.array([0, 2, 3]), np.array([2, 1, 0])
    chances = Predictor(stored, few).chances(viewer, profile)
    assert_array_equal(
        chances[:2], Predictor(model, state.users).chances(chosen[viewer[:2]], chosen[profile[:2]])
    )
    assert 0 < chances[2] < 1


def _lived(market, history, **scenario):
    """The platform's state after people with this history have used it for two weeks."""
    estimated = History(effect=history.effect, gamma="estimated")
    folder = replace(market, settings=MarketSettings(history=estimated, batch_size=5))
    platforms = []
    simulate(
        folder,
        PolicyChoice(name="greedy"),
        Scenario(periods=10, people_history=history, **scenario),
        open_platform=lambda *given: platforms.append(LocalPlatform(*given)) or platforms[0],
    )
    return platforms[0].state


@pytest.mark.parametrize(
    ("effect", "gamma", "knows_chances", "margin"),
    [
        ("linear", -0.4, True, 0.03),
        ("linear", -0.4, False, 0.06),
        ("disengagement", 0.0, True, 0.03),
        ("signaling", -0.8, True, 0.2),
    ],
)
def test_gamma_is_estimated_where_asked(market, effect, gamma, knows_chances, margin):
    state = _lived(market, History(effect=effect, gamma=gamma), knows_chances=knows_chances)
    assert prepare(state, None).snapshot.history.gamma == pytest.approx(gamma, abs=margin)
    configured = state.settings.model_copy(update={"history": History(effect=effect, gamma=-0.1)})
    assert refit(replace(state, settings=configured), None)[1].gamma == -0.1


def test_the_fit_needs_no_more_than_the_store_loads(market, monkeypatch):
    state = _lived(market, History(window=2), knows_chances=False)
    monkeypatch.setattr(training, "training_limit", lambda _: 3000)
    since = np.sort(state.evaluations.period)[-3000]
    loaded = replace(
        state,
        evaluations=state.evaluations[state.evaluations.period >= since],
        matches=state.matches[state.matches.period >= since - state.settings.history.window],
    )
    assert len(loaded.evaluations) < len(state.evaluations) / 2
    assert refit(loaded, None)[1] == refit(state, None)[1]
    assert refit(state, None)[1].evaluations == 3000


def test_an_imported_backlog_does_not_teach_that_everyone_likes_everyone(market):
    assert market.evaluations.liked.all()
    assert refit(market.state(), None)[1] is None


def test_an_import_without_dislikes_teaches_nothing_whenever_it_comes():
    def imported(state, period, viewer, liked):
        others, yesterday = np.arange(3, 6, dtype=np.int32), np.full(3, period - 1, np.int32)
        state = replace(state, period=period)
        return evaluate(state, np.full_like(others, viewer), others, np.array(liked), yesterday)

    state = imported(state_of([woman()] * 3 + [man()] * 3), 0, 0, [True, False, True])
    state = after(imported(state, 2, 1, [True, True, True]), (2, 3, True))
    assert examples(state).viewer.tolist() == [0, 0, 0, 2]


def test_only_dislikes():
    state = after(state_of([woman(), man(), man()], [(0, 2, np.nan, np.nan)]), (0, 1, False))
    assert 0 < prepare(state, None).snapshot.potentials.a_likes_b[0] < 0.38


def test_supplied_chances_win_and_need_no_model():
    known = state_of([woman(), man()], [(0, 1, 0.25, 1.0)])
    assert not needs_like_model(known)
    assert prepare(known, None).model is None
    prepared = prepare(state_of([woman(), man()], [(0, 1, 0.25, np.nan)]), None)
    assert prepared.snapshot.potentials.a_likes_b == 0.25
    assert 0 < prepared.snapshot.potentials.b_likes_a[0] < 1
    assert np.isnan(prepared.state.potentials.b_likes_a[0])


def test_refitting_the_same_evaluations_does_not_flatter_the_model(state):
    model, first = refit(state, None)
    assert refit(state, model)[1] == first.model_copy(update={"is_quiet": True})


@pytest.mark.parametrize("bonus", [0, 1])
def test_the_model_learns_how_much_more_people_like_back(bonus):
    rng, state = np.random.default_rng(0), state_of([woman()] * 100 + [man()] * 100)
    a, b = np.nonzero(rng.random((100, 100)) < 0.5)
    a, b, liked = a.astype(np.int32), b.astype(np.int32) + 100, rng.random(len(a)) < 0.5
    state = evaluate(replace(state, period=1), a, b, liked)
    state = evaluate(replace(state, period=2), b, a, rng.logistic(size=len(a)) < bonus * liked)
    assert refit(state, None)[0].coefficients["answer"] == pytest.approx(bonus, abs=0.2)
