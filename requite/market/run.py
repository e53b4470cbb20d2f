"""What planning one period in memory reports."""

from dataclasses import dataclass, field
from typing import Any

from requite.market.display import as_html


@dataclass(frozen=True)
class Run:
    """One period's planning, as `Market.plan` returns it.

    `objective` is what the plan is worth by its policy's own measure, and no plan is worth more
    than `bound`. `gap` is 1 − objective / bound. A policy that solves no program has neither.
    `warnings` are sentences on what looks wrong, such as many empty batches, with the cure.
    `fit` has the like model's test on held-out swipes, as in the service's runs. Its `comparisons`
    set your vectors, scorer or posted chances beside the built-in model. Boosts are expected to add
    `boost_shows` shows in the period, and to cost the market `boost_cost` matches.

    >>> import requite
    >>> market = requite.Market({"horizon": 1})
    >>> market.add_users([{"id": name, "gender": "f", "seeking": "f"} for name in ("ann", "bea")])
    >>> market.add_potentials(
    ...     [{"user_a": "ann", "user_b": "bea", "a_likes_b": 0.5, "b_likes_a": 0.5}]
    ... )
    >>> run = market.plan()
    >>> run.period, run.shows, run.objective, round(run.gap, 3)
    (1, 2, 0.25, 0.0)
    """

    period: int
    policy: str
    objective: float
    bound: float | None
    gap: float | None
    users: int  # who take part: those neither paused nor idle
    potentials: int  # the open pairs between them
    shows: int
    seconds: float
    warnings: list[str] = field(default_factory=list, hash=False)
    fit: dict[str, Any] | None = field(default=None, hash=False, repr=False)
    boost_shows: float = 0
    boost_cost: float = 0

    def _repr_html_(self) -> str:
        row = {
            "period": str(self.period),
            "policy": self.policy,
            "users": f"{self.users:,}",
            "potentials": f"{self.potentials:,}",
            "shows": f"{self.shows:,}",
            "objective": f"{self.objective:,.2f}",
            "bound": "–" if self.bound is None else f"{self.bound:,.2f}",
            "gap": "–" if self.gap is None else f"{self.gap:.2%}",
            "seconds": f"{self.seconds:.2f}",
        }
        return as_html([row])
