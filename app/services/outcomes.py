"""Outcomes by group, and the verdict on them that a market's health goes by.

Each period is counted once, by the worker that ends it. Whoever asks first counts any that are
missing, as after an upgrade. Only today's is counted anew for each request.
"""

from collections.abc import Iterable
from concurrent.futures import ThreadPoolExecutor
from functools import partial

from sqlalchemy import Connection

from app.services.backend import Backend
from app.store import locks, markets, members, prunings, user_counts, users, verdicts
from app.store.markets import Market
from app.store.members import StoredLabels
from app.store.ranks import Ranks
from app.store.state import turn_off_jit
from app.store.user_counts import Received
from app.store.users import User
from requite.outcomes.counts import WEEK, Shown, UserCounts, Window, periods_kept, window_of
from requite.outcomes.groups import STANDARD_GROUPINGS, Group, choices, groups_by
from requite.outcomes.members import Members
from requite.outcomes.report import Outcomes, report
from requite.outcomes.verdict import FEWEST_PERIODS, concerns_about


def _store_period(backend: Backend, market_key: int, period: int) -> bool:
    """Gives whether it could be, which is not so once its batches have been pruned."""
    with backend.db.transaction(long=True) as connection:
        turn_off_jit(connection)
        locks.prevent_removal(connection, market_key)  # or an erasure would miss these rows
        markets.get(connection, market_key)  # which may have been deleted meanwhile
        if _is_pruned(connection, market_key, period):
            return False
        ranks = Ranks(users.keys_in(connection, market_key))
        shown = partial(user_counts.shown, connection, market_key, period)
        counts = user_counts.count(connection, market_key, period, ranks, shown)
        if _is_pruned(connection, market_key, period):  # while it was being counted
            return False
        user_counts.write(connection, market_key, period, counts, ranks)
        return True


def _is_pruned(connection: Connection, market_key: int, period: int) -> bool:
    return prunings.kept_from(connection, market_key) > max(period, 1)


def _stored_window(backend: Backend, market: Market, periods: int) -> range:
    """The last periods, with all but today stored. It stops short of any that are lost."""
    wanted = window_of(periods, market.period, market.settings)
    with backend.db.transaction() as connection:
        stored = user_counts.periods_stored(connection, market.key)
    for period in reversed(wanted[:-1]):
        if period not in stored and not _store_period(backend, market.key, period):
            return range(period + 1, wanted.stop)
    return wanted


def _shown_today(backend: Backend, market: Market) -> Shown:
    with backend.db.snapshot(long=True) as connection:
        turn_off_jit(connection)
        return user_counts.shown(connection, market.key, market.period)


def _read(
    backend: Backend, market: Market, bys: Iterable[str], periods: int
) -> tuple[dict[str, list[Group]], Members, Window]:
    wanted = _stored_window(backend, market, periods)
    with ThreadPoolExecutor(1) as beside, backend.db.snapshot() as connection:
        shown = beside.submit(_shown_today, backend, market)  # it takes as long as all the rest
        turn_off_jit(connection)
        everyone, ranks = members.read(connection, market)
        labels = StoredLabels(connection, market.key, ranks)
        groups = {by: groups_by(by, everyone, labels) for by in bys}

        def counts_of(period: int) -> UserCounts:
            if period == market.period:
                return user_counts.count(connection, market.key, period, ranks, shown.result)
            return user_counts.read(connection, market.key, period, ranks)

        return groups, everyone, Window.summing(wanted, len(everyone), map(counts_of, wanted))


def of_market(backend: Backend, name: str, by: str, periods: int) -> Outcomes:
    with backend.db.transaction() as connection:
        market = markets.get(connection, name)
    groups, everyone, window = _read(backend, market, [by], periods)
    return report(by, groups[by], everyone, window, market.settings, market.policy.name)


def groupings(backend: Backend, market: Market) -> list[str]:
    with backend.db.transaction() as connection:
        return choices(members.attribute_names(connection, market.key))


def of_user(backend: Backend, market: Market, user: User) -> tuple[range, Received]:
    """The last week's periods, and what the user got in them."""
    periods = _stored_window(backend, market, WEEK)
    with backend.db.snapshot() as connection:
        return periods, user_counts.received_by(connection, market.key, periods, user.key)


def close_period(backend: Backend, market_key: int) -> None:
    """After a run: count the period that it ended, drop the oldest, and judge the last week."""
    with backend.db.transaction() as connection:
        market = markets.get(connection, market_key)
    kept = _stored_window(backend, market, periods_kept(market.settings))
    with backend.db.transaction(long=True) as connection:
        locks.prevent_removal(connection, market_key)
        user_counts.drop_before(connection, market_key, kept.start)
    if market.period > FEWEST_PERIODS:
        week = _read(backend, market, STANDARD_GROUPINGS, WEEK)
        concerns = concerns_about(*week, market.settings, market.policy.name)
        with backend.db.transaction() as connection:
            verdicts.write(connection, market_key, market.period, concerns)
