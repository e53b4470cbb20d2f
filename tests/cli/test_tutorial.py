"""The tutorial's commands, as a reader would paste them, and what it says that they show."""

import re
import shlex
import subprocess
import sys
from pathlib import Path

import httpx
import pytest

from tests.console.browsing import Operator
from tests.town import ok

PAGE = (Path(__file__).parents[2] / "docs" / "tutorial.md").read_text()
EXPORT, CHECK, COMPARE, DESIGN, START, FIRST_DAY = re.findall(r"```sh\n(.*?)```", PAGE, re.S)


def pasted(folder, *blocks, environment=None):
    """What the blocks print, on one line."""
    python = shlex.quote(sys.executable)
    script = [f'python() {{ {python} "$@"; }}', f'requite() {{ {python} -P -m app "$@"; }}']
    done = subprocess.run(
        ["bash", "-ec", "\n".join([*script, *blocks])],
        cwd=folder,
        env=environment,
        capture_output=True,
        text=True,
        timeout=900,
    )
    assert done.returncode == 0, done.stderr
    return " ".join(done.stdout.split())


def percent(pattern, text):
    return float(re.search(pattern + r" \+?([\d.]+)%", text)[1])


def test_the_export_passes_the_check(tmp_path):
    printed = pasted(tmp_path, EXPORT, CHECK)
    assert "attribute.smokes (from smoking)" in printed
    assert "0 of 800 users" in printed


@pytest.mark.drill
def test_the_simulations_show_what_it_says(tmp_path):
    printed = pasted(tmp_path, EXPORT, CHECK, COMPARE, DESIGN)
    for rival in ("recent", "ours"):
        assert percent(rf"dh-plus is better than {rival}: .*?interval:", printed) > 10
    assert percent("dh-plus is better than recent: it makes", printed) == pytest.approx(60, abs=15)
    true_gain = percent("the true gain of dh-plus over recent is", printed)
    assert true_gain == pytest.approx(25, abs=7)
    assert true_gain > 1.25 * percent("could detect is about", printed)
    assert "which would show" in printed


@pytest.mark.drill
def test_it_leads_to_an_experiment_and_the_page_of_outcomes(service, tmp_path):
    api, environment = service.api, service.environment() | {"no_proxy": "127.0.0.1"}
    try:
        printed = pasted(tmp_path, EXPORT, CHECK, START, FIRST_DAY, environment=environment)
        assert percent("could detect a gain in all matches of about", printed) < 20
        stats = ok(api.get("/admin/markets/porto/stats"))
        assert (stats["users"], stats["period"]) == (800, 1)
        assert stats["likes"] + stats["dislikes"] == 800 * (40 + 3)  # the export, and a batch each
        listed = ok(api.get("/admin/experiments"))["items"]
        newest = max(one["id"] for one in listed if one["markets"] == ["porto"])
        result = ok(api.get(f"/admin/experiments/{newest}"))
        assert (result["status"], result["effect"]) == ("running", None)

        address = re.search(r"Open (\S+) and log in", printed)[1]
        with httpx.Client(base_url=api.url, trust_env=False) as client:
            page = Operator(client).read(address)
        assert all(words in page for words in ("Shown to nobody", "Made a match", "smokes"))
    finally:
        api.delete("/admin/markets/porto")
