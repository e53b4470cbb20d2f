"""The oldest versions that `pyproject.toml` allows, installed together from the package index."""

import os
import subprocess
import sys
import tomllib
from pathlib import Path

import pytest
from packaging.requirements import Requirement

from tests.stack import clean_environment

CHECKOUT = Path(__file__).parents[2]
PROJECT = tomllib.loads((CHECKOUT / "pyproject.toml").read_text())["project"]
NEEDED = [*PROJECT["dependencies"], *PROJECT["optional-dependencies"]["embedded"]]
WITHOUT_A_FLOOR = {"tzdata"}  # it holds no code
TOOLS = ["hypothesis", "playwright", "polars", "pytest", "standardwebhooks"]
# Between them they use every dependency, and start every role.
TESTS = [
    "tests/cli/test_doctor.py",
    "tests/cli/test_study.py",
    "tests/console/test_login.py",
    "tests/console/test_forms.py",
    "tests/files/test_warehouses.py",
    "tests/reliability/test_host_defaults.py",
    "tests/reliability/test_webhook.py",
    "tests/service/test_access.py",
    "tests/service/test_keys.py",
    "tests/service/test_observability.py",
    "tests/service/test_preferences.py",
    "tests/store/test_migrations.py",
]


def floors():
    return {
        requirement.name: limit.version
        for requirement in map(Requirement, NEEDED)
        for limit in requirement.specifier
        if limit.operator == ">="
    }


def test_every_dependency_has_a_floor():
    assert {Requirement(line).name for line in NEEDED} - set(floors()) == WITHOUT_A_FLOOR


@pytest.mark.drill
def test_it_works_on_the_floors(tmp_path):
    pins, python = tmp_path / "floors.txt", tmp_path / "venv" / "bin" / "python"
    pins.write_text("".join(f"{name}=={version}\n" for name, version in floors().items()))
    subprocess.run([sys.executable, "-m", "venv", tmp_path / "venv"], check=True)
    install = ["install", "--quiet", "--constraint", pins, "--editable", ".[embedded]", *TOOLS]
    subprocess.run([python, "-m", "pip", *install], cwd=CHECKOUT, check=True)

    # Old versions call what the newest of their own dependencies deprecate.
    options = ["-q", "-W", "ignore::DeprecationWarning", f"--basetemp={tmp_path / 'tests'}"]
    environment = clean_environment() | {
        "NUMBA_CACHE_DIR": str(tmp_path / "kernels"),  # or it would replace the checkout's
        "PATH": f"{python.parent}{os.pathsep}{os.environ['PATH']}",
    }
    command = [python, "-m", "pytest", *options, *TESTS]
    done = subprocess.run(command, cwd=CHECKOUT, env=environment, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout[-20_000:] + done.stderr
