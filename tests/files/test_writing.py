import csv
import gzip
import itertools
import tempfile
from dataclasses import replace
from datetime import UTC, datetime
from pathlib import Path

import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st

from requite.files.escape import escape, unescape
from requite.files.folder import Blocks, Decisions, MarketFolder
from requite.files.reader import read_market
from requite.files.writer import write_market
from requite.model.profile import Profile
from requite.model.promotions import Boosts
from requite.model.settings import MarketSettings, PolicyChoice
from requite.model.state import Potentials
from tests.files.folders import CLEAN, assert_same, write

_AWKWARD = st.text("=+-@'\" ,;aNAé\u03010", min_size=1, max_size=4)
_LABELS = _AWKWARD.filter(str.strip) | st.sampled_from(["NULL", "nan", "{a}", "['a']", "a,b"])
_PROFILES = st.builds(
    Profile,
    gender=_LABELS,
    seeking=st.lists(_LABELS, min_size=1, max_size=2),
    race=st.none() | _LABELS,
    age=st.none() | st.floats(18, 150),
    max_distance_km=st.none() | st.floats(0, 100_000),
    batch_size=st.none() | st.integers(1, 100),
    sees_likes=st.booleans(),
    paused=st.none() | st.booleans(),
    card=st.none() | st.dictionaries(_AWKWARD, st.sampled_from(["a\r\nb", "=1", -2, 0.1, None])),
)
_CHANCES = st.floats(0, 1, width=32) | st.just(np.nan)
_TIMES = st.none() | st.datetimes(*map(datetime.fromisoformat, ("1971-01-01", "2100-01-01")))


@st.composite
def _folders(draw):
    profiles = draw(st.dictionaries(_AWKWARD, _PROFILES, max_size=4))

    def columns(pairs, *values):
        rows = [(*pair, *map(draw, values)) for pair in pairs if draw(st.booleans())]
        return zip(*rows, strict=True)

    arcs = list(itertools.permutations(range(len(profiles)), 2))
    swipes = Decisions.of(*columns(arcs, st.booleans(), _TIMES, st.booleans()))
    users = [(user,) for user in range(len(profiles))]
    return MarketFolder(
        profiles,
        MarketSettings(
            potentials=draw(st.sampled_from(["supplied", "preferences"])),
            initiators=draw(st.none() | _LABELS),
            timezone="Asia/Kolkata",
        ),
        policy=draw(st.none() | st.just(PolicyChoice(name="dht", options={"fill": False}))),
        potentials=Potentials.of(*columns([(a, b) for a, b in arcs if a < b], _CHANCES, _CHANCES)),
        evaluations=replace(swipes, is_super=swipes.is_super & swipes.liked),
        boosts=Boosts.of(*columns(users, st.integers(1, 1000), st.floats(1.125, 10, width=32))),
        blocks=Blocks.of(*columns(arcs, st.booleans())),
        answers=Decisions.of(*columns(arcs, st.booleans())),
    )


@settings(derandomize=True, max_examples=80, deadline=None, database=None)
@given(_folders(), st.sampled_from(["csv", "parquet"]), st.sampled_from([None, 2]))
def test_writing_then_reading_is_the_identity_and_leaves_no_formula(folder, format, rows_per_file):
    with tempfile.TemporaryDirectory() as path:
        write_market(folder, path, format=format, rows_per_file=rows_per_file)
        assert_same(read_market(path), folder)
        for file in Path(path).rglob("*.csv"):
            rows = csv.reader(file.read_text("utf-8").splitlines())
            assert not [cell for row in rows for cell in row if cell.lstrip()[:1] in tuple("=+-@")]


def test_every_short_text_survives_the_escape():
    for length in range(1, 7):
        for text in map("".join, itertools.product("' =a", repeat=length)):
            assert unescape(escape(text)) == text


def test_only_dangerous_text_is_escaped():
    texts = ["007", "O'Neil", "'tis", "=1+1", "'=1", "a "]
    assert list(map(escape, texts)) == ["007", "O'Neil", "'tis", "'=1+1", "''=1", "'a '"]


def test_writing_over_a_market_leaves_nothing_of_it(tmp_path):
    old = CLEAN | {"market.json": '{"seed": 5}', "blocks.csv": gzip.compress(b"stale")}
    new = MarketFolder(
        {"a": Profile(gender="w", seeking=["m"], latitude=-1.5, longitude=-2)},
        MarketSettings(potentials="preferences"),
    )
    write_market(new, write(tmp_path, old))
    assert_same(read_market(tmp_path), new)


def test_writing_in_another_form_leaves_no_part_of_the_old_one(tmp_path):
    market = read_market(write(tmp_path, CLEAN | {"users_2024-01-01.csv": "an old copy"}))

    def files_after(**form):
        write_market(market, tmp_path, **form)
        assert_same(read_market(tmp_path), market)
        return sorted(path.relative_to(tmp_path).as_posix() for path in tmp_path.rglob("*"))

    assert "users/part-00002.parquet" in files_after(format="parquet", rows_per_file=1)
    assert [name for name in files_after(rows_per_file=2) if "users" in name] == [
        *("users", "users/part-00000.csv", "users/part-00001.csv", "users_2024-01-01.csv")
    ]
    assert files_after() == sorted([*CLEAN, "users_2024-01-01.csv"])


def test_the_settings_that_were_given(tmp_path):
    files = {"users.csv": CLEAN["users.csv"], "market.json": '{"batch_size": 3, "policy": "dh"}'}
    folder = read_market(write(tmp_path, files))
    assert (folder.given_settings, folder.policy.name) == ({"batch_size"}, "dh")
    assert folder.settings.potentials == "preferences"
    write_market(folder, tmp_path / "again")
    assert read_market(tmp_path / "again").given_settings == {"batch_size"}


def test_the_initial_state(tmp_path):
    past = (
        "user_id,profile_id,decision,at\n"
        "zoë,007,like,2024-03-14T04:00Z\n"  # the evening of the 13th in Chicago
        "007,NA,like,\n"
        "NA,007,like,2031-01-01\n"
    )
    files = CLEAN | {"evaluations.csv": past, "market.json": '{"timezone": "America/Chicago"}'}
    state = read_market(write(tmp_path, files)).state(datetime(2024, 3, 15, 12, tzinfo=UTC))
    assert state.evaluations.period.tolist() == [-(10**9), 0, -2]
    assert (state.backlog.viewer, state.backlog.profile, state.backlog.chance) == (0, 2, 0.25)
    assert state.activity.matches.tolist() == [1, 1, 0]
    assert (len(state.potentials), state.blocked.tolist()) == (0, [1 << 32 | 2])
