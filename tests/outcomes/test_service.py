"""A market is played over HTTP and in memory at once, and a diary is kept of all that happens."""

import statistics
from collections import Counter

import numpy as np
import pytest

import requite
from app.services import markets, outcomes, pruning
from app.store import user_counts
from tests.stack import until
from tests.town import Town, ok, refused

PERIODS = 9
SETTINGS = {"potentials": "preferences", "batch_size": 2, "idle_periods": 5}
GROUPINGS = ["gender", "age", "tenure", "attribute.speaks"]


class Played:
    def __init__(self, api):
        self.town, self.market = Town(api, "recent", **SETTINGS), requite.Market(SETTINGS, "recent")
        self.draws = np.random.default_rng(0)
        self.joined, self.liked = {}, set()
        self.visits, self.shows, self.swipes, self.matches = [], [], [], []  # each with its period
        self.join(range(16))
        for period in range(1, PERIODS + 1):
            self.town.run()
            self.market.plan()
            if period == 4:
                self.join(range(16, 22))
            self.day(period)

    def join(self, numbers):
        rows = [
            self.town.profile(name, id=name, age=22 + 9 * (n % 2), paused=n == 1, hidden=n == 2)
            | {"attributes": [{"speaks": "en"}, {"speaks": ["en", "pt", "en"]}, {}][n % 3]}
            for n in numbers
            for name in (f"w{n:02}", f"m{n:02}")
        ]
        ok(self.town.api.post("/users", json=[r | {"id": self.town.id(r["id"])} for r in rows]))
        self.market.add_users([{k: v for k, v in row.items() if k != "market"} for row in rows])
        self.joined |= {row["id"]: max(self.town.period, 1) for row in rows}

    def day(self, period):
        """Number 1 is paused, 2 hidden, and 3 stops coming. Joiners come on their first day."""
        swipes = []
        for name, first in self.joined.items():
            number = int(name[1:])
            if number == 1 or (number == 3 and period > 2):
                continue
            if first == period or self.draws.random() < 0.7:
                batch = self.town.sees(name)
                assert self.market.batches([name]) == {name: batch}
                self.visits.append((period, name))
                self.shows += [(period, name, other) for other in batch]
                read = batch[: self.draws.integers(3)]
                swipes += [(name, other, self.draws.random() < 0.5) for other in read]
        for name, other, likes in swipes:
            self.swipes.append((period, name, other, likes))
            self.liked |= {(name, other)} if likes else set()
            if likes and (other, name) in self.liked:
                self.matches += [(period, name), (period, other)]
        rows = [(name, other, "like" if likes else "dislike") for name, other, likes in swipes]
        ok(self.town.api.post("/evaluations/bulk", json=[self.town.evaluation(*r) for r in rows]))
        self.market.evaluate([{"user_id": u, "profile_id": p, "decision": d} for u, p, d in rows])

    def over_http(self, **asked):
        return ok(self.town.api.get(f"{self.town.route}/outcomes", params=asked))


@pytest.fixture(scope="module")
def played(service):
    played = Played(service.api)
    played.key = markets.get(service.backend, played.town.name).key
    judged = "SELECT FROM verdicts WHERE market_key = %s AND period = %s"
    until(lambda: service.sql(judged, played.key, PERIODS))
    return played


def stored(service, played):
    with service.backend.db.snapshot() as connection:
        return user_counts.periods_stored(connection, played.key)


def test_the_store_and_memory_give_the_same_answer(service, played):
    assert stored(service, played) == set(range(PERIODS))  # by the worker
    for by in GROUPINGS:
        for periods in (1, 7, 100):
            answer = played.over_http(by=by, periods=periods)
            assert answer == played.market.outcomes(by, periods)
            assert len(answer["items"]) > 1


@pytest.mark.parametrize("periods", [1, 7])
def test_the_figures_are_those_of_the_diary(played, periods):
    first = PERIODS - periods + 1
    visits, shows, swipes, matches = (
        [row for row in rows if row[0] >= first]
        for rows in (played.visits, played.shows, played.swipes, played.matches)
    )
    came_lately = {name for period, name in played.visits if period > PERIODS - 5}
    women = {name for name in came_lately if name[0] == "w"} - {"w02"}
    times = Counter(other for _, _, other in shows)
    came = women & {name for _, name in visits}
    before = women & {name for period, name in played.visits if first - 7 <= period < first}
    first_match = {name: period for period, name in reversed(played.matches)}
    waits = [at - played.joined[w] for w, at in first_match.items() if w in women and at >= first]
    differences = sum(abs(times[one] - times[other]) for one in women for other in women)
    expected = {
        "active_users": len(women),
        "share_came": len(came) / len(women),
        "share_shown": len(women & set(times)) / len(women),
        "share_with_match": len(women & {name for _, name in matches}) / len(women),
        "shows": sum(times[name] for name in women) / len(women),
        "likes_sent": sum(likes for _, name, _, likes in swipes if name in women) / len(women),
        "likes_received": sum(likes for *_, other, likes in swipes if other in women) / len(women),
        "matches": sum(name in women for _, name in matches) / len(women),
        "share_read": sum(s[1] in women for s in swipes) / sum(s[1] in women for s in shows),
        "periods_to_first_match": statistics.median(waits) if waits else None,
        "share_came_back": len(before & came) / len(before),
        "gini": differences / (2 * len(women) * sum(times[name] for name in women)),
    }
    answer = played.over_http(periods=periods)
    assert (answer["first_period"], answer["last_period"]) == (first, PERIODS)
    _, found = answer["items"]
    assert {name: found[name] for name in expected} == pytest.approx(expected)
    assert 0 < expected["share_with_match"] < 1


def test_cohorts_are_those_of_the_diary(played):
    early, late = (
        {name for name, first in played.joined.items() if first == period and name[1:] != "02"}
        for period in (1, 4)
    )
    again = {name for period, name in played.visits if period > played.joined[name]}
    in_second_week = {name for period, name in played.visits if period >= 3}
    assert [list(cohort.values()) for cohort in played.over_http()["cohorts"]] == [
        [1, 2, 30, len(early & again) / 30, [len(early & in_second_week) / 30]],
        [3, 9, 12, len(late & again) / 12, []],
    ]


def test_one_users_counts_are_those_of_the_diary(service, played):
    market = markets.get(service.backend, played.town.name)
    for name in played.joined:
        ((key,),) = service.sql("SELECT key FROM users WHERE id = %s", played.town.id(name))
        with service.backend.db.snapshot() as connection:
            found = user_counts.received_by(connection, market.key, range(3, PERIODS + 1), key)
        assert found == (
            sum(period >= 3 and other == name for period, _, other in played.shows),
            sum(at >= 3 and other == name and likes for at, _, other, likes in played.swipes),
        )


def test_bad_requests_say_what_to_ask(played):
    api, route = played.town.api, f"{played.town.route}/outcomes"
    for by in ("height", "", "attribute.smokes", "attribute.\0", "attribute.'; --"):
        refused(api.get(route, params={"by": by}), 422, ", ".join(GROUPINGS))
    refused(api.get(route, params={"periods": 0}), 422, "periods")
    refused(api.get("/admin/markets/nowhere/outcomes"), 404)
    assert ok(api.get(f"{Town(api).route}/outcomes"))["items"] == []


def test_after_an_upgrade_the_first_request_counts_the_past(service, played, monkeypatch):
    service.sql("DELETE FROM user_counts WHERE market_key = %s", played.key)
    monkeypatch.setattr(user_counts, "_USERS_IN_A_SHARD", 7)
    found = outcomes.of_market(service.backend, played.town.name, "age", 100)
    assert found.model_dump() == played.market.outcomes("age", 100)
    assert stored(service, played) == set(range(PERIODS))


# The next two change the market for good.


def test_a_pruned_market_keeps_a_week_of_what_it_has_counted(service, played):
    ok(played.town.api.patch(played.town.route, json={"keep_periods": 1}))
    pruning.prune(service.backend.db, seconds=60)
    outcomes.close_period(service.backend, played.key)
    assert stored(service, played) == set(range(3, PERIODS))
    assert played.over_http(periods=100) == played.market.outcomes()

    service.sql("DELETE FROM user_counts WHERE market_key = %s", played.key)
    assert played.over_http() == played.market.outcomes(periods=4)  # whose batches are left


def test_an_erased_or_moved_user_leaves_no_counts(service, played, monkeypatch):
    town = played.town
    service.sql("DELETE FROM user_counts WHERE market_key = %s", played.key)
    monkeypatch.setattr(user_counts, "_USERS_IN_A_SHARD", 7)
    outcomes.close_period(service.backend, played.key)

    def keys_on_record():
        rows = service.sql("SELECT records FROM user_counts WHERE market_key = %s", played.key)
        return {key for (data,) in rows for key in np.frombuffer(data, "<i4")[::4].tolist()}

    before = keys_on_record()
    ids = [town.id("w00"), town.id("m00")]
    gone = {key for (key,) in service.sql("SELECT key FROM users WHERE id = ANY (%s)", ids)}
    ok(town.api.delete(town.at("w00")))
    ok(town.api.post(town.at("m00", "move"), json={"market": Town(town.api).name}))
    assert gone < before
    assert keys_on_record() == before - gone
    assert played.over_http()["everyone"]["active_users"] > 30
