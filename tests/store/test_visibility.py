"""Who may see whom is one rule, in the library, in SQL and in a night's snapshot."""

import itertools

import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st

from app.store import markets, state
from requite.day.visibility import Obstacle, obstacles
from requite.model.arrays import arc_keys
from requite.night.period import prepare
from requite.policies.pairs import Pairs
from tests.town import Town, ok

NAMES = ["m0", "m1", "m2", "w0", "w1", "w2"]
ARCS = list(itertools.permutations(range(len(NAMES)), 2))
IN_SQL = """SELECT coalesce(obstacle, 'none') FROM users viewer, users profile, markets m,
        obstacle_to(viewer, profile, m.settings, %s)
    WHERE m.name = %s AND viewer.market_key = m.key AND profile.market_key = m.key
      AND viewer.key <> profile.key ORDER BY viewer.id, profile.id"""

seldom = st.sampled_from([False] * 4 + [True])
fields = st.fixed_dictionaries(
    {
        "age": st.sampled_from([25, 40]),
        "max_age": st.sampled_from([None, None, 30]),
        "paused": seldom,
        "hidden": seldom,
        "incognito": seldom,
        "banned": st.sampled_from([False] * 7 + [True]),
    }
)
deeds = st.dictionaries(
    st.sampled_from(ARCS), st.sampled_from(["like", "like", "dislike", "block"]), min_size=5
)


@settings(derandomize=True, deadline=None, max_examples=20)
@given(
    st.lists(fields, min_size=6, max_size=6), deeds, st.sampled_from(["supplied", "preferences"])
)
def test_the_library_the_store_and_the_night_agree(service, people, deeds, potentials):
    town = Town(service.api, potentials=potentials)
    for name, own in zip(NAMES, people, strict=True):
        town.join(name, **own)
    ok(town.supply(*itertools.combinations(NAMES, 2)))
    for (one, other), deed in deeds.items():
        if deed == "block":
            ok(service.api.put(town.at(NAMES[one], "blocks", NAMES[other])))
        else:
            ok(town.evaluate(NAMES[one], NAMES[other], deed))
    with service.backend.db.snapshot() as connection:
        market, _ = state.read(connection, markets.get(connection, town.name))

    viewer, profile = np.int32(ARCS).T
    own_blocks = arc_keys(viewer, profile)[[deeds.get(arc) == "block" for arc in ARCS]]
    for before in (0, 1):
        found = obstacles(market, viewer, profile, own_blocks=own_blocks, dislikes_before=before)
        in_sql = [name for (name,) in service.sql(IN_SQL, before, town.name)]
        assert [Obstacle(one).name.lower() for one in found] == in_sql

    # A night has no row for a viewer who takes no part.
    takes_part = ~(market.users.paused | market.users.hidden | market.users.banned)
    may_see = (found == Obstacle.NONE) & takes_part[viewer]
    pairs = Pairs(prepare(market, None).snapshot)
    planned = set(zip(pairs.viewer.index.tolist(), pairs.profile.index.tolist(), strict=True))
    assert planned == set(itertools.compress(ARCS, may_see))
