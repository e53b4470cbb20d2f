"""An experiment's result, as the API gives it."""

from pydantic import BaseModel, Field


class Block(BaseModel):
    """One market's block, after its washout."""

    market: str
    block: int = Field(description="Counted from 0.")
    arm: int = Field(description="0 is the control.")
    periods: int
    matches: float
    active_users: float = Field(description="The mean over its periods.")


class Beside(BaseModel):
    """A measure under each arm, as a mean over blocks, and how far the second arm moves it."""

    control: float | None
    treatment: float | None
    change: float | None = Field(description="Net of differences between markets and over time.")
    low: float | None
    high: float | None


class ExperimentResult(BaseModel):
    total_effect: float | None = Field(
        description="The second arm's relative gain in all matches: 0.1 is 10%. Markets weigh by "
        "their size, and losing users counts against an arm. Decide by this."
    )
    total_low: float | None = Field(description="Of its 95% interval.")
    total_high: float | None
    effect: float | None = Field(
        description="The second arm's relative gain in matches for each active user, where every "
        "market weighs the same."
    )
    low: float | None = Field(description="Of its 95% interval, whose unit is a market's block.")
    high: float | None
    reason: str | None = Field(description="Why there is no effect, where there is none.")
    verdict: str = Field(description="The result in words, with all matches first.")
    detectable_gain: float | None = Field(
        description="Roughly the smallest gain in all matches that would show in 80% of such "
        "experiments. It comes from the markets' pasts, and so is known at the start."
    )
    outlook: str = Field(description="That in words, or why it could detect none.")
    bias: str = Field(description="Which way this design is likely to err.")
    warnings: list[str]
    share_with_match: Beside = Field(
        description="Of those who came in a block, the share with a match in it. The change is a "
        "difference of shares."
    )
    return_rate: Beside = Field(
        description="Of a period's visitors, the share who came in the next too. The change is a "
        "difference of shares."
    )
    active_users: Beside = Field(
        description="Those who came in the last 7 periods. The change is relative."
    )
    blocks: list[Block] = Field(description="Those that count so far.")
