"""Evaluations, potentials and blocks."""

from datetime import date, datetime
from typing import Annotated, Literal

from pydantic import AfterValidator, BaseModel, Field, ValidationInfo, field_validator

from app.api.schemas.common import Page, example
from requite.model.fields import MAX_ID_LENGTH, Checked

# Lists of these come by the ten thousand, so they are checked without a call into Python. An id
# that is ill-formed in some other way is refused all the same, as nobody's.
Id = Annotated[str, Field(min_length=1, max_length=MAX_ID_LENGTH, pattern=r"^[^\x00]*$")]
Chance = Annotated[float, Field(ge=0, le=1, strict=True)]


def _plausible(at: datetime) -> datetime:
    # A day inside what a market folder may hold, whatever the time zone.
    if not date(1970, 1, 2) <= at.date() < date(2199, 12, 31):
        raise ValueError("must lie between 1970 and 2199")
    return at


class EvaluationInput(Checked):
    model_config = example({"user_id": "u17", "profile_id": "u42", "decision": "like"})

    user_id: Id
    profile_id: Id
    decision: Literal["like", "dislike"]
    at: Annotated[datetime, AfterValidator(_plausible)] | None = Field(
        None, description="Backend only. Without an offset, it is the market's local time."
    )
    historical: bool = Field(False, description="Backend only. The past stays out of the feed.")
    super: bool = Field(
        False,
        strict=True,
        description="Backend only. A super like: the user leads the other's next batch, marked.",
    )

    @field_validator("super")
    @classmethod
    def _only_on_a_like(cls, is_super: bool, info: ValidationInfo) -> bool:
        if is_super and info.data.get("decision") == "dislike":
            raise ValueError("only a like can be a super like")
        return is_super


class EvaluationResult(BaseModel):
    model_config = example({"matched": True})

    matched: bool = Field(description="Whether this evaluation made a match.")


class BulkResult(BaseModel):
    status: int = Field(description="What `POST /evaluations` would have answered.", examples=[201])
    matched: bool = False
    detail: str | None = Field(None, description="Why it was refused.")


class BulkResults(Page[BulkResult]): ...


class PotentialInput(Checked):
    model_config = example({"user_a": "u17", "user_b": "u42", "a_likes_b": 0.3, "b_likes_a": 0.55})

    user_a: Id
    user_b: Id
    a_likes_b: Chance | None = Field(None, description="History-free. Null: the built-in model's.")
    b_likes_a: Chance | None = None


class PotentialsUpserted(BaseModel):
    upserted: int
    already_evaluated: int = Field(description="Pairs that stay waiting or closed.")


class BlockInput(Checked):
    model_config = example({"user_id": "u17", "other_id": "u99", "kind": "block"})

    user_id: Id
    other_id: Id
    kind: Literal["block", "unmatch"] = "block"


class BlocksAdded(BaseModel):
    upserted: int
