"""Nights in parts, through the service. Most tests take the jobs themselves, one at a time."""

import itertools
import os
import signal
import textwrap
from collections import Counter

import httpx
import numpy as np
import pytest

from app.jobs import schedule
from app.jobs.solver_supervisor import end_idle_process
from app.services import nights
from app.store import carries, jobs, markets, state
from tests.console.browsing import Operator
from tests.reliability.test_nights import held_at
from tests.stack import Stack, until
from tests.town import Town, ok

NAMES = [f"{side}{n}" for side in "wm" for n in range(12)]
PLUG_INS = """
    import requite

    class Fussy(requite.Ranker):
        name, late_like_weight = "fussy", 1

        def score(self, pairs):
            if any(id_.endswith("w-odd") for id_ in pairs.viewer.id):
                raise ValueError("an odd user")
            return pairs.like_chance

    class SameNumber(requite.Scorer):
        def like_chances(self, viewer, profile):
            pairs = zip(viewer.id, profile.id)
            return [0.9 if one[10:] == other[10:] else 0.1 for one, other in pairs]
"""


@pytest.fixture(scope="module")
def split(postgres, tmp_path_factory):
    """An API and no worker, where 24 users make four parts."""
    folder = tmp_path_factory.mktemp("parts")
    with Stack(folder, postgres, part_users=7) as stack:
        stack.serve()
        stack.callback(end_idle_process)
        yield stack


def waiting(stack, run_id):
    sql = "SELECT id FROM run_steps WHERE run_id = %s AND status = 'queued' ORDER BY id"
    return [id_ for (id_,) in stack.sql(sql, run_id)]


def begin(stack, town):
    nights.execute(stack.backend, run_id := town.ask_for_run())
    return run_id


def finish(stack, town, run_id):
    while steps := waiting(stack, run_id):
        nights.execute_step(stack.backend, steps[0])
    return town.published(run_id)


def run(stack, town):
    return finish(stack, town, begin(stack, town))


def swipe(town, names):
    for number, name in enumerate(names):
        for profile in town.sees(name)[:1]:
            ok(town.evaluate(name, profile, "like" if number % 3 else "dislike"))


def lists_of(stack, town):
    sql = "SELECT count(*) FROM short_lists JOIN markets m ON m.key = market_key WHERE name = %s"
    return stack.sql(sql, town.name)[0][0]


def test_a_night_shows_its_progress_and_nothing_else_until_all_parts_are_planned(split):
    town = Town(split.api, "recent").populate(12, 12)
    run_id = begin(split, town)
    first = waiting(split, run_id)[0]
    for _ in range(2):  # a second message finds the part done
        nights.execute_step(split.backend, first)
    so_far = town.run_as_of_now(run_id)
    assert (so_far["status"], so_far["parts"], so_far["parts_done"]) == ("running", 4, 1)
    assert lists_of(split, town) == 6
    assert {town.batch(name)["status"] for name in NAMES} == {"pending"}
    with httpx.Client(base_url=split.api.url, trust_env=False) as client:
        operator = Operator(client)
        assert "1 of 4 parts are planned" in operator.read(f"/console/runs/{run_id}")
        assert "1 of 4 parts" in operator.read(f"/console/markets/{town.name}/runs")
        schedule.recover_jobs(split.backend.db, split.backend.dispatcher, lease_seconds=0.001)
        done = finish(split, town, run_id)
        assert "in 4 parts" in operator.read(f"/console/runs/{run_id}")
    assert (done["parts"], done["parts_done"], done["warnings"]) == (4, 4, [])
    assert split.sql("SELECT attempt, tries FROM runs WHERE id = %s", run_id) == [(2, 1)]
    assert split.sql("SELECT FROM run_splits WHERE run_id = %s", run_id) == []
    assert town.events()[0] == ["batches"]
    assert [done["summary"][name] for name in ("users", "potentials", "shows")] == [24, 144, 72]


@pytest.mark.parametrize("design", [{"simultaneous": False}, {"initiators": "woman"}])
def test_the_design_holds_across_borders(split, design):
    town = Town(split.api, "dh-int", **design).populate(12, 12)
    done = run(split, town)
    assert (done["parts"], done["fallback"]) == (4, None)
    assert 0 < done["objective"] <= done["bound"]
    shown = {(name, profile) for name in NAMES for profile in town.sees(name)}
    mutual = {(name, profile) for name, profile in shown if (profile, name) in shown}
    assert len(shown) >= 36
    if "simultaneous" in design:
        assert not mutual
    else:
        assert {show for show in shown if show[0].startswith("m")} <= mutual


def test_drawn_lists_keep_their_cap_and_the_day_gets_all_that_a_whole_night_leaves(split):
    town = Town(split.api, "dh-plus", potentials="preferences", max_potentials=4, batch_size=1)
    for number, name in enumerate(NAMES):
        vector = [np.cos(number), np.sin(number)]
        place = {"latitude": 50 + number % 12 / 1000, "longitude": 8}
        town.join(name, **place, profile_vector=vector, sees_likes=number % 2 == 0)
    town.join("m-hidden", hidden=True, latitude=50, longitude=8)
    run(split, town)
    swipe(town, NAMES)
    done = run(split, town)
    assert (done["parts"], done["fit"]["evaluations"]) == (4, 24)
    with split.backend.db.snapshot() as connection:
        market = markets.get(connection, town.name)
        stored, ranks = state.read(connection, market)
        left = carries.last_run(connection, market.key, ranks)
    pairs, hidden = stored.potentials, stored.users.hidden
    pairs = pairs[~hidden[pairs.a] & ~hidden[pairs.b]]
    assert 0 < np.bincount(np.append(pairs.a, pairs.b)).max() <= 4
    assert left.model.is_fitted
    assert np.isfinite([left.answer_prices, left.model.viewer_effects]).all()
    assert np.array_equal(left.tally.start_steps, ~hidden)  # each fetched one batch
    assert np.array_equal(left.spam.swipes, ~hidden)
    assert left.attendance.here_chance[hidden] < left.attendance.here_chance[~hidden].min()
    assert len(town.sees("m-hidden")) == len(town.join("w-new").sees("w-new")) == 1
    assert not any("m-hidden" in town.sees(name) for name in NAMES)


def test_two_who_suit_only_each_other_meet_across_a_border(split):
    town = Town(split.api, "dh-int", potentials="preferences")
    for number, name in enumerate(NAMES):  # from south to north, so all the women come first
        club = {"attributes": {"club": name[1:]}, "filters": {"club": [name[1:]]}}
        town.join(name, latitude=50 + number / 1000, longitude=8, **club)
    assert run(split, town)["parts"] == 4
    assert [town.sees(f"w{n}") for n in range(12)] == [[f"m{n}"] for n in range(12)]


@pytest.mark.parametrize(("policy", "settings"), [("greedy", {}), ("recent", {"horizon": 3})])
def test_batches_that_are_served_as_planned_are_planned_whole(split, policy, settings):
    done = run(split, Town(split.api, policy, **settings).populate(12, 12))
    assert (done["parts"], done["parts_done"], done["summary"]["shows"]) == (1, 1, 72)


def test_what_happens_between_the_parts_counts(split):
    town = Town(split.api, "recent", batch_size=12).populate(12, 12)
    run_id = begin(split, town)
    nights.execute_step(split.backend, waiting(split, run_id)[0])
    for name in NAMES[15:]:
        ok(split.api.delete(town.at(name)))
    ok(split.api.put(town.at("m0", "blocks", "w0")))
    ok(town.join("m-new").supply(("w0", "m-new")))
    ok(split.api.patch(town.route, json={"horizon": 5}))
    assert finish(split, town, run_id)["fallback"] is None
    assert lists_of(split, town) == 15
    assert {"m1", "m2"} <= set(town.sees("w0")) <= {"m1", "m2", "m-new"}


def test_a_market_can_be_emptied_or_deleted_during_its_night(split):
    emptied, deleted = (Town(split.api, "dh-int").populate(5, 5) for _ in range(2))
    run_ids = [begin(split, town) for town in (emptied, deleted)]
    steps = waiting(split, run_ids[1])
    for name in emptied.women + emptied.men:
        ok(split.api.delete(emptied.at(name)))
    ok(split.api.delete(deleted.route))
    nights.execute_step(split.backend, steps[0])
    assert finish(split, emptied, run_ids[0])["summary"]["users"] == 0
    assert split.sql("SELECT FROM run_steps WHERE run_id = ANY (%s)", run_ids) == []


def test_a_part_that_keeps_failing_fails_the_night_and_leaves_nothing(split):
    town = Town(split.api, "recent").populate(12, 12)
    run_id = begin(split, town)
    first, second, third, _ = waiting(split, run_id)
    nights.execute_step(split.backend, first)
    split.sql("ALTER TABLE short_lists ADD CONSTRAINT broken CHECK (false) NOT VALID")
    for _ in range(jobs.MAX_TRIES):
        nights.execute_step(split.backend, second)
    split.sql("ALTER TABLE short_lists DROP CONSTRAINT broken")
    schedule.recover_jobs(split.backend.db, split.backend.dispatcher, lease_seconds=30)
    nights.execute_step(split.backend, third)
    failed = town.run_as_of_now(run_id)
    assert failed["status"] == "failed"
    assert failed["error"].startswith("part 2 of 4: ")
    assert "broken" in failed["error"]
    assert lists_of(split, town) == 0
    assert run(split, town)["id"] == run_id
    assert lists_of(split, town) == 24


def test_an_experiment_counts_periods_that_were_planned_in_parts(split):
    town = Town(split.api).populate(12, 12)
    arms = [{"name": name, "options": {}} for name in ("greedy", "recent")]
    design = {"arms": arms, "periods": 4, "block_periods": 1, "washout_periods": 0}
    id_ = ok(split.api.post("/admin/experiments", json={"markets": [town.name], **design}))["id"]
    ran = Counter()
    for _ in range(5):
        done = run(split, town)
        ran[done["policy"], done["parts"]] += 1
        swipe(town, NAMES[:4])
    assert ran == {("greedy", 1): 3, ("recent", 4): 2}
    sql = "SELECT count(*) FROM experiment_periods WHERE experiment_id = %s AND step >= 0"
    assert split.sql(sql, id_) == [(4,)]


def test_one_worker_process_gets_through_with_a_scorer_and_a_policy_that_fails_in_a_part(
    stack, tmp_path, monkeypatch
):
    (tmp_path / "fussy.py").write_text(textwrap.dedent(PLUG_INS))
    (about := tmp_path / "fussy-1.dist-info").mkdir()
    (about / "METADATA").write_text("Metadata-Version: 2.1\nName: fussy\nVersion: 1\n")
    (about / "entry_points.txt").write_text(
        "[requite.policies]\nfussy = fussy:Fussy\n[requite.scorers]\nsame = fussy:SameNumber\n"
    )
    monkeypatch.setenv("PYTHONPATH", str(tmp_path), prepend=os.pathsep)
    stack.start("worker", "--concurrency", "1", "--markets", "small", part_users=9, pool_size=1)
    town = Town(stack.serve(), "fussy", potentials="preferences", batch_size=1, scorer="same")
    for number, side in itertools.product(range(8), "wm"):
        town.join(f"{side}{number}", latitude=number // 4 * 10, longitude=0, max_distance_km=5)
    done = town.join("w-odd", latitude=0, longitude=0).run()
    assert done["parts"] == 2
    assert done["fallback"].startswith("In part ")
    assert "more" not in done["fallback"]
    assert "an odd user; published greedy's plan" in done["fallback"]
    assert [town.sees(f"w{n}") for n in range(8)] == [[f"m{n}"] for n in range(8)]


@pytest.mark.drill
def test_a_killed_worker_costs_only_its_part_while_users_block_and_are_erased(stack):
    stack.settings["part_users"] = 100
    stack.start("scheduler")
    town = Town(stack.serve(), "dh-int", potentials="preferences", max_potentials=20)
    names = [f"{side}{n}" for side in "wm" for n in range(200)]
    town.join(*names)
    workers = [stack.start("worker", "--concurrency", "1") for _ in range(2)]
    town.run()
    swipe(town, names[::2])
    before = {name: town.sees(name) for name in names}

    running = "SELECT id FROM run_steps WHERE status = 'running'"
    with held_at(stack, "short_lists", "SHARE"):
        run_id = town.ask_for_run()
        held_up = "SELECT FROM pg_locks WHERE NOT granted AND relation = 'short_lists'::regclass"
        until(lambda: len(stack.sql(held_up)) == 2)  # each has stored its pairs, and planned
        assert len(interrupted := stack.sql(running)) == 2
        workers[0].stop(signal.SIGKILL)
        assert {name: town.sees(name) for name in names[:1]} == {"w0": before["w0"]}
        partners = """SELECT a.id, b.id FROM potentials JOIN users a ON a.key = low_key
            JOIN users b ON b.key = high_key ORDER BY random() LIMIT 100"""
        blocked = [
            tuple(id_.removeprefix(town.prefix) for id_ in row) for row in stack.sql(partners)
        ]
        for one, other in blocked:
            ok(stack.api.put(town.at(one, "blocks", other)))
    # The join is held back until the erasures are in, so that they fall within the night.
    with held_at(stack, "carries", "SHARE"):
        erased = names[5::10]
        for name in erased:
            ok(stack.api.delete(town.at(name)))
        assert town.run_as_of_now(run_id)["status"] == "running"
        until(lambda: town.run_as_of_now(run_id)["parts_done"] == 4)
        tried_twice = stack.sql("SELECT id FROM run_steps WHERE tries > 1")
        assert town.stats()["period"] == 1
    done = town.published(run_id)

    assert len(tried_twice) == 1
    assert tried_twice[0] in interrupted
    assert (done["parts"], done["fallback"]) == (4, None)
    assert stack.sql("SELECT tries FROM runs WHERE id = %s", run_id) == [(1,)]
    assert town.events()[0].count("batches") == 2
    dangling = """SELECT FROM (SELECT user_key FROM short_lists UNION SELECT low_key FROM potentials
        UNION SELECT high_key FROM potentials EXCEPT SELECT key FROM users) AS gone"""
    assert stack.sql(dangling) == []
    sizes = "SELECT count(*) FROM potentials, unnest(ARRAY[low_key, high_key]) AS key GROUP BY key"
    assert max(stack.sql(sizes)) == (20,)
    batches = {name: town.sees(name) for name in names if name not in erased}
    shown = {frozenset((name, other)) for name, batch in batches.items() for other in batch}
    assert {len(batch) for batch in batches.values()} == {3}
    assert not shown & set(map(frozenset, blocked))
    assert not set().union(*shown) & set(erased)
