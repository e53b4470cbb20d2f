"""Groups, figures and the verdict, in memory."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import requite
from requite.outcomes.figures import shows_by_tenth


def market_of(sizes, **settings):
    market = requite.Market(settings, policy="recent")
    market.add_users(
        [
            {"id": f"{gender}{n:02}", "gender": gender, "seeking": list(sizes)}
            for gender, size in sizes.items()
            for n in range(size)
        ]
    )
    return market


def sizes_in(outcomes):
    return {one["group"]: one["active_users"] for one in outcomes["items"]}


@pytest.mark.parametrize(
    ("sizes", "expected"),
    [
        ({"a": 10, "b": 12}, {"a": 10, "b": 12}),
        ({"a": 9, "b": 12, "c": 1}, {"b": 12, "(others)": 10}),
        ({"a": 15, "b": 12, "c": 1}, {"a": 15, "b + (others)": 13}),
        ({"a": 5, "b": 5}, {"(others)": 10}),
        ({"a": 5, "b": 4}, {}),
    ],
)
def test_small_groups_are_merged(sizes, expected):
    outcomes = market_of(sizes).outcomes()
    assert sizes_in(outcomes) == expected
    assert (outcomes["everyone"] is None) == (not expected)


@settings(derandomize=True, deadline=None, max_examples=25)
@given(st.dictionaries(st.sampled_from("abcde"), st.integers(1, 14), min_size=1))
def test_no_group_is_small_and_nobody_is_left_over_to_be_found_by_subtraction(sizes):
    found = sizes_in(market_of(sizes).outcomes())
    assert all(size >= 10 for size in found.values())
    assert sum(found.values()) == (sum(sizes.values()) if sum(sizes.values()) >= 10 else 0)
    named = {name.partition(" ")[0] for name in found}
    assert not named & {gender for gender, size in sizes.items() if size < 10}


def test_bands_several_values_and_missing_ones():
    market = requite.Market()
    kinds = [
        {"age": 24.9, "attributes": {"speaks": ["en", "pt"]}},
        {"age": 25, "attributes": {"speaks": "en"}},
        {},
        {"age": 60, "paused": True},
        {"age": 60, "hidden": True},
        {"age": 60, "banned": True},
    ]
    market.add_users([{"id": n, "gender": "f", "seeking": "f", **kinds[n % 6]} for n in range(60)])
    assert sizes_in(market.outcomes("age")) == {"18-24": 10, "25-29": 10, "(not given)": 10}
    assert sizes_in(market.outcomes("attribute.speaks")) == {"en": 20, "pt": 10, "(not given)": 10}
    assert sizes_in(market.outcomes("tenure")) == {"week 1": 30}
    for by in ("height", "attribute.", "attribute.smokes", None):
        with pytest.raises(requite.InvalidInput, match=r"gender, age, tenure, attribute\.speaks"):
            market.outcomes(by)
    for periods in (0, 1.5, True, "7"):
        with pytest.raises(requite.InvalidInput, match="periods"):
            market.outcomes(periods=periods)


def test_an_empty_market_has_no_groups():
    assert requite.Market().outcomes("age")["items"] == []


def test_tenths_split_a_user_who_lies_between_two():
    # Each of five users is two tenths.
    assert shows_by_tenth(np.int32([6, 0, 0, 4, 0])) == pytest.approx(
        [0] * 6 + [0.2] * 2 + [0.3] * 2
    )


def play(market, ids, likes, periods):
    for _ in range(periods):
        market.plan()
        for user, batch in market.batches(ids).items():
            decide = [(other, "like" if likes(user, other) else "dislike") for other in batch]
            if decide:
                market.evaluate(
                    [{"user_id": user, "profile_id": p, "decision": d} for p, d in decide]
                )


IDS = [f"{gender}{n:02}" for gender in "ab" for n in range(15)]


def test_the_verdict_names_the_worst_group_once_it_has_had_time():
    market = market_of({"a": 15, "b": 15})
    play(market, IDS, lambda user, other: user[0] == "a", periods=3)
    assert market.outcomes()["concerns"] == []
    play(market, IDS, lambda user, other: user[0] == "a", periods=3)
    (concern,) = market.outcomes()["concerns"]
    assert (concern["fault"], concern["group"]) == ("unmatched", "b")
    assert "100% made no match in periods 1 to 6" in concern["cause"]
    assert "dh-int" in concern["cure"]


def test_those_who_have_left_raise_no_concern():
    market = market_of({"a": 15, "b": 15})
    play(market, IDS[:15], lambda user, other: True, periods=7)
    outcomes = market.outcomes()
    assert [one["share_with_match"] for one in outcomes["items"]] == [1, 0]
    assert outcomes["concerns"] == []


def test_a_group_that_suits_nobody_goes_unseen():
    market = requite.Market(policy="dh-int")
    market.add_users([{"id": id_, "gender": id_[0], "seeking": "a"} for id_ in IDS])
    play(market, IDS, lambda user, other: True, periods=5)
    unseen, unmatched = market.outcomes()["concerns"]
    assert (unseen["fault"], unseen["group"]) == ("unseen", "b")
    assert "They get only 0.0 profiles a visit" in unmatched["cure"]
