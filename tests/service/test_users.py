import pytest

from app.client.service import path
from app.store.tables import metadata
from tests.town import Town, ok, refused


@pytest.mark.parametrize("id_", ["007", "auth0|9f", "zoë", " a b ", "50%?#", "'; --", "x" * 128])
def test_ids_are_kept_exactly(api, town, id_):
    assert ok(api.put(path("users", id_), json=town.profile("w")))["id"] == id_
    assert ok(api.get(path("users", id_, "batch")))["user_id"] == id_
    ok(api.delete(path("users", id_)), 204)


@pytest.mark.parametrize("id_", ["", ".", "..", "a/b", "tab\t", "nul\0", "x" * 129])
def test_bad_ids_are_refused(api, town, id_):
    refused(api.post("/users", json=[town.profile("w", id=id_)]), 422, "0.id")


def test_an_encoded_slash_cannot_pose_as_another_route(api, town):
    refused(api.put(path("users", f"{town.id('w0')}/blocks/{town.id('m0')}")), 422, "'/'")
    assert "m0" in town.listed("w0", "potentials")


def test_put_replaces_the_profile_but_leaves_paused_alone(api, town):
    ok(api.put(town.at("w0"), json=town.profile("w0", age=30, paused=True)))
    user = ok(api.put(town.at("w0"), json=town.profile("w0", height_cm=170.1)))
    assert (user["age"], user["height_cm"], user["paused"]) == (None, 170.1, True)
    assert ok(api.put(town.at("w0"), json=user)) == user
    assert ok(api.patch(town.at("w0"), json={"age": 44})) == user | {"age": 44}


@pytest.mark.parametrize(
    ("change", "word"),
    [
        ({"age": 17}, "under 18"),
        ({"score": 11}, "score"),
        ({"seeking": []}, "seeking"),
        ({"gender": None}, "gender"),
        ({"min_age": 40, "max_age": 30}, "min_age"),
        ({"batch_size": 101}, "batch_size"),
        ({"card": {"bio": "x" * 5000}}, "4096"),
        ({"shoe": 44}, "shoe"),
    ],
)
def test_bad_profiles_are_refused(api, town, change, word):
    before = ok(api.get(town.at("w0")))
    refused(api.put(town.at("w0"), json=town.profile("w0") | change), 422, word)
    refused(api.patch(town.at("w0"), json=change), 422, word)
    assert ok(api.get(town.at("w0"))) == before


def test_a_bulk_upsert_is_all_or_nothing(api, town):
    elsewhere = Town(api).join("w0")
    new = town.profile("w7", id=town.id("w7"))
    refused(api.post("/users", json=[new, new]), 422, "1.id", "twice")
    refused(api.post("/users", json=[new, new | {"id": "x", "market": "none"}]), 422, "1.market")
    refused(api.post("/users", json=[new, new | {"id": elsewhere.id("w0")}]), 409, "move")
    assert ok(api.post("/users?dry_run=true", json=[new])) == {"created": 1, "updated": 0}
    assert town.stats()["users"] == 6


def test_an_unknown_user_in_the_path_outranks_a_bad_body(api, town):
    refused(api.patch(town.at("ghost"), json={"age": "old"}), 404)
    refused(api.post(town.at("ghost", "move"), content=b"{"), 404)
    refused(api.post("/markets/nowhere/potentials", json=[{}]), 404)


def test_moving_keeps_matches_blocks_and_decisions(api, town):
    other = Town(api)
    town.run()
    town.match("w0", "m0")
    ok(town.evaluate("w0", "m1", "dislike"))
    ok(api.put(town.at("w0", "blocks", "m2")))
    refused(api.patch(town.at("w0"), json={"market": other.name}), 409)
    refused(api.post(town.at("w0", "move"), json={"market": "nowhere"}), 422, "nowhere")

    assert ok(api.post(town.at("w1", "move"), json={"market": other.name}))["market"] == other.name
    assert "w1" not in town.sees("m0") + town.listed("m0", "potentials")
    for market in (other.name, town.name):
        ok(api.post(town.at("w0", "move"), json={"market": market}))
        assert town.listed("w0", "matches") == ["m0"]
    ok(town.supply(*(("w0", man) for man in town.men)))
    town.run()
    assert town.sees("w0") == []


def test_export_gives_a_persons_own_data_and_nobody_elses_decisions(api, town):
    town.run()
    town.match("w0", "m0")
    ok(town.evaluate("m1", "w0", "dislike"))
    ok(api.put(town.at("m2", "blocks", "w0")))
    ok(api.put(town.at("w0", "blocks", "w1")))
    data = ok(api.get(town.at("w0", "export")))
    assert data["user"] == ok(api.get(town.at("w0")))
    assert [(e["profile_id"], e["decision"]) for e in data["evaluations"]] == [
        (town.id("m0"), "like")
    ]
    assert [match["id"] for match in data["matches"]] == [town.id("m0")]
    assert data["blocks"] == [{"id": town.id("w1"), "kind": "block"}]
    assert {show["id"] for show in data["shown"]} == {town.id("m0"), town.id("m1")}


def test_erasing_leaves_nothing_of_a_person_in_any_table(service, api, town):
    ok(api.patch(town.at("w0"), json={"sees_likes": True, "card": {"name": town.id("secret")}}))
    town.run()
    town.match("w0", "m0")
    ok(town.evaluate("m1", "w0"))
    town.listed("w0", "backlog")
    ok(town.evaluate("w0", "m2", "dislike", headers={"Idempotency-Key": "k"}))
    ok(api.delete(town.at("w0", "evaluations", "m2")))
    ok(api.put(town.at("w1", "blocks", "w0")))
    ((key,),) = service.sql("SELECT key FROM users WHERE id = %s", town.id("w0"))

    def tables_with_traces():
        found = set()
        for table in metadata.tables.values():
            ends = [
                c.name for c in table.c if c.name.partition("_key")[0] in ENDS and "_key" in c.name
            ]
            tests = [f"{end} = {key}" for end in ends] + ["CAST(t AS text) ~ %s"]
            query = f"SELECT FROM {table.name} t WHERE {' OR '.join(tests)}"
            if service.sql(query, f"{town.prefix}(w0|secret)"):
                found.add(table.name)
        return found

    assert len(tables_with_traces()) == 10
    ok(api.delete(town.at("w0")), 204)
    assert tables_with_traces() == set()
    refused(api.get(town.at("w0")), 404)
    assert town.listed("m0", "matches") == town.feed()[0] == []


ENDS = ("user", "profile", "other", "low", "high")


def test_lists_come_in_pages(api):
    town = Town(api).populate(1, 7)
    seen, after = [], ""
    while after is not None:
        page = ok(api.get(town.at("w0", "potentials"), params={"limit": 3, "after": after}))
        seen.append([item["id"] for item in page["items"]])
        after = page["next"]
    assert [len(ids) for ids in seen] == [3, 3, 1]
    assert [id_ for ids in seen for id_ in ids] == [town.id(man) for man in town.men]
    refused(api.get(town.at("w0", "potentials"), params={"after": "AAAA"}), 422, "after")
