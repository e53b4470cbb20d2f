"""What a simulation assumes about the people and about what the platform knows of them."""

from typing import Self

from pydantic import Field, PositiveFloat, model_validator

from requite.model.fields import Checked, validated
from requite.model.history import History

MAX_PERIODS, MAX_WAVES = 3650, 96
WAVES_OF_AN_APP = 4  # with more, hardly any more likes are answered on the day that they are sent
OPEN_PERIODS, OPEN_WARM_UP = 35, 7
LIVE_CHURN = (0.6, 6)
LIVE_WARM_UP = 12  # by then the departed have piled up, and the attendance model has seen some go


class OpenMarket(Checked):
    """People arrive, skip days and leave."""

    present: float = Field(0.46, ge=0, le=1, description="At the start; the rest arrive evenly.")
    mean_stay: float = Field(30, ge=1, le=1e9, description="In periods. Stays are geometric.")
    churn: tuple[PositiveFloat, PositiveFloat] | None = Field(
        None,
        description="The Beta distribution of a person's daily chance of leaving, in place of one "
        "mean stay for all.",
    )
    login: tuple[PositiveFloat, PositiveFloat] = Field(
        (1.5, 1.0), description="The Beta distribution of a person's daily chance of logging in."
    )


class Scenario(Checked):
    periods: int = Field(7, ge=1, le=MAX_PERIODS, description="Including the warm-up.")
    warm_up: int = Field(0, ge=0, description="Periods at the start that do not count.")
    sees_horizon: bool = Field(True, description="Whether the policy is told of the last period.")
    open_market: OpenMarket | None = None
    live: bool = Field(False, description="Whether people leave without a word.")
    people_history: History | None = Field(None, description="If not the one that the policy has.")
    noise: float = Field(0, ge=0, le=10, description="Of the platform's chances: SD of the logit.")
    knows_chances: bool = Field(True, description="If not, the platform has to learn them.")
    built_in_model: bool = Field(
        False, description="Whether the platform goes without the market's vectors and scorer."
    )
    stop_halfway: float = Field(
        0, ge=0, le=1, description="The chance that a visitor evaluates only half of their batch."
    )
    like_everyone: float = Field(
        0, ge=0, le=1, description="The share of accounts that like whoever they are shown."
    )
    change_of_mind: float = Field(
        0.2,
        ge=0,
        le=1,
        description="Under `pass_periods`: the chance that someone who meets a profile again "
        "decides afresh, and does not simply pass once more.",
    )
    waves: int = Field(
        1, ge=1, le=MAX_WAVES, description="A day's visitors come in this many turns, by lot."
    )
    skim: tuple[PositiveFloat, PositiveFloat] | None = Field(
        None, description="The Beta distribution of a person's chance of reading one more profile."
    )
    inbox: float = Field(
        0, ge=0, le=1, description="The share who first answer their waiting likes, newest first."
    )
    inbox_depth: float = Field(
        8, gt=0, le=1000, description="How many of those they answer in a visit, on average."
    )

    @classmethod
    def open(cls) -> Self:
        return cls(
            periods=OPEN_PERIODS, warm_up=OPEN_WARM_UP, sees_horizon=False, open_market=OpenMarket()
        )

    @classmethod
    def of_live_market(cls) -> Self:
        """The figures are our choices: most newcomers are gone in weeks, and a few stay long."""
        return cls(
            periods=OPEN_PERIODS,
            warm_up=LIVE_WARM_UP,
            sees_horizon=False,
            open_market=OpenMarket(present=0.34, churn=LIVE_CHURN),
            live=True,
        )

    def lasting(self, periods: int | None) -> Self:
        """With that many periods, if given. Fewer periods have a shorter warm-up, in proportion."""
        if periods is None:
            return self
        length = validated(type(self), {"periods": periods}).periods
        warm_up = min(self.warm_up, length * self.warm_up // self.periods)
        return self.model_copy(update={"periods": length, "warm_up": warm_up})

    @model_validator(mode="after")
    def _something_counts(self) -> Self:
        if self.warm_up >= self.periods:
            raise ValueError(f"a warm-up of {self.warm_up} leaves none of {self.periods} periods")
        return self
