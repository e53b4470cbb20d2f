"""Live experiments."""

from operator import attrgetter
from typing import Any

from app.api import guard
from app.api.call import Call
from app.api.credentials import Role
from app.api.routes.runs import JobId
from app.api.schemas.common import MAX_NUMBER, After, Limit, number_after, page
from app.api.schemas.experiments import Experiment, ExperimentPage, ExperimentSimulation
from app.services import experiment_simulations, experiments
from app.services.experiment_simulations import SimulationRequest
from app.services.experiments import ExperimentRequest

admin = guard.router(Role.ADMIN, "admin")
ROUTERS = [admin]

_PAGE = 50  # each is analysed as it is listed


@admin.post("/admin/experiments", status_code=201)
def start_experiment(call: Call, body: ExperimentRequest) -> Experiment:
    """Assign the markets' blocks to the two arms, from each market's next run to be queued."""
    return Experiment.of(experiments.start(call.backend, call.caller.name, body))


@admin.get("/admin/experiments", response_model=ExperimentPage)
def list_experiments(call: Call, after: After = "", limit: Limit = _PAGE) -> Any:
    """Newest first."""
    listed = experiments.latest(call.backend, number_after(after, MAX_NUMBER), limit + 1)
    return page([Experiment.of(report) for report in listed], limit, attrgetter("id"))


@admin.get("/admin/experiments/{id}")
def get_experiment(call: Call, experiment_id: JobId) -> Experiment:
    return Experiment.of(experiments.get(call.backend, experiment_id))


@admin.delete("/admin/experiments/{id}")
def stop_experiment(call: Call, experiment_id: JobId) -> Experiment:
    """Each market has its own policy again from its next run. The result so far is kept."""
    return Experiment.of(experiments.stop(call.backend, call.caller.name, experiment_id))


@admin.post("/admin/experiment-simulations", status_code=202, response_model=ExperimentSimulation)
def simulate_experiment(call: Call, body: SimulationRequest) -> Any:
    """Have a worker find the smallest gain that a design could detect, and its bias."""
    return experiment_simulations.request(call.backend, call.caller.name, body)


@admin.get("/admin/experiment-simulations/{id}", response_model=ExperimentSimulation)
def get_experiment_simulation(call: Call, simulation_id: JobId) -> Any:
    return experiment_simulations.get(call.backend, simulation_id)
