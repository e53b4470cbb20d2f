"""An experiment through crashes, missed nights and fallbacks."""

import os
from datetime import UTC, datetime, timedelta

import pytest

from app.jobs import schedule
from app.services import experiments, runs
from app.services.experiments import ExperimentRequest
from tests.town import Town, ok

pytestmark = pytest.mark.drill

PLUG_IN = """
import requite

class Fragile(requite.Ranker):
    name = "fragile"

    def score(self, pairs):
        raise RuntimeError("the model is away")
"""


def test_it_survives_restarts_missed_nights_and_a_plug_in_that_fails(stack, tmp_path, monkeypatch):
    (tmp_path / "fragile.py").write_text(PLUG_IN)
    (info := tmp_path / "fragile-1.dist-info").mkdir()
    (info / "METADATA").write_text("Name: fragile\nVersion: 1\n")
    (info / "entry_points.txt").write_text("[requite.policies]\nfragile = fragile:Fragile\n")
    monkeypatch.setenv("PYTHONPATH", str(tmp_path), prepend=os.pathsep)
    town = Town(stack.serve(), "random", plan_at="04:00").populate(6, 6)
    design = {"arms": ["dht", "fragile"], "periods": 4, "block_periods": 1, "washout_periods": 0}
    started = ok(town.api.post("/admin/experiments", json={"markets": [town.name], **design}))
    expected = [design["arms"][arm] for arm in started["assignments"][0]["arms"]]

    policies, worker = [], stack.start("worker")
    for night, woman in zip((2, 3, 9, 10, 11), town.women, strict=False):  # five are missed
        schedule.start_due_runs(stack.backend.db, datetime.now(UTC) + timedelta(days=night))
        if night == 9:
            for role in (worker, town.api.role):
                role.stop()
            worker, town.api = stack.start("worker"), stack.serve()
        policies.append(town.run()["policy"])
        kept = stack.sql("SELECT name FROM carries WHERE starts_with(name, 'policy/')")
        assert kept == [(f"policy/{policies[-1]}",)]  # so dht never resumes an old schedule
        town.match(woman, "m0")

    assert policies == [*expected, "random"]
    result = ok(town.api.get(f"/admin/experiments/{started['id']}"))
    assert result["status"] == "finished"
    assert [block["matches"] for block in result["blocks"]] == [1] * 4
    warnings = " ".join(result["warnings"])
    assert "In 2 of the periods of the second arm, a fallback" in warnings
    assert "far from a day long" in warnings


def test_runs_that_were_queued_before_a_start_or_a_stop(stack):
    town, backend = Town(stack.serve()).populate(2, 2), stack.backend
    first = town.ask_for_run()
    asked = ExperimentRequest(markets=[town.name], arms=["recent"] * 2, periods=14)
    id_ = experiments.start(backend, "a test", asked).experiment.id
    worker = stack.start("worker")
    assert town.published(first)["policy"] == "greedy"
    worker.stop()

    second = town.ask_for_run()
    assert runs.get(backend, second).policy.name == "recent"
    stack.sql("UPDATE runs SET status = 'failed', finished_at = now() WHERE id = %s", second)
    assert town.ask_for_run() == second
    assert runs.get(backend, second).policy.name == "recent"
    experiments.stop(backend, "a test", id_)
    stack.start("worker")
    assert town.published(second)["policy"] == "greedy"
