"""Distance, and the app's own attributes, in the like model."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.special import expit

import requite
from requite.likes.fit import refit
from requite.likes.model import LikeModel
from requite.model.dynamics import evaluate
from tests.states import state_of, woman

COUNT = 400


@pytest.fixture(scope="module")
def market():
    """Its people prefer the near, non-smokers, and those with a language in common."""
    draws = np.random.default_rng(0)
    latitude, smokes = draws.uniform(0, 1, COUNT), draws.random(COUNT) < 0.3
    speaks = np.argsort(draws.random((COUNT, 6)))[:, :2]
    profiles = [
        woman(
            latitude=latitude[n],
            longitude=0,
            attributes={
                "smokes": "yes" if smokes[n] else "no",
                "speaks": list(map(str, speaks[n])),
            },
        )
        for n in range(COUNT)
    ]
    viewer = np.repeat(np.arange(COUNT, dtype=np.int32), 40)
    profile = (viewer + draws.integers(1, COUNT, len(viewer), np.int32)) % COUNT
    km = 111.2 * abs(latitude[viewer] - latitude[profile])
    shared = (speaks[viewer, :, None] == speaks[profile, None, :]).any(axis=(1, 2))
    liked = draws.random(len(km)) < expit(-0.7 * np.log((1 + km) / 16) + shared - smokes[profile])
    state = replace(state_of(profiles, like_attributes=["speaks", "smokes"]), period=1)
    return evaluate(state, viewer, profile, liked)


def test_it_learns_from_distance_and_the_named_attributes(market):
    found = refit(market, None)[0].coefficients
    assert found["distance"] == pytest.approx(-0.7, abs=0.07)
    assert found["shared|speaks"] == pytest.approx(1, abs=0.12)
    assert found["has|smokes|yes"] - found["has|smokes|no"] == pytest.approx(-1, abs=0.15)


def test_it_uses_no_attribute_unasked_not_even_from_an_earlier_fit(market):
    unasked = market.settings.model_copy(update={"like_attributes": []})
    earlier = LikeModel.from_carry(refit(market, None)[0].to_carry())
    assert "shared|speaks" in earlier.coefficients
    for model in (refit(replace(market, settings=unasked), None)[0], earlier.under(unasked)):
        assert [name for name in model.coefficients if "|" in name] == []
        assert "distance" in model.coefficients


@pytest.mark.parametrize("effect", [0.0, 1.0])
def test_the_effect_of_super_likes_is_learnt_apart_from_that_of_other_likes(effect):
    draws, market = np.random.default_rng(0), requite.Market()
    market.add_users([{"id": n, "gender": "f", "seeking": "f"} for n in range(120)])
    market.plan()
    pairs = [(one, other, draws.random() < 0.3) for one in range(60) for other in range(60, 120)]
    market.evaluate(
        [{"user_id": u, "profile_id": p, "decision": "like", "super": s} for u, p, s in pairs]
    )
    market.plan()
    market.evaluate(
        [
            {"user_id": p, "profile_id": u, "decision": bool(draws.logistic() < effect * s - 0.5)}
            for u, p, s in pairs
        ]
    )
    assert market.plan().fit["coefficients"]["super_like"] == pytest.approx(effect, abs=0.2)
