import itertools
from concurrent.futures import ThreadPoolExecutor
from datetime import UTC, datetime, timedelta

import pytest

from tests.stack import until
from tests.town import Town, ok, refused

ARMS = [{"name": "naive", "options": {}}, {"name": "recent", "options": {}}]
ROUTE = "/admin/experiments"


def ask(api, *towns, route=ROUTE, **design):
    usual = {"arms": ARMS, "periods": 4, "block_periods": 1, "washout_periods": 0}
    return api.post(route, json={"markets": [town.name for town in towns], **usual, **design})


def start(api, *towns, **design):
    """The experiment's route."""
    return f"{ROUTE}/{ok(ask(api, *towns, **design), 201)['id']}"


class Couples(Town):
    """Everyone comes every period, and as many new pairs match as the test says."""

    def __init__(self, api, size):
        super().__init__(api)
        self.women, self.men = ([f"{side}{n}" for n in range(size)] for side in "wm")
        self.join(*self.women, *self.men)
        self._pairs = itertools.product(self.women, self.men)

    def live(self, matches):
        for name in self.women + self.men:
            self.batch(name)
        pairs = list(itertools.islice(self._pairs, matches))
        likes = [self.evaluation(*ends) for pair in pairs for ends in (pair, pair[::-1])]
        ok(self.api.post("/evaluations/bulk", json=likes))


def run_all(towns):
    asked = [town.ask_for_run() for town in towns]
    return [town.published(id_)["policy"] for town, id_ in zip(towns, asked, strict=True)]


def test_markets_are_compared_with_their_own_past_and_get_their_policy_back(api):
    usual_matches = [2, 4, 8, 12]
    towns = [Couples(api, 8) for _ in usual_matches]
    run_all(towns)
    for town, usual in zip(towns, usual_matches, strict=True):
        town.live(usual)
    started = ok(ask(api, *towns, periods=2, block_periods=2, washout_periods=1, seed=0), 201)
    assert started["detectable_gain"] > 1  # among so few matches
    assert "best case" not in started["outlook"]  # so their pasts are counted already
    route = f"{ROUTE}/{started['id']}"
    arms = [ARMS[part["arms"][0]]["name"] for part in ok(api.get(route))["assignments"]]
    assert sorted(arms) == ["naive", "naive", "recent", "recent"]

    assert run_all(towns) == arms
    towns[0].live(20)  # in the washout
    assert run_all(towns) == arms
    for town, usual, arm in zip(towns, usual_matches, arms, strict=True):
        town.live(usual * 3 // 2 if arm == "recent" else usual)
    for pair in (("w7", "m7"), ("m7", "w7")):  # no arm made a match that is imported
        ok(towns[0].evaluate(*pair, historical=True, at="2100-01-01T00:00:00Z"))
    running = ok(api.get(route))
    assert (running["status"], running["effect"]) == ("running", None)
    assert "Too few blocks" in running["reason"]

    assert run_all(towns) == ["greedy"] * 4
    result = ok(api.get(route))
    assert (result["status"], result["reason"]) == ("finished", None)
    assert result["effect"] == pytest.approx(0.5)
    assert result["low"] < 0.5 < result["high"]
    assert result["total_effect"] == pytest.approx(0.5)
    assert result["total_low"] < 0.5 < result["total_high"]
    assert not any("looks good" in warning for warning in result["warnings"])
    assert result["active_users"]["control"] == pytest.approx(16)
    assert result["share_with_match"]["treatment"] > 0

    towns[0].switch("random")
    ok(api.patch(towns[0].route, json={"batch_size": 5}))
    towns[0].live(3)
    ok(api.delete(towns[1].at("w0")))
    ok(api.delete(towns[2].route))
    assert ok(api.delete(route)) == result
    assert result in ok(api.get(ROUTE))["items"]


def test_a_seed_is_drawn_and_recorded_unless_one_is_given(api):
    towns = [Town(api) for _ in range(4)]

    def assigned(**seed):
        stopped = ok(api.delete(start(api, *towns, **seed)))
        return stopped["seed"], [part["arms"] for part in stopped["assignments"]]

    (seed, arms), (other, _) = assigned(), assigned()
    assert seed != other
    assert assigned(seed=seed) == (seed, arms)
    assert assigned(seed=0)[0] == 0


def test_the_result_names_each_setting_that_was_changed_meanwhile(api):
    one, other = Town(api), Town(api)
    ok(api.patch(one.route, json={"refill": True}))
    route = start(api, one, other)
    ok(api.patch(one.route, json={"refill": True}))  # which changes nothing
    assert ok(api.get(route))["warnings"] == []

    for size in (5, 3):  # a change back undoes nothing
        ok(api.patch(one.route, json={"batch_size": size}))
    ok(api.put(other.route, json={"plan_at": None, "batch_size": 4, "history": {"window": 3}}))
    one.run()
    ok(api.delete(route))
    ok(api.patch(one.route, json={"max_potentials": 50}))
    size, window = (w for w in ok(api.get(route))["warnings"] if w.startswith("The setting"))
    assert all(word in size for word in ("batch_size", one.name, other.name))
    assert "history.window" in window
    assert one.name not in window


def test_a_stop_keeps_the_warning_of_peeking(api):
    town = Couples(api, 4)
    route = start(api, town, periods=8)
    for _ in range(5):
        town.run()
        town.live(2)
    for result in (ok(api.get(route)), ok(api.delete(route)), ok(api.get(route))):
        assert any("when it looks good" in warning for warning in result["warnings"])


def test_a_market_is_in_one_experiment_until_that_stops(api, town):
    other = Town(api)
    with ThreadPoolExecutor(4) as threads:
        orders = [(town, other), (other, town)] * 2
        answers = list(threads.map(lambda towns: ask(api, *towns), orders))
    assert sorted(answer.status_code for answer in answers) == [201, 409, 409, 409]
    (id_,) = (answer.json()["id"] for answer in answers if answer.is_success)
    assert town.run()["policy"] in ("naive", "recent")
    refused(api.put(f"{town.route}/policy", json={"name": "random"}), 409, f"experiment {id_}")
    assert ok(api.get(f"{town.route}/policy"))["name"] == "greedy"

    stopped = ok(api.delete(f"{ROUTE}/{id_}"))
    assert [stopped[name] for name in ("status", "effect", "low")] == ["stopped", None, None]
    assert town.run()["policy"] == "greedy"
    assert ok(api.delete(f"{ROUTE}/{id_}")) == stopped
    start(api, town)
    changes = ok(api.get("/admin/changes", params={"limit": 50}))["items"]
    own = [change["action"] for change in changes if change["detail"].get("id") == id_]
    assert own == ["stop experiment"] * 2 + ["start experiment"] * 2


@pytest.mark.parametrize(
    ("design", "words"),
    [
        ({"markets": ["nowhere"]}, "no market 'nowhere'"),
        ({"markets": []}, "markets"),
        ({"markets": ["twice", "twice"]}, "listed twice"),
        ({"arms": ["greedy"]}, "arms"),
        ({"arms": ["greedy", "perfect-matching"]}, "cannot serve"),
        ({"arms": ["greedy", "os:system"]}, "unknown policy"),
        ({"arms": ["greedy", {"name": "tu", "options": {"gamma": 1}}]}, "gamma"),
        ({"block_periods": 3, "washout_periods": 3}, "washout of 3"),
        ({"block_periods": 14, "washout_periods": 7}, "block of 4"),
        ({"periods": 10}, "horizon"),
        ({"periods": 10**6}, "periods"),
    ],
)
def test_an_unsound_design_is_refused(api, design, words):
    town = Town(api, simultaneous=False, horizon=10)
    refused(ask(api, town, **design), 422, words)
    town.switch("random")  # so it is in none


def test_settings_cannot_change_so_that_the_experiment_could_not_go_on(api):
    town = Town(api)
    route = start(api, town, arms=["greedy", "perfect-matching"])
    refused(api.put(town.route, json={"simultaneous": False}), 422, "cannot serve", "Stop")
    refused(api.put(town.route, json={"horizon": 4}), 422, "horizon", "Stop")
    ok(api.put(town.route, json={"plan_at": None, "horizon": 5, "batch_size": 2}))
    ok(api.delete(town.route))
    assert ok(api.get(route))["status"] == "stopped"
    start(api, Town(api, name=town.name))


@pytest.mark.drill
def test_a_worker_simulates_a_design(api):
    town, route = Town(api).populate(8, 8), "/admin/experiment-simulations"
    id_ = ok(ask(api, town, route=route, periods=8, block_periods=2, runs=2), 202)["id"]
    done = until(lambda: (job := ok(api.get(f"{route}/{id_}")))["finished_at"] and job)
    assert done["status"] == "done", done
    assert done["result"]["detectable_gain"] > 0
    assert done["result"]["bias_margin"] > 0
    assert town.stats()["period"] == 0


def test_dated_imported_swipes_are_a_markets_past(service, town):
    at = (datetime.now(UTC) - timedelta(days=3)).isoformat()
    for pair in (("w0", "m0"), ("m0", "w0")):
        ok(town.evaluate(*pair, historical=True, at=at))
    id_ = ok(ask(service.api, town))["id"]
    town.run()
    kept = """SELECT step, counts -> 'matches', counts -> 'visitors' FROM experiment_periods
        WHERE experiment_id = %s AND counts -> 'visitors' > '0'"""
    assert service.sql(kept, id_) == [(-4, 1, 2)]  # the day of the import is step −1
