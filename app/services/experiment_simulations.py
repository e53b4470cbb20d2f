"""Simulating an experiment from its markets' present users and pairs, which are only read."""

from typing import Annotated, Any

from pydantic import Field

from app.jobs.leases import Lease
from app.services import audit, lone_jobs
from app.services.backend import Backend
from app.services.experiments import ExperimentRequest, lock_markets
from app.services.planning import read_prepared
from app.store import experiment_simulations
from app.store.experiment_simulations import Simulation
from app.store.jobs import JobKind
from requite.errors import InvalidInput, NotFound
from requite.experiments.simulate import DEFAULT_RUNS, simulate_design
from requite.model.fields import Numeric, Seed
from requite.model.state import State
from requite.simulation.lasting_market import fresh_start
from requite.simulation.loop import Tick


class SimulationRequest(ExperimentRequest):
    runs: Annotated[int, Field(ge=1, le=30), Numeric] = DEFAULT_RUNS
    seed: Seed = Field(0, description="Of the simulated people's draws.")

    @property
    def has_seed(self) -> bool:
        return "seed" in self.model_fields_set

    def given(self) -> dict[str, Any]:
        """Without the default seed, which must never pass for the choice of an assignment."""
        return self.model_dump(exclude=None if self.has_seed else {"seed"})

    def experiment(self) -> ExperimentRequest:
        given = {name: value for name, value in self.given().items() if name != "runs"}
        return ExperimentRequest.model_validate(given)


def request(backend: Backend, actor: str, asked: SimulationRequest) -> Simulation:
    asked.assign(len(asked.markets))  # which refuses too many blocks
    values, detail = asked.given(), asked.model_dump(exclude={"markets"})
    with audit.change(backend, actor, "simulate experiment", asked.markets, detail) as connection:
        first, *_ = lock_markets(connection, asked)
        id_ = experiment_simulations.create(connection, first.key, values)
        simulation = experiment_simulations.get(connection, id_)
    backend.dispatcher.send(JobKind.SIMULATION, id_)
    return simulation


def get(backend: Backend, id_: int) -> Simulation:
    with backend.db.transaction() as connection:
        return experiment_simulations.get(connection, id_)


def latest(backend: Backend, limit: int) -> list[Simulation]:
    with backend.db.transaction() as connection:
        return experiment_simulations.latest(connection, limit)


def execute(backend: Backend, id_: int) -> None:
    advice = "ask for fewer runs, or export the markets and use `requite experiment`"
    lone_jobs.execute(backend, JobKind.SIMULATION, id_, _simulate, if_too_long=advice)


def _start(backend: Backend, name: str) -> State:
    try:
        market, prepared = read_prepared(backend, name)
    except NotFound as error:  # which would pass for the loss of the job itself
        raise InvalidInput(f"the market {name!r} has been deleted") from error
    return fresh_start(market.settings, prepared.snapshot)


def _simulate(backend: Backend, lease: Lease, tick: Tick) -> None:
    asked = SimulationRequest.model_validate(get(backend, lease.claim.id).request)
    starts = [_start(backend, name) for name in asked.markets]
    prospect = simulate_design(asked.design, starts, runs=asked.runs, tick=tick)
    with lease.transaction() as connection:
        lease.finish(connection, "done")
        experiment_simulations.set_result(connection, lease.claim.id, prospect.model_dump())
