"""A market's settings and choice of policy, as the admin routes and market.json give them."""

from functools import cache
from typing import Annotated, Any, Literal
from zoneinfo import available_timezones

from pydantic import Field, field_validator

from requite.model.attributes import Name
from requite.model.fields import BatchSize, Checked, Label, Numeric, Seed, complaining
from requite.model.history import History

MAX_PERIOD = 1_000_000
MAX_LIKE_ATTRIBUTES = 10

_TimeOfDay = Annotated[
    str,
    Field(pattern=r"^([01][0-9]|2[0-3]):[0-5][0-9]$"),
    complaining("must be a time as HH:MM, such as 04:00"),
]
_timezones = cache(available_timezones)


class MarketSettings(Checked):
    timezone: str = Field("UTC", description="An IANA name, such as America/Chicago.")
    plan_at: _TimeOfDay | None = Field(
        "04:00", description="The local time of the nightly run. With null, runs start on request."
    )
    batch_size: BatchSize = Field(3, description="Profiles a user sees in a period (K).")
    horizon: Annotated[int, Field(ge=1, le=MAX_PERIOD), Numeric] | None = Field(
        None, description="The last period."
    )
    initiators: Label | None = Field(
        None, description="In a pair where exactly one user has this gender, only that one opens."
    )
    simultaneous: bool = Field(True, description="Whether two users may see each other at once.")
    history: History = History()
    potentials: Literal["supplied", "preferences"] = "supplied"
    seed: Seed = 0
    max_potentials: Annotated[int, Field(ge=1, le=5000), Numeric] = Field(
        200, description="The most potentials that are drawn from preferences for one user."
    )
    idle_periods: Annotated[int, Field(ge=1, le=MAX_PERIOD), Numeric] | None = Field(
        30, description="Users away this long are left out until they return. Null: never."
    )
    keep_periods: Annotated[int, Field(ge=1, le=MAX_PERIOD), Numeric] | None = Field(
        None,
        description="Batches and runs are deleted after this many periods, but the last four stay. "
        "Swipes, matches and blocks are always kept. Null: keep everything.",
    )
    use_race_and_religion: bool = Field(
        False, description="Whether the like model may use shared race and religion."
    )
    like_attributes: tuple[Name, ...] = Field(
        (),
        max_length=MAX_LIKE_ATTRIBUTES,
        description="The users' attributes that the like model may learn from, by name.",
    )
    scorer: Label | None = Field(
        None, description="The name of an installed `requite.Scorer`: the app's own like model."
    )
    refill: bool = Field(
        False,
        description="Whether places in today's batch that a user lost through someone else's "
        "doing are filled again, up to one batch's worth a period.",
    )
    order: Literal["shuffled", "best_first"] = Field(
        "shuffled",
        description="Of the profiles in a batch. `shuffled` keeps a place from betraying a like. "
        "`best_first` leads with the most valuable, and suits apps whose users skim. A user with "
        "`sees_likes` always gets the best first.",
    )

    @field_validator("timezone")
    @classmethod
    def _known_timezone(cls, name: str) -> str:
        if name not in _timezones():
            raise ValueError("not an IANA time zone, such as America/Chicago")
        return name


class PolicyChoice(Checked):
    name: Label = Field("dh-int", description="One of `GET /admin/policies`.")
    options: dict[str, Any] = Field(default_factory=dict)
