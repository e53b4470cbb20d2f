from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import requite
from requite.model.arrays import pair_keys
from requite.model.dynamics import visit
from requite.model.profile import Profile
from requite.model.users import Activity
from requite.night.period import prepare
from requite.preferences import compatible
from tests.states import after, man, state_of, users_of, woman

LONDON, PARIS = (
    {"latitude": 51.5074, "longitude": -0.1278},
    {"latitude": 48.8566, "longitude": 2.3522},
)


def _market(profiles, cap=200, pairs=()):
    return state_of(profiles, pairs, potentials="preferences", max_potentials=cap)


def _sizes(state):
    pairs = state.potentials
    return np.bincount(np.concatenate([pairs.a, pairs.b]), minlength=len(state.users))


def _pairs(rows):
    return list(zip(rows.a.tolist(), rows.b.tolist(), strict=True))


@pytest.mark.parametrize(
    ("one", "other", "expected"),
    [
        (woman(), man(), True),
        (woman(), woman(), False),
        (woman(), man(seeking=["man"]), False),
        (woman(seeking=["x", "woman"]), Profile(gender="x", seeking=["woman"]), True),
        (woman(min_age=30, max_age=40), man(age=40), True),
        (woman(min_age=30), man(age=29), False),
        (woman(min_age=30), man(), True),
        (woman(max_height_cm=180), man(height_cm=181), False),
        (woman(max_distance_km=345, **LONDON), man(**PARIS), True),  # they are 344 km apart
        (woman(max_distance_km=343, **LONDON), man(**PARIS), False),
        (woman(max_distance_km=0, **LONDON), man(**LONDON), True),
        (woman(max_distance_km=1, **LONDON), man(), True),
        (woman(max_distance_km=40_000, **LONDON), man(**PARIS), True),
    ],
)
def test_filters_are_mutual(one, other, expected):
    both_ways = compatible(users_of([one, other]), np.array([0, 1]), np.array([1, 0]))
    assert both_ways.tolist() == [expected, expected]


def _varied(count, seed):
    rng = np.random.default_rng(seed)
    genders = ["woman", "man", "nonbinary", "agender"]
    return [
        Profile(
            gender=rng.choice(genders, p=[0.2, 0.7, 0.07, 0.03]),
            seeking=rng.choice(genders, rng.integers(1, 4), False, [0.6, 0.3, 0.05, 0.05]).tolist(),
            age=age,
            min_age=age - rng.choice([1, 30]) if age > 30 else None,
            max_age=age + rng.choice([1, 30]),
            latitude=rng.random(),
            longitude=rng.random(),
            max_distance_km=rng.choice([15, 50, 500]),
        )
        for age in rng.integers(18, 70, count).tolist()
    ]


@pytest.mark.parametrize("seed", range(3))
def test_in_a_varied_market_the_cap_holds_and_nobody_eligible_has_none(seed):
    state = prepare(_market(_varied(500, seed), cap=10), None).state
    a, b = np.triu_indices(500, 1)
    suited = compatible(state.users, a, b)
    eligible = np.isin(np.arange(500), [a[suited], b[suited]])
    assert ((_sizes(state) > 0) == eligible).all()
    assert _sizes(state).max() == 10
    assert compatible(state.users, state.potentials.a, state.potentials.b).all()
    assert (np.diff(state.potentials.keys) > 0).all()


def test_below_the_cap_every_compatible_pair_is_potential():
    state = prepare(_market(_varied(150, 0)), None).state
    a, b = np.triu_indices(150, 1)
    assert state.potentials.keys.tolist() == pair_keys(a, b)[compatible(state.users, a, b)].tolist()


def test_the_scarce_side_is_shared_evenly_and_the_market_settles():
    state = prepare(_market([woman()] * 100 + [man()] * 400, cap=40), None).state
    assert (_sizes(state)[:100] == 40).all()
    assert _sizes(state)[100:].min() >= 7  # of the 10 that each man has on average
    again = prepare(after(state), None)
    assert (len(again.added), len(again.dropped)) == (0, 0)


def test_a_newcomer_gets_in_when_every_list_is_full():
    profiles = [woman()] * 20 + [man()] * 20
    state = prepare(_market(profiles, cap=20), None).state
    state = replace(state, users=users_of([*profiles, man()]), activity=Activity.of_newcomers(41))
    prepared = prepare(state, None)
    assert _sizes(prepared.state)[40] == len(prepared.dropped) >= 9
    assert _sizes(prepared.state).max() == 20


def test_decided_and_blocked_pairs_are_never_added():
    state = after(_market([woman()] + [man()] * 4), (0, 1, False), (2, 0, True))
    state = replace(state, blocked=pair_keys(np.array([0]), np.array([3])))
    assert _pairs(prepare(state, None).added) == [(0, 4)]


def test_changed_preferences_take_effect_and_supplied_pairs_stay_stored():
    men = [man(age=25), man(age=25), man(age=25), man(age=45)]
    state = _market([woman(max_age=30), *men], pairs=[(0, 2, 0.5, 0.5)])
    state = after(prepare(state, None).state, (3, 0, True))
    prepared = prepare(replace(state, users=users_of([woman(min_age=40), *men])), None)
    assert (_pairs(prepared.added), _pairs(prepared.dropped)) == ([(0, 4)], [(0, 1)])
    assert _pairs(prepared.state.potentials) == [(0, 2), (0, 4)]
    assert (_pairs(prepared.snapshot.potentials), len(prepared.snapshot.backlog)) == ([(0, 4)], 0)


def test_paused_and_idle_users_lose_their_places():
    state = prepare(_market([woman(), man(), man(), man()]), None).state
    state = after(replace(state, period=40), (0, 3, False), (1, 3, False))
    state.users.paused[1] = True
    assert _pairs(prepare(state, None).dropped) == [(0, 1), (0, 2)]


def test_a_lower_cap_is_applied():
    state = prepare(_market([woman()] * 30 + [man()] * 30), None).state
    lower = state.settings.model_copy(update={"max_potentials": 5})
    sizes = _sizes(prepare(replace(state, settings=lower), None).state)
    assert (sizes.min() > 0, sizes.max()) == (True, 5)


def test_a_normal_night_looks_up_the_past_of_few_users():
    state = prepare(_market([woman()] * 600 + [man()] * 2400, cap=60), None).state
    used = state.potentials[::10]
    state = after(state, *zip(used.a, used.b, [False] * len(used), strict=True))
    asked = []
    prepared = prepare(state, None, lambda users: asked.append(users) or state.decided(users))
    assert len(asked) == 1
    assert len(asked[0]) < 3000 / 5
    assert len(prepared.added) > len(used) / 2
    assert not np.isin(prepared.added.keys, used.keys).any()


@pytest.mark.parametrize("profiles", [[], [woman()], [woman(), woman()]], ids=len)
def test_a_market_without_a_pair(profiles):
    assert len(prepare(_market(profiles), None).snapshot.potentials) == 0


def _with_leavers(state, leavers):
    """Two weeks on, in which everyone else came daily and these only on the first day."""
    for day in range(14):
        state = replace(state, period=state.period + 1)
        state = visit(state, np.flatnonzero(~leavers | (day == 0)).astype(np.int32))
    return state


def test_lists_go_to_those_who_are_still_here_and_a_leaver_keeps_two_batches():
    leavers = np.arange(400) % 2 == 0
    state = prepare(_market([woman()] * 200 + [man()] * 200, cap=60), None).state
    state = prepare(_with_leavers(state, leavers), None).state
    pairs = state.potentials
    ends = np.concatenate([pairs.a, pairs.b]), np.concatenate([pairs.b, pairs.a])
    assert leavers[ends[1][~leavers[ends[0]]]].mean() < 0.15
    assert _sizes(state)[~leavers].mean() > 45
    assert _sizes(state)[leavers].min() >= 3

    back = visit(replace(state, period=state.period + 1), np.int32([0, *np.flatnonzero(~leavers)]))
    assert _sizes(prepare(back, None).state)[0] > 25


def test_in_a_thin_market_nobody_is_dropped_for_being_away():
    state = prepare(_market([woman()] * 20 + [man()] * 20), None).state
    assert len(prepare(_with_leavers(state, np.arange(40) % 2 == 0), None).dropped) == 0


def test_a_joiner_is_shown_those_who_are_still_here():
    profiles = {f"m{n}": man(score=9 if n % 2 else 5) for n in range(40)}
    market = requite.Market({"batch_size": 5}, "recent")
    market.add_users([{"id": id_, **one.model_dump()} for id_, one in profiles.items()])
    for day in range(10):
        market.plan()
        market.batches([id_ for n, id_ in enumerate(profiles) if n % 2 == 0 or day == 0])
    market.add_users([{"id": "w", **woman().model_dump()}])
    assert [int(id_[1:]) % 2 for id_ in market.batches(["w"])["w"]] == [0] * 5


def _with_vectors(rows):
    people = [(woman, man)[n % 2](profile_vector=row) for n, row in enumerate(rows.tolist())]
    return _market(people, cap=20)


def _match_quality(state):
    return np.mean(state.users.vectors.dots(state.potentials.a, state.potentials.b))


def test_night_by_night_new_vectors_improve_the_lists_which_then_settle():
    tastes = np.random.default_rng(0).normal(size=(600, 4))
    knowing = _with_vectors(tastes)
    drawn = prepare(replace(knowing, users=knowing.users.without_vectors()), None).state
    state = replace(drawn, users=knowing.users)
    assert abs(_match_quality(state)) < 0.2
    for period in range(1, 20):
        prepared = prepare(
            visit(replace(state, period=period), np.arange(600, dtype=np.int32)), None
        )
        state = prepared.state
    assert _match_quality(state) > 2
    assert len(prepared.dropped) < len(state.potentials) / 20
    assert (_sizes(state).min() >= 7, _sizes(state).max()) == (True, 20)


def test_stars_are_on_no_more_lists_than_others_and_nobody_is_left_without():
    appeal = np.random.default_rng(0).normal(size=600)
    people = [
        (woman, man)[n % 2](viewer_vector=[1], profile_vector=[own]) for n, own in enumerate(appeal)
    ]
    sizes = _sizes(prepare(_market(people, cap=20), None).state)
    assert (sizes.max(), sizes[appeal < -1].mean() > 15, sizes.min() >= 7) == (20, True, True)


def test_hidden_accounts_take_no_place_on_anybody_s_list():
    people = [woman()] * 20 + [man()] * 20 + [man(hidden=True)] * 200
    state = prepare(_market(people, cap=20), None).state
    for _ in range(2):
        pairs = state.potentials
        assert len(pairs[pairs.b < 40]) == 20 * 20
        assert _sizes(state)[40:].tolist() == [15] * 200
        state = prepare(after(state), None).state


@settings(max_examples=30, derandomize=True, deadline=None)
@given(st.integers(0, 10**6), st.sampled_from([(0, 0), (89.9, 0), (-20, 179.9)]))
def test_the_spatial_index_misses_nobody_at_a_pole_or_the_date_line_or_without_a_place(seed, at):
    rng = np.random.default_rng(seed)

    def someone():
        latitude, longitude = np.add(at, rng.normal(0, rng.choice([0, 0.05, 1]), 2))
        place = {"latitude": min(latitude, 90), "longitude": (longitude + 180) % 360 - 180}
        limit = rng.choice([0, 3, 15, 80, 30_000, None], p=[0.1, 0.3, 0.3, 0.2, 0.05, 0.05])
        return rng.choice([woman, man])(
            max_distance_km=limit, **(place if rng.random() < 0.9 else {})
        )

    state = prepare(_market([someone() for _ in range(60)]), None).state
    a, b = np.triu_indices(60, 1)
    assert state.potentials.keys.tolist() == pair_keys(a, b)[compatible(state.users, a, b)].tolist()
