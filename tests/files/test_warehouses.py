"""Parquet, shards, and the forms that databases and pandas write."""

import gzip
import uuid
from datetime import date, datetime
from decimal import Decimal

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest

import requite
from requite.errors import InvalidInput
from requite.files.reader import read_market
from tests.files.folders import CLEAN, COUPLE, assert_same, parquet, write

TRIO = {"users.csv": "id,gender,seeking\n1,x,x\n2,x,x\n3,x,x\n"}


def read(path, files, **options):
    return read_market(write(path, files), **options)


def blocked(folder):
    pairs = zip(folder.blocks.user, folder.blocks.other, strict=True)
    return [(folder.ids[user], folder.ids[other]) for user, other in pairs]


@pytest.mark.parametrize("library", ["pandas", "polars"])
def test_parquet_reads_as_the_csv_it_was_made_from(tmp_path, library):
    clean = read(tmp_path / "csv", CLEAN)
    for name in CLEAN:
        source, target = tmp_path / "csv" / name, (tmp_path / name).with_suffix(".parquet")
        as_text = {"profile_id": str} if name == "evaluations.csv" else None  # 007 is not 7
        if library == "pandas":
            frame = pd.read_csv(source, dtype=as_text, keep_default_na=False, na_values=[""])
            frame.to_parquet(target)
        else:
            frame = pl.read_csv(source, try_parse_dates=True, schema_overrides=as_text)
            frame.write_parquet(target)
    assert_same(read_market(tmp_path), clean)


@pytest.mark.parametrize(
    ("ids", "options"),
    [
        (pa.array([1, 2], pa.uint8()), {}),
        (pa.array([1.0, 2.0]), {}),
        (pa.array([Decimal(1), Decimal(2)], pa.decimal128(38, 0)), {}),
        (pa.array([b"1", b"2"]), {}),
        (pa.array(["1", "2"]).dictionary_encode(), {}),
        (pa.array(["1", "2"], pa.string_view()), {}),
        (pa.array(["1", "2"]), {"use_dictionary": False, "column_encoding": "DELTA_BYTE_ARRAY"}),
    ],
    ids=lambda value: str(getattr(value, "type", "")),
)
def test_ids_of_any_type(tmp_path, ids, options):
    blocks = parquet({"user_id": ids, "other_id": ["3", "3"]}, row_group_size=1, **options)
    assert blocked(read(tmp_path, TRIO | {"blocks.parquet": blocks})) == [("1", "3"), ("2", "3")]


def test_parquets_other_types(tmp_path):
    one, other = uuid.UUID(int=1), uuid.UUID(int=2)
    users = {
        "id": pa.array([one.bytes, other.bytes], pa.uuid()),
        "gender": ["w", "m"],
        "seeking": [["m", "w"], ["w"]],
        "height_cm": pa.array([167.3, None], pa.float32()),
        "score": [Decimal("7.50"), None],
        "dob": [None, date(1990, 1, 1)],
        "paused": [True, None],
        "race": [None, None],
        "card": [{"name": "Ann", "tags": ["a"], "n": Decimal(2)}, None],
    }
    at = pa.array([datetime.fromisoformat("2024-07-01 12:00")], pa.timestamp("ns"))
    swipes = {"user_id": [str(one)], "profile_id": [str(other)], "decision": [True], "at": at}
    files = {"users.parquet": parquet(users), "evaluations.parquet": parquet(swipes)}
    folder = read(tmp_path, files | {"market.json": '{"timezone": "America/Chicago"}'})
    ann, bob = (folder.profiles[str(id_)] for id_ in (one, other))
    assert (ann.seeking, ann.height_cm, ann.score, ann.paused) == (["m", "w"], 167.3, 7.5, True)
    assert ann.card == {"name": "Ann", "tags": ["a"], "n": 2}
    assert (bob.birth_date, bob.height_cm, bob.card) == (date(1990, 1, 1), None, None)
    assert folder.evaluations.at == np.datetime64("2024-07-01T17:00")


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"user_b": ["2", "9"]}, "row 2, column user_b: '9' is an unknown user"),
        ({"user_b": ["2", None]}, "row 2, column user_b: may not be empty"),
        ({"a_likes_b": [float("nan"), 25.0]}, "row 2, column a_likes_b: '25' is not a chance"),
        ({"a_likes_b": [None, True]}, "row 2, column a_likes_b: 'true' is not a number"),
    ],
)
def test_a_bad_row_of_parquet(tmp_path, changes, message):
    pairs = parquet({"user_a": ["1", "1"], "user_b": ["2", "3"]} | changes, row_group_size=1)
    with pytest.raises(InvalidInput, match=f"potentials.parquet, {message}"):
        read(tmp_path, TRIO | {"potentials.parquet": pairs})


@pytest.mark.parametrize(
    "names",
    [
        ("blocks.csv", "blocks_2.csv"),
        ("blocks000000000000.csv.gz", "blocks000000000001.csv.gz"),
        ("blocks_0_0_0.snappy.parquet", "blocks_0_1_0.snappy.parquet"),
        ("blocks-00000-of-00002.parquet", "blocks-00001-of-00002.csv"),
        ("blocks/part-0-c000.snappy.parquet", "blocks/day=2/0000_part_00"),
        ("Blocks.parquet/a.parquet", "Blocks.parquet/b.parquet"),
    ],
)
def test_shards_are_one_table(tmp_path, names):
    def shard(name, user):
        if name.endswith("parquet"):
            return parquet({"other_id": [3], "user_id": [user]})
        text = f"user_id,other_id\n{user},3\n".encode()
        return gzip.compress(text) if name.endswith("gz") else text

    files = {name: shard(name, user) for user, name in enumerate(names, 1)}
    litter = {"blocks/_SUCCESS": "", "blocks/part-9.csv": ""}
    assert blocked(read(tmp_path, TRIO | files | litter)) == [("1", "3"), ("2", "3")]


def test_a_bad_row_is_found_in_its_own_shard(tmp_path):
    files = {
        "users/2.csv": "id,gender,seeking,age\n1,x,x,30\n2,x,x,30\n",
        "users/10.csv": "ID;gender;seeking\n3;x;x\n\n2;x;x\n",
    }
    assert read(tmp_path, files, skip_invalid=True).notes == (
        "users/10.csv, line 4, column ID: '2' is a duplicate of line 3 of users/2.csv",
        "users: skipped 1 bad row",
        "users/10.csv has no column age, which other parts have",
    )


@pytest.mark.parametrize(
    "cell",
    [
        "man|non binary",
        '{man,"non binary"}',  # Postgres
        "man,non binary",  # MySQL's SET
        '["man","non binary"]',
        '[\n  "man",\n  "non binary"\n]',  # Snowflake
        "['man', 'non binary']",
        "['man' 'non binary']",  # NumPy
        "('man', 'non binary')",
        "[man, non binary]",
    ],
)
def test_lists(tmp_path, cell):
    text = 'id,gender,seeking\na,man,"{}"\nb,non binary,man\n'.format(cell.replace('"', '""'))
    folder = read(tmp_path, {"users.csv": text})
    assert (folder.profiles["a"].seeking, folder.notes) == (["man", "non binary"], ())


def test_a_gender_that_looks_like_a_list_stays_whole(tmp_path):
    text = 'id,gender,seeking\na,"Trans, female",(none)\nb,(none),"Trans, female"\n'
    a, b = read(tmp_path, {"users.csv": text}).profiles.values()
    assert (a.seeking, b.seeking) == (["(none)"], ["Trans, female"])


def test_an_id_that_became_a_float_unless_that_is_an_id_or_has_lost_digits(tmp_path):
    ids = ["1", "2", "2.0", "3.0", str(2**53)]
    files = {
        "users.csv": "id,gender,seeking\n" + "".join(f"{id_},x,x\n" for id_ in ids),
        "blocks.csv": f"user_id,other_id\n1.0,2.0\n2,3\n1,{2**53}.0\n",
    }
    folder = read(tmp_path, files, skip_invalid=True)
    assert blocked(folder) == [("1", "2.0"), ("2", "3.0")]
    assert "became a float" in folder.notes[0]
    assert "line 4, column other_id" in folder.notes[1]


def test_one_row_for_each_direction_and_percentages(tmp_path):
    rows = "user_a;user_b;a_likes_b\n2;1;60 %\n1;3;0,5\n1;2;12,5%\n2;1;0.6\n1;2;0.9\n"
    folder = read(tmp_path, TRIO | {"potentials.csv": rows}, skip_invalid=True)
    np.testing.assert_array_equal(folder.potentials.a_likes_b, np.float32([0.125, 0.5]))
    np.testing.assert_array_equal(folder.potentials.b_likes_a, np.float32([0.6, np.nan]))
    assert "line 6, column a_likes_b: a duplicate of line 4" in folder.notes[0]


@pytest.mark.parametrize(
    ("rows", "race"),
    [
        ('"a","x","x","5\'10\\" or \\\\ so",\\N', "5'10\" or \\ so"),  # MySQL
        ('"a","x","x","5\'10\\"",\\N', "5'10\""),
        ("a,x,x,one\\, two,\\\\N", "one, two"),  # Snowflake
        ('a,x,x,"C:\\",', "C:\\"),  # nobody's escape
        ('a,x,x,"a\\""b",', 'a\\"b'),
    ],
)
def test_backslashes(tmp_path, rows, race):
    text = f'id,gender,seeking,race,age\n{rows}\n"b","x","x",\\N,30\n'
    a, b = read(tmp_path, {"users.csv": text}).profiles.values()
    assert (a.race, a.age, b.race, b.age) == (race, None, None, 30)


@pytest.mark.parametrize("cell", ["NaT", "\\N", "0000-00-00 00:00:00"])
def test_words_for_no_time(tmp_path, cell):
    swipes = f"user_id,profile_id,decision,at\nann,bob,t,{cell}\n"
    assert np.isnat(read(tmp_path, COUPLE | {"evaluations.csv": swipes}).evaluations.at).all()


@pytest.mark.parametrize("written", ["{}", "{}.000000000"])
def test_decimals_lose_the_zeros_of_their_scale(tmp_path, written):
    ids = ["0", "100", str(10**28 + 1)]
    kind = pa.decimal128(38, 9)
    users = {
        "id": pa.array(map(Decimal, ids), kind),
        "gender": ["x"] * 3,
        "seeking": ["x"] * 3,
        "attribute.shoe": pa.array([Decimal("7.5"), Decimal(10), None], kind),
        "filter.shoe": pa.array([[Decimal(10)], None, None], pa.list_(kind)),
    }
    blocks = f"user_id,other_id\n{written.format(ids[0])},{written.format(ids[2])}\n"
    folder = read(tmp_path, {"users.parquet": parquet(users), "blocks.csv": blocks})
    first = folder.profiles["0"]
    assert (list(folder.profiles), blocked(folder)) == (ids, [(ids[0], ids[2])])
    assert (first.attributes, first.filters) == ({"shoe": "7.5"}, {"shoe": ["10"]})


def test_decimals_in_a_frame():
    market = requite.Market()
    market.add_users([{"id": Decimal("10.000"), "gender": "x", "seeking": "x"}])
    assert market.batches(["10", Decimal("10.0")]) == {"10": []}


def test_users_whose_ids_are_decimals_as_text_are_found_by_their_number(tmp_path):
    users = "id,gender,seeking\n1.000000000,x,x\n2.000000000,x,x\n"
    blocks = parquet({"user_id": pa.array([Decimal(1)], pa.decimal128(38, 9)), "other_id": [2]})
    folder = read(tmp_path, {"users.csv": users, "blocks.parquet": blocks})
    assert blocked(folder) == [("1.000000000", "2.000000000")]
    assert "looks like a whole number" in folder.notes[0]


@pytest.mark.parametrize("store_schema", [True, False])
def test_sparks_times_are_in_utc(tmp_path, store_schema):
    def swipes(at):
        times = pa.array([datetime.fromisoformat(at)], pa.timestamp("us"))
        columns = {"user_id": ["ann"], "profile_id": ["bob"], "decision": [True], "at": times}
        options = {"use_deprecated_int96_timestamps": True, "store_schema": store_schema}
        return {"evaluations.parquet": parquet(columns, **options)}

    files = COUPLE | {"market.json": '{"timezone": "America/Chicago"}'}
    folder = read(tmp_path, files | swipes("2024-07-01 12:00"))
    assert folder.evaluations.at == np.datetime64("2024-07-01T12:00")
    # In nanoseconds, this would wrap around to 2015.
    with pytest.raises(InvalidInput, match=r"'2600-01-01.* is not a date"):
        read(tmp_path, swipes("2600-01-01"))
