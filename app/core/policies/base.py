"""What every policy is: a model of its options, with a `plan` method."""

from abc import abstractmethod
from collections.abc import Callable
from typing import ClassVar

from app.core.fields import Checked
from app.core.plan import Carry, Plan
from app.core.settings import MarketSettings
from app.core.snapshot import Snapshot

Report = Callable[[Plan], None]


class Policy(Checked):
    """Fields are the policy's options; the docstring's first line is shown to operators."""

    name: ClassVar[str]

    def refusal(self, settings: MarketSettings) -> str | None:
        """Why this policy cannot serve a market with these settings, if it cannot."""
        return None

    @abstractmethod
    def plan(self, snapshot: Snapshot, carry: Carry, report: Report | None = None) -> Plan:
        """Plan one period. The same arguments give the same plan, however long it takes.

        A slow policy passes usable plans to `report` on the way, and the last of them is
        published if it is stopped.
        """
