"""What a night reads of a market's evaluations: the newest, and whom its searchers have met."""

import numpy as np
from sqlalchemy import Connection

from app.store import query
from app.store.arrays import load_array
from app.store.ranks import Ranks
from requite.likes.training import LOTS, user_lots
from requite.model.arrays import Bools, Ints, Keys, pair_keys
from requite.model.promotions import SuperLikes
from requite.model.state import LIVE, LONG_AGO, Evaluations, State

_USERS_PER_READ = 500
# What users made lies together in the primary key, while what they received is scattered over the
# table. From this share of searchers it is cheaper to go through what everyone present has made.
_SHARE_TO_READ_BY_MAKER = 0.25
_TOO_FEW_TO_THIN = 4  # an import of under one in this many of those wanted is read whole
_USERS_TO_ESTIMATE_FROM = 100
_MARGIN = 1.2  # on that estimate, so that one read is nearly always enough

_COLUMNS = ["user_key", "profile_key", "liked", "period", "answer", "chance", "imported_in", "dot"]
_SELECT = f"""SELECT user_key, profile_key, liked, period, answer,
        coalesce(chance, 'NaN') AS chance, coalesce(dot, 'NaN') AS dot,
        CASE WHEN historical THEN recorded_period ELSE {LIVE} END AS imported_in
    FROM"""
_EVALUATIONS = f"{_SELECT} evaluations WHERE market_key = %(market)s"
# The lots come as arrays over all keys from the market's least. Anyone else's is null.
_LOT = """((CAST(%(viewer_lots)s AS integer[]))[user_key - %(before)s]
    # (CAST(%(profile_lots)s AS integer[]))[profile_key - %(before)s])"""


def decided(connection: Connection, ranks: Ranks, active: Bools, users: Ints) -> Keys:
    """`State.decided`, but only with `active` users: the past of those who have gone stays unread.

    A row of an index costs a tenth of a look-up, and a search passes over hundreds of pairs. So
    reading these users' own pasts is cheaper than asking about each pair that they might draw.
    """
    is_asked = np.zeros(len(active), bool)
    is_asked[users] = True
    if len(users) >= _SHARE_TO_READ_BY_MAKER * active.sum():
        reads = [(np.flatnonzero(active).astype(np.int32), "user_key", "profile_key")]
    else:
        reads = [(users, "user_key", "profile_key"), (users, "profile_key", "user_key")]
    found = [np.zeros(0, np.int64)]
    for owners, own_end, other_end in reads:
        keys = np.sort(ranks.keys[owners])
        for start in range(0, len(keys), _USERS_PER_READ):
            ends = _pasts(connection, keys[start : start + _USERS_PER_READ], own_end, other_end)
            one, other = map(ranks.of, ends)
            matters = (other >= 0) & active[other] & (is_asked[one] | is_asked[other])
            found.append(pair_keys(one[matters], other[matters]))
    return np.concatenate(found)


def _pasts(connection: Connection, keys: Ints, own_end: str, other_end: str) -> tuple[Ints, Ints]:
    """Both ends of these users' evaluations. Each user's are a value of their own."""
    sql = f"""SELECT key, array_send(nullif(
            ARRAY(SELECT {other_end} FROM evaluations WHERE {own_end} = key), '{{}}')) AS others
        FROM unnest(%(keys)s) AS key"""
    found = query.columns(connection, sql, keys=keys)
    others = list(map(load_array, found["others"]))
    return np.repeat(np.array(found["key"], np.int32), list(map(len, others))), np.concatenate(
        others
    )


def newest(
    connection: Connection, market_key: int, ranks: Ranks, state: State, count: int
) -> Evaluations:
    """All that `training.newest` would keep at a limit of `count`, and the whole of each live day.

    An import without dates puts years into one period, so the oldest period is thinned here.
    """
    oldest_needed = """SELECT period FROM evaluations WHERE market_key = %(market)s
        ORDER BY period DESC OFFSET %(newer)s LIMIT 1"""
    oldest = query.value(connection, oldest_needed, market=market_key, newer=count - 1)

    def read(where: str, **parameters: object) -> Evaluations:
        sql = f"{_EVALUATIONS} AND {where}"
        return _read(connection, ranks, sql, market=market_key, **parameters)

    if oldest is None or not len(ranks.keys):
        return read("period >= %(oldest)s", oldest=LONG_AGO).ordered()
    if not _has_more_imported(connection, market_key, oldest, count // _TOO_FEW_TO_THIN):
        return read("period >= %(oldest)s", oldest=oldest).ordered()
    newer = read("period > %(oldest)s", oldest=oldest)
    wanted, lots = count - len(newer), user_lots(state)
    share = _MARGIN * wanted / max(_estimate_size(connection, ranks, oldest), 1)
    before = int(ranks.keys.min()) - 1
    by_key = np.zeros((2, ranks.keys.max() - before), np.int32)
    by_key[:, ranks.keys - before - 1] = lots
    while share < 1:
        below = int(share * LOTS)
        drawn = read(
            f"period = %(oldest)s AND (NOT historical OR {_LOT} < %(below)s)",
            oldest=oldest,
            below=below,
            before=before,
            viewer_lots=by_key[0],
            profile_lots=by_key[1],
        )
        if np.count_nonzero(lots[0, drawn.viewer] ^ lots[1, drawn.profile] < below) >= wanted:
            return newer.plus(drawn)
        share *= 2
    return newer.plus(read("period = %(oldest)s", oldest=oldest))


def _has_more_imported(connection: Connection, market_key: int, period: int, count: int) -> bool:
    sql = """SELECT EXISTS (SELECT FROM evaluations
        WHERE market_key = %(market)s AND period = %(period)s AND historical OFFSET %(count)s)"""
    return query.value(connection, sql, market=market_key, period=period, count=count)


def of_period(
    connection: Connection, market_key: int, ranks: Ranks, period: int, keys: Ints
) -> Evaluations:
    """What the users with these keys made and received in one period."""
    if not len(keys):
        return Evaluations.of()
    sql = f"""{_EVALUATIONS} AND period = %(period)s
        AND (user_key = ANY (%(keys)s) OR profile_key = ANY (%(keys)s))"""
    return _read(connection, ranks, sql, market=market_key, period=period, keys=keys).ordered()


def _estimate_size(connection: Connection, ranks: Ranks, period: int) -> float:
    """How many evaluations the period has, by those of a few users."""
    some = ranks.keys[:: max(len(ranks.keys) // _USERS_TO_ESTIMATE_FROM, 1)]
    sql = """SELECT count(*) FROM unnest(%(keys)s) AS key,
        LATERAL (SELECT period FROM evaluations WHERE user_key = key OFFSET 0) AS theirs
        WHERE period = %(period)s"""
    return query.value(connection, sql, keys=some, period=period) * len(ranks.keys) / len(some)


def expired(connection: Connection, market_key: int, ranks: Ranks, count: int) -> Evaluations:
    """The newest of the passes that have expired."""
    sql = f"""{_SELECT} expired_passes WHERE market_key = %(market)s
        ORDER BY period DESC LIMIT {count:d}"""
    return _read(connection, ranks, sql, market=market_key).ordered()


def super_likes(connection: Connection, market_key: int, ranks: Ranks) -> SuperLikes:
    sql = "SELECT * FROM super_likes WHERE market_key = %(market)s"
    names = ["user_key", "profile_key", "known_from"]
    sender, receiver, known_from = query.arrays(connection, names, sql, market=market_key)
    found = SuperLikes.of(ranks.of(sender), ranks.of(receiver), known_from)
    return found[(found.sender >= 0) & (found.receiver >= 0)].ordered()


def _read(connection: Connection, ranks: Ranks, sql: str, **parameters: object) -> Evaluations:
    one, other, *rest = query.arrays(connection, _COLUMNS, sql, **parameters)
    log = Evaluations.of(ranks.of(one), ranks.of(other), *rest)
    return log[(log.viewer >= 0) & (log.profile >= 0)]  # the others have moved away
