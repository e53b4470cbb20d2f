"""Users, their batches and their lists."""

from datetime import datetime
from typing import Annotated, Any, Literal

from pydantic import BaseModel, ConfigDict, Field, create_model

from app.api.schemas.common import Page, example
from app.services.event_types import Event
from requite.model.fields import BatchSize, Checked, Id
from requite.model.profile import Profile
from requite.model.promotions import Boost
from requite.model.vectors import Vector

_USER = {
    "market": "houston",
    "gender": "woman",
    "seeking": ["man"],
    "age": 31,
    "card": {"name": "Ana", "photo": "p/17.jpg"},
}
_Card = Annotated[dict[str, Any] | None, Field(description="As the backend set it.")]
_Period = Annotated[int | None, Field(description="Null for history without a date.")]


class UserInput(Profile):
    model_config = example(_USER)

    market: Id
    id: Id | None = Field(None, description="If given, the same as in the path.")


class User(Profile):
    model_config = example({"id": "u17", **_USER})

    id: Id
    market: Id


UserChanges = create_model(  # type: ignore[call-overload]
    "UserChanges",
    __doc__="The fields to change. Null clears an optional one.",
    __config__=Checked.model_config | example({"paused": True}),
    **{
        name: (field.rebuild_annotation(), Field(default_factory=lambda: None))
        for name, field in UserInput.model_fields.items()
    },
)


class UserPage(Page[User]): ...


class UsersUpserted(BaseModel):
    created: int
    updated: int


class VectorsInput(Checked):
    """A vector that is not given stays as it is, and `[]` removes one."""

    model_config = example({"id": "u17", "profile_vector": [0.12, -0.4, 0.33]})

    id: Id
    viewer_vector: Vector | None = None
    profile_vector: Vector | None = None


class VectorsUpserted(BaseModel):
    upserted: int


class Move(Checked):
    model_config = example({"market": "austin"})

    market: Id


class _Person(BaseModel):
    id: str
    card: _Card


class BatchProfile(_Person):
    liked_you: bool | None = Field(None, description="Only for users with `sees_likes`.")
    super_like: bool = Field(False, description="There only if they have sent the user one.")


class Batch(BaseModel):
    model_config = example(
        {
            "user_id": "u17",
            "period": 4,
            "status": "ready",
            "profiles": [{"id": "u42", "card": {"name": "Ben"}}],
            "next_batch_at": "2026-03-02T04:00:00Z",
        }
    )

    user_id: str
    period: int = Field(description="0 before the market's first plan.")
    status: Literal["ready", "done", "exhausted", "pending", "paused"] = Field(
        description="`done`: all evaluated. `exhausted`: nobody to show. `pending`: no plan yet."
    )
    profiles: list[BatchProfile]
    next_batch_at: datetime | None = Field(
        description="When the next run starts; its batches follow within minutes. It lies in the "
        "past while that run is under way, and is null where no run is scheduled."
    )


class More(Checked):
    model_config = example({"count": 3})

    count: BatchSize = Field(description="How many profiles to add.")


class LongerBatch(Batch):
    model_config = ConfigDict(json_schema_extra=None)

    added: int = Field(
        description="Fewer than asked for if there are no more, and 0 while the user is paused or "
        "the market has no plan. A repeat gives the first request's number."
    )


class BoostInput(Boost):
    model_config = example({"factor": 3, "periods": 2})


class BoostStatus(BaseModel):
    factor: float
    first_period: int
    last_period: int
    active: bool = Field(description="False once it has run out or been ended.")
    shows: int = Field(description="How many fetched batches the boost has put the user into.")


class Spammer(BaseModel):
    id: str
    chance: float = Field(description="That the account likes everyone.")
    swipes: int = Field(description="How many of its latest swipes were judged.")
    likes: int = Field(description="Among those.")
    usual_likes: float = Field(description="How many of them a typical user would have liked.")
    hidden: bool


class SpammerPage(Page[Spammer]): ...


class Match(_Person):
    model_config = example(
        {"id": "u42", "card": {"name": "Ben"}, "period": 4, "at": "2026-03-01T18:30:00Z"}
    )

    period: _Period
    at: datetime | None


class ShownProfile(_Person):
    """Someone who has liked the user, and waits for an answer."""

    at: datetime | None = Field(description="When they liked the user. Null for undated history.")
    super_like: bool


class ListCounts(BaseModel):
    backlog: int | None = Field(description="Null to a token without `sees_likes`.")
    matches: int


class Potential(BaseModel):
    id: str
    like_chance: float | None = Field(description="That the user likes them, as supplied.")
    liked_chance: float | None = Field(description="That they like the user, as supplied.")
    in_backlog: bool


class PastEvaluation(BaseModel):
    id: str = Field(description="The same as `profile_id`.")
    profile_id: str
    decision: Literal["like", "dislike"]
    period: _Period
    at: datetime | None
    historical: bool
    super: bool


class NewMatch(BaseModel):
    model_config = example(
        {
            "user_a": "u17",
            "user_b": "u42",
            "market": "houston",
            "period": 4,
            "at": "2026-03-01T18:30:00Z",
        }
    )

    user_a: str
    user_b: str
    market: str | None = Field(description="Where it was made; null if that market is gone.")
    period: int
    at: datetime


class MatchPage(Page[Match]): ...


class BacklogPage(Page[ShownProfile]): ...


class PotentialPage(Page[Potential]): ...


class HistoryPage(Page[PastEvaluation]): ...


class MatchFeed(BaseModel):
    items: list[NewMatch] = Field(description="Empty when there is nothing new.")
    next: str | None = Field(description="The next `after`. When null, keep the last one.")


class EventFeed(BaseModel):
    items: list[Event] = Field(description="Empty when there is nothing new.")
    next: str | None = Field(description="The next `after`. When null, keep the last one.")
    pruned: bool = Field(
        False,
        description="There only if events after your cursor were pruned before you read them. The "
        "page goes on with the oldest that is left. `GET /matches` still has every match.",
    )


class OwnBlock(BaseModel):
    id: str
    kind: Literal["block", "unmatch"]


class ListedBlock(OwnBlock):
    card: dict[str, Any] | None = Field(
        description="To a token, only of someone whom it was shown or has matched with."
    )


class BlockPage(Page[ListedBlock]): ...


class OwnActivity(BaseModel):
    first_period: int
    last_visit: int | None
    periods_seen: list[int] = Field(description="Recent ones with a visit or an imported swipe.")
    visits: int


class PastShow(BaseModel):
    market: str
    period: int
    id: str


class UserExport(BaseModel):
    user: User
    activity: OwnActivity
    evaluations: list[PastEvaluation]
    expired_passes: list[PastEvaluation]
    boost: BoostStatus | None
    matches: list[Match]
    blocks: list[OwnBlock]
    shown: list[PastShow]
