"""An experiment's arms and blocks, and their random assignment.

A *step* is a period counted from 0 at a market's first period in the experiment. The market's own
past has negative steps.
"""

import secrets
from typing import Annotated, Any

import numpy as np
from pydantic import BeforeValidator, Field, ValidationInfo, field_validator

from requite.errors import InvalidInput
from requite.model.arrays import uniforms
from requite.model.clock import WEEK
from requite.model.fields import Checked, Numeric, Seed
from requite.model.settings import MarketSettings, PolicyChoice
from requite.policies.registry import build_policy

CONTROL, TREATMENT = 0, 1
PAST_PERIODS = 2 * WEEK  # whole weeks, and recent enough to say how a market is doing now

MAX_PERIODS = 730
MAX_MARKETS = 200
MAX_BLOCKS = 2000  # of all markets together: it keeps the analysis within a second or so


def _named(given: Any) -> Any:
    return {"name": given} if isinstance(given, str) else given


def _drawn_seed() -> int:
    """A fixed default would give the same markets the same arm in every experiment."""
    return secrets.randbits(32)


Arm = Annotated[PolicyChoice, BeforeValidator(_named, json_schema_input_type=PolicyChoice | str)]


class Design(Checked):
    arms: list[Arm] = Field(
        min_length=2, max_length=2, description="Two policies. The first is the control."
    )
    periods: Annotated[int, Field(ge=1, le=MAX_PERIODS), Numeric] = Field(
        description="How many periods each market takes part."
    )
    block_periods: Annotated[int, Field(ge=1, le=MAX_PERIODS), Numeric] = Field(
        14, description="A market keeps one arm for this many periods at a time."
    )
    washout_periods: Annotated[int, Field(ge=0, le=MAX_PERIODS), Numeric] = Field(
        7, validate_default=True, description="Periods at the start of a block that do not count."
    )
    seed: Seed = Field(
        default_factory=_drawn_seed,
        description="Of the random assignment. Leave it out, and one is drawn and recorded.",
    )

    @field_validator("washout_periods")
    @classmethod
    def _something_counts(cls, washout: int, info: ValidationInfo) -> int:
        if {"periods", "block_periods"} <= info.data.keys():
            length = min(info.data["periods"], info.data["block_periods"])
            if washout >= length:
                raise ValueError(f"a washout of {washout} leaves nothing of a block of {length}")
        return washout

    @property
    def blocks(self) -> int:
        """Of each market. The last may be shorter than the others."""
        return -(-self.periods // self.block_periods)

    def block_of(self, step: int) -> int:
        return step // self.block_periods

    def counted(self, block: int) -> range:
        """The block's steps after its washout."""
        start = block * self.block_periods
        return range(start + self.washout_periods, min(start + self.block_periods, self.periods))

    def is_long_enough(self, counted_periods: int) -> bool:
        """Whether a block that was cut short counts. A day or two would only add noise."""
        return 2 * counted_periods >= len(self.counted(0))

    def assign(self, markets: int) -> list[list[int]]:
        """For each market, the arm of each block.

        Blocks go in twos, and a market has each arm once in every two, so a trend favours neither.
        A random half of the markets begin those two with the control, so neither does a holiday.
        With one block, that simply gives each arm half of the markets.
        """
        if markets > MAX_MARKETS:
            raise InvalidInput(f"markets: at most {MAX_MARKETS} can take part", field="markets")
        if markets * self.blocks > MAX_BLOCKS:
            cause = f"that makes {markets * self.blocks:,} blocks, over the limit of {MAX_BLOCKS:,}"
            raise InvalidInput(f"block_periods: {cause}", field="block_periods")
        two, is_second = np.divmod(np.arange(self.blocks), 2)
        draws = uniforms(self.seed, two, np.arange(markets + 1)[:, None])
        place = draws[1:].argsort(axis=0).argsort(axis=0)
        coin = draws[0] < 0.5  # decides which arm gets the odd market
        return ((place + coin + is_second) % 2).tolist()

    def describe(self, markets: int) -> str:
        control, treatment = (arm.name for arm in self.arms)
        where = "one market" if markets == 1 else f"{markets} markets"
        if self.blocks == 1:
            kind = f"A test in {where}, each under one arm for {self.periods} periods"
        else:
            length = f"{self.periods} periods in blocks of {self.block_periods}"
            kind = f"A switchback in {where}, of {length}"
        arms = f"{treatment} against {control}"
        if control == treatment:
            is_same = self.arms[CONTROL] == self.arms[TREATMENT]
            arms = f"{control} against itself" + ("" if is_same else ", with other options")
        return f"{kind}, with a washout of {self.washout_periods}: {arms}."

    def check_arms(self, market: str, settings: MarketSettings) -> None:
        """Refuses an arm that is unknown, has bad options or cannot serve the market's design."""
        for place, arm in enumerate(self.arms):
            try:
                build_policy(arm, settings)
            except InvalidInput as error:
                field = f"arms.{place}"
                raise InvalidInput(f"{field}: in {market!r}, {error}", field=field) from error
