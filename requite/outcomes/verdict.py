"""Whether a group is left out, and what to do about it.

Someone who has left, or is incognito, may rightly be shown to nobody, and so is not judged.

Each fault has a share of users who may suffer it in a week. Of those who have had n periods, that
share to the power n/7 may, as if every period gave the same chance. A group must exceed this by two
standard errors, so that the worst of many small groups is not just the unluckiest.
"""

from collections.abc import Callable, Mapping
from typing import Literal, NamedTuple

import numpy as np
from pydantic import BaseModel, Field

from requite.model.arrays import Ints
from requite.model.settings import MarketSettings
from requite.outcomes.counts import WEEK, UserCounts, Window
from requite.outcomes.groups import SMALLEST_GROUP, Group
from requite.outcomes.members import Members

FEWEST_PERIODS = 3  # that have ended since a user joined: a like takes some days to be answered
# In a week. A group of some hundreds then fails if a tenth go unseen, or two in five make no match.
_MAY_BE_UNSEEN, _MAY_BE_UNMATCHED = 0.03, 1 / 4
_STANDARD_ERRORS = 2
_RANKING_POLICIES = ("greedy", "naive", "random", "recent")  # which do not spread the shows
_SHORT, _SKIMMED = 0.5, 0.8  # shares of a batch
_FEW_LIKES = 0.1  # for each profile read


class Concern(BaseModel):
    """The group that has the worst of one fault."""

    fault: Literal["unseen", "unmatched"]
    by: str = Field(description="The grouping that has this group.")
    group: str
    cause: str
    cure: str


class _Case(NamedTuple):
    """The judged users of a group, in their market."""

    counts: UserCounts
    visits: int
    settings: MarketSettings
    policy: str


def _cure_for_unseen(case: _Case) -> str:
    if case.policy in _RANKING_POLICIES:
        return f"Switch from {case.policy} to dh-int or dh-plus, which spread the shows."
    if case.settings.potentials == "supplied":
        return "Supply more pairs of them with users who come often, or raise `batch_size`."
    return (
        "If their reach is small, ask them to widen their limits, or bring in more of the people "
        "whom they seek. Otherwise raise `batch_size`."
    )


def _cure_for_unmatched(case: _Case) -> str:
    counts, settings = case.counts, case.settings
    served, read, sent = counts.served.sum(), counts.read.sum(), counts.likes_sent.sum()
    if served < _SHORT * case.visits * settings.batch_size:
        supplied = settings.potentials == "supplied"
        cure = "Supply more pairs for them" if supplied else "Ask them to widen their limits"
        return f"They get only {served / case.visits:.1f} profiles a visit. {cure}."
    if case.policy in _RANKING_POLICIES:
        return f"Switch from {case.policy} to dh-int or dh-plus, which plan for who can answer."
    if read < _SKIMMED * served and settings.order == "shuffled":
        return f"They read only {read / served:.0%} of a batch. Set `order` to best_first."
    if sent < _FEW_LIKES * read:
        return (
            f"They like only {sent / read:.0%} of those whom they see. Help the like model to "
            "learn their taste, with `like_attributes` or your own model's vectors."
        )
    return (
        f"On average they sent {counts.likes_sent.mean():.1f} likes and received "
        f"{counts.likes_received.mean():.1f}. Raise `batch_size`, remind users of the likes that "
        "wait for them, or bring in more of the people whom this group seeks."
    )


class _Fault(NamedTuple):
    name: Literal["unseen", "unmatched"]
    lacks: str  # one of `UserCounts`
    may_suffer: float
    wording: str
    cure: Callable[[_Case], str]


_FAULTS = (
    _Fault("unseen", "shows", _MAY_BE_UNSEEN, "were shown to nobody", _cure_for_unseen),
    _Fault("unmatched", "matches", _MAY_BE_UNMATCHED, "made no match", _cure_for_unmatched),
)


def concerns_about(
    groupings: Mapping[str, list[Group]],
    members: Members,
    window: Window,
    settings: MarketSettings,
    policy: str,
) -> list[Concern]:
    """At most one for each fault."""
    first, visits = max(window.periods.start, 1), members.visits_in(window.periods)
    periods_had = members.today - np.maximum(members.first_period, first)
    is_judged = (visits > 0) & (periods_had >= FEWEST_PERIODS) & ~members.is_incognito
    judged = [
        (by, Group(name, some))
        for by, groups in groupings.items()
        for name, users in groups
        if len(some := users[is_judged[users]]) >= SMALLEST_GROUP
    ]

    def concern(fault: _Fault) -> Concern | None:
        suffers = getattr(window.totals, fault.lacks) == 0

        def excess(users: Ints) -> float:
            # A longer window is held to a week's standard, since some will always be hard to suit.
            by_periods = np.bincount(np.minimum(periods_had[users], WEEK), minlength=WEEK + 1)
            allowed = by_periods @ fault.may_suffer ** (np.arange(WEEK + 1) / WEEK) / len(users)
            error = np.sqrt(allowed * (1 - allowed) / len(users))
            return suffers[users].mean() - allowed - _STANDARD_ERRORS * error

        by, (name, users) = max(judged, key=lambda one: excess(one[1].users))
        if excess(users) <= 0:
            return None
        cause = (
            f"In the group {name!r} by {by}, {suffers[users].mean():.0%} {fault.wording} in "
            f"periods {first} to {members.today}. That is of the {len(users):,} who came in that "
            "time and are not new."
        )
        case = _Case(window.totals[users], int(visits[users].sum()), settings, policy)
        return Concern(fault=fault.name, by=by, group=name, cause=cause, cure=fault.cure(case))

    return list(filter(None, map(concern, _FAULTS))) if judged else []
