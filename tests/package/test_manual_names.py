"""The reference is as the code would write it, and what the manual names exists."""

import importlib
import json
import re
import runpy
import shlex
from pathlib import Path

import click
import pytest

import requite
from app.api.application import create
from app.cli.main import COMMANDS
from app.config import Config
from app.services.experiments import ExperimentRequest
from requite.model.profile import Profile
from requite.model.settings import MarketSettings

ROOT = Path(__file__).parents[2]
DOCS = ROOT / "docs"
MANUAL = "\n".join(page.read_text("utf-8") for page in [ROOT / "README.md", *DOCS.glob("*.md")])


@pytest.fixture(scope="module")
def generator():
    return runpy.run_path(str(DOCS / "make_reference.py"))


def found(pattern):
    matches = set(re.findall(pattern, MANUAL.replace("\\\n", " "), re.M))
    assert matches
    return matches


def block(page, kind):
    return re.search(f"```{kind}\n(.*?)```", (DOCS / page).read_text("utf-8"), re.S)[1]


def command(name):
    return importlib.import_module(f"app.cli.{COMMANDS[name][0]}").command


def test_the_reference_is_not_stale(generator):
    assert (DOCS / "reference.md").read_text("utf-8") == generator["page"](), "run `make docs`"


@pytest.mark.parametrize("model", [Config, MarketSettings])
def test_every_setting_is_described(generator, model):
    fields = generator["fields_of"](model)
    assert [name for name, field in fields.items() if not field.get("description")] == []


def test_the_commands_parse():
    for line in found(r"^requite (.*)"):
        name, *arguments = shlex.split(line, comments=True)
        command(name).make_parser(click.Context(command(name))).parse_args(arguments)


def test_the_flags_in_tables_exist():
    flags = {flag for name in COMMANDS for one in command(name).params for flag in one.opts}
    for row in found(r"^\|.*`--.*"):
        assert set(re.findall(r"`(--[a-z-]+)", row)) <= flags


def test_the_variables_exist():
    assert {name.lower() for name in found(r"REQUITE_([A-Z_]+)")} <= Config.model_fields.keys()


def test_the_routes_exist():
    config = Config(
        database_url="postgresql://127.0.0.1/unused",
        redis_url="redis://127.0.0.1/0",
        admin_key="a" * 32,
        service_key="s" * 32,
    )
    paths = create(config).openapi()["paths"]
    routes = {(method.upper(), path) for path, methods in paths.items() for method in methods}
    assert found(r"`(GET|PUT|POST|PATCH|DELETE) (/[^`? ]*)") <= routes


def test_the_benchmarks_and_source_files_exist():
    sources = [
        str(path) for top in ("requite", "app", "tests") for path in ROOT.glob(f"{top}/**/*")
    ]
    for name in found(r"`([a-z_]+/[a-z_/]+\.(?:py|sql))`"):
        assert any(path.endswith(f"/{name}") for path in sources), name
    for name in found(r"benchmarks\.(\w+)"):
        assert (ROOT / "benchmarks" / f"{name}.py").exists()


def test_the_examples_of_data_are_valid(tmp_path):
    (tmp_path / "users.csv").write_text(block("files.md", "csv"), "utf-8")
    assert requite.Market.read(tmp_path).plan().shows > 0
    filters = json.loads(block("integrating.md", "json"))
    assert Profile(gender="woman", seeking=["man"], **filters).filters
    assert ExperimentRequest.model_validate_json(block("proving.md", "json")).blocks == 8
