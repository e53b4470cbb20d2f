"""What is added to a published batch: refills, and more profiles on request."""

from collections import Counter
from concurrent.futures import ThreadPoolExecutor

import pytest

from tests.town import Town, ok, refused

OTHERS_DOINGS = {
    "pause": lambda town, man: town.api.patch(town.at(man), json={"paused": True}),
    "hiding": lambda town, man: town.api.patch(town.at(man), json={"hidden": True}),
    "erasure": lambda town, man: town.api.delete(town.at(man)),
    "block": lambda town, man: town.api.put(town.at(man, "blocks", "w0")),
    "new limit": lambda town, man: town.api.patch(town.at(man), json={"max_age": 20}),
    "new gender": lambda town, man: town.api.patch(town.at(man), json={"gender": "woman"}),
}


def planned(api, men=10, **settings):
    town = Town(api, "dh-int", potentials="preferences", **settings)
    town.join("w0", *(f"m{n}" for n in range(men)), age=30).run()
    return town


def more(town, name, count, key=None, headers=None):
    headers = headers or ({"Idempotency-Key": key} if key else {})
    return town.api.post(town.at(name, "batch") + "/more", json={"count": count}, headers=headers)


@pytest.mark.parametrize("doing", OTHERS_DOINGS)
def test_refill_replaces_what_others_took_up_to_one_batch(api, doing):
    town = planned(api, refill=True)
    first = town.sees("w0")
    for man in first[:2]:
        ok(OTHERS_DOINGS[doing](town, man))
    second = town.sees("w0")
    assert (len(second), set(first) & set(second)) == (3, {first[2]})
    assert town.sees("w0") == second
    for man in second:
        ok(OTHERS_DOINGS[doing](town, man))
    (last,) = town.sees("w0")
    ok(town.evaluate("w0", last, headers=town.as_user("w0")), 201)


def test_without_refill_lost_places_stay_empty(api):
    town = planned(api)
    for man in town.sees("w0"):
        ok(OTHERS_DOINGS["pause"](town, man))
    assert town.batch("w0")["status"] == "exhausted"


def test_a_users_own_doings_earn_no_refill(api):
    town = Town(api, "dh-int", potentials="preferences", refill=True, batch_size=4).join("w0")
    for n in range(10):
        town.join(f"m{n}", age=20 + n)
    town.run()
    outgrown, blocked, disliked, kept = sorted(town.sees("w0"))
    ok(api.put(town.at("w0", "blocks", blocked)))
    ok(town.evaluate("w0", disliked, "dislike"))
    ok(api.patch(town.at("w0"), json={"min_age": 21 + int(outgrown[1:])}))
    assert town.sees("w0") == [kept]
    ok(api.post(town.at(blocked, "move"), json={"market": Town(api).name}))
    for man in (blocked, disliked):
        ok(api.delete(town.at(man)))
    assert town.sees("w0") == [kept]


def test_sending_ones_place_at_each_visit_costs_no_refill(api):
    town = planned(api, refill=True)
    ok(api.patch(town.at("w0"), json={"latitude": 1, "longitude": 1}))
    gone = town.sees("w0")[0]
    ok(OTHERS_DOINGS["new gender"](town, gone))
    assert len(set(town.sees("w0")) - {gone}) == 3


def test_someone_whose_place_was_refilled_does_not_come_back_to_it(api):
    town = planned(api, refill=True)
    away = town.sees("w0")[0]
    ok(OTHERS_DOINGS["pause"](town, away))
    refilled = town.sees("w0")
    ok(api.patch(town.at(away), json={"paused": False}))
    assert town.sees("w0") == refilled


def test_more_adds_once_for_each_key_even_at_the_same_time(api):
    town = planned(api, men=14)
    first = town.sees("w0")
    with ThreadPoolExecutor(6) as threads:
        answers = list(threads.map(lambda key: ok(more(town, "w0", 2, key)), "aaabbc"))
    assert [answer["added"] for answer in answers] == [2] * 6
    longer = town.sees("w0")
    assert (longer[:3], len(set(longer)), len(longer)) == (first, 9, 9)
    ok(town.evaluate("w0", longer[-1], headers=town.as_user("w0")), 201)
    assert ok(more(town, "w0", 100)) == town.batch("w0") | {"added": 5}
    assert ok(more(town, "w0", 1, "in vain"))["added"] == 0
    assert ok(more(town.join("m-new"), "w0", 1, "in vain"))["added"] == 0
    town.run()
    assert len(ok(more(town, "w0", 2, "a"))["profiles"]) == 3


def test_more_is_for_the_backend_and_for_users_who_have_a_batch(api, town):
    assert ok(more(town, "w0", 1)) == town.batch("w0") | {"added": 0}
    town.run()
    refused(more(town, "w0", 1, headers=town.as_user("w0")), 403)
    refused(more(town, "ghost", 1), 404)
    for count in (0, 101, True, "many"):
        refused(more(town, "w0", count), 422, "count")
    ok(api.patch(town.at("w0"), json={"paused": True}))
    assert ok(more(town, "w0", 1))["status"] == "paused"


@pytest.mark.parametrize("policy", ["dh-int", "greedy"])
def test_additions_do_not_pile_onto_the_same_few(api, policy):
    women, men = [f"w{n}" for n in range(30)], [f"m{n}" for n in range(15)]
    town = Town(api, policy, batch_size=1).join(*women, *men)
    ok(town.supply(*((w, m, 0.9 - 0.04 * n, 0.5) for w in women for n, m in enumerate(men))))
    town.run()
    added = Counter(ok(more(town, woman, 1))["profiles"][-1]["id"] for woman in women)
    assert max(added.values()) <= 5  # of 30, where all prefer the same men


def test_what_was_fetched_and_passed_over_rests_and_who_did_not_come_loses_nothing(api):
    town = Town(api).join("w-daily", "w-away", *(f"m{n:02}" for n in range(12)))
    best_first = [(f"m{n:02}", 0.9 - 0.05 * n, 0.5) for n in range(12)]
    ok(town.supply(*((w, *his) for w in ("w-daily", "w-away") for his in best_first)))
    days = []
    for _ in range(5):
        town.run()
        days.append(sorted(town.sees("w-daily")))
        town.batch("m00")
    assert [man for day in days for man in day] == [man for man, *_ in best_first + best_first[:3]]
    assert sorted(town.sees("w-away")) == days[0]


def test_the_accounts_that_like_everyone_are_listed(api):
    women, men = [f"w{n}" for n in range(20)], [f"m{n}" for n in range(20)]
    town = Town(api).join(*women, *men)
    swipes = [
        town.evaluation(man, woman, "like" if m < 2 or (m + w) % 4 == 0 else "dislike")
        for m, man in enumerate(men)
        for w, woman in enumerate(women)
    ]
    assert ok(api.get(f"{town.route}/spam"))["items"] == []
    ok(api.post("/evaluations/bulk", json=swipes))
    town.run()
    ok(api.delete(town.at("m1")))
    (account,) = ok(api.get(f"{town.route}/spam"))["items"]
    assert (account["id"], account["swipes"], account["likes"]) == (town.id("m0"), 20, 20)
    assert sum("m0" in town.sees(woman) for woman in women) <= 2
