"""A batch is picked at its first fetch, and then stays."""

from concurrent.futures import ThreadPoolExecutor

import pytest

from app.services import between_runs
from tests.stack import until
from tests.town import Town, ok

PICKING = pytest.mark.parametrize("policy", ["dh-int", "dh-plus", "recent", "tu"])
MEN = [f"m{n:02}" for n in range(12)]


def courted(api, policy, **settings):
    """She likes the men less the higher their number, and each would like her back at even odds."""
    town = Town(api, policy, history={"effect": "none"}, **settings).join("w0", *MEN)
    ok(town.supply(*(("w0", man, 0.9 - 0.04 * n, 0.5) for n, man in enumerate(MEN))))
    return town


def would_see(api, policy, **settings):
    town = courted(api, policy, **settings)
    town.run()
    return town.sees("w0")


@PICKING
def test_the_first_fetch_adds_new_likes_and_drops_closed_pairs_and_then_it_stays(api, policy):
    planned, town = would_see(api, policy), courted(api, policy)
    liker, late_liker = sorted(set(MEN) - set(planned))[-2:]
    town.run()
    ok(town.evaluate(planned[0], "w0", "dislike"))
    ok(town.evaluate(liker, "w0"))
    batch = town.sees("w0")
    assert (len(batch), liker in batch, planned[0] in batch) == (3, True, False)

    ok(town.evaluate(min(set(batch) - {liker}), "w0", "dislike"))
    ok(town.evaluate(late_liker, "w0"))
    assert town.sees("w0") == batch
    assert ok(town.evaluate("w0", liker, headers=town.as_user("w0")), 201) == {"matched": True}


@pytest.mark.parametrize(
    ("policy", "settings"),
    [("greedy", {}), ("recent", {"horizon": 9}), ("dh-plus", {"horizon": 99})],
)
def test_other_policies_and_markets_with_a_horizon_serve_what_was_planned(api, policy, settings):
    planned, town = would_see(api, policy, **settings), courted(api, policy, **settings)
    town.run()
    ok(town.evaluate(planned[0], "w0", "dislike"))
    ok(town.evaluate(max(set(MEN) - set(planned)), "w0"))
    assert town.sees("w0") == planned


def test_a_batch_is_full_though_its_whole_short_list_has_closed(api):
    town = courted(api, "recent")
    town.run()
    for man in MEN[:9]:
        ok(town.evaluate(man, "w0", "dislike"))
    assert sorted(town.sees("w0")) == MEN[9:]


def test_an_empty_batch_stays_empty_or_it_would_betray_the_next_like(api):
    town = Town(api, "dh-int").join("w0", "m0")
    town.run()
    assert town.sees("w0") == []
    ok(town.evaluate("m0", "w0"))
    assert town.sees("w0") == []


def test_imported_history_is_no_new_like(api):
    town = courted(api, "recent")
    town.run()
    ok(town.evaluate(MEN[-1], "w0", historical=True))
    assert sorted(town.sees("w0")) == MEN[:3]


def test_a_like_that_came_while_the_run_planned_is_added(service):
    town = courted(service.api, "recent")
    run = town.run()
    ok(town.evaluate(MEN[-1], "w0"))
    sql = """UPDATE backlogs SET since = (SELECT finished_at FROM runs WHERE id = %s)
        WHERE user_key = (SELECT key FROM users WHERE id = %s)"""
    service.sql(sql, run["id"], town.id("w0"))
    assert MEN[-1] in town.sees("w0")


def test_nothing_of_a_short_list_is_exported_or_may_be_swiped_and_it_is_erased(service):
    api, town = service.api, courted(service.api, "recent")
    town.run()
    assert ok(api.get(town.at("w0", "export")))["shown"] == []
    town.batch("w0")
    assert town.evaluate("w0", MEN[3], headers=town.as_user("w0")).status_code == 403

    lists = """SELECT period, count(*) FROM short_lists
        WHERE market_key = (SELECT key FROM markets WHERE name = %s) GROUP BY 1"""
    ok(api.delete(town.at("m00")))
    ok(api.post(town.at("m01", "move"), json={"market": Town(api).name}))
    assert service.sql(lists, town.name) == [(1, 10)]
    town.run()
    until(lambda: service.sql(lists, town.name) == [(2, 11)])


def test_first_fetches_at_once_give_one_batch(api):
    town = Town(api, "dh-int").populate(6, 9)
    town.run()
    with ThreadPoolExecutor(8) as threads:
        seen = list(threads.map(town.sees, [woman for woman in town.women for _ in range(8)]))
    assert seen == [town.sees(woman) for woman in town.women for _ in range(8)]
    assert {len(batch) for batch in seen} == {3}


@pytest.mark.parametrize("policy", ["dh-int", "recent"])
def test_racing_fetches_never_show_two_users_to_each_other_where_that_is_forbidden(api, policy):
    couples = [(f"w{n}", f"m{n}") for n in range(40)]
    town = Town(api, policy, simultaneous=False).join(*(n for pair in couples for n in pair))
    ok(town.supply(*couples))
    town.run()
    with ThreadPoolExecutor(8) as threads:
        seen = list(threads.map(town.sees, [name for couple in couples for name in couple]))
    assert [len(hers + his) for hers, his in zip(seen[::2], seen[1::2], strict=True)] == [1] * 40


@pytest.mark.parametrize("policy", ["recent", "tu"])
@pytest.mark.parametrize(("regular", "swipes"), [("w0", 0), ("w0", 1), ("m0", 1)])
def test_a_lone_regular_is_served_though_the_absent_were_to_see_them(api, policy, regular, swipes):
    town = Town(api, policy, simultaneous=False).populate(9, 9)
    for _ in range(6):
        town.run()
        batch = town.sees(regular)
        assert len(batch) == 3
        for other in batch[:swipes]:
            ok(town.evaluate(regular, other))


def test_whoever_may_not_open_sees_only_those_who_were_served_them_or_have_liked_them(api):
    town = Town(api, "dh-int", initiators="woman").populate(2, 2)
    town.run()
    assert town.sees("m0") == []
    assert sorted(town.sees("w0")) == ["m0", "m1"]
    assert town.sees("m1") == ["w0"]


@pytest.mark.parametrize("policy", ["recent", "greedy"])
def test_best_first_leads_with_the_most_valuable_as_it_always_does_with_sees_likes(api, policy):
    assert would_see(api, policy, order="best_first", batch_size=6) == MEN[:6]
    town = courted(api, policy, batch_size=6)
    ok(api.patch(town.at("w0"), json={"sees_likes": True}))
    town.run()
    assert town.sees("w0") == MEN[:6] != would_see(api, policy, batch_size=6)


def test_a_new_order_reaches_batches_yet_to_be_picked_and_a_new_size_only_searches(api):
    town = courted(api, "recent", batch_size=6)
    town.run()
    ok(api.patch(town.route, json={"order": "best_first", "batch_size": 8}))
    assert town.sees("w0") == MEN[:6]
    ok(town.join("w-new").supply(*(("w-new", man) for man in MEN)))
    assert len(town.sees("w-new")) == 8


def test_potentials_and_refill_act_on_a_batch_that_was_fetched(api):
    town = courted(api, "recent")
    town.run()
    misfit, *kept = town.sees("w0")
    ok(api.patch(town.at(misfit), json={"seeking": ["man"]}))
    assert len(town.sees("w0")) == 3
    ok(api.patch(town.route, json={"potentials": "preferences"}))
    assert town.sees("w0") == kept
    ok(api.patch(town.route, json={"refill": True}))
    assert len(town.sees("w0")) == 3


def test_by_default_a_new_likes_place_does_not_betray_it(api):
    town = Town(api, "dh-int").populate(30, 5)
    town.run()
    liker = {woman: f"m-new{n // 5}" for n, woman in enumerate(town.women)}
    town.join(*set(liker.values()))
    ok(api.post("/evaluations/bulk", json=[town.evaluation(m, w) for w, m in liker.items()]))
    places = [batch.index(m) for w, m in liker.items() if m in (batch := town.sees(w))]
    assert set(places) == {0, 1, 2}


def test_a_run_names_best_first_once_a_shuffled_markets_people_skim(api):
    town = Town(api, "dh-int", batch_size=6).populate(8, 8)
    assert town.run()["warnings"] == []
    for name in town.women:
        ok(town.evaluate(name, town.sees(name)[0], "dislike"))
    (warning,) = town.run()["warnings"]
    assert "best_first" in warning
    ok(api.patch(town.route, json={"order": "best_first"}))
    assert town.run()["warnings"] == []


def test_nor_does_its_place_in_a_joiners_batch(api):
    town = Town(api, "dh-int", name="joiners-town")
    town.prefix = "joiners-"
    town.populate(1, 4).run()
    joiners = [f"w-new{n}" for n in range(15)]
    town.join(*joiners)
    ok(town.supply(*((woman, man) for woman in joiners for man in town.men)))
    ok(api.post("/evaluations/bulk", json=[town.evaluation("m0", woman) for woman in joiners]))
    assert {town.sees(woman).index("m0") for woman in joiners} == {0, 1, 2}


def test_a_search_that_a_publication_overtakes_leaves_the_batch_to_the_short_list(api, service):
    town = Town(api, "dh-int").populate(6, 6)
    town.run()
    between_runs.fill_due_places(service.backend, town.id("w0"))  # as if due in the last period
    assert not service.sql(
        "SELECT FROM batches JOIN users ON key = user_key WHERE id = %s", town.id("w0")
    )
    assert between_runs.add_more(service.backend, town.id("w0"), 1, None) == 1
    assert len(town.sees("w0")) == 4
