import csv

import pyarrow.parquet as pq
import pytest

from requite.files.escape import unescape
from requite.files.reader import read_market
from tests.cli.commands import refusal, run
from tests.stack import ADMIN_KEY
from tests.town import Town, ok


@pytest.fixture
def played(api, monkeypatch):
    """Two periods, of which the second is in an experiment. Every id looks like a formula."""
    monkeypatch.setenv("REQUITE_URL", api.url)
    monkeypatch.setenv("REQUITE_ADMIN_KEY", ADMIN_KEY)
    town = Town(api, batch_size=1)
    town.prefix = f"={town.prefix}"
    town.populate(3, 3).run()
    (town.liked,) = town.sees("w0")
    ok(town.evaluate("w0", town.liked))
    design = {"markets": [town.name], "arms": ["recent"] * 2, "periods": 14}
    town.experiment = ok(api.post("/admin/experiments", json=design))["id"]
    town.run()
    assert town.sees(town.liked) == ["w0"]
    ok(town.evaluate(town.liked, "w0"))
    town.stranger = min(set(town.men) - {*town.sees("w1"), town.liked})
    ok(town.evaluate("w1", town.stranger, "dislike"))
    return town


def rows_of(file):
    with file.open(newline="") as text:
        return list(csv.DictReader(text))


def test_the_period_in_which_an_experiment_is_stopped_stays_part_of_it(api, played, tmp_path):
    ok(api.delete(f"/admin/experiments/{played.experiment}"))
    played.run()
    run("export", played.name, tmp_path)
    periods = rows_of(tmp_path / "periods.csv")
    assert [row["experiment"] for row in periods] == ["", str(played.experiment), ""]


def test_an_export_says_what_was_shown_and_evaluated_under_which_policy(played, tmp_path):
    run("export", played.name, tmp_path)
    periods, shows = rows_of(tmp_path / "periods.csv"), rows_of(tmp_path / "shows.csv")
    assert [(row["policy"], row["experiment"], row["washout"]) for row in periods] == [
        ("greedy", "", ""),
        ("recent", str(played.experiment), "true"),
    ]
    assert all(row[end].startswith("'=") for row in shows for end in ("user_id", "profile_id"))
    assert sum(bool(row["place"]) for row in shows) == 6 + 2  # `recent` picks for who comes

    def told(row):
        ends = (unescape(row[end]).removeprefix(played.prefix) for end in ("user_id", "profile_id"))
        return row["policy"], *ends, row["decision"], row["matched"], bool(row["reason"])

    assert {told(row) for row in shows if row["decision"]} == {
        ("greedy", "w0", played.liked, "like", "false", True),
        ("recent", played.liked, "w0", "like", "true", True),
        ("recent", "w1", played.stranger, "dislike", "false", False),
    }
    assert [row["came"] for row in shows[:6]].count("true") == 1
    assert not [note for note in read_market(tmp_path).notes if "not read" in note]
    run("import", played.name, tmp_path)  # though the market is in an experiment

    run("export", played.name, tmp_path, "--format", "parquet", "--rows-per-file", 5)
    assert not list(tmp_path.glob("*.csv"))
    parts = [pq.read_table(part) for part in sorted((tmp_path / "shows").iterdir())]
    assert [len(part) for part in parts] == [5, 4]
    assert parts[0]["user_id"][0].as_py() == played.id("m0")
    assert not [note for note in read_market(tmp_path).notes if "not read" in note]

    (tmp_path / "shows.csv").write_text("the team's own\n")
    assert "shows.csv is not from an export" in refusal("export", played.name, tmp_path)
    assert "shows.csv was not read" in read_market(tmp_path).notes
