"""The attendance model, against people whose departures are known."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from requite.attendance.fit import fit_attendance
from requite.model.users import LONG_AGO, VISITS_KEPT, Activity

USERS = 1500


def activity_of(came, first_period=1, *, oldest=1):
    """`came` has a row for each user and a column for each period from `oldest` on."""
    activity = Activity.of_newcomers(len(came))
    activity.first_period[:], activity.awake_since[:] = first_period, np.subtract(first_period, 1)
    users, days = np.nonzero(came)
    return activity.seen(users.astype(np.int32), (days + oldest).astype(np.int32))


def fitted(came, first_period=1, *, oldest=1):
    activity = activity_of(came, first_period, oldest=oldest)
    return fit_attendance(activity, np.zeros(len(came), bool), oldest + len(came[0]) - 1)


def lives(days, *, churn=(0.6, 8), login=(1.5, 1), busy=1.0):
    """Who came on each day, who is here on the day after, and who comes on it."""
    rng = np.random.default_rng(0)
    last = rng.geometric(np.maximum(rng.beta(*churn, USERS), 1e-4))
    here = np.arange(1, days + 2) <= last[:, None]
    came = here & (rng.random(here.shape) < rng.beta(*login, USERS)[:, None] * busy)
    came[:, 0] = True
    return came[:, :-1], here[:, -1], came[:, -1]


def miscalibration(chances, happened):
    """The error of the mean within each fifth of the range, weighted by its users."""
    fifth = np.minimum(chances * 5, 4).astype(int)
    return np.abs(np.bincount(fifth, chances - happened)).sum() / len(chances)


@pytest.mark.parametrize("days", [21, 80])
@pytest.mark.parametrize(
    "habits", [{}, {"login": (1, 3)}, {"churn": (0.3, 30), "login": (8, 1)}, {"churn": (2, 20)}]
)
def test_it_is_calibrated_whatever_the_churn_and_the_logins(days, habits):
    came, here, comes = lives(days, **habits)
    attendance = fitted(came)
    assert miscalibration(attendance.here_chance, here) < 0.06
    assert miscalibration(attendance.visit_chance, comes) < 0.04


@pytest.mark.parametrize("days", [1, 2, 3])
def test_in_a_markets_first_days_nobody_is_given_up(days):
    came, _, _ = lives(days, login=(1, 2))
    assert fitted(came).here_chance.min() > 0.6


def test_before_any_visit_everyone_is_alike_and_probably_here():
    attendance = fit_attendance(Activity.of_newcomers(3), np.zeros(3, bool), 0)
    assert len(set(attendance.here_chance)) == 1
    assert attendance.here_chance[0] > 0.9


def test_a_silence_counts_for_more_from_someone_who_came_daily():
    came, _, _ = lives(35)
    came[:2] = False
    came[0, :29], came[1, :29:7] = True, True
    daily, weekly = fitted(came).here_chance[:2]
    assert daily < 0.1 < 0.7 < weekly


def test_someone_who_comes_back_is_here_again():
    came, _, _ = lives(50)
    came[0] = np.arange(50) < 15
    assert fitted(came).here_chance[0] < 0.05
    came[0, -2:] = True
    returned = fitted(came)
    assert returned.here_chance[0] > 0.9
    assert returned.visit_chance[0] > 0.5


def test_it_learns_that_a_markets_people_take_breaks():
    came, _, _ = lives(56)
    came[0] = np.arange(56) < 48
    with_breaks = came.copy()
    starts = np.random.default_rng(1).integers(3, 35, (USERS - 1, 1))
    with_breaks[1:] &= (np.arange(56) < starts) | (np.arange(56) >= starts + 12)
    assert fitted(with_breaks).here_chance[0] > 0.3 + fitted(came).here_chance[0]


def test_it_expects_people_back_as_often_as_they_come_where_they_come_in_rare_spells():
    rng, active, days = np.random.default_rng(2), np.ones(USERS, bool), []
    for _ in range(80):
        days.append(active & (rng.random(USERS) < 0.7))
        active = rng.random(USERS) < np.where(active, 0.7, 0.02)
    came = np.column_stack(days)
    came[:, 0] = True
    attendance, long_absent = fitted(came[:, :50]), ~came[:, 30:50].any(axis=1)
    assert attendance.here_chance[long_absent].mean() > came[long_absent, 50:].any(axis=1).mean()
    assert attendance.visit_chance.mean() == pytest.approx(came[:, 50].mean(), abs=0.012)


def test_a_market_that_has_grown_quieter_is_not_expected_at_its_old_level():
    came, _, comes = lives(49, churn=(0.3, 60), busy=np.where(np.arange(50) < 40, 1, 0.5))
    assert fitted(came).visit_chance.mean() == pytest.approx(comes.mean(), rel=0.2)


def test_a_weekend_user_is_expected_at_the_weekend_and_not_given_up_before():
    came, _, _ = lives(42)
    came[:200] = np.arange(42) % 7 < 2
    on_saturday, on_thursday = fitted(came), fitted(came[:, :40])
    assert min(on_saturday.here_chance[0], on_thursday.here_chance[0]) > 0.9
    assert on_saturday.visit_chance[0] > 0.7 > 0.15 > on_thursday.visit_chance[0]


def test_a_whole_markets_quiet_weekdays_are_foreseen():
    busy = np.resize([1, 1, 0.3, 0.3, 0.3, 0.3, 0.3], 36)
    for days in (33, 35):
        came, here, comes = lives(days, busy=busy[: days + 1])
        attendance = fitted(came)
        assert attendance.visit_chance.mean() == pytest.approx(comes.mean(), abs=0.04)
        assert miscalibration(attendance.here_chance, here) < 0.06


def test_an_outage_is_not_taken_for_an_exodus():
    came, here, _ = lives(30, churn=(0.5, 50))
    came[:, -5:] = False
    assert fitted(came).here_chance[here].mean() > 0.85


def test_an_imported_past_counts_from_the_first_night_even_if_the_export_is_stale():
    came, _, _ = lives(40)
    came[:3] = False
    came[0, :30], came[1, :10] = True, True
    came[:, 30:] = False
    recent, long_gone, never_seen = fitted(came, oldest=-39).here_chance[:3]
    assert recent > 0.7
    assert max(long_gone, never_seen) < 0.15


def test_an_import_after_the_first_night_is_read_alike():
    came, _, _ = lives(40)
    came[0] = False
    attendance = fitted(came, first_period=6, oldest=-34)
    assert attendance.here_chance[0] < 0.15
    assert attendance.here_chance[came[:, -1]].min() > 0.5


def test_a_few_dated_likes_do_not_make_everyone_else_absent():
    came = np.zeros((100, 20), bool)
    came[np.arange(10), np.arange(10)] = True
    assert fitted(came, oldest=-19).here_chance[10:].min() > 0.9


def test_joiners_are_expected_to_be_like_earlier_joiners():
    came, first_period = np.zeros((USERS, 20), bool), np.resize(np.arange(2, 22), USERS)
    joined = first_period <= 20
    came[joined, first_period[joined] - 1] = True  # once, and never again
    new = fitted(came, first_period)
    assert new.visit_chance[~joined].min() > 0.95
    assert new.leave_chance[~joined].min() > 0.3


def test_a_pause_is_no_absence_and_the_paused_teach_nothing():
    came, _, _ = lives(40)
    came[0] = np.arange(40) < 10
    activity = activity_of(came)
    activity.awake_since[0] = 40
    assert fit_attendance(activity, np.zeros(USERS, bool), 40).here_chance[0] > 0.9

    paused = np.arange(USERS) >= 1000
    fewer = Activity(*(column[:1000] for column in vars(activity).values()))
    with_paused = fit_attendance(activity, paused, 40).leave_chance[:1000]
    assert with_paused == pytest.approx(fit_attendance(fewer, paused[:1000], 40).leave_chance)


visit = st.tuples(st.integers(0, 3), st.integers(-90, 90) | st.just(LONG_AGO))


@settings(derandomize=True, deadline=None, max_examples=60)
@given(st.lists(visit, max_size=30), st.integers(1, 91), st.integers(0, 90))
def test_any_visits_in_any_order_are_kept_and_give_chances(visits, first_period, awake_since):
    activity = Activity.of_newcomers(4)
    activity.first_period[:2], activity.awake_since[1:3] = first_period, awake_since
    for user, period in visits:
        activity = activity.seen(np.int32([user]), np.int32([period]))
    kept = {
        (user, 90 - VISITS_KEPT + 1 + day)
        for user, day in np.argwhere(activity.seen_up_to(90, VISITS_KEPT))
    }
    assert kept == {(user, period) for user, period in visits if period > 90 - VISITS_KEPT}

    attendance = fit_attendance(activity, np.arange(4) == 3, 90)
    assert all(((column >= 0) & (column <= 1)).all() for column in vars(attendance).values())
    assert (attendance.visit_chance <= attendance.here_chance + 1e-12).all()
