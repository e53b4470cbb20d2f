"""What keeps a search quick in a large market changes nothing in what it may find."""

import uuid

import numpy as np
import pytest

from app.services import markets
from app.store import carries, carry_cache, strangers, users
from app.store import markets as stored_markets
from app.store.ranks import Ranks
from requite.model.settings import MarketSettings
from tests.town import Town, ok

MEN = 12_000


@pytest.fixture
def find(stack):
    """Among men of whom every tenth is 60, the others 30, and one in a hundred is hidden."""
    design = MarketSettings(plan_at=None, potentials="preferences")
    key = markets.put(stack.backend, "test", "city", design).key
    add = """INSERT INTO users (id, market_key, first_period, awake_since, paused, sees_likes,
        gender, seeking, age, hidden, min_age, latitude, longitude, max_distance_km)"""
    stack.sql(f"""{add} SELECT 'm' || n, {key}, 1, 0, false, false, 'man', '{{woman}}',
        CASE WHEN mod(n, 10) = 0 THEN 60 + mod(n / 10, 2) ELSE 30 END, mod(n, 100) = 1,
        NULL, 0, 0, 9 FROM generate_series(1, {MEN}) AS n""")

    def strangers_of(min_age):
        id_ = uuid.uuid4().hex
        woman = f"{key}, 1, 0, false, false, 'woman', '{{man}}', 30, false, {min_age}, 0, 0, 9"
        stack.sql(f"{add} VALUES ('{id_}', {woman})")
        with stack.backend.db.snapshot() as connection:
            market = stored_markets.get(connection, key)
            return set(strangers.find(connection, market, users.get(connection, id_)).keys.tolist())

    return strangers_of


def test_many_strangers_are_sampled_and_up_to_600_are_all_found(find, monkeypatch):
    one, another = find(min_age=18), find(min_age=18)
    assert len(one) == len(another) == 600
    assert len(one & another) < 300
    assert not any(key % 100 == 1 for key in one)
    assert len({key // 100 for key in one}) < MEN // 100 / 2  # they are from a few pages

    aged_61 = set(range(10, MEN, 20))
    assert find(min_age=61) == aged_61
    monkeypatch.setattr(strangers, "_MARGIN", 0.1)  # so that a sample is taken, and falls short
    assert find(min_age=61) == aged_61


def test_the_cache_gives_what_is_stored_after_each_night_and_with_no_room(service, monkeypatch):
    def assert_agrees(town):
        with service.backend.db.snapshot() as connection:
            keys = [users.get(connection, town.id(name)).key for name in ("late", "m1", "w0", "w2")]
            given = (
                connection,
                stored_markets.get(connection, town.name).key,
                Ranks(np.int32(keys)),
            )
            cached, stored = cache.last_run(*given), carries.last_run(*given)
        for part in ("attendance", "spam", "model"):
            ours, theirs = (getattr(run, part) for run in (cached, stored))
            np.testing.assert_equal(
                ours and vars(ours.to_carry()), theirs and vars(theirs.to_carry())
            )
        np.testing.assert_equal(cached.answer_prices, stored.answer_prices)
        return cached.attendance.visit_chance.tolist()

    cache = carry_cache.CarryCache()
    town, other = (
        Town(service.api, "dh-int", potentials="preferences").join("w0", "w1", "w2", "m0", "m1")
        for _ in range(2)
    )
    town.run()
    town.join("late"), other.join("late")
    before = assert_agrees(town)
    ok(town.evaluate("w0", "m1"))
    town.run()
    assert assert_agrees(town) != before
    monkeypatch.setattr(carry_cache, "_MOST_BYTES", 0)
    assert_agrees(other)  # which has had no night
    assert_agrees(town)
