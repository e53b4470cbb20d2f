"""Experiments, and simulations of them."""

from datetime import datetime
from typing import Literal, Self

from pydantic import BaseModel, Field

from app.api.schemas.common import Page
from app.api.schemas.markets import Job
from app.services.experiments import Report
from app.store.experiments import Status
from requite.experiments.result import ExperimentResult
from requite.experiments.simulate import Prospect
from requite.model.settings import PolicyChoice


class Assignment(BaseModel):
    """One market's part in an experiment."""

    market: str
    first_period: int
    last_period: int
    arms: list[int] = Field(description="The arm of each of its blocks. 0 is the control.")
    periods_over: int


class Experiment(ExperimentResult):
    id: int
    status: Status = Field(
        description="It is finished once every market has had the run after its last period."
    )
    markets: list[str]
    arms: list[PolicyChoice]
    periods: int
    block_periods: int
    washout_periods: int
    seed: int
    assignments: list[Assignment]
    created_at: datetime
    ended_at: datetime | None

    @classmethod
    def of(cls, report: Report) -> Self:
        experiment = report.experiment
        assignments = [
            Assignment(
                market=part.market,
                first_period=part.first_period,
                last_period=part.last_period,
                arms=part.arms,
                periods_over=record.periods_over,
            )
            for part, record in zip(experiment.parts, report.records, strict=True)
        ]
        return cls(
            id=experiment.id,
            status=experiment.status,
            markets=[part.market for part in experiment.parts],
            assignments=assignments,
            created_at=experiment.created_at,
            ended_at=experiment.ended_at,
            **dict(experiment.design),
            **dict(report.result),
        )


class ExperimentPage(Page[Experiment]): ...


class ExperimentSimulation(Job):
    """Its `market` is the first of those that were asked for."""

    status: Literal["queued", "running", "done", "failed"]
    result: Prospect | None
