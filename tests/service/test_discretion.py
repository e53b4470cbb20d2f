"""No answer to a token depends on a like, a dislike or a block that its user may not know of.

Two markets differ only in what she has done. His token makes the same calls in both.
"""

import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

from app.api.application import create
from app.api.credentials import Role
from app.config import Config
from tests.town import Town, ok, refused

HER_DEEDS = {
    "like": lambda town: town.evaluate("w0", "m0"),
    "dislike": lambda town: town.evaluate("w0", "m0", "dislike"),
    "block": lambda town: town.api.put(town.at("w0", "blocks", "m0")),
    "pause": lambda town: town.api.patch(town.at("w0"), json={"paused": True}),
}
HIS_CALLS = [
    ("GET", "/users/{id}/batch", None),
    ("GET", "/users/{id}/matches", None),
    ("GET", "/users/{id}/backlog", None),
    ("GET", "/users/{id}/blocks", None),
    ("GET", "/users/{id}/counts", None),
    ("DELETE", "/users/{id}/likes/{other}", None),
    ("DELETE", "/users/{id}/matches/{other}", None),
    ("PUT", "/users/{id}/blocks/{other}", None),
    ("DELETE", "/users/{id}/blocks/{other}", None),
    ("POST", "/evaluations", "dislike"),
    ("POST", "/evaluations", "like"),
]
UNMATCH, BLOCK, _, _, LIKE = HIS_CALLS[6:]
REACH = ("GET", "/users/{id}/reach")  # its answers are random, so tests/outcomes sees to it


def test_his_calls_cover_every_route_of_a_token(service):
    routes = create(Config(**service.settings)).routes
    for_tokens = [route for route in routes if getattr(route, "role", None) is Role.USER]
    assert {(*route.methods, route.path) for route in for_tokens} == {
        REACH,
        *(c[:2] for c in HIS_CALLS),
    }


def market(service, sees_likes, shown):
    """Its first period, in which his batch holds w1 and, if `shown`, her."""
    town = Town(service.api).join("w0", "w1").join("m0", sees_likes=sees_likes)
    ok(town.supply(("w0", "m0"), ("w1", "m0")))
    service.sql(
        """WITH market AS (UPDATE markets SET period = 1 WHERE name = %s RETURNING key)
        INSERT INTO batches SELECT he.key, 1, market.key,
            ARRAY(SELECT key FROM users WHERE id = ANY (%s) ORDER BY id), '{}', '{}', '{}'
        FROM market, users he WHERE he.id = %s""",
        town.name,
        [town.id(name) for name in (["w0", "w1"] if shown else ["w1"])],
        town.id("m0"),
    )
    return town


def answer(town, call):
    method, route, decision = call
    url = route.format(id=town.id("m0"), other=town.id("w0"))
    body = decision and town.evaluation("m0", "w0", decision)
    said = town.api.request(method, url, json=body, headers=town.as_user("m0"))
    return said.status_code, said.text.replace(town.prefix, "")


def may_learn_of_her_like(deeds, sees_likes, shown, his_past, calls):
    """A like is his to know if he may list it, or if he may like her and so make a match."""
    if "like" not in deeds or "block" in deeds:
        return False
    listed = sees_likes and "pause" not in deeds
    return listed or his_past == "like" or (shown and LIKE in calls)


# She may vanish, by a pause or by a block, but it must then be so in both markets.
her_decision = st.sampled_from([[], ["like"], ["dislike"]])
vanishing = st.sampled_from([["block"], ["pause"]])
her_deeds = st.one_of(
    st.tuples(her_decision, her_decision),
    st.tuples(*[st.builds(list.__add__, her_decision, vanishing)] * 2),
)


cases = given(
    deeds=her_deeds,
    sees_likes=st.booleans(),
    shown=st.booleans(),
    his_past=st.sampled_from([None, None, "dislike", "like"]),
    calls=st.permutations(HIS_CALLS).flatmap(lambda calls: st.sampled_from([calls, calls[:6]])),
)


@pytest.mark.parametrize("examples", [8, pytest.param(200, marks=pytest.mark.drill)])
def test_two_markets_that_differ_in_a_secret_answer_alike(service, examples):
    @settings(derandomize=True, deadline=None, max_examples=examples)
    @cases
    @example((["like", "block"], ["block"]), True, False, None, [LIKE, *HIS_CALLS])
    @example((["like", "pause"], ["block"]), True, False, None, [LIKE, *HIS_CALLS])
    @example((["like", "block"], ["pause"]), True, True, None, [LIKE, *HIS_CALLS])
    def answer_alike(deeds, sees_likes, shown, his_past, calls):
        heard = []
        for own in deeds:
            if may_learn_of_her_like(own, sees_likes, shown, his_past, calls):
                own = [deed for deed in own if deed != "like"]
            town = market(service, sees_likes, shown)
            for deed in own:
                ok(HER_DEEDS[deed](town))
            if his_past:  # reported by the backend
                ok(town.evaluate("m0", "w0", his_past))
            heard.append([answer(town, call) for call in calls])
        assert heard[0] == heard[1]

    answer_alike()


def test_his_own_block_does_not_let_him_probe_for_her_like(service):
    heard = []
    for deed in ("like", "dislike"):
        town = market(service, sees_likes=False, shown=True)
        ok(HER_DEEDS[deed](town))
        heard.append([answer(town, call) for call in (BLOCK, LIKE, UNMATCH)])
    assert heard[0] == heard[1]


def test_ending_a_match_that_he_knew_of_does_not_betray_her_block(api, town):
    town.match("w0", "m0")
    ok(api.put(town.at("w1", "blocks", "m0")))
    ok(town.evaluate("w1", "m0"))
    ok(town.evaluate("m0", "w1"))
    mine = town.as_user("m0")
    refused(api.delete(town.at("m0", "matches", "w1"), headers=mine), 404)
    ok(api.delete(town.at("w1", "blocks", "m0")))  # now he can see it
    for woman in ("w0", "w1"):
        ok(api.put(town.at(woman, "blocks", "m0")))
        ok(api.delete(town.at("m0", "matches", woman), headers=mine), 204)
