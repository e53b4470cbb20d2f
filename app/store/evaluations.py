"""Recording evaluations. Their rules are in `sql/apply_evaluation.sql`."""

from collections.abc import Sequence
from datetime import datetime
from enum import StrEnum
from typing import NamedTuple

from sqlalchemy import Connection

from app.store import markets, query, users
from app.store.fast_lane import FastLane

UNDATED = -1  # the `days_back` of history without a date


class Outcome(StrEnum):
    """What `apply_evaluation` did."""

    RECORDED = "recorded"
    MATCHED = "matched"
    REPEAT = "repeat"
    REPEAT_MATCHED = "repeat_matched"  # a repeat of a like that made a match
    OPPOSITE = "opposite"  # the user has already decided otherwise
    SELF = "self"
    UNKNOWN_USER = "unknown_user"
    UNKNOWN_PROFILE = "unknown_profile"
    ACROSS_MARKETS = "across_markets"
    NOT_SHOWN = "not_shown"
    BANNED = "banned"


class NewEvaluation(NamedTuple):
    user_id: str
    profile_id: str
    liked: bool
    at: datetime | None
    days_back: int | None  # None when live; for history, its age or UNDATED
    is_super: bool = False


async def record(
    lane: FastLane, evaluation: NewEvaluation, request_key: str | None, *, only_if_shown: bool
) -> Outcome:
    sql = "SELECT record_evaluation(%s, %s, %s, %s, %s, %s, %s, %s)"
    *first, is_super = evaluation
    return Outcome((await lane.row(sql, (*first, request_key, only_if_shown, is_super)))[0])


async def rehearse(lane: FastLane) -> None:
    """Raises unless a like could be written."""
    await lane.row("SELECT rehearse_like()")


def record_all(
    connection: Connection, evaluations: Sequence[NewEvaluation], request_key: str | None
) -> list[Outcome]:
    """In the order given. All the users are locked first, so that two lists cannot deadlock."""
    named = {id_ for one in evaluations for id_ in (one.user_id, one.profile_id)}
    known = users.lock(connection, named)
    periods = markets.periods(connection, {user.market_key for user in known.values()})

    def arguments(evaluation: NewEvaluation) -> dict[str, object]:
        """Those of an unknown user are null."""
        viewer, profile = known.get(evaluation.user_id), known.get(evaluation.profile_id)
        return {
            "viewer": viewer and viewer.key,
            "market": viewer and viewer.market_key,
            "today": viewer and periods[viewer.market_key],
            "last_visit": viewer and viewer.last_visit,
            "profile": profile and profile.key,
            "profile_market": profile and profile.market_key,
            "likes": evaluation.liked,
            "at": evaluation.at,
            "days_back": evaluation.days_back,
            "is_super": evaluation.is_super,
        }

    sql = """SELECT apply_evaluation(
            viewer => viewer, market => market, today => today, viewer_last_visit => last_visit,
            profile => profile, profile_market => profile_market,
            likes => likes, happened_at => at, days_back => days_back, request => %(request)s,
            viewer_sees_likes => false, only_if_shown => false, is_super => is_super) AS outcome
        FROM json_to_recordset(%(given)s) AS given (
            viewer integer, market integer, today integer, last_visit integer,
            profile integer, profile_market integer,
            likes boolean, at timestamptz, days_back integer, is_super boolean)"""
    given = query.json([arguments(evaluation) for evaluation in evaluations])
    found = query.columns(connection, sql, given=given, request=request_key)
    return [Outcome(outcome) for outcome in found["outcome"]]


def has_liked(connection: Connection, user_key: int, profile_key: int) -> bool | None:
    """None if the user has not evaluated the profile."""
    sql = "SELECT liked FROM evaluations WHERE user_key = %(user)s AND profile_key = %(profile)s"
    return query.value(connection, sql, user=user_key, profile=profile_key)
