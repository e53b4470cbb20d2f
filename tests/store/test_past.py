"""A night reads little of the past, and loses nothing by it."""

from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import numpy as np
import pytest

from app.services import planning
from app.store import batches, markets, past, potentials, query, state, users
from requite.likes.training import newest
from requite.model.batches import Batches
from requite.model.state import LIVE, LONG_AGO, Potentials
from requite.night.period import evaluations_needed
from requite.simulation.country import generate_country
from tests.stack import until
from tests.town import Town, ok

WOMEN, MEN = ([f"{side}{n}" for n in range(40)] for side in "wm")


def _old_town(api, share_decided, **settings):
    """With an import without dates, of dislikes in either direction. Gives the open pairs too."""
    draws = np.random.default_rng(0)
    town = Town(api, potentials="preferences", **settings).join(*MEN).join(*WOMEN)
    is_decided = {(w, m): draws.random() < share_decided for w in WOMEN for m in MEN}
    decided = [pair[:: draws.choice([1, -1])] for pair in is_decided if is_decided[pair]]
    swipes = [town.evaluation(*pair, "dislike", historical=True) for pair in decided]
    ok(api.post("/evaluations/bulk", json=swipes))
    return town, {pair for pair in is_decided if not is_decided[pair]}


@pytest.fixture(scope="module")
def old_town(service):
    return _old_town(service.api, 0.9)


def _read(connection, town):
    market = markets.get(connection, town.name)
    return market, *state.read(connection, market)


def test_where_most_pairs_are_decided_all_the_others_are_drawn(service, old_town):
    town, still_open = old_town
    drawn = planning.read_prepared(service.backend, town.name)[1].state
    names = [id_.removeprefix(town.prefix) for id_ in drawn.users.ids]
    pairs = zip(drawn.potentials.a, drawn.potentials.b, strict=True)
    assert {(names[woman], names[man]) for man, woman in pairs} == still_open


@pytest.mark.parametrize("margin", [1.2, 0.01])  # the second makes the first reads fall short
@pytest.mark.parametrize("count", [3, 100, 1400])
def test_the_store_thins_an_import_as_the_library_does(service, monkeypatch, count, margin, mixed):
    monkeypatch.setattr(past, "_MARGIN", margin)
    with service.backend.db.snapshot() as connection:
        market, whole, ranks = _read(connection, mixed)
        log = past.newest(connection, market.key, ranks, whole, count)
    assert (whole.evaluations.period == LONG_AGO).sum() > 1400
    assert len(log) < 3 * count + 5
    assert (log.imported_in == LIVE).sum() == 5
    for limit in (count, count // 2):
        np.testing.assert_equal(
            vars(newest(replace(whole, evaluations=log), limit)), vars(newest(whole, limit))
        )


@pytest.fixture(scope="module")
def mixed(service):
    town, still_open = _old_town(service.api, 0.9)
    for pair in sorted(still_open)[:5]:
        ok(town.evaluate(*pair))
    return town


def test_the_past_of_those_who_have_gone_is_left_out(service, old_town):
    with service.backend.db.snapshot() as connection:
        _, whole, ranks = _read(connection, old_town[0])
        active = np.arange(len(whole.users)) % 3 > 0
        for asked in (np.int32([1, 2, 79]), np.flatnonzero(active).astype(np.int32)):
            expected = whole.decided(asked)
            expected = expected[active[expected >> 32] & active[expected & 0xFFFFFFFF]]
            found = past.decided(connection, ranks, active, asked)
            np.testing.assert_equal(np.unique(found), expected)


def test_those_who_have_gone_do_not_deepen_the_reading():
    market = generate_country(3000).state()
    assert evaluations_needed(market) == 100 * 3000
    market.activity.last_visit[:1200] = 40
    assert evaluations_needed(replace(market, period=40)) == 100 * 1200


def test_a_pair_that_was_decided_since_it_was_drawn_is_not_opened(service, api):
    town = Town(api).join("m0", "m1", "m2", "m3", "w0")
    ok(town.supply(("m2", "w0")))
    ok(town.evaluate("m0", "w0", "dislike"))
    ok(town.evaluate("w0", "m1", "dislike", historical=True))
    with service.backend.db.transaction() as connection:
        market, _, ranks = _read(connection, town)
        drawn = Potentials.between(ranks.keys[:4], [ranks.keys[4]] * 4, [np.nan] * 4, [np.nan] * 4)
        potentials.add(connection, market.key, drawn, ranks.keys)
    assert town.listed("w0", "potentials") == ["m2", "m3"]


@pytest.mark.parametrize("step", [1, 4])  # by 4, some parts are empty
def test_more_rows_than_fit_one_value_are_read_in_parts(service, monkeypatch, step):
    monkeypatch.setattr(query, "_CELLS_PER_READ", 20)
    sql = "SELECT n AS key, mod(n, 3) = 0 AS flag FROM generate_series(0, 99, %(step)s) AS n"
    with service.backend.db.snapshot() as connection:
        keys, flags = query.arrays(connection, ["key", "flag"], sql, step=step)
    assert sorted(keys) == list(range(0, 100, step))
    assert flags.dtype == bool
    np.testing.assert_equal(flags, keys % 3 == 0)


def test_batches_that_are_written_in_parts_are_the_same(service, api, monkeypatch):
    town = Town(api).populate(4, 4)
    town.run()
    sql = "SELECT user_key, profiles FROM batches WHERE market_key = %s AND period = %s ORDER BY 1"
    monkeypatch.setattr(batches, "_USERS_PER_WRITE", 3)
    with service.backend.db.transaction() as connection:
        market, whole, ranks = _read(connection, town)
        rows = service.sql(sql, market.key, 1)
        viewer, profile = (
            ranks.of(np.int32(keys))
            for keys in zip(*((user, key) for user, keys in rows for key in keys), strict=True)
        )
        shows = Batches.of(viewer, profile, *np.zeros((3, len(viewer))))
        everyone = np.arange(8, dtype=np.int32)
        batches.write(connection, market.key, 2, ranks.keys, everyone, whole.batch_sizes(), shows)
    assert len(shows) == 8 * 3
    assert service.sql(sql, market.key, 2) == rows


def test_a_long_list_that_waits_holds_up_only_its_present_part(service, api):
    town = Town(api).join(*WOMEN, *MEN, "w-last", "m-last")
    pairs = [*((w, m) for w in WOMEN[:25] for m in MEN), ("w-last", "m-last")]
    swipes = [town.evaluation(*pair, "dislike") for pair in pairs]
    with ThreadPoolExecutor(1) as beside:
        with service.backend.db.transaction() as connection:
            users.lock(connection, [town.id("m-last")])
            answer = beside.submit(api.post, "/evaluations/bulk", json=swipes)
            until(lambda: town.stats()["dislikes"] == 1000)
            ok(town.evaluate("m0", "w0"), 201)
            # Only a second try at the request waits this long.
            waits = """SELECT FROM pg_stat_activity WHERE datname = current_database()
                AND wait_event_type = 'Lock' AND query_start < now() - interval '0.1 s'"""
            until(lambda: service.sql(waits))
        assert [item["status"] for item in ok(answer.result())["items"]] == [201] * 1001
