import random
from concurrent.futures import ThreadPoolExecutor
from datetime import UTC, datetime, timedelta

import pytest
from scipy.special import expit, logit

from requite.likes.model import PRIOR_ANSWER
from tests.town import Town, ok, refused


def test_a_like_waits_in_the_backlog_and_a_second_makes_the_match(town):
    assert ok(town.evaluate("w0", "m0"), 201) == {"matched": False}
    assert town.listed("m0", "backlog") == ["w0"]
    assert "w0" in town.listed("m0", "potentials")
    assert "m0" not in town.listed("w0", "potentials")

    assert ok(town.evaluate("m0", "w0"), 201) == {"matched": True}
    assert town.listed("m0", "backlog") == []
    assert town.listed("w0", "matches") == town.listed("w0", "history") == ["m0"]
    counts = {"potentials": 8, "backlog": 0, "likes": 2, "dislikes": 0, "matches": 1}
    assert town.stats() == {"period": 0, "users": 6, **counts}


def test_a_repeat_gets_the_first_answer_and_the_opposite_is_refused(town):
    town.match("w0", "m0")
    assert ok(town.evaluate("w0", "m0"), 200) == {"matched": False}
    assert ok(town.evaluate("m0", "w0"), 200) == {"matched": True}
    refused(town.evaluate("w0", "m0", "dislike"), 409, "opposite")
    assert town.stats()["matches"] == 1


def test_liking_someone_who_disliked_you_looks_like_any_like(town):
    ok(town.evaluate("w0", "m0", "dislike"))
    assert ok(town.evaluate("m0", "w0"), 201) == {"matched": False}
    assert town.listed("w0", "backlog") == []


def test_bad_evaluations_name_their_cause_and_change_nothing(api, town):
    elsewhere = Town(api).join("m0")
    before = town.stats()
    refused(town.evaluate("w0", "w0"), 422, "themselves")
    refused(town.evaluate("ghost", "m0"), 422, "user_id", "ghost")
    refused(town.evaluate("w0", "ghost"), 422, "profile_id", "ghost")
    refused(town.evaluate("w0", "m0", "maybe"), 422, "decision")
    refused(town.evaluate("w0", "m0", at="0001-01-01T00:00:00+14:00"), 422, "at")
    refused(town.evaluate("w0", "m0", profile_id=elsewhere.id("m0")), 422, "different markets")
    assert town.stats() == before


def test_bulk_gives_each_item_its_own_result(api, town):
    items = [("w0", "m0"), ("m0", "w0"), ("w0", "m0"), ("w0", "m0", "dislike"), ("w1", "ghost")]
    results = ok(api.post("/evaluations/bulk", json=[town.evaluation(*i) for i in items]))["items"]
    assert [result["status"] for result in results] == [201, 201, 200, 409, 422]
    assert [result["matched"] for result in results] == [False, True, False, False, False]


def test_history_is_dated_by_local_days_and_stays_out_of_the_feed(api):
    town = Town(api, timezone="Pacific/Kiritimati").populate(2, 1)
    three_days_ago = (datetime.now(UTC) - timedelta(days=3)).isoformat()
    ok(town.evaluate("w0", "m0", historical=True, at=three_days_ago))
    assert ok(town.evaluate("m0", "w0", historical=True)) == {"matched": True}
    ok(town.evaluate("m0", "w1", historical=True))
    assert [item["period"] for item in ok(api.get(town.at("m0", "history")))["items"]] == [None] * 2
    assert ok(api.get(town.at("m0", "matches")))["items"][0]["period"] == -3
    assert town.feed()[0] == []


def test_undoing_a_dislike_restores_the_pair_with_its_chances(api, town):
    before = ok(api.get(town.at("w1", "potentials")))
    ok(town.evaluate("w1", "m2", "dislike"))
    ok(api.delete(town.at("w1", "evaluations", "m2")), 204)
    assert ok(api.get(town.at("w1", "potentials"))) == before
    refused(api.delete(town.at("w1", "evaluations", "m2")), 404)

    ok(town.evaluate("w1", "m2", "dislike"))
    ok(town.evaluate("m2", "w1"))
    ok(api.delete(town.at("w1", "evaluations", "m2")), 204)
    assert town.listed("w1", "backlog") == ["m2"]
    assert ok(town.evaluate("w1", "m2")) == {"matched": True}
    refused(api.delete(town.at("w1", "evaluations", "m2")), 409, "like")


def test_a_late_retry_does_not_bring_an_undone_dislike_back(api, town):
    for key in ("first", "second"):
        ok(town.evaluate("w0", "m0", "dislike", headers={"Idempotency-Key": key}))
    ok(api.delete(town.at("w0", "evaluations", "m0")))
    for key in ("first", "second"):
        ok(town.evaluate("w0", "m0", "dislike", headers={"Idempotency-Key": key}), 200)
    assert town.listed("w0", "history") == []
    ok(town.evaluate("w0", "m0", "dislike", headers={"Idempotency-Key": "fresh"}), 201)


def test_racing_likes_each_sent_twice_make_one_match_announced_once(api):
    town = Town(api).populate(6, 6)
    pairs = [(m, w) for m in town.men for w in town.women]
    with ThreadPoolExecutor(4) as threads:
        for pair in pairs:
            sent = list(threads.map(lambda ends: town.evaluate(*ends), [pair, pair[::-1]] * 2))
            assert sorted(answer.status_code for answer in sent) == [200, 200, 201, 201]
            assert sum(a.status_code == 201 and a.json()["matched"] for a in sent) == 1
    assert sorted(town.feed()[0]) == pairs
    assert town.stats()["matches"] == len(pairs)


def test_overlapping_bulk_requests_do_not_deadlock(api):
    town = Town(api).populate(15, 15)
    arcs = [arc for m in town.men for w in town.women for arc in ((m, w), (w, m))]

    def send(seed):
        shuffled = random.Random(seed).sample(arcs, len(arcs))
        return ok(api.post("/evaluations/bulk", json=[town.evaluation(*arc) for arc in shuffled]))

    with ThreadPoolExecutor(6) as threads:
        results = [item for answer in threads.map(send, range(6)) for item in answer["items"]]
    assert sum(result["status"] == 201 for result in results) == len(arcs)
    assert town.stats()["matches"] == len(arcs) // 2


@pytest.mark.parametrize("seed", range(3))
def test_shuffled_events_end_in_the_same_state(api, seed):
    draw = random.Random(seed)
    arcs = [(f"{a}{i}", f"{b}{j}") for a, b in ("wm", "mw") for i in range(4) for j in range(4)]
    events = [(*arc, draw.choice(["like", "like", "dislike"])) for arc in draw.sample(arcs, 22)]

    def end_state():
        town = Town(api).populate(4, 4)
        for event in draw.sample(events * 2, 2 * len(events)):
            ok(town.evaluate(*event))
        kinds = ("matches", "backlog", "potentials", "history")
        lists = [town.listed(name, kind) for name in town.women + town.men for kind in kinds]
        return lists, town.stats(), sorted(town.feed()[0])

    assert end_state() == end_state()


def test_the_feed_does_not_skip_a_match_that_commits_late(service, town):
    ok(town.evaluate("w0", "m0"))
    with service.connection() as slow, slow.transaction():
        answer = "SELECT record_evaluation(%s, %s, true, NULL, NULL, NULL, false)"
        slow.execute(answer, (town.id("m0"), town.id("w0")))
        town.match("w1", "m1")
        pairs, cursor = town.feed()
        assert pairs == [("m1", "w1")]
    pairs, cursor = town.feed(cursor)
    assert pairs == [("m0", "w0")]
    assert town.feed(cursor) == ([], cursor)


@pytest.mark.drill
def test_likes_that_are_imported_later_do_not_raise_the_chances(service, api):
    town = Town(api, potentials="preferences")
    town.join(*(f"{side}{n}" for side in "wm" for n in range(40)), age=30)
    town.run()
    town.run()
    yesterday = (datetime.now(UTC) - timedelta(days=1)).isoformat()
    past = [
        town.evaluation(f"m{man}", f"w{woman}", historical=True, at=yesterday)
        for man in range(30)
        for woman in range(20)
    ]
    ok(api.post("/evaluations/bulk", json=past))
    town.run()
    sql = """SELECT max(chance) FROM batches, unnest(like_chances) AS chance
        WHERE market_key = (SELECT key FROM markets WHERE name = %s)
        GROUP BY period ORDER BY period"""
    (before,), _, (after,) = service.sql(sql, town.name)
    # They are now answers, which have a term of their own.
    assert after == pytest.approx(expit(logit(before) + PRIOR_ANSWER), abs=0.05)
