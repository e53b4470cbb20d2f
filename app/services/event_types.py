"""Events as the app's backend gets them, from `GET /events` and from the webhook alike."""

from datetime import datetime
from operator import not_
from typing import Annotated, Any, Literal

from pydantic import BaseModel, Field, TypeAdapter

from app.store import feed


class Publication(BaseModel):
    period: int = Field(description="The one that has begun.")


class Like(BaseModel):
    user_id: str = Field(
        description="Who liked. Tell it only to a user with `sees_likes`, or of a super like."
    )
    profile_id: str = Field(description="Whom they liked: the one to notify.")
    period: int
    super_like: bool = Field(False, exclude_if=not_, description="There only if it is one.")


class MatchedPair(BaseModel):
    user_a: str
    user_b: str
    period: int


class EndedPair(MatchedPair):
    reason: Literal["unmatch", "block", "ban"]


class _Event(BaseModel):
    id: int = Field(description="It rises from event to event, and works as `after` too.")
    market: str | None = Field(description="Where it happened; null if that market is gone.")
    at: datetime = Field(description="When it was recorded.")


class BatchesPublished(_Event):
    type: Literal["batches.published"]
    data: Publication


class LikeReceived(_Event):
    """A like that waits for an answer: not one that makes a match, nor one that meets a dislike."""

    type: Literal["like.received"]
    data: Like


class MatchMade(_Event):
    type: Literal["match.made"]
    data: MatchedPair


class MatchEnded(_Event):
    """The match has left both users' lists, so close their chat."""

    type: Literal["match.ended"]
    data: EndedPair


class MatchRestored(_Event):
    """The last block or ban that stood between the two is lifted."""

    type: Literal["match.restored"]
    data: MatchedPair


Event = Annotated[
    BatchesPublished | LikeReceived | MatchMade | MatchEnded | MatchRestored,
    Field(discriminator="type"),
]
_EVENT: TypeAdapter[Event] = TypeAdapter(Event)


def matched_pair(event: feed.Event) -> dict[str, Any]:
    user_a, user_b = sorted(filter(None, (event.user_id, event.profile_id)))
    return {"user_a": user_a, "user_b": user_b, "period": event.period}


def describe(event: feed.Event) -> Event:
    data = vars(event) | (matched_pair(event) if event.type.startswith("match.") else {})
    return _EVENT.validate_python(vars(event) | {"id": event.position, "data": data})
