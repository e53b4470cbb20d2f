"""Super likes, boosts and bans in a folder."""

import pytest

import requite
from requite.files.reader import read_market
from tests.cli.commands import run
from tests.files.folders import write
from tests.stack import ADMIN_KEY
from tests.town import Town, ok

USERS = {"users.csv": "id,gender,seeking,banned\na,f,f,\nb,f,f,\nc,f,f,yes\n"}
SWIPES = "user_id,profile_id,decision,super\n"


@pytest.mark.parametrize(
    ("name", "rows", "words"),
    [
        ("evaluations.csv", SWIPES + "a,b,dislike,true\n", "column super: only a like"),
        ("evaluations.csv", SWIPES + "a,b,like,rose\n", "column super: 'rose' is neither"),
        ("boosts.csv", "user_id,factor\na,1\n", "column factor: '1'.*greater than 1"),
        ("boosts.csv", "user_id,factor\na,\n", "column factor"),
        ("boosts.csv", "user_id,factor,periods\na,2,1.5\n", "column periods"),
        ("boosts.csv", "user_id,factor\nx,2\n", "column user_id"),
        ("boosts.csv", "user_id,factor\na,2\na,3\n", "another boost"),
    ],
)
def test_a_bad_row_is_refused_with_its_column(tmp_path, name, rows, words):
    with pytest.raises(requite.InvalidInput, match=words):
        read_market(write(tmp_path, USERS | {name: rows}))


def test_a_column_banned_that_is_mapped_to_hidden_bans_nobody(tmp_path):
    write(tmp_path, USERS)
    assert read_market(tmp_path).profiles["c"].banned
    mapped = read_market(tmp_path, columns={"hidden": "banned"}).profiles["c"]
    assert (mapped.hidden, mapped.banned) == (True, None)


def test_they_go_from_a_market_through_a_folder_into_the_service_and_back(
    api, tmp_path, monkeypatch
):
    monkeypatch.setenv("REQUITE_URL", api.url)
    monkeypatch.setenv("REQUITE_ADMIN_KEY", ADMIN_KEY)
    town, market = Town(api), requite.Market()
    a, b = map(town.id, "ab")
    market.add_users([{"id": id_, "gender": "f", "seeking": "f"} for id_ in (a, b)])
    market.boost(b, 1.1, periods=4)
    for _ in range(2):
        market.plan()
    market.evaluate([{"user_id": a, "profile_id": b, "decision": "like", "super": True}])
    market.write(tmp_path / "in")
    run("import", town.name, tmp_path / "in")
    boost = ok(api.get(town.at("b", "boost")))
    assert (boost["factor"], boost["last_period"]) == (1.1, 3)
    town.run()
    assert town.batch("b")["profiles"][0]["super_like"]
    run("export", town.name, tmp_path / "out")
    for table in ("boosts.csv", "evaluations.csv"):
        assert (tmp_path / "out" / table).read_text() == (tmp_path / "in" / table).read_text()
