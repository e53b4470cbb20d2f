import json
from concurrent.futures import ThreadPoolExecutor

import pytest

from tests.town import Town, ok, refused

SETTINGS = {
    "timezone": "Europe/Lisbon",
    "potentials": "preferences",
    "horizon": 9,
    "history": {"effect": "signaling", "gamma": -0.5, "window": 7},
}


def test_a_patch_changes_only_what_it_names_and_is_recorded(api):
    town = Town(api, **SETTINGS)
    before, patch = ok(api.get(town.route)), {"batch_size": 5, "history": {"window": 3}}
    kind = {"Content-Type": "application/merge-patch+json"}
    after = ok(api.patch(town.route, content=json.dumps(patch), headers=kind))
    assert after == before | {"batch_size": 5, "history": SETTINGS["history"] | {"window": 3}}
    assert ok(api.get(town.route)) == after
    change = next(c for c in ok(api.get("/admin/changes"))["items"] if c["market"] == town.name)
    assert (change["action"], change["detail"]) == ("change market", patch)
    assert ok(api.patch(town.route, json=before)) == before


def test_null_clears_what_may_be_null_and_resets_the_rest(api):
    town = Town(api, **SETTINGS)
    assert ok(api.patch(town.route, json={"plan_at": "05:30"}))["next_run_at"]
    nulls = dict.fromkeys(["plan_at", "horizon", "idle_periods"])
    patch = nulls | {"timezone": None, "history": {"gamma": None}}
    market = ok(api.patch(town.route, json=patch))
    assert (nulls | {"next_run_at": None, "timezone": "UTC"}).items() <= market.items()
    assert market["history"] == {"effect": "signaling", "gamma": -0.2, "window": 7}


@pytest.mark.parametrize(
    ("patch", "named"),
    [
        ({"seed": 1, "batch_size": 0}, "batch_size"),
        ({"batch_size": True}, "batch_size"),
        ({"timezone": {"a": None}}, "timezone"),
        ({"colour": None}, "colour"),
        ({"history": {"gamma": "much"}}, "history.gamma"),
        ({"history": {"effect": "threshold"}}, "a gamma of 0 or more"),
        ([], "body"),
    ],
)
def test_a_bad_patch_changes_nothing(api, patch, named):
    town = Town(api)
    before = ok(api.get(town.route))
    refused(api.patch(town.route, json=patch), 422, named)
    assert ok(api.get(town.route)) == before
    refused(api.patch(f"{town.route}-absent", json=patch), 404)


def test_patches_at_the_same_time_lose_nothing(api):
    town = Town(api)
    names = ["batch_size", "horizon", "seed", "max_potentials", "idle_periods"]
    with ThreadPoolExecutor(len(names)) as threads:
        for value in (11, 12, 13):
            patches = [{name: value} for name in names]
            list(threads.map(lambda patch: ok(api.patch(town.route, json=patch)), patches))
            assert dict.fromkeys(names, value).items() <= ok(api.get(town.route)).items()


def test_a_run_has_warnings(api):
    town = Town(api, initiators="women").join("w0", "m0")
    empty, initiators = town.run()["warnings"]
    assert "potentials are to be supplied" in empty
    assert "initiators is 'women'" in initiators
    ok(api.patch(town.route, json={"initiators": None, "potentials": "preferences"}))
    assert town.run()["warnings"] == []


def _pages(api, route, headers=None, **params):
    after = ""
    while after is not None:
        page = ok(api.get(route, params={"after": after, **params}, headers=headers))
        yield [item["id"] for item in page["items"]]
        after = page["next"]


def test_a_markets_users_are_paged_and_found_by_prefix(api, town):
    town.join("w%", "w_", "wé😀")
    Town(api).join("w0")
    route = f"/markets/{town.name}/users"
    everyone = sorted(map(town.id, [*town.women, *town.men, "w%", "w_", "wé😀"]))
    assert list(_pages(api, route, limit=5)) == [everyone[:5], everyone[5:]]
    assert list(_pages(api, route, prefix=town.id("m"), limit=2)) == [everyone[:2], everyone[2:3]]
    for prefix, name in (("w%", "w%"), ("w_", "w_"), ("wé", "wé😀")):
        (found,) = ok(api.get(route, params={"prefix": town.id(prefix)}))["items"]
        assert found == ok(api.get(town.at(name)))
    refused(api.get(route, params={"prefix": "\0"}), 422, "prefix")
    refused(api.get("/markets/absent/users"), 404)


def test_a_user_lists_only_the_blocks_that_they_can_lift(api, town):
    town.match("w0", "m0")
    ok(api.delete(town.at("w0", "matches", "m0")))
    for user, other in (("w0", "m0"), ("w0", "m1"), ("m2", "w0")):
        ok(api.put(town.at(user, "blocks", other)))
    pages = _pages(api, town.at("w0", "blocks"), town.as_user("w0"), limit=1)
    assert list(pages) == [[town.id("m0")], [town.id("m1")]]
    ok(api.delete(town.at("w0", "blocks", "m0")))
    ok(api.delete(town.at("m1")))
    assert town.listed("w0", "blocks") == []


def test_the_list_of_blocks_does_not_tell_a_token_which_ids_exist(api, town):
    for other in ("m-late", "m-never", "m0"):
        ok(api.put(town.at("w0", "blocks", other), headers=town.as_user("w0")))
    assert town.listed("w0", "blocks") == ["m-late", "m-never", "m0"]
    ok(api.delete(town.at("w0", "blocks", "m-never"), headers=town.as_user("w0")))
    ok(town.join("m-late").evaluate("m-late", "w0"))
    assert town.listed("w0", "blocks") == ["m-late", "m0"]
    assert town.listed("w0", "backlog") == []


def test_a_gamma_that_a_patch_leaves_to_another_effect_is_named_by_the_run(api):
    town = Town(api, history={"effect": "threshold"}).populate(2, 2)
    patched = ok(api.patch(town.route, json={"history": {"effect": "linear"}}))
    assert patched["history"]["gamma"] == 5
    (warning,) = town.run()["warnings"]
    assert "history.gamma is 5" in warning
    ok(api.patch(town.route, json={"history": {"gamma": None}}))
    assert town.run()["warnings"] == []
