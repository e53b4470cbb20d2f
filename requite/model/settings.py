"""A market's settings and choice of policy, as the admin routes and market.json give them.

A new setting takes only a declaration in `MarketSettings`. Settings are stored as JSON, so a
market that was made before it has its default.
"""

from functools import cache
from typing import Annotated, Any, Literal
from zoneinfo import available_timezones

from pydantic import Field, field_validator

from requite.model.attributes import Name
from requite.model.declarations import AboutSetting, Words, annotations_of
from requite.model.fields import BatchSize, Checked, Label, Numeric, Seed, complaining
from requite.model.history import History

MAX_PERIOD = 1_000_000
MAX_LIKE_ATTRIBUTES = 10

_TimeOfDay = Annotated[
    str,
    Field(pattern=r"^([01][0-9]|2[0-3]):[0-5][0-9]$"),
    complaining("must be a time as HH:MM, such as 04:00"),
]
_Periods = Annotated[int, Field(ge=1, le=MAX_PERIOD), Numeric]
_timezones = cache(available_timezones)

_HISTORY_WORDS = {
    "effect": Words(
        "History effect",
        "How a user's past is taken to change their chance of liking.",
        {
            "none": ("None", "The past changes nothing."),
            "linear": ("Linear", "Each recent match makes a user a little pickier."),
            "disengagement": ("Disengagement", "Users like less as their first days pass."),
            "signaling": ("Signaling", "Users are likelier to like someone who liked them."),
            "threshold": ("Threshold", "Past a number of recent matches, a user likes nobody."),
        },
    ),
    "gamma": Words(
        "Strength (γ)",
        "Below 0, the effect is as described above, and for a threshold it is the number of "
        "matches. Type “estimated” to learn it from the swipes. A newly chosen effect gets its "
        "usual strength, unless you change this too.",
        empty="The usual one for the effect",
    ),
    "window": Words("Window", "For how many periods a match counts as recent."),
}


class MarketSettings(Checked):
    timezone: Annotated[str, AboutSetting("Time zone", section="Batches", acts="at once")] = Field(
        "UTC", description="An IANA name, such as America/Chicago."
    )
    plan_at: Annotated[
        _TimeOfDay | None,
        AboutSetting(
            "Time of the nightly run",
            "Local time, such as 04:00. Each run replaces everyone's batch, so pick a quiet hour.",
            empty="Only on request",
            section="Batches",
            acts="at once",
        ),
    ] = Field(
        "04:00", description="The local time of the nightly run. With null, runs start on request."
    )
    batch_size: Annotated[
        BatchSize,
        AboutSetting(
            "Profiles in a batch (K)",
            "How many people a user sees in a period.",
            section="Batches",
            flag_help="Profiles a user sees in a period.",
        ),
    ] = Field(3, description="Profiles a user sees in a period (K).")
    horizon: Annotated[
        _Periods | None,
        AboutSetting(
            "Last period",
            "For an event with an end: no run follows it. A live app leaves this empty.",
            empty="No end",
            section="For trials",
            acts="at once",
        ),
    ] = Field(None, description="The last period.")
    initiators: Annotated[
        Label | None,
        AboutSetting(
            "Gender that opens",
            "Spelt as in the profiles, such as woman. These users see the other first, who sees "
            "them only after a like, or in the same period if that is allowed below.",
            empty="Anyone",
            section="Design",
            acts="on each batch yet to be picked",
            flag_help="Only this gender opens.",
        ),
    ] = Field(
        None, description="In a pair where exactly one user has this gender, only that one opens."
    )
    simultaneous: Annotated[
        bool,
        AboutSetting(
            "Two users may see each other in the same period",
            "They can then match on the same day. Without it, every match takes two periods.",
            section="Design",
            acts="on each batch yet to be picked",
            flag_help="Whether two users may see each other in one period.",
        ),
    ] = Field(True, description="Whether two users may see each other at once.")
    history: Annotated[
        History,
        AboutSetting(section="What moves a like", parts=_HISTORY_WORDS),
    ] = History()
    potentials: Annotated[
        Literal["supplied", "preferences"],
        AboutSetting(
            "Potentials",
            "The people whom a user may be shown. Without any, their batch is empty.",
            {
                "supplied": (
                    "Supplied by the app",
                    "Your backend sends the pairs. Users' preferences are then its job.",
                ),
                "preferences": (
                    "Drawn from preferences",
                    "Requite finds people who fit each other's gender, age, distance and filters.",
                ),
            },
            section="Who may meet",
            acts="at once",
        ),
    ] = Field("supplied", description="Whether the app sends the pairs, or Requite draws them.")
    seed: Annotated[
        Seed,
        AboutSetting(
            "Seed", "Fixes the random draws, so that a plan can be repeated.", section="For trials"
        ),
    ] = Field(0, description="Fixes the market's random draws.")
    max_potentials: Annotated[
        int,
        Field(ge=1, le=5000),
        Numeric,
        AboutSetting(
            "Most potentials for one user",
            "When they are drawn from preferences. More give better batches and a longer run.",
            section="Who may meet",
        ),
    ] = Field(200, description="The most potentials that are drawn from preferences for one user.")
    idle_periods: Annotated[
        _Periods | None,
        AboutSetting(
            "Periods away until idle",
            "A user who stays away this long is shown to nobody until they return.",
            empty="Never",
            section="Who may meet",
        ),
    ] = Field(30, description="Users away this long are left out until they return. Null: never.")
    pass_periods: Annotated[
        _Periods | None,
        AboutSetting(
            "Periods until a dislike is forgotten",
            "The two may then meet again, which helps a small market. Blocks and unmatches stay.",
            empty="Never",
            section="Who may meet",
            flag_help="A dislike is forgotten after this many periods.",
        ),
    ] = Field(
        None,
        description="A dislike is forgotten after this many periods, so that the two may meet "
        "again. Blocks and unmatches never are. Null: never.",
    )
    keep_periods: Annotated[
        _Periods | None,
        AboutSetting(
            "Periods of batches and runs to keep",
            "Older ones are deleted for good, and leave the charts and exports. The last four "
            "stay, and those of a running experiment. Swipes, matches and blocks always stay.",
            empty="All",
            section="Storage",
            acts="at once",
        ),
    ] = Field(
        None,
        description="Batches and runs are deleted after this many periods, but the last four stay. "
        "Swipes, matches and blocks are always kept. Null: keep everything.",
    )
    use_race_and_religion: Annotated[
        bool,
        AboutSetting(
            "The like model may use shared race and religion",
            "It predicts a little better, and shows people more of their own group. Check the law "
            "and your users' consent first.",
            section="What moves a like",
        ),
    ] = Field(False, description="Whether the like model may use shared race and religion.")
    like_attributes: Annotated[
        tuple[Name, ...],
        AboutSetting(
            "Attributes that the like model may use",
            "Names from the users' own attributes, such as smokes. It uses no others. Filters "
            "apply whether or not they are listed here.",
            empty="None",
            section="What moves a like",
        ),
    ] = Field(
        (),
        max_length=MAX_LIKE_ATTRIBUTES,
        description="The users' attributes that the like model may learn from, by name.",
    )
    scorer: Annotated[
        Label | None,
        AboutSetting(
            "Scorer",
            "The name of your own like model, installed beside the API and the workers.",
            empty="The built-in model",
            section="What moves a like",
        ),
    ] = Field(
        None, description="The name of an installed `requite.Scorer`: the app's own like model."
    )
    refill: Annotated[
        bool,
        AboutSetting(
            "Refill lost places",
            "When someone in a user's batch pauses, leaves or blocks them, another takes the place "
            "the same day. At most one batch's worth in a period.",
            section="Batches",
            acts="at once",
        ),
    ] = Field(
        False,
        description="Whether places in today's batch that a user lost through someone else's "
        "doing are filled again, up to one batch's worth a period.",
    )
    order: Annotated[
        Literal["shuffled", "best_first"],
        AboutSetting(
            "Order of a batch",
            "A user who may see their likes always gets the best first.",
            {
                "shuffled": ("Shuffled", "No profile's place betrays that they liked the user."),
                "best_first": (
                    "Best first",
                    "More matches where people skim. Those who liked the user tend to come early.",
                ),
            },
            section="Batches",
            acts="on each batch yet to be picked",
            flag_help="Of the profiles in a batch.",
        ),
    ] = Field(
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


ABOUT_SETTINGS = annotations_of(MarketSettings, AboutSetting)


class PolicyChoice(Checked):
    name: Label = Field("dh-int", description="One of `GET /admin/policies`.")
    options: dict[str, Any] = Field(default_factory=dict)
