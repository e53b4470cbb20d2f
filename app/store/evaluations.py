"""Recording and undoing decisions. The moves themselves are in the SQL `apply_evaluation`."""

from collections.abc import Sequence
from datetime import datetime
from enum import StrEnum
from typing import Any, NamedTuple

import orjson
from sqlalchemy import Connection, Row, select, text

from app.store import markets, users
from app.store.database import FastLane
from app.store.tables import backlogs, evaluations, potentials, undone_requests

UNDATED = -1


class Outcome(StrEnum):
    RECORDED = "recorded"
    MATCHED = "matched"
    REPEAT = "repeat"
    REPEAT_MATCHED = "repeat_matched"
    OPPOSITE = "opposite"
    SELF = "self"
    UNKNOWN_USER = "unknown_user"
    UNKNOWN_PROFILE = "unknown_profile"
    ACROSS_MARKETS = "across_markets"
    NOT_SHOWN = "not_shown"


class Decision(NamedTuple):
    user_id: str
    profile_id: str
    liked: bool
    at: datetime | None
    days_back: int | None  # None when live, UNDATED for history without a date


async def record(
    lane: FastLane, decision: Decision, request_key: str | None, *, only_if_shown: bool
) -> Outcome:
    query = "SELECT record_evaluation(%s, %s, %s, %s, %s, %s, %s)"
    return Outcome((await lane.row(query, (*decision, request_key, only_if_shown)))[0])


def record_all(
    connection: Connection, decisions: Sequence[Decision], request_key: str | None
) -> list[Outcome]:
    """In the order given. All the users are locked first, so that two lists cannot deadlock."""
    known = users.lock(connection, {id_ for decision in decisions for id_ in decision[:2]})
    period = markets.periods(connection, {user.market_key for user in known.values()})
    ends = {id_: (*user, period[user.market_key]) for id_, user in known.items()}
    nobody = (None,) * 4
    rows = [
        (*ends.get(user, nobody), *ends.get(profile, nobody)[:2], *rest)
        for user, profile, *rest in decisions
    ]
    query = """SELECT apply_evaluation(
            viewer => (d ->> 0)::integer, market => (d ->> 1)::integer,
            viewer_last_visit => (d ->> 2)::integer, today => (d ->> 3)::integer,
            profile => (d ->> 4)::integer, profile_market => (d ->> 5)::integer,
            likes => (d ->> 6)::boolean, happened_at => (d ->> 7)::timestamptz,
            days_back => (d ->> 8)::integer, request => :request,
            viewer_sees_likes => false, only_if_shown => false)
        FROM jsonb_array_elements(CAST(:rows AS jsonb)) AS d"""
    arguments = {"rows": orjson.dumps(rows).decode(), "request": request_key}
    return [
        Outcome(outcome) for outcome in connection.execute(text(query), arguments).scalars().all()
    ]


def find(connection: Connection, user_key: int, profile_key: int) -> Row[Any] | None:
    query = select(evaluations).filter_by(user_key=user_key, profile_key=profile_key)
    return connection.execute(query).first()


def undo_dislike(connection: Connection, dislike: Row[Any], shared_market: int | None) -> None:
    """Put the pair back where it would be without the dislike. Both users are locked."""
    user, profile = dislike.user_key, dislike.profile_key
    pair = {"user_key": user, "profile_key": profile}
    connection.execute(evaluations.delete().filter_by(**pair))
    for key in dislike.request_keys or ():
        connection.execute(undone_requests.insert().values(request_key=key, **pair))

    theirs = find(connection, profile, user)
    if theirs is not None and theirs.liked:
        connection.execute(backlogs.insert().values(chance=dislike.chance, **pair))
    elif theirs is None and dislike.was_potential and shared_market is not None:
        (low, forth), (high, back) = sorted(
            [(user, dislike.chance), (profile, dislike.chance_back)]
        )
        connection.execute(potentials.insert().values((shared_market, low, high, forth, back)))
