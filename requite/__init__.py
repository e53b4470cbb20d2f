"""Nightly batches for curated dating apps, chosen to make the most mutual matches.

The names here are public, and keep working in later releases. The modules under `requite` are not.

>>> import requite
>>> market = requite.Market({"batch_size": 3})
>>> market.add_users([{"id": name, "gender": "f", "seeking": "f"} for name in ("ann", "bea")])
>>> list(requite.simulate(market, ["greedy", "dh-int"]))
['greedy', 'dh-int']
"""

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from requite.errors import InvalidInput, RejectedPlan, RequiteError
    from requite.market.market import Market
    from requite.market.run import Run
    from requite.night.scorer import Scorer
    from requite.policies.base import Policy
    from requite.policies.pairs import Pairs, Side
    from requite.policies.ranker import Ranker
    from requite.simulation.compare import simulate
    from requite.simulation.results import Result, Results

__all__ = [
    "InvalidInput",
    "Market",
    "Pairs",
    "Policy",
    "Ranker",
    "RejectedPlan",
    "RequiteError",
    "Result",
    "Results",
    "Run",
    "Scorer",
    "Side",
    "simulate",
]

# Each name is loaded on first use, or every process that needs one module would wait for all.
_MODULE_OF = {
    "InvalidInput": "errors",
    "Market": "market.market",
    "Pairs": "policies.pairs",
    "Policy": "policies.base",
    "Ranker": "policies.ranker",
    "RejectedPlan": "errors",
    "RequiteError": "errors",
    "Result": "simulation.results",
    "Results": "simulation.results",
    "Run": "market.run",
    "Scorer": "night.scorer",
    "Side": "policies.pairs",
    "simulate": "simulation.compare",
}

if not TYPE_CHECKING:  # or a type checker would accept any name

    def __getattr__(name: str) -> Any:
        if name not in _MODULE_OF:
            raise AttributeError(f"module 'requite' has no attribute {name!r}")
        return getattr(importlib.import_module(f"requite.{_MODULE_OF[name]}"), name)

    def __dir__() -> list[str]:
        return __all__
