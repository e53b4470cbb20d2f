"""The form that asks for a comparison. The simple rule is always its baseline."""

from dataclasses import dataclass
from typing import Any, NamedTuple, Self

from app.console.visit import Visit
from app.services.comparisons import ComparisonRequest
from app.store.markets import Market
from requite.errors import InvalidInput
from requite.model.fields import validated
from requite.model.settings import PolicyChoice

BASELINE = PolicyChoice(name="recent")
_ROWS = 3
_PERIODS, _RUNS = "7", "10"  # ten runs tell gains of a few percent from luck in a small market


class FormRow(NamedTuple):
    """A way to run the market, as text."""

    policy: str
    batch_size: str
    initiators: str
    simultaneous: str

    @classmethod
    def of(cls, market: Market) -> Self:
        settings = market.settings
        flag = "true" if settings.simultaneous else "false"
        return cls(market.policy.name, str(settings.batch_size), settings.initiators or "", flag)


@dataclass(frozen=True)
class ComparisonForm:
    market: Market
    rows: list[FormRow]
    periods: str
    runs: str

    @classmethod
    def of(cls, market: Market, visit: Visit) -> Self:
        """With what was typed, if anything. Each row starts as the market is run now."""
        columns = (visit.posted.get(name, []) for name in FormRow._fields)
        rows = list(map(FormRow, *columns))[:_ROWS] or [FormRow.of(market)] * _ROWS
        return cls(market, rows, visit.field("periods") or _PERIODS, visit.field("runs") or _RUNS)

    def request(self) -> ComparisonRequest:
        now = FormRow.of(self.market)
        policies = [BASELINE] if self.market.policy == BASELINE else [BASELINE, self.market.policy]
        played = {now, now._replace(policy=BASELINE.name)}
        variants = [self._variant(row) for row in dict.fromkeys(self.rows) if row not in played]
        if len(policies) + len(variants) < 2:
            raise InvalidInput("change something in an alternative, to have two things to compare")
        sizes = {"periods": self.periods, "runs": self.runs}
        return validated(ComparisonRequest, {"policies": policies, "variants": variants, **sizes})

    def _variant(self, row: FormRow) -> dict[str, Any]:
        """It names only what the row changes, so that taking it up later changes no more."""
        now = FormRow.of(self.market)
        variant: dict[str, Any] = {
            "policy": self.market.policy if row.policy == now.policy else {"name": row.policy}
        }
        if row.batch_size != now.batch_size:
            variant["batch_size"] = row.batch_size
        if (row.initiators, row.simultaneous) != (now.initiators, now.simultaneous):
            variant["design"] = {
                "initiators": row.initiators or None,
                "simultaneous": row.simultaneous,
            }
        return variant
