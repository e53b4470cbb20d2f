"""What is published when a policy misbehaves in its process."""

import os
import time

import pytest

from app.config import Config
from app.jobs.solver_process import SolverJob
from app.jobs.solver_supervisor import SolverSupervisor, end_idle_process
from requite import Policy
from requite.model.plan import Carry, Plan, Shows, checked_bound
from requite.model.settings import MarketSettings
from requite.policies.registry import choice_of
from tests.markets import market


class Misbehaving(Policy):
    def __init__(self, how):
        self.how = how

    def plan(self, snapshot, carry, report):
        print("solvers write to standard output", flush=True)
        report(Plan(Shows.of(), objective=1))
        report(Plan(Shows.of(), objective=2))
        if self.how == "hangs":
            time.sleep(600)
        elif self.how == "dies":
            os._exit(7)
        elif self.how == "exhausts memory":
            bytearray(2**60)
        elif self.how == "misses a user":
            raise KeyError(snapshot.users.ids[1])
        elif self.how == "breaks a rule":
            return Plan(Shows.of([0], [1], [False]), objective=3)
        elif self.how == "overrates its plan":
            checked_bound(bound=2.9, objective=3)
        return Plan(Shows.of(), objective=3)


@pytest.fixture(autouse=True)
def _no_process_is_left():
    yield
    end_idle_process()


def job(how):
    return SolverJob(choice_of(Misbehaving(how)), MarketSettings(), market(2), Carry())


@pytest.mark.parametrize(
    ("how", "why"),
    [
        ("hangs", "deadline"),
        ("dies", "exit code 7"),
        ("exhausts memory", "Memory"),
        ("misses a user", "KeyError: <a user>"),
        ("breaks a rule", "rejected: it shows a pair that is closed"),
        ("overrates its plan", "an upper bound of only 2.9"),
    ],
)
def test_the_best_plan_so_far_survives(how, why):
    with SolverSupervisor(Config(solver_seconds=8 if how == "hangs" else 120)) as solver:
        plan, trouble = solver.plan(job(how))
    assert plan.objective == 2
    assert why in trouble


def test_a_policy_that_behaves_has_the_last_word():
    with SolverSupervisor(Config()) as solver:
        plan, trouble = solver.plan(job("not"))
    assert (plan.objective, trouble) == (3, None)
