"""The figures of one group."""

import numpy as np
from pydantic import BaseModel, Field

from requite.model.arrays import Floats, Ints
from requite.outcomes.counts import WEEK, Window
from requite.outcomes.groups import Group
from requite.outcomes.members import Members


class GroupOutcomes(BaseModel):
    """Shares and means are over the group's active users, in the window. Null: nothing to go by."""

    group: str
    active_users: int = Field(description="Those who are now not paused, idle, hidden or banned.")
    share_came: float = Field(description="Who fetched a batch or swiped.")
    share_shown: float = Field(description="Who were in a batch that its viewer fetched.")
    share_with_match: float = Field(description="Who made a match, even if it has since ended.")
    shows: float = Field(description="How often a user was shown, on average.")
    likes_sent: float = Field(description="By a user, on average.")
    likes_received: float = Field(description="By a user, on average.")
    matches: float = Field(description="Of a user, on average.")
    share_read: float | None = Field(
        description="Of the profiles in the batches that they fetched, the share that they swiped "
        "in the same period."
    )
    periods_to_first_match: float | None = Field(
        description="The median, for those whose first match ever came in the window. It is 0 for "
        "a match in the period of their first batch."
    )
    share_came_back: float | None = Field(
        description="Of those who came in the 7 periods before the window, the share who came "
        "again in it."
    )
    top_tenth_exposure: float | None = Field(
        description="The share of the group's shows that went to its most shown tenth."
    )
    gini: float | None = Field(
        description="Of their shows: 0 if all were shown alike, and near 1 if one got them all."
    )


def _ratio(part: float, whole: float) -> float | None:
    return float(part / whole) if whole else None


def shows_by_tenth(shows: Ints) -> Floats:
    """The share of the shows that each tenth of the users got, from the least shown."""
    so_far = np.append(0, np.cumsum(np.sort(shows)))
    at_tenths = np.interp(np.linspace(0, len(shows), 11), np.arange(len(so_far)), so_far)
    return np.diff(at_tenths) / max(so_far[-1], 1)


def _gini(shows: Ints) -> float | None:
    """Σ (2i − n − 1)·xᵢ / (n·Σ xᵢ), over the values in rising order, with i from 1 to n."""
    count = len(shows)
    weights = 2 * np.arange(1, count + 1) - count - 1
    return _ratio(int(weights @ np.sort(shows)), count * int(shows.sum()))


def figures_of(groups: list[Group], members: Members, window: Window) -> list[GroupOutcomes]:
    first = window.periods.start
    came = members.visits_in(window.periods) > 0
    came_before = members.visits_in(range(first - WEEK, first)) > 0
    # Their first match ever is in the window if all of their matches are.
    had_first_match = (window.totals.matches > 0) & (window.totals.matches >= members.matches)
    waited = np.maximum(window.first_match - members.first_period, 0)

    def of_group(name: str, users: Ints) -> GroupOutcomes:
        counts, waits = window.totals[users], waited[users[had_first_match[users]]]
        earlier = users[came_before[users]]
        return GroupOutcomes(
            group=name,
            active_users=len(users),
            share_came=came[users].mean(),
            share_shown=(counts.shows > 0).mean(),
            share_with_match=(counts.matches > 0).mean(),
            shows=counts.shows.mean(),
            likes_sent=counts.likes_sent.mean(),
            likes_received=counts.likes_received.mean(),
            matches=counts.matches.mean(),
            share_read=_ratio(counts.read.sum(), counts.served.sum()),
            periods_to_first_match=float(np.median(waits)) if len(waits) else None,
            share_came_back=_ratio(came[earlier].sum(), len(earlier)),
            top_tenth_exposure=shows_by_tenth(counts.shows)[-1] if counts.shows.any() else None,
            gini=_gini(counts.shows),
        )

    return [of_group(*group) for group in groups]
