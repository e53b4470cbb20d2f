"""The SQL and the core make the same moves."""

import uuid
from dataclasses import fields, replace

import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st

from app.services import markets, pairs, users
from app.services.users import Member
from app.store import evaluations, past, state
from app.store import markets as stored_markets
from app.store.evaluations import UNDATED, NewEvaluation
from requite.model import dynamics
from requite.model.arrays import arc_keys
from requite.model.profile import Profile
from requite.model.settings import MarketSettings
from requite.model.state import LONG_AGO, Potentials, State
from requite.model.users import Activity, Users

NAMES = sorted(["007", "B", "a", "zoë", "Émile", "😀"])
SETTINGS = MarketSettings(plan_at=None, history={"gamma": "estimated", "window": 365})

two_users = st.lists(st.integers(0, len(NAMES) - 1), min_size=2, max_size=2, unique=True)
chance = st.none() | st.floats(0, 1)
potential = st.tuples(two_users, chance, chance)
decision = st.tuples(
    two_users, st.booleans(), st.sampled_from([None, None, None, None, UNDATED, 0, 2, 61, 64])
)


def columns(table):
    return {column.name: getattr(table, column.name) for column in fields(table)}


@settings(derandomize=True, deadline=None, max_examples=60)
@given(
    st.permutations(range(len(NAMES))),
    st.lists(potential, max_size=12, unique_by=lambda row: frozenset(row[0])),
    st.lists(st.lists(decision, max_size=12), min_size=1, max_size=4),
)
def test_store_and_core_agree_after_any_evaluations(service, joining_order, supplied, periods):
    backend, name = service.backend, uuid.uuid4().hex
    ids = [name + short for short in NAMES]
    profile = Profile(gender="any", seeking=["any"])
    key = markets.put(backend, "test", name, SETTINGS).key
    for user in joining_order:
        users.put(backend, Member(ids[user], name, profile))
    listed = [pairs.SuppliedPair(ids[a], ids[b], p, q) for (a, b), p, q in supplied]
    pairs.supply_potentials(backend, name, listed)
    rows = np.array([(*ends, p, q) for ends, p, q in supplied], float).reshape(-1, 4)
    core = State(
        SETTINGS,
        Users.from_profiles(dict.fromkeys(ids, profile)),
        Activity.of_newcomers(len(ids)),
        Potentials.between(*rows.T),
    )

    for period, decisions in enumerate(periods):
        core = replace(core, period=period)
        for (viewer, other), liked, back in decisions:
            then = None if back is None else np.int32([LONG_AGO if back < 0 else period - back])
            core = dynamics.evaluate(
                core, np.int32([viewer]), np.int32([other]), np.array([liked]), then
            )
        sent = [
            NewEvaluation(ids[a], ids[b], liked, None, back) for (a, b), liked, back in decisions
        ]
        with backend.db.transaction() as connection:
            stored_markets.begin_period(connection, key, period, np.int32([]))
            evaluations.record_all(connection, sent, None)

    with backend.db.snapshot() as connection:
        stored, ranks = state.read(connection, stored_markets.get(connection, key))
        for some in (np.int32([3]), np.int32([0, 3])):  # few and many are read in different ways
            found = past.decided(connection, ranks, stored.active(), some)
            np.testing.assert_equal(np.unique(found), core.decided(some))
    assert stored.users.ids == ids
    # The store keeps a disliked pair's chances, for an undo. The core has no use for them.
    log = core.evaluations
    was_disliked = np.isin(arc_keys(log.profile, log.viewer), log[~log.liked].keys)
    stored.evaluations.chance[was_disliked & np.isnan(log.chance)] = np.nan
    core = replace(core, matches=core.matches[core.matches.period > LONG_AGO])
    for part in ("potentials", "backlog", "evaluations", "matches", "activity"):
        np.testing.assert_equal(columns(getattr(stored, part)), columns(getattr(core, part)), part)
