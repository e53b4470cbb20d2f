"""Splitting a market, and planning it in parts, in one process."""

from dataclasses import replace

import numpy as np
import pytest

from benchmarks.parts_objective import play_day, unfilled, value_at_prices_of
from requite.likes.spam import Spam
from requite.model.plan import Carry, Shows
from requite.model.rules import check
from requite.night.areas import split
from requite.night.last_run import LastRun
from requite.night.parts import POLICY
from requite.night.period import prepare
from requite.night.withholding import withhold
from requite.policies.dh_int import DHInt
from requite.policies.rivals.recent import Recent
from requite.simulation.country import generate_country
from requite.simulation.generator import generate
from tests.parts import night_in_parts
from tests.states import man, state_of, woman


def with_settings(state, **changes):
    return replace(state, settings=state.settings.model_copy(update=changes))


def first_night(state, policy, most_users):
    nothing = LastRun.from_carries({}.get, len(state.users))
    return night_in_parts(state, nothing, Carry(), policy, most_users)


@pytest.mark.parametrize("seed", range(12))
def test_any_market_is_split_into_parts_of_at_most_about_the_limit(seed):
    rng = np.random.default_rng(seed)
    towns = rng.uniform([-89, -180], [89, 180], (rng.integers(1, 12), 2))
    places = towns[rng.zipf(1.5, 300) % len(towns)] + rng.normal(0, 0.02 * (seed % 2), (300, 2))
    is_placed = rng.random(300) < rng.choice([0, 0.9, 1])
    people = [
        woman(latitude=north, longitude=np.clip(east, -180, 180)) if known else woman()
        for (north, east), known in zip(places, is_placed, strict=True)
    ]
    most = int(rng.integers(2, 299))
    sizes = np.bincount(split(state_of(people), most))
    assert sizes.min() > 0
    assert sizes.max() <= 1.1 * most
    assert 2 <= len(sizes) <= 2 * np.ceil(300 / most) + 2


def test_towns_stay_whole_even_across_the_date_line():
    towns = [(0, 179.99), (0, -179.99), (10, 170), (-10, -170), (40, 0), (41, 0)]
    people = [woman(latitude=north, longitude=east) for north, east in towns for _ in range(10)]
    by_town = split(state_of(people), 30).reshape(-1, 10)
    assert (by_town == by_town[:, :1]).all()
    assert by_town[0, 0] == by_town[1, 0]


@pytest.mark.parametrize("placed", [True, False])
def test_borders_stay_where_they_were_when_a_few_join(placed):
    folder = generate_country(1000, towns=1)
    nowhere = {} if placed else {"latitude": None, "longitude": None}
    profiles = {id_: one.model_copy(update=nowhere) for id_, one in folder.profiles.items()}
    after = with_settings(replace(folder, profiles=profiles).state(), potentials="supplied")
    stayed = np.arange(1000) % 100 > 0
    before = with_settings(
        folder.with_profiles(profiles).among(stayed).state(), potentials="supplied"
    )
    assert np.mean(split(before, 300) == split(after, 300)[stayed]) > 0.97


def test_a_city_in_parts_keeps_its_caps_and_draws_pairs_across_its_borders():
    state = with_settings(generate_country(1200, towns=1).state(), max_potentials=20)
    home = split(with_settings(state, potentials="supplied"), 300)
    left, appeal = {}, np.random.default_rng(0).normal(0, 1.5, 1200)
    for _ in range(4):
        last_run, carry = LastRun.from_carries(left.get, 1200), left.get(POLICY, Carry())
        state, result, _ = night_in_parts(state, last_run, carry, DHInt(), 300)
        pairs, shows, left = state.potentials, result.planned, result.carries
        assert np.bincount(np.append(pairs.a, pairs.b)).max() == 20
        assert len(np.unique(pairs.keys)) == len(pairs)
        assert 0 < np.mean(home[pairs.a] != home[pairs.b]) < 0.1
        assert (home[shows.viewer] != home[shows.profile]).any()
        state = play_day(state, shows, appeal)


@pytest.mark.parametrize(
    ("design", "least"),
    [({}, 0.97), ({"simultaneous": False}, 0.97), ({"initiators": "woman"}, 0.92)],
)
def test_pairs_that_mostly_cross_are_planned_nearly_as_well_as_whole(design, least):
    """Under `initiators`, the others' openings all count on a show that another part plans."""
    state = with_settings(generate(0.25).state(), **design)
    snapshot = prepare(state, None).snapshot
    whole = unfilled(snapshot, Carry())
    _, result, part_of = first_night(state, DHInt(fill=False), len(state.users) // 3 + 1)
    assert np.mean(part_of[state.potentials.a] != part_of[state.potentials.b]) > 0.6
    ours = value_at_prices_of(whole, snapshot, result.planned)
    assert ours > least * value_at_prices_of(whole, snapshot, whole.shows)
    assert result.objective == pytest.approx(whole.objective, rel=0.1)  # each at its own prices
    assert result.objective <= result.bound < 1.05 * result.objective


def test_a_ranker_gives_in_parts_the_batches_and_the_summary_of_a_whole_night():
    state = generate(0.1).state()
    snapshot = prepare(state, None).snapshot
    _, result, _ = first_night(state, Recent(), 100)
    shows = result.planned.ordered()
    check(snapshot, Shows(shows.viewer, shows.profile, np.zeros(len(shows), bool)))
    assert np.array_equal(shows.keys, Recent().plan(snapshot, Carry()).shows.ordered().keys)
    assert result.sizes == (len(state.users), 0, len(state.potentials), len(state.backlog))


def test_a_free_likers_quota_is_shared_among_the_parts():
    others = [(m, w, 0.5, 0.5) for m in range(61, 67) for w in range(1, 61)]
    pairs = [(0, w, 0.9, 0.5) for w in range(1, 61)] + others
    state = state_of([man(), *[woman()] * 60, *[man()] * 6], pairs, batch_size=6)
    spam, women = replace(Spam.unknown(67), restraint=1.0 * (np.arange(67) == 0)), np.arange(1, 61)
    snapshot, part_of = prepare(state, None).snapshot, np.arange(67) % 3

    def shown_to(own):
        kept = own[snapshot.potentials.a] | own[snapshot.potentials.b]
        part = replace(snapshot, guests=~own, potentials=snapshot.potentials[kept])
        return (withhold(part, state, spam).may_show(women, 0 * women) & own[women]).sum()

    whole = shown_to(np.ones(67, bool))
    assert 0 < whole < 10
    assert sum(shown_to(part_of == part) for part in range(3)) == pytest.approx(whole, abs=2)
