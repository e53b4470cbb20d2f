"""The SQL that finds strangers for a joiner agrees with the library on filters and idleness."""

import uuid
from dataclasses import replace

import numpy as np
from dateutil.relativedelta import relativedelta
from hypothesis import given, settings
from hypothesis import strategies as st

from app.services import markets, users
from app.services.users import Member
from app.store import markets as stored_markets
from app.store import neighbourhood, state
from app.store import users as stored_users
from requite.model.ages import today
from requite.model.profile import Profile
from requite.model.settings import MarketSettings
from requite.preferences import compatible

PERIOD = 6
# Around a city, the equator, the date line and a pole. Neighbours are up to 0.2° apart.
CENTRES = [(48.0, 11.0), (0.0, 0.0), (-17.0, 180.0), (89.8, 0.0)]
SOUGHT = {"speaks": "ab", "race": "ab", "religion": "ab", "education": "12", "gender": "fm"}


def random_profile(draws, centre):
    """From few values, so that people often stand exactly on each other's limits."""

    def maybe(*values, missing=0.6):
        return None if draws.random() < missing else draws.choice(values).item()

    latitude, longitude = centre + draws.uniform(-0.2, 0.2, 2)
    place = {"latitude": latitude, "longitude": (longitude + 180) % 360 - 180}
    return Profile(
        gender=maybe("f", "m", "x", missing=0),
        seeking=draws.permutation(["f", "m", "x"])[: draws.integers(2, 4)].tolist(),
        age=maybe(30, 32, 32.5, 33, 35, missing=0.2),
        min_age=maybe(30, 32),
        max_age=maybe(32, 33, 35),
        height_cm=maybe(160, 170.5, 180, missing=0.2),
        min_height_cm=maybe(160, 170.5),
        max_height_cm=maybe(170.5, 180),
        max_distance_km=maybe(10, 25, 50),
        birth_date=today("UTC") - relativedelta(years=33, days=maybe(-1, 0, missing=0))
        if draws.random() < 0.2
        else None,
        attributes={
            maybe("speaks", "speaks", "religion", missing=0): draws.permutation(["a", "b", "c"])[
                : draws.integers(3)
            ].tolist()
        },
        filters={
            name: [maybe(*values, missing=0)]
            for name, values in SOUGHT.items()
            if draws.random() < 0.12
        },
        race=maybe("a", "b"),
        religion=maybe("a", "b"),
        education=maybe(1, 2),
        paused=draws.random() < 0.1,
        hidden=draws.random() < 0.1,
        **(place if draws.random() < 0.9 else {}),
    )


@settings(derandomize=True, deadline=None, max_examples=12)
@given(st.integers(0, 2**32), st.sampled_from(CENTRES), st.sampled_from([None, 1, 3]))
def test_the_sieve_keeps_whom_the_library_would(service, seed, centre, idle_periods):
    backend, name, draws = service.backend, uuid.uuid4().hex, np.random.default_rng(seed)
    design = MarketSettings(plan_at=None, potentials="preferences", idle_periods=idle_periods)
    key = markets.put(backend, "test", name, design).key
    members = [Member(f"{name}-{n:02}", name, random_profile(draws, centre)) for n in range(60)]
    users.put_all(backend, members, dry_run=False)
    service.sql(
        """UPDATE users SET last_visit = visit, awake_since = awake
        FROM unnest(%s::text[], %s::int[], %s::int[]) AS given (who, visit, awake)
        WHERE id = who""",
        [member.id for member in members],
        *draws.integers(0, PERIOD + 1, (2, len(members))).tolist(),
    )
    with backend.db.transaction() as connection:
        stored_markets.begin_period(connection, key, PERIOD, np.int32([]))
        market = stored_markets.get(connection, key)
        whole, _ = state.read(connection, market)
        active = replace(whole, period=PERIOD - 1).active()  # as the present period was planned
        everyone, ids = np.arange(len(members)), np.array(whole.users.ids)
        for me in range(5):
            around = neighbourhood.read(connection, market, stored_users.get(connection, ids[me]))
            found = {around.state.users.ids[stranger] for stranger in around.strangers}
            suitable = set(
                ids[active & ~whole.users.hidden & compatible(whole.users, me, everyone)]
            )
            assert found == suitable
