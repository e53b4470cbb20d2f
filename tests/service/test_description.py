"""The OpenAPI description: it only grows, and the service keeps to it."""

import copy
import json
import subprocess
import sys
from pathlib import Path

import pytest

from app.api import generators
from tests.stack import ADMIN_KEY
from tests.town import Town, ok

RELEASED = json.loads(Path(__file__).with_name("released_openapi.json").read_text())
PROSE = {"description", "summary", "title", "examples", "info"}
LOOSER = {"maximum": max, "maxLength": max, "maxItems": max, "minimum": min, "minLength": min}
LIMITS = {
    *LOOSER,
    "minItems",
    "exclusiveMinimum",
    "exclusiveMaximum",
    "pattern",
    "enum",
    "required",
}


def breaks(old, new, at=""):
    """Where `new` takes something away from `old`, or asks more of a caller."""
    if isinstance(old, dict) and isinstance(new, dict):
        names_fields = at.endswith("/properties")
        for name, value in old.items():
            if name not in new:
                yield from [] if name in PROSE and not names_fields else [f"{at}/{name} is gone"]
            elif names_fields or name not in PROSE:
                yield from breaks(value, new[name], f"{at}/{name}")
        added = set() if names_fields else (new.keys() - old.keys()) & LIMITS
        yield from (f"{at}/{name} is a new limit" for name in added)
        if old.get("additionalProperties") is False:  # the schemas of requests
            needed = set(new.get("required", ())) - set(old.get("required", ()))
            yield from (f"{at} now requires {name}" for name in needed)
    elif isinstance(old, list) and isinstance(new, list):
        for item in old:
            if all(any(breaks(item, other, at)) for other in new):
                yield f"{at} has lost {item}"
        if at.endswith("/parameters"):
            known = {item["name"] for item in old}
            fresh = (item for item in new if item["name"] not in known and item.get("required"))
            yield from (f"{at} now requires {item['name']}" for item in fresh)
    elif old != new and not ((pick := LOOSER.get(at.rpartition("/")[2])) and pick(old, new) == new):
        yield f"{at} was {old!r} and is {new!r}"


def test_the_description_only_grows(api):
    released = copy.deepcopy(RELEASED)
    generators.accommodate(released)  # which rewords it, and changes no meaning
    live = ok(api.get("/openapi.json"))
    assert list(breaks(released, live)) == []
    for name, schema in RELEASED["components"]["schemas"].items():
        for field, before in schema.get("properties", {}).items():
            now = _schema(live, name)["properties"][field]
            if "default" in before and "default" not in now:
                assert f"Default: `{json.dumps(before['default'])}`" in now["description"]


def _schema(document, name):
    return document["components"]["schemas"][name]


@pytest.mark.parametrize(
    "damage",
    [
        lambda d: d["paths"].pop("/matches"),
        lambda d: d["paths"]["/evaluations"]["post"]["responses"].pop("200"),
        lambda d: d["paths"]["/evaluations"]["post"]["security"].pop(0),
        lambda d: _schema(d, "Batch")["properties"]["status"]["enum"].remove("done"),
        lambda d: _schema(d, "PolicyDescription")["properties"].pop("description"),
        lambda d: _schema(d, "UserInput")["required"].append("age"),
        lambda d: _schema(d, "Move")["properties"]["market"].update(maxLength=5),
    ],
)
def test_the_check_notices_damage(damage):
    damaged = copy.deepcopy(RELEASED)
    damage(damaged)
    assert list(breaks(RELEASED, damaged))


def test_every_request_body_has_an_example(api):
    document = ok(api.get("/openapi.json"))
    for operation in (op for item in document["paths"].values() for op in item.values()):
        if body := operation.get("requestBody"):
            schema = body["content"]["application/json"]["schema"]
            name = schema.get("items", schema)["$ref"].rpartition("/")[2]
            assert _schema(document, name)["examples"], operation["operationId"]


@pytest.mark.parametrize(
    ("phases", "examples"),
    [
        ("examples,fuzzing", 5),
        pytest.param("examples,coverage,fuzzing", 50, marks=pytest.mark.drill),
    ],
)
def test_schemathesis_finds_no_500_and_nothing_off_the_schema(stack, phases, examples):
    api = stack.serve()
    town = Town(api, name="houston")  # the description's examples name these
    town.prefix = ""
    ok(town.join("u17", "u42").supply(("u17", "u42")))
    checks = "not_a_server_error,status_code_conformance,content_type_conformance"
    command = [
        *(Path(sys.executable).with_name("schemathesis"), "run", f"{api.url}/openapi.json"),
        *("--header", f"Authorization: Bearer {ADMIN_KEY}", "--phases", phases),
        *("--checks", f"{checks},response_schema_conformance", "--max-examples", str(examples)),
        *("--generation-deterministic", "--suppress-health-check", "all", "--no-color"),
    ]
    done = subprocess.run(command, cwd=stack.folder, capture_output=True, text=True, timeout=1800)
    assert done.returncode == 0, done.stdout[-6000:] + done.stderr
