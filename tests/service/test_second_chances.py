"""Withdrawing a like, and passes that expire."""

from concurrent.futures import ThreadPoolExecutor

import pytest

from tests.town import Town, ok, refused


def withdraw(town, name, other):
    return town.api.delete(town.at(name, "likes", other), headers=town.as_user(name))


def test_a_withdrawn_like_leaves_no_trace_and_the_two_may_meet_again(api, town):
    before = ok(api.get(town.at("m0", "potentials")))
    key = {"Idempotency-Key": "once"}
    ok(town.evaluate("m0", "w0", headers=key, super=True))
    ok(withdraw(town, "m0", "w0"), 204)
    ok(town.evaluate("m0", "w0", headers=key), 200)  # a late retry
    assert ok(api.get(town.at("m0", "potentials"))) == before
    assert (town.listed("w0", "backlog"), town.events()[0], town.stats()["likes"]) == ([], [], 0)
    town.run()
    assert not any("super_like" in one for one in town.batch("w0")["profiles"])
    assert ok(town.evaluate("w0", "m0")) == {"matched": False}
    assert ok(town.evaluate("m0", "w0")) == {"matched": True}


def test_there_must_be_a_like_and_no_match(api, town):
    town.match("w0", "m0")
    ok(town.evaluate("m0", "w1", "dislike"))
    refused(withdraw(town, "m0", "w0"), 409, "match")
    ok(api.put(town.at("w0", "blocks", "m0")))
    refused(withdraw(town, "m0", "w0"), 409, "match")
    answers = [
        refused(withdraw(town, "m0", other), 404)["detail"] for other in ("w1", "w2", "nobody")
    ]
    assert len(set(answers)) == 1
    refused(withdraw(town, "m0", "m0"), 422, "other")
    refused(api.delete(town.at("w0", "likes", "m0"), headers=town.as_user("m0")), 403)


@pytest.mark.parametrize("obstacle", ["block", "her hiding", "his hiding", "ban"])
@pytest.mark.parametrize("she_likes_first", [False, True])
def test_a_secret_match_is_dissolved_and_his_token_cannot_tell(api, obstacle, she_likes_first):
    def set_obstacle(town, on):
        if obstacle == "block":
            ok(api.request("PUT" if on else "DELETE", town.at("w0", "blocks", "m0")))
        else:
            name, field = (
                "m0" if obstacle == "his hiding" else "w0",
                "banned" if obstacle == "ban" else "hidden",
            )
            ok(api.patch(town.at(name), json={field: on}))

    def what_he_hears(is_secret):
        town = Town(api).populate(2, 1)
        town.run()
        his, _ = town.as_user("m0"), town.sees("m0")
        if is_secret:
            set_obstacle(town, True)
        if is_secret and she_likes_first:
            ok(town.evaluate("w0", "m0"))
        heard = [town.evaluate("m0", "w0", headers=his)]
        if is_secret and not she_likes_first:
            ok(town.evaluate("w0", "m0"))
        heard += [withdraw(town, "m0", "w0"), withdraw(town, "m0", "w0")]
        heard += [
            api.get(town.at("m0", part), headers=his) for part in ("batch", "matches", "counts")
        ]
        return town, [(one.status_code, one.text.replace(town.prefix, "")) for one in heard]

    town, heard = what_he_hears(is_secret=True)
    assert heard == what_he_hears(is_secret=False)[1]
    set_obstacle(town, False)
    assert (town.stats()["matches"], town.listed("m0", "backlog")) == (0, ["w0"])
    assert town.events()[0] == ["batches", "like w0 m0"]


def test_a_withdrawal_against_the_answer_ends_in_a_match_or_in_none(api):
    couples = [(f"w{n}", f"m{n}") for n in range(30)]
    town = Town(api).join(*(name for couple in couples for name in couple))
    ok(api.post("/evaluations/bulk", json=[town.evaluation(m, w) for w, m in couples]))
    with ThreadPoolExecutor(4) as threads:
        races = [
            (threads.submit(withdraw, town, m, w), threads.submit(town.evaluate, w, m))
            for w, m in couples
        ]
    announced = town.feed()[0]
    for (woman, man), (withdrawal, answer) in zip(couples, races, strict=True):
        matched = ok(answer.result())["matched"]
        assert withdrawal.result().status_code == (409 if matched else 204)
        assert (town.listed(man, "matches"), town.listed(woman, "matches")) == (
            [woman] * matched,
            [man] * matched,
        )
        assert town.listed(man, "backlog") == [woman] * (not matched)
        assert ((man, woman) in announced) == matched


@pytest.mark.parametrize("potentials", ["supplied", "preferences"])
def test_a_pass_expires_and_a_block_or_an_unmatch_never_does(api, potentials):
    town = Town(api, "dh-int", potentials=potentials, pass_periods=2, batch_size=5).populate(1, 4)
    town.run()
    ok(town.evaluate("m1", "w0"))
    for man in ("m0", "m1", "m2"):
        ok(town.evaluate("w0", man, "dislike"))
    ok(api.put(town.at("w0", "blocks", "m2")))
    town.match("w0", "m3")
    ok(api.delete(town.at("w0", "matches", "m3")))
    for _ in range(2):
        town.run()
        assert town.sees("w0") == []
    town.run()
    assert (sorted(town.sees("w0")), town.sees("m0")) == (["m0", "m1"], ["w0"])
    assert ok(town.evaluate("w0", "m1", headers=town.as_user("w0"))) == {"matched": True}
    assert len(ok(api.get(town.at("w0", "export")))["expired_passes"]) == 3
    history = api.get(f"{town.route}/export", params={"history": True}).text
    assert history.count('"decision":"dislike"') == 3
