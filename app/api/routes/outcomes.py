"""Who is left out: a market's outcomes by group, and one user's reach."""

from typing import Annotated

from fastapi import Query

from app.api import guard
from app.api.call import Call
from app.api.credentials import Role
from app.api.schemas.common import MarketName, UserId
from app.services import outcomes, reach
from requite.day.reach import Reach
from requite.model.settings import MAX_PERIOD
from requite.outcomes.counts import WEEK
from requite.outcomes.report import Outcomes

mobile = guard.router(Role.USER, "mobile")
admin = guard.router(Role.ADMIN, "admin")
ROUTERS = [mobile, admin]

_By = Annotated[
    str,
    Query(description="`gender`, `age`, `tenure` or `attribute.NAME`.", examples=["age"]),
]
_Periods = Annotated[
    int,
    Query(
        ge=1,
        le=MAX_PERIOD,
        description="How many, with today's. The last 62 are kept, or the market's `keep_periods` "
        "but at least 7. `first_period` says where the window began.",
    ),
]


@mobile.get("/users/{id}/reach")
def get_reach(call: Call, user_id: UserId) -> Reach:
    """How many suit the user now, and how many more would without each of their own limits.

    The backend's counts are exact, and must not be passed on to the user.

    A token's are rough: they have noise, are rounded to tens, and are 0 below about 15. They ignore
    other people's swipes, blocks, hiding and incognito. They stay the same for the period, except
    that the first two changes of the user's own preferences or place have them counted again.
    """
    count = reach.for_token if call.by_user else reach.exact
    return count(call.backend, user_id)


@admin.get("/admin/markets/{market}/outcomes")
def get_outcomes(
    call: Call, market: MarketName, by: _By = "gender", periods: _Periods = WEEK
) -> Outcomes:
    """Who is shown, liked and matched, and who comes back, over the last periods."""
    return outcomes.of_market(call.backend, market, by, periods)
