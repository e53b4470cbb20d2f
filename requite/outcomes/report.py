"""The answer of the `outcomes` route and of `Market.outcomes`."""

import numpy as np
from pydantic import BaseModel, Field

from requite.model.settings import MarketSettings
from requite.outcomes.cohorts import JoiningWeek, cohorts_of
from requite.outcomes.counts import Window
from requite.outcomes.figures import GroupOutcomes, figures_of, shows_by_tenth
from requite.outcomes.groups import SMALLEST_GROUP, Group
from requite.outcomes.members import Members
from requite.outcomes.verdict import Concern, concerns_about


class Outcomes(BaseModel):
    by: str
    first_period: int = Field(description="Of the window. Period 0 precedes the first run.")
    last_period: int = Field(description="The present one, as far as it has gone.")
    items: list[GroupOutcomes] = Field(
        description="Groups of under ten are merged into `(others)`. If that is still under ten, "
        "it joins the smallest group, as in `man + (others)`. A user with several values of an "
        "attribute counts under each."
    )
    everyone: GroupOutcomes | None = Field(description="Null with under ten active users.")
    shows_by_tenth: list[float] = Field(
        description="The share of the shows that each tenth of the active users got, from the "
        "least shown. Empty if there were none."
    )
    cohorts: list[JoiningWeek] = Field(
        description="Of the last eight weeks, whatever the window. Those of under ten are left out."
    )
    concerns: list[Concern] = Field(description="About the groups that do worst, if they do badly.")


def report(
    by: str,
    groups: list[Group],
    members: Members,
    window: Window,
    settings: MarketSettings,
    policy: str,
) -> Outcomes:
    counted = np.flatnonzero(members.are_counted).astype(np.int32)
    everyone, shows = None, window.totals.shows[counted]
    if len(counted) >= SMALLEST_GROUP:
        (everyone,) = figures_of([Group("everyone", counted)], members, window)
    return Outcomes(
        by=by,
        first_period=window.periods[0],
        last_period=window.periods[-1],
        items=figures_of(groups, members, window),
        everyone=everyone,
        shows_by_tenth=shows_by_tenth(shows).tolist() if everyone and shows.any() else [],
        cohorts=cohorts_of(members),
        concerns=concerns_about({by: groups}, members, window, settings, policy),
    )
