"""What can be checked of the image without Docker."""

import os
import re
import subprocess
import sys
from pathlib import Path

import pytest

from tests.stack import clean_environment
from tests.town import Town, ok

CHECKOUT = Path(__file__).parents[2]
DOCKERFILE = (CHECKOUT / "Dockerfile").read_text()


def test_the_user_is_a_number_other_than_roots():
    """Kubernetes's `runAsNonRoot` cannot check a name."""
    assert re.fullmatch(r"[1-9]\d*:[1-9]\d*", re.findall(r"^USER (.*)", DOCKERFILE, re.M)[-1])


def as_in_the_image(kernels):
    cpu = re.search(r"NUMBA_CPU_NAME=(\w+)", DOCKERFILE)[1]
    return {"NUMBA_CACHE_DIR": str(kernels), "NUMBA_CPU_NAME": cpu}


@pytest.fixture(scope="module")
def kernels(tmp_path_factory):
    folder = tmp_path_factory.mktemp("kernels")
    command = [sys.executable, "-m", "app", "compile"]
    subprocess.run(command, env=clean_environment() | as_in_the_image(folder), check=True)
    return folder


def kept(kernels):
    return {file.name for file in kernels.rglob("*.nbc")}


@pytest.mark.drill
def test_compile_reaches_every_loop(kernels):
    loops = {
        f"{file.stem}.{name}"
        for file in (CHECKOUT / "requite").rglob("*.py")
        for name in re.findall(r"^@compiled\ndef (\w+)", file.read_text(), re.M)
    }
    assert {name.rpartition("_")[0] for name in kept(kernels)} == loops


@pytest.mark.drill
def test_the_service_compiles_nothing_more(stack, kernels, monkeypatch):
    before = kept(kernels)
    for name, value in as_in_the_image(kernels).items():
        monkeypatch.setenv(name, value)
    stack.start("worker")
    api = stack.serve()
    choosy = {"age": 30, "attributes": {"smokes": "no"}, "filters": {"smokes": ["no"]}}
    names = [f"{side}{n}" for side in "wm" for n in range(12)]
    for town in (
        Town(api, "dh-int").populate(12, 12),
        Town(api, "dh-plus", horizon=5).populate(12, 12),
        Town(api, "dh-plus", potentials="preferences", max_potentials=8).join(*names, **choosy),
    ):
        for _ in range(2):
            assert town.run()["fallback"] is None
            for name in names:
                for profile in town.sees(name)[:1]:
                    ok(town.evaluate(name, profile))
        town.join("w-new", **choosy).batch("w-new")
    assert kept(kernels) == before != set()


@pytest.mark.drill
def test_kernels_that_cannot_be_written_are_used_all_the_same(kernels, tmp_path):
    for path in (kernels, *kernels.rglob("*")):
        path.chmod(path.stat().st_mode & 0o555)
    # Root could write regardless.
    unprivileged = ["setpriv", "--bounding-set=-dac_override"] if os.geteuid() == 0 else []
    environment = clean_environment() | as_in_the_image(kernels)
    environment |= {"NUMBA_DEBUG_CACHE": "1", "TMPDIR": str(tmp_path)}
    command = [*unprivileged, sys.executable, "-m", "app", "compile"]
    said = subprocess.check_output(command, env=environment, text=True)
    assert f"data loaded from '{tmp_path}" in said
    assert "data saved" not in said
    assert list(tmp_path.iterdir()) == []
