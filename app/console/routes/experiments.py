"""Live experiments: their design, its simulation, and their result."""

from typing import Annotated

from fastapi import Query, Response

from app.api.schemas.common import MAX_NUMBER
from app.console import diagnosis, guard
from app.console.charts import Axis
from app.console.experiment_form import USUAL, ExperimentForm
from app.console.guard import Number
from app.console.visit import ACTOR, REFUSALS, Visit, go
from app.services import experiment_simulations, experiments, markets
from app.services.experiment_simulations import SimulationRequest
from requite.errors import RequiteError
from requite.experiments.wording import too_few_blocks
from requite.policies.registry import available

_A_PAGE = 20
_SIMULATIONS_LISTED = 5

Id = Annotated[int, Query(ge=0, le=MAX_NUMBER)]

router = guard.router()


@router.get("/experiments")
def list_experiments(visit: Visit, before: Id = MAX_NUMBER) -> Response:
    listed = experiments.latest(visit.backend, before, _A_PAGE + 1)
    simulations = experiment_simulations.latest(visit.backend, _SIMULATIONS_LISTED)
    return visit.page(
        "experiments/list",
        reports=listed[:_A_PAGE],
        more=len(listed) > _A_PAGE,
        simulations=[(one, SimulationRequest.model_validate(one.request)) for one in simulations],
    )


def _form_page(visit: Visit, form: ExperimentForm, problem: RequiteError | None = None) -> Response:
    return visit.page(
        "experiments/new",
        problem,
        form=form.refused(problem) if problem else form,
        markets=markets.list_all(visit.backend),
        under_way=experiments.under_way(visit.backend),
        policies=available(),
    )


@router.get("/new-experiment")
def new_experiment(visit: Visit, simulation: Id = 0) -> Response:
    """Filled in as that simulation was, if one is named."""
    values = experiment_simulations.get(visit.backend, simulation).request if simulation else USUAL
    return _form_page(visit, ExperimentForm.of(values))


def _start(visit: Visit, asked: SimulationRequest) -> Response:
    report = experiments.start(visit.backend, ACTOR, asked.experiment())
    return go(f"/console/experiments/{report.experiment.id}", "started")


@router.post("/new-experiment")
def simulate_or_start(visit: Visit) -> Response:
    form = ExperimentForm.of(USUAL).as_posted(visit.posted)
    try:
        if visit.field("action") == "start":
            return _start(visit, form.request())
        number = experiment_simulations.request(visit.backend, ACTOR, form.request()).id
    except REFUSALS as error:
        return _form_page(visit, form, error)
    return go(f"/console/experiment-simulations/{number}")


@router.get("/experiment-simulations/{number}")
def one_simulation(visit: Visit, number: Number) -> Response:
    simulation = experiment_simulations.get(visit.backend, number)
    return visit.page(
        "experiments/simulation",
        simulation=simulation,
        asked=SimulationRequest.model_validate(simulation.request),
        of_service=diagnosis.of_service(visit.backend),
    )


@router.post("/experiment-simulations/{number}")
def start_as_simulated(visit: Visit, number: Number) -> Response:
    values = experiment_simulations.get(visit.backend, number).request
    try:
        return _start(visit, SimulationRequest.model_validate(values))
    except REFUSALS as error:
        return _form_page(visit, ExperimentForm.of(values), error)


@router.get("/experiments/{number}")
def one_experiment(visit: Visit, number: Number) -> Response:
    report = experiments.get(visit.backend, number)
    experiment, result = report.experiment, report.result
    return visit.page(
        "experiments/result",
        report=report,
        is_hopeless=too_few_blocks(experiment.design, len(experiment.parts)) is not None,
        axis=Axis.covering([result.total_low or 0, result.total_high or 0], 0.01),
    )


@router.get("/experiments/{number}/stop")
def confirm_stop(visit: Visit, number: Number) -> Response:
    return visit.page("experiments/stop", report=experiments.get(visit.backend, number))


@router.post("/experiments/{number}/stop")
def stop(visit: Visit, number: Number) -> Response:
    status = experiments.stop(visit.backend, ACTOR, number).experiment.status
    return go(f"/console/experiments/{number}", "stopped" if status == "stopped" else "unchanged")
