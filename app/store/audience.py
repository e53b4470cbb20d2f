"""Those who could be shown one user today, for a boost that begins in the middle of a period."""

from dataclasses import dataclass, replace

import numpy as np
from sqlalchemy import Connection

from app.store import query, state
from app.store.markets import Market
from app.store.neighbourhood import MY_POTENTIALS, read_recent_matches
from app.store.ranks import Ranks
from requite.model.arrays import Bools
from requite.model.batches import Batches
from requite.model.promotions import Promotions
from requite.model.state import State

_MY_LIKES = "profile_key = %(me)s"
_AUDIENCE = f"""SELECT low_key + (high_key - %(me)s) AS key FROM potentials WHERE {MY_POTENTIALS}
    UNION ALL SELECT user_key FROM backlogs WHERE {_MY_LIKES}
    UNION ALL SELECT CAST(%(me)s AS integer)"""
# A short list begins with the batch that it will make if nothing happens. An empty one has a row
# with the profile 0, which is nobody's key.
_COMING = """SELECT u.key AS viewer, coalesce(profile, 0) AS profile,
        coalesce(reason, 0) AS reason, coalesce(like_chance, 0) AS like_chance,
        coalesce(back_chance, 0) AS back_chance
    FROM users u CROSS JOIN LATERAL (
        SELECT profiles, reasons, like_chances, back_chances, cardinality(profiles) AS size
        FROM batches WHERE (user_key, period, market_key) = (u.key, %(period)s, %(market)s)
        UNION ALL SELECT profiles, reasons, like_chances, back_chances, cardinality(lots)
        FROM short_lists WHERE (user_key, period, market_key) = (u.key, %(period)s, %(market)s)
    ) AS made LEFT JOIN LATERAL unnest(
        profiles[:size], reasons[:size], like_chances[:size], back_chances[:size]
    ) AS shown (profile, reason, like_chance, back_chance) ON true
    WHERE u.last_fetch < %(period)s AND u.key = ANY (%(keys)s)"""
_PROMISED = """SELECT user_key AS viewer, profile_key AS profile, reason, period, like_chance,
        back_chance, lot
    FROM promotions WHERE user_key = ANY (%(viewers)s) AND NOT taken AND period <= %(period)s"""


@dataclass(frozen=True)
class Audience:
    """The arguments of `requite.night.promoting.boost_today`. Ranks are among these few users."""

    state: State
    ranks: Ranks
    to_come: Bools
    coming: Batches
    promised: Promotions


def read(connection: Connection, market: Market, user_key: int) -> Audience:
    state.turn_off_jit(connection)
    given = {"market": market.key, "me": user_key, "period": market.period}
    (keys,) = query.arrays(connection, ["key"], _AUDIENCE, **given)
    coming = Batches.of(
        *query.arrays(connection, list(vars(Batches.of())), _COMING, keys=keys, **given)
    )
    viewers = np.unique(coming.viewer)
    users, activity, ranks = state.read_users(
        connection,
        market.settings.timezone,
        "market_key = %(market)s AND key = ANY (%(keys)s)",
        keys=np.union1d(keys, coming.profile),
        **given,
    )
    blocks = "SELECT one, other FROM hidden_pairs WHERE one = %(me)s"
    are_viewers = "u.key = ANY (%(viewers)s)"
    theirs = State(
        settings=market.settings,
        users=users,
        activity=activity,
        period=market.period - 1,
        potentials=state.read_potentials(connection, ranks, [MY_POTENTIALS], **given),
        backlog=state.read_backlog(connection, ranks, _MY_LIKES, **given),
        matches=read_recent_matches(connection, market, ranks),
        blocked=state.read_pair_keys(connection, ranks, blocks, **given),
        fetched=state.read_fetched(
            connection, ranks, market, market.period - 1, are_viewers, viewers=viewers
        ),
    )
    names = list(vars(Promotions.of()))
    promised = Promotions.of(*query.arrays(connection, names, _PROMISED, viewers=viewers, **given))
    promised = replace(
        promised, viewer=ranks.of(promised.viewer), profile=ranks.of(promised.profile)
    )
    coming = replace(coming, viewer=ranks.of(coming.viewer), profile=ranks.of(coming.profile))
    return Audience(
        theirs,
        ranks,
        to_come=np.isin(ranks.keys, viewers),
        coming=coming[(coming.viewer >= 0) & (coming.profile >= 0)],
        promised=promised[promised.viewer >= 0],
    )
