"""What a run says of a market that cannot work as its owner meant."""

import itertools

import pytest

import requite
from requite.files.reader import read_market
from requite.model.history import DEFAULT_GAMMA

WOMEN, MEN = [f"w{n}" for n in range(5)], [f"m{n}" for n in range(5)]
ALL_PAIRS = list(itertools.product(WOMEN, MEN))


def market(pairs, policy="dh-int", women_seek="man", chance=0.5, **settings):
    made = requite.Market({"potentials": "supplied", **settings}, policy)
    made.add_users([{"id": name, "gender": "woman", "seeking": [women_seek]} for name in WOMEN])
    made.add_users([{"id": name, "gender": "man", "seeking": ["woman"]} for name in MEN])
    if pairs:
        chances = {"a_likes_b": chance, "b_likes_a": chance}
        made.add_potentials([{"user_a": a, "user_b": b, **chances} for a, b in pairs])
    return made


@pytest.mark.parametrize(
    "settings", [{}, {"initiators": "woman"}, {"initiators": "woman", "simultaneous": False}]
)
def test_a_sound_market_has_none_even_where_one_side_must_wait(settings):
    assert market(ALL_PAIRS, **settings).plan().warnings == []


def test_waiting_for_ones_only_potential_is_no_fault():
    assert market(list(zip(WOMEN, MEN, strict=True)), simultaneous=False).plan().warnings == []


def test_nobody_has_potentials():
    (warning,) = market([]).plan().warnings
    assert "potentials are to be supplied, and there are none" in warning
    assert '"potentials": "preferences"' in warning


def test_only_waiting_likes_are_left():
    made = market([])
    made.evaluate([{"user_id": "m0", "profile_id": "w0", "decision": "like"}])
    none, many = made.plan().warnings
    assert none.startswith("Nobody has potentials")
    assert many.startswith("9 of 10 users have an empty batch")


def test_one_empty_batch_in_ten_is_not_many_but_three_are():
    assert market(list(itertools.product(WOMEN, MEN[1:]))).plan().warnings == []
    (warning,) = market(list(itertools.product(WOMEN, MEN[3:]))).plan().warnings
    assert "3 of 10 users have an empty batch. No potentials are left for 3" in warning


def test_a_policy_that_passes_users_over_is_named_as_the_cause():
    class OneShow(requite.Policy):
        def choose(self, pairs):
            return [("w0", "m0")]

    (warning,) = market(ALL_PAIRS, OneShow()).plan().warnings
    assert "The policy chose nothing for 9" in warning


def test_genders_that_nobody_has_are_logged_once(caplog):
    made = market(ALL_PAIRS, women_seek="men", initiators="women")
    made.plan()
    sought, initiators = made.plan().warnings
    assert "'men', which is sought by 5" in sought
    assert "initiators is 'women'" in initiators
    assert initiators.endswith("'man', 'woman'.")
    assert caplog.messages == [sought, initiators]


@pytest.mark.parametrize(
    ("effect", "gamma", "fault"),
    [
        ("linear", 5, "turns the effect 'linear' around"),
        ("signaling", 0, "turns the effect 'signaling' off"),
        ("disengagement", -3, "like almost nobody"),
        ("threshold", 0, "one recent match"),
        ("threshold", 0.3, "no whole number"),
    ],
)
def test_a_gamma_that_makes_no_sense_for_its_effect_is_named(tmp_path, effect, gamma, fault):
    made = market(ALL_PAIRS, history={"effect": effect, "gamma": gamma})
    (warning,) = made.plan().warnings
    assert warning.startswith(f"history.gamma is {gamma}, ")
    assert fault in warning
    made.write(tmp_path)
    assert read_market(tmp_path).notes == (warning,)


@pytest.mark.parametrize(
    "history", [*({"effect": effect} for effect in DEFAULT_GAMMA), {"gamma": "estimated"}]
)
def test_an_effects_own_gamma_is_sound(history):
    assert market(ALL_PAIRS, history=history).plan().warnings == []


def test_names_and_values_in_filters_that_nobody_has_are_named():
    made = market(ALL_PAIRS)
    hers = {"smoke": ["no"], "race": ["a"], "religion": ["jain", "Sikh"], "pets": ["cat"]}
    his = {"religion": "jain", "attributes": {"pets": ["cat", "dog"]}}
    made.add_users([{"id": "w0", "gender": "woman", "seeking": "man", "filters": hers}])
    made.add_users([{"id": "m0", "gender": "man", "seeking": "woman", **his}])
    names, values = made.plan().warnings
    assert names.startswith("Nobody has the attribute 'race', 'smoke', so")
    assert values.startswith("Filters on 'religion' ask for 'Sikh', which nobody has")
    assert values.endswith("the market has 'jain'.")
