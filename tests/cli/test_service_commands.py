"""`import`, `export` and `simulate --api`, against the live service."""

import json
import uuid
from pathlib import Path

import pytest
from click.testing import CliRunner

from app.cli.main import main
from tests.town import Town, ok, refused

SHARED = Path(__file__).parents[3] / "shared" / "markets"


@pytest.fixture
def requite(service):
    def run(*arguments, fails=False, **settings):
        environment = service.environment(**settings)
        result = CliRunner().invoke(
            main, list(map(str, arguments)), env=environment, catch_exceptions=False
        )
        assert bool(result.exit_code) == fails, result.output
        return result.stderr if fails else result.stdout

    return run


def contents(folder):
    return {file.name: file.read_bytes() for file in folder.iterdir()}


def test_export_then_import_gives_the_same_market(requite, api, tmp_path):
    town = Town(api, "dht", batch_size=2, timezone="Asia/Tokyo")
    town.prefix = f"={town.prefix}"  # every id would run as a formula
    town.populate(4, 4)
    card = {"bio": 'line\u2028break, "quoted"\n', "tags": [1, None]}
    ok(api.patch(town.at("w0"), json={"card": card, "paused": True, "race": "@x", "age": 30.5}))
    own = {"attributes": {"speaks": ["=en", "pt"], "smokes": "no"}, "filters": {"smokes": ["no"]}}
    ok(api.patch(town.at("m3"), json={"birth_date": "1990-02-28", "hidden": True, **own}))
    town.match("w1", "m1")
    town.match("w1", "m2")
    ok(api.delete(town.at("m2", "matches", "w1")))
    ok(town.evaluate("w2", "m0"))
    ok(town.evaluate("w3", "m0", "dislike", historical=True))
    ok(api.put(town.at("w3", "blocks", "m3")))

    def picture():
        parts = [(), ("potentials",), ("backlog",), ("matches",)]
        users = [
            ok(api.get(town.at(name, *part))) for name in town.women + town.men for part in parts
        ]
        return users, town.stats(), ok(api.get(town.route)), ok(api.get(f"{town.route}/policy"))

    before = picture()
    requite("export", town.name, tmp_path / "first")
    assert not any(
        line.startswith(b"=") for line in contents(tmp_path / "first")["users.csv"].splitlines()
    )
    ok(api.delete(town.route))
    for _ in range(2):
        requite("import", town.name, tmp_path / "first")
        assert picture() == before
    requite("export", town.name, tmp_path / "parts", "--format", "parquet", "--rows-per-file", "2")
    ok(api.delete(town.route))
    requite("import", town.name, tmp_path / "parts")
    assert (tmp_path / "parts/users/part-00001.parquet").exists()
    requite("export", town.name, tmp_path / "second")
    assert contents(tmp_path / "second") == contents(tmp_path / "first")


def test_a_bad_import_changes_nothing(requite, api, town, tmp_path):
    name, new = f"{town.prefix}new", f"{town.id('new')},woman,man"
    (tmp_path / "users.csv").write_text(
        f"id,gender,seeking,age\n{new},30\n{town.id('kid')},man,woman,17\n"
    )
    assert "line 3" in requite("import", name, tmp_path, fails=True)
    (tmp_path / "users.csv").write_text(f"id,gender,seeking\n{new}\n{town.id('m0')},man,woman\n")
    assert "another market" in requite("import", name, tmp_path, fails=True)
    assert "REQUITE_ADMIN_KEY" in requite("import", name, tmp_path, fails=True, admin_key="guess")
    refused(api.get(f"/admin/markets/{name}"), 404)
    refused(api.get(town.at("new")), 404)
    assert "no market" in requite("export", name, tmp_path / "out", fails=True)


def test_import_keeps_the_settings_that_the_folder_does_not_name(requite, api, tmp_path):
    town = Town(api, "naive", batch_size=5)
    (tmp_path / "users.csv").write_text(f"id,gender,seeking\n{uuid.uuid4()},woman,man\n")
    (tmp_path / "market.json").write_text('{"seed": 9}')
    requite("import", town.name, tmp_path)
    assert {"batch_size": 5, "seed": 9, "plan_at": None}.items() <= ok(api.get(town.route)).items()
    assert ok(api.get(f"{town.route}/policy"))["name"] == "naive"


@pytest.mark.parametrize(
    "flags",
    [
        "--policy dh-int --hide-horizon --stop-halfway 0.3 --like-everyone 0.1",
        pytest.param(
            "--policy dht --initiators woman --history signaling", marks=pytest.mark.drill
        ),
        "--policy dh-plus --periods 4 --open --mean-stay 6 --noise 0.5",
        pytest.param(
            "--policy greedy --unknown-chances --gamma estimated", marks=pytest.mark.drill
        ),
        "--policy dh-int --periods 3 --stop-halfway 0.5 preferences",
        "--policy dh-int --live --periods 7 --present 0.8 --waves 3 --skim 4 1.5 --inbox 0.5",
        *(
            pytest.param(
                f"--live --periods 7 --present 0.8 --waves 3 {flags}", marks=pytest.mark.drill
            )
            for flags in (
                "--policy recent --no-simultaneous --inbox 0.5 --order best_first --skim 2 1",
                "--policy dh-plus --initiators woman --inbox 1 --unknown-chances",
                "--policy tu --like-everyone 0.2 preferences",
            )
        ),
        pytest.param(
            "--policy dh-plus --live --periods 14 --stop-halfway 0.3 --like-everyone 0.1",
            marks=pytest.mark.drill,
        ),
    ],
)
def test_a_replay_over_http_equals_the_one_in_process(requite, api, tmp_path, flags):
    requite("generate", tmp_path, "--scale", 0.05, "--seed", 3)
    if flags.endswith("preferences"):
        (tmp_path / "market.json").write_text('{"potentials": "preferences", "max_potentials": 12}')
        next(tmp_path.glob("potentials.csv*")).unlink()
    command = (
        "simulate",
        tmp_path,
        "--seed",
        5,
        "--json",
        *flags.removesuffix("preferences").split(),
    )
    in_process = json.loads(requite(*command))
    assert in_process["results"][0]["matches"][0] > 10
    assert json.loads(requite(*command, "--api", api.url)) == in_process
    assert not any(m["name"].startswith("replay") for m in ok(api.get("/admin/markets"))["items"])


@pytest.mark.drill
@pytest.mark.skipif(not SHARED.exists(), reason="needs the speed-dating market")
def test_real_answers_replayed_find_every_mutual_pair(requite, api):
    flags = ("--policy", "dh-int", "--history", "none", "--periods", 14, "--api", api.url, "--json")
    printed = json.loads(requite("simulate", SHARED / "speed-dating", *flags))
    assert printed["results"][0]["matches"] == [452]
