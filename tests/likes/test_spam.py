from dataclasses import replace

import numpy as np
import pytest
from scipy.special import expit

from requite.likes.spam import find_spam
from requite.model.dynamics import evaluate
from tests.states import man, state_of, woman

SIDE = 300


def swiped(chance, profiles=None, swipes=25, state=None, **more):
    """Each man has swiped on that many women, and liked each with `chance(man, woman)`."""
    draws = np.random.default_rng(0)
    state = state or state_of([man()] * SIDE + [woman()] * SIDE)
    if profiles is None:
        profiles = np.array([draws.permutation(SIDE)[:swipes] for _ in range(SIDE)])
    viewer, profile = np.repeat(np.arange(SIDE), profiles.shape[1]), profiles.ravel()
    liked = draws.random(len(viewer)) < chance(viewer, profile)
    state = replace(state, period=state.period + 1)
    return evaluate(state, np.int32(viewer), np.int32(profile + SIDE), liked, **more)


def flagged(state):
    return np.flatnonzero(find_spam(state).likes_everyone).tolist()


def test_those_who_like_everyone_are_found_and_the_merely_generous_are_not():
    generosity, appeal = np.random.default_rng(1).normal(0, [[1], [1.5]], (2, SIDE))
    state = swiped(lambda m, w: np.where(m < 5, 1, expit(generosity[m] + appeal[w] - 1)), swipes=30)
    assert flagged(state) == [0, 1, 2, 3, 4]


def test_liking_all_of_a_run_of_likeable_profiles_is_no_spam():
    draws = np.random.default_rng(2)
    profiles = np.array([draws.permutation(SIDE)[:25] for _ in range(SIDE)])
    profiles[0], profiles[1] = np.arange(25), np.arange(100, 125)
    state = swiped(lambda m, w: np.where(m < 2, 1, np.where(w < 50, 0.95, 0.2)), profiles)
    assert flagged(state) == [1]


def test_only_the_latest_swipes_count():
    def days(first, second):
        start = np.arange(SIDE)[:, None]
        early, late = (start + np.arange(30)) % SIDE, (start + np.arange(30, 60)) % SIDE
        state = swiped(lambda m, w: np.where(m == 0, first, 0.3), early)
        return swiped(lambda m, w: np.where(m == 0, second, 0.3), late, state=state)

    assert (flagged(days(0.3, 1)), flagged(days(1, 0.3))) == ([0], [])


def test_an_app_that_sends_only_likes_has_no_spam():
    assert flagged(swiped(lambda m, w: 1)) == []
    assert flagged(swiped(lambda m, w: 1, past=np.zeros(SIDE * 25, np.int32))) == []


def test_an_account_that_was_found_stays_so_until_it_dislikes():
    state = swiped(lambda m, w: np.where(m == 0, 1, 0.9), swipes=20)
    spam = find_spam(state)
    assert not spam.likes_everyone.any()
    all_were = replace(spam, chance=np.ones(2 * SIDE))
    stays = find_spam(state, all_were).likes_everyone
    assert stays[0]
    assert stays.tolist() == (spam.swipes - spam.likes < 2).tolist()
    assert not stays.all()


def test_a_small_market_with_much_spam():
    viewer, profile = np.divmod(np.arange(12 * 20, dtype=np.int32), np.int32(20))
    liked = (viewer < 3) | (np.random.default_rng(0).random(len(viewer)) < 0.3)
    state = replace(state_of([man()] * 12 + [woman()] * 20), period=1)
    assert flagged(evaluate(state, viewer, profile + 12, liked)) == [0, 1, 2]


@pytest.mark.parametrize("in_the_same_period", [False, True])
def test_two_dislikes_clear_an_account_but_not_its_restraint(in_the_same_period):
    profiles = (np.arange(SIDE)[:, None] + np.arange(40)) % SIDE
    state = swiped(lambda m, w: np.where(m == 0, 1, 0.2), profiles)
    found = [find_spam(state)]
    state = replace(state, period=state.period + (not in_the_same_period))
    for profile in (2 * SIDE - 1, 2 * SIDE - 2):
        state = evaluate(state, np.int32([0]), np.int32([profile]), np.array([False]))
        found.append(find_spam(state, found[-1]))
    assert [spam.likes_everyone[0] for spam in found] == [True, True, False]
    assert found[-1].comes_last[0]


def test_restraint_is_a_slope_that_leaves_most_people_alone():
    """Man n likes the first n of his 30 profiles, up to all. The other men like about 30%."""
    profiles = (np.arange(SIDE)[:, None] * 7 + np.arange(30)) % SIDE
    state = swiped(lambda m, w: np.where(m <= 30, (w - 7 * m) % SIDE < m, 0.3), profiles)
    restraint = find_spam(state, is_priced=True).restraint
    assert not restraint[:12].any()
    assert np.diff(restraint[:31]).min() >= 0
    assert np.diff(restraint[:31]).max() < 0.75
    assert (restraint[20:31].min() > 0.5, restraint[30]) == (True, 2)
    assert np.mean(restraint[31:SIDE] > 0) < 0.05
