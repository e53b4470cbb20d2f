"""What dh-plus expects of a market's last few periods, from its attendance and its plans.

Two things set a match's worth apart from 1. A match that is put off may never be made, since
either user may leave first: that is a discount. And a match makes its users pickier, which costs
later matches: that is a premium, usually below 0, worked out from the last plan's forecast.
"""

from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from requite.model.arrays import Floats
from requite.model.attendance import Attendance
from requite.model.plan import Carry
from requite.model.snapshot import Snapshot
from requite.policies.shared.premiums import Premiums

PERIODS_AHEAD = 6  # with today, the week for which a match is remembered by default
# The most that a match keeps of its value for each period that it is put off. Waiting must cost
# something even where nobody is seen to leave, or slots go idle today and are missed at the end.
PATIENCE = 0.99
NET_SHARE = 0.75  # see `Premiums`: near the end, little that is freed can be used again
MOST_LATER_DISCOUNT = 0.92  # one pool flatters later openings: the last cannot be answered


@dataclass(frozen=True)
class LaterMatches:
    """For each user, of the periods after today. NaN where there is none yet."""

    matches: Floats
    sensitivity: Floats  # how fast those matches grow with the logit of the user's like chances

    @classmethod
    def of(cls, carry: Carry, users: int) -> Self:
        unknown = np.full(users, np.nan)
        return cls(carry.users.get("matches", unknown), carry.users.get("sensitivity", unknown))

    def updated(self, latest: Self) -> Self:
        """Half way to the latest, since a plan overreacts to the forecast that it was given."""
        pairs = (self.matches, latest.matches), (self.sensitivity, latest.sensitivity)
        return type(self)(*(np.where(np.isnan(old), new, (old + new) / 2) for old, new in pairs))


@dataclass(frozen=True)
class LaterStage:
    """The periods after today, as one stage called "later"."""

    periods: int
    later: Snapshot  # with the history that users will have by then
    here_chance: Floats
    login_chance: Floats
    answer_discount: Floats  # that both are still here when this user next comes by
    later_discount: float  # the same for the wait until an opening that is made later
    # What a match is worth to each user beyond the match itself: less the likes that it costs.
    premium_today: Floats
    premium_later: Floats

    @classmethod
    def of(cls, today: Snapshot, forecast: LaterMatches, fairness: float) -> Self:
        """`today` has a horizon, from 1 to `PERIODS_AHEAD` periods away."""
        assert today.horizon is not None
        periods = today.horizon - today.period
        matches, sensitivity = np.nan_to_num(forecast.matches), np.nan_to_num(forecast.sensitivity)

        attendance = _attendance(today)
        login, here = attendance.visit_rate, attendance.here_chance * (today.batch_size > 0)
        leave_chance = float((attendance.leave_chance * here).sum() / max(here.sum(), 1))
        stay = min((1 - leave_chance) ** 2, PATIENCE)  # that both of a pair are here a period later
        # The chance of an answer is Σ login · stay · missesᵏ, over k periods missed before it.
        misses = (1 - login) * stay
        answered = login * stay / (1 - misses) * (1 - misses**periods)

        remembered = min(today.history.window / periods, 1)  # of the later matches, at any time
        share_of_likes_after_match = (periods - 1) / (2 * periods)  # a match lowers only those
        recent: Any = today.recent_matches  # `History.shift` takes an expectation as well
        if today.history.effect != "threshold":  # an average would fall on one side of the step
            recent = recent + remembered * matches / 2 * (periods > 1)

        premiums = Premiums.of(today, fairness=fairness, net_share=NET_SHARE)
        cost = premiums.pickiness(remembered * matches, remembered * sensitivity)
        bonus = premiums.first_match(matches)
        return cls(
            periods=periods,
            later=replace(today, recent_matches=recent, tenure=today.tenure + (periods + 1) // 2),
            here_chance=attendance.here_chance,
            login_chance=login,
            answer_discount=answered,
            later_discount=min(stay ** (periods / 2), MOST_LATER_DISCOUNT),
            premium_today=bonus + cost,
            premium_later=bonus + share_of_likes_after_match * cost,
        )


def _attendance(today: Snapshot) -> Attendance:
    """Until anyone could have come a second time, the fit is only its prior: an app's usual crowd.

    A market with a last period is more often an event or a trial, so its users are taken to come.
    """
    is_untested = today.period <= 2 and (today.activity.seen_bits <= 1).all()
    return Attendance.of_regulars(today.user_count) if is_untested else today.attendance
