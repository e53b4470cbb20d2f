"""The SQL that serves batches agrees with the library, as people change between and within days."""

import numpy as np
import pytest

import requite
from app.services import markets
from app.store import markets as stored_markets
from app.store import state
from requite.model.settings import MarketSettings
from tests.town import Town, ok

NAMES = [f"{side}{n}" for side in "wm" for n in range(7)]


def random_fields(draws):
    def one_of(*values):
        return values[draws.integers(len(values))]

    return {
        "age": one_of(25, 30.5, 40),
        "max_age": one_of(None, None, 30),
        "attributes": {"smokes": one_of("no", "no", "yes")},
        "filters": one_of(None, None, {"smokes": ["no"]}),
        "paused": one_of(*[False] * 6, True),
        "hidden": one_of(*[False] * 6, True),
        "sees_likes": one_of(False, True),
    }


@pytest.mark.parametrize(
    "seed", [0, 1, 2, *(pytest.param(seed, marks=pytest.mark.drill) for seed in range(3, 30))]
)
def test_days_of_changes_give_the_same_batches_over_http_and_in_process(api, seed):
    draws = np.random.default_rng(seed)
    settings = {"potentials": "preferences", "batch_size": 2, "refill": seed % 4 != 3}
    settings["simultaneous"] = seed % 2 == 0
    settings["initiators"] = "woman" if seed % 3 == 2 else None
    settings["order"] = "best_first" if seed % 5 == 4 else "shuffled"
    policy = ("dh-int", "recent", "dh-plus", "tu", "dh-int", "greedy", "recent")[seed % 7]
    town, market = Town(api, policy, **settings), requite.Market(settings, policy=policy)
    decided, served = set(), 0

    def put(name):
        body = town.profile(name, **random_fields(draws))
        ok(api.put(town.at(name), json=body))
        market.add_users([{"id": name, **{k: v for k, v in body.items() if k != "market"}}])

    for name in NAMES:
        put(name)
    for _ in range(4):
        town.run()
        market.plan()
        for name, roll in zip(draws.choice(NAMES, 30).tolist(), draws.random(30), strict=True):
            if roll < 0.25:
                put(name)
            batch = town.sees(name)
            assert market.batches([name]) == {name: batch}
            served += len(batch)
            if batch and roll > 0.9:
                ok(api.put(town.at(name, "blocks", batch[0])))
                market.add_blocks([{"user_id": name, "other_id": batch[0]}])
            elif batch and roll > 0.6 and (name, batch[0]) not in decided:
                decision = "like" if roll > 0.7 else "dislike"
                ok(town.evaluate(name, batch[0], decision))
                market.evaluate([{"user_id": name, "profile_id": batch[0], "decision": decision}])
        assert town.stats() == market.stats()
    assert served > 40


@pytest.mark.parametrize(
    "seed", [0, 1, 2, *(pytest.param(seed, marks=pytest.mark.drill) for seed in range(3, 20))]
)
def test_promotions_and_second_chances_are_the_same_over_http_and_in_process(service, seed):
    api = service.api
    draws, names = (
        np.random.default_rng(seed),
        [f"{side}{n:02}" for side in "wm" for n in range(12)],
    )
    settings = {"potentials": "supplied", "batch_size": 2, "pass_periods": 1 + seed % 3}
    settings |= {"simultaneous": seed % 2 == 0, "initiators": "woman" if seed % 5 == 2 else None}
    policy = ("dh-int", "greedy", "recent", "dh-plus")[seed % 4]
    town, market = Town(api, policy, **settings), requite.Market(settings, policy=policy)

    def put(name, **fields):
        body = town.profile(name, **fields)
        ok(api.put(town.at(name), json=body))
        market.add_users([{"id": name, **{k: v for k, v in body.items() if k != "market"}}])

    def swipe(name, other, decision, **more):
        if other not in town.listed(name, "history"):
            ok(town.evaluate(name, other, decision, **more))
            market.evaluate([{"user_id": name, "profile_id": other, "decision": decision, **more}])

    for name in names:
        put(name)
    pairs = [(w, m, *draws.random(2).tolist()) for w in names[:12] for m in names[12:]]
    ok(town.supply(*pairs))
    columns = ("user_a", "user_b", "a_likes_b", "b_likes_a")
    market.add_potentials([dict(zip(columns, pair, strict=True)) for pair in pairs])
    liked, boosted, withdrawn = [], set(), 0
    for _ in range(7):
        summary, run = town.run()["summary"], market.plan()
        with service.backend.db.snapshot() as connection:
            stored, _ = state.read(connection, stored_markets.get(connection, town.name))
        for part in ("potentials", "backlog", "activity", "super_likes"):
            tables = (vars(getattr(one, part)) for one in (stored, market._state()))
            np.testing.assert_equal(*tables, part)
        assert summary["boost_cost"] == pytest.approx(run.boost_cost)
        for name, roll in zip(draws.choice(names, 24).tolist(), draws.random(24), strict=True):
            other = draws.choice(names[12:] if name[0] == "w" else names[:12]).item()
            if roll < 0.1:
                flags = draws.random(3) < 0.3
                put(
                    name,
                    **dict(zip(("incognito", "banned", "hidden"), flags.tolist(), strict=True)),
                )
            elif roll < 0.2:
                ok(api.put(town.at(other, "boost"), json={"factor": 4, "periods": 2}))
                market.boost(other, 4, 2)
                boosted.add(other)
            elif roll < 0.35:
                swipe(name, other, "like", super=True)
                liked.append((name, other))
            elif roll < 0.5 and liked:
                name, other = liked.pop()
                if api.delete(town.at(name, "likes", other)).is_success:
                    market.withdraw_like(name, other)
                    withdrawn += 1
                else:
                    with pytest.raises(requite.RequiteError):
                        market.withdraw_like(name, other)
            batch = town.sees(name)
            assert market.batches([name]) == {name: batch}
            if batch and roll > 0.5:
                swipe(name, batch[0], "like" if roll > 0.7 else "dislike")
                liked.append((name, batch[0]))
        assert town.stats() == market.stats()
    for name in names:
        for kind in ("backlog", "matches"):
            assert town.listed(name, kind) == sorted(
                one["id"] for one in getattr(market, kind)(name)
            )
    shows = [market.boost_shows(name) for name in boosted]
    assert [ok(api.get(town.at(name, "boost")))["shows"] for name in boosted] == shows
    assert min(withdrawn, sum(shows)) > 0


def test_floods_ties_and_held_likes_give_the_same_batches_over_http_and_in_process(api):
    women, men = ([f"{side}{n:02}" for n in range(20)] for side in "wm")
    settings = {"potentials": "supplied", "batch_size": 2}
    town = Town(api, "recent", **settings).join(*women, *men)
    market = requite.Market(settings, policy="recent")
    market.add_users([{"id": w, "gender": "woman", "seeking": "man"} for w in women])
    market.add_users([{"id": m, "gender": "man", "seeking": "woman"} for m in men])
    pairs = [(w, m, 0.5, 0.5) for w in women for m in men]
    ok(town.supply(*pairs))
    names = ("user_a", "user_b", "a_likes_b", "b_likes_a")
    market.add_potentials([dict(zip(names, pair, strict=True)) for pair in pairs])

    def day(*swipes):
        """What the women see, who come after these swipes."""
        town.run()
        market.plan()
        ok(api.post("/evaluations/bulk", json=[town.evaluation(*swipe) for swipe in swipes]))
        market.evaluate([{"user_id": u, "profile_id": p, "decision": d} for u, p, d in swipes])
        batches = {woman: town.sees(woman) for woman in women}
        assert market.batches(women) == batches
        return list(batches.values())

    # m00 floods. The next six like the same four women, so that their likes tie.
    flood = [("m00", w, "like") for w in women[:18]]
    batches = day(*flood, *((m, w, "like") for m in men[1:7] for w in women[:4]))
    assert sum("m00" in batch for batch in batches) < 6
    assert all(set(batch) < set(men[:7]) for batch in batches[:4])

    # Now he is known. Only the two women who have nobody else left are sure to see him.
    batches = day(
        ("m00", "w18", "like"), *((m, w, "dislike") for m in men[1:] for w in women[16:18])
    )
    assert batches[16:18] == [["m00"]] * 2
    assert sum("m00" in batch for batch in batches) < 6


def test_a_fetch_reads_no_other_batch_though_it_was_planned_when_there_were_none(stack):
    design = MarketSettings(plan_at=None)
    key = markets.put(stack.backend, "test", "town", design).key
    read = "SELECT seq_tup_read + idx_tup_fetch FROM pg_stat_xact_user_tables WHERE relname = %s"
    with stack.connection() as connection:
        connection.execute(f"""INSERT INTO users
            (id, market_key, first_period, awake_since, paused, sees_likes, gender, seeking)
            SELECT n, {key}, 1, 0, false, false, 'man', '{{man}}' FROM generate_series(1, 500) n""")
        connection.execute("VACUUM ANALYZE")
        connection.execute("SELECT serve_batch('500', true, true)")
        connection.execute("BEGIN")
        connection.execute(f"""INSERT INTO batches
            SELECT key, 0, {key}, '{{}}', '{{}}', '{{}}', '{{}}' FROM users""")
        connection.execute("SELECT serve_batch('500', true, true)")
        assert connection.execute(read, ["batches"]).fetchone() == (1,)
