"""The pick at the first fetch, through the public names."""

import numpy as np
import pytest

import requite

MEN, WOMEN = ([f"{side}{n:02}" for n in range(14)] for side in "mw")


def market_of(policy, **settings):
    market = requite.Market({"batch_size": 1, **settings}, policy)
    market.add_users([{"id": id_, "gender": "m", "seeking": "w"} for id_ in MEN])
    market.add_users([{"id": id_, "gender": "w", "seeking": "m"} for id_ in WOMEN])
    return market


def swipe(market, users, profile, decision):
    market.evaluate(
        [{"user_id": one, "profile_id": profile, "decision": decision} for one in users]
    )


class ByName(requite.Ranker):
    def score(self, pairs):
        return [-np.inf if id_ == "w13" else -int(id_[1:]) for id_ in pairs.profile.id]


@pytest.mark.parametrize(("weight", "expected"), [(None, "w00"), (5, "w09")])
def test_a_ranker_sees_likes_of_the_same_day_only_if_it_opts_in(weight, expected):
    ranker = ByName()
    ranker.late_like_weight = weight
    market = market_of(ranker)
    market.plan()
    swipe(market, ["w09"], "m00", "like")
    assert market.batches(["m00"]) == {"m00": [expected]}


def test_what_a_ranker_rules_out_stays_out_when_its_list_runs_out():
    ranker = ByName()
    ranker.late_like_weight = 1
    market = market_of(ranker)
    market.plan()
    swipe(market, WOMEN[:13], "m00", "dislike")
    assert market.batches(["m00"]) == {"m00": []}


@pytest.mark.parametrize("weight", [-1, float("nan"), "2"])
def test_a_senseless_weight_is_refused(weight):
    ranker = ByName()
    ranker.late_like_weight = weight
    with pytest.raises(requite.RejectedPlan, match="late_like_weight"):
        market_of(ranker).plan()


def test_of_those_who_come_together_initiators_are_seen_in_return():
    market = market_of("dh-int", initiators="w")
    market.plan()
    batches = market.batches(MEN + WOMEN)
    seen = [(man, woman) for man in MEN for woman in batches[man]]
    assert seen
    assert all(batches[woman] == [man] for man, woman in seen)
