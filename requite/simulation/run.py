"""What one run of a simulation gives."""

from dataclasses import dataclass

from requite.simulation.period import SimulatedPeriod


@dataclass(frozen=True)
class SimulatedRun:
    """The totals leave out the warm-up."""

    periods: list[SimulatedPeriod]
    warm_up: int
    genders: list[str]
    share_matched: float  # of the users present after the warm-up, those with a match after it
    in_hand: float  # the live matches expected from one more period of nothing but answers

    @property
    def counted(self) -> list[SimulatedPeriod]:
        return self.periods[self.warm_up :]

    @property
    def matches(self) -> int:
        return sum(period.matches for period in self.counted)

    @property
    def expected_matches(self) -> float:
        return sum(period.expected_matches for period in self.counted)

    @property
    def live_matches(self) -> int:
        return sum(period.live_matches for period in self.counted)

    @property
    def expected_live_matches(self) -> float:
        return sum(period.expected_live_matches for period in self.counted)

    @property
    def share_shown_leavers(self) -> float:
        seen = sum(int(period.evaluations.sum()) for period in self.counted)
        return sum(period.shows_of_leavers for period in self.counted) / max(seen, 1)
