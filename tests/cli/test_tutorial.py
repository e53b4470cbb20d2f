"""The tutorial's commands, as a reader would paste them."""

import re
import shlex
import subprocess
import sys
from pathlib import Path

import pytest

from tests.town import ok

PAGE = (Path(__file__).parents[2] / "docs" / "tutorial.md").read_text()
BLOCKS = re.findall(r"```sh\n(.*?)```", PAGE, re.S)
SIMULATIONS = ("requite simulate", "requite experiment")


@pytest.mark.parametrize("whole", [False, pytest.param(True, marks=pytest.mark.drill)])
def test_it_leads_from_an_export_to_an_experiment(service, tmp_path, whole):
    python = shlex.quote(sys.executable)
    script = [f'python() {{ {python} "$@"; }}', f'requite() {{ {python} -P -m app "$@"; }}']
    script += [block for block in BLOCKS if whole or not any(s in block for s in SIMULATIONS)]
    try:
        done = subprocess.run(
            ["bash", "-ec", "\n".join(script)],
            cwd=tmp_path,
            env=service.environment() | {"no_proxy": "127.0.0.1"},
            capture_output=True,
            text=True,
            timeout=900,
        )
        assert done.returncode == 0, done.stderr
        assert "attribute.smokes (from smoking)" in done.stdout
        assert ok(service.api.get("/admin/markets/porto/stats"))["users"] == 400
        listed = ok(service.api.get("/admin/experiments"))["items"]
        newest = max(one["id"] for one in listed if one["markets"] == ["porto"])
        result = ok(service.api.get(f"/admin/experiments/{newest}"))
        assert (result["status"], result["effect"]) == ("running", None)
        if whole:
            assert re.search(r"ours.*%", done.stdout)
            assert "could detect" in " ".join(done.stdout.split())
    finally:
        service.api.delete("/admin/markets/porto")
