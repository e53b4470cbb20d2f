"""No file, column or doubtful value is passed over in silence."""

import json
import re
import shlex
from datetime import UTC, datetime, timedelta

import pytest
from dateutil.relativedelta import relativedelta

from requite.errors import InvalidInput
from requite.files.reader import read_market
from tests.files.folders import COUPLE, parquet, write

BLOCK = "user_id,other_id\nann,bob\n"


def read(path, files, **options):
    return read_market(write(path, COUPLE | files), **options)


def users(path, header, *rows, **options):
    lines = [f"id,gender,seeking,{header}", *(f"u{n},x,x,{row}" for n, row in enumerate(rows))]
    return read(path, {"users.csv": "\n".join(lines)}, **options)


def suggested(message):
    flags = shlex.split(re.search(r"Perhaps you want (.*)", message)[1])
    return dict(flag.split("=") for flag in flags[1::2])


@pytest.mark.parametrize(
    ("name", "named"),
    [
        ("reports.csv", "reports.csv"),
        ("block.csv", "block.csv"),
        ("blocks.xlsx", "blocks.xlsx"),
        ("blocks.csv.zst", "blocks.csv.zst"),
        ("blocks_2024-03-14.csv", "blocks_2024-03-14.csv"),
        ("old/blocks.csv", "old/"),
        ("blocks/notes.txt", "blocks/notes.txt"),
        ("blocks/_temporary/part-0.csv", "blocks/_temporary/"),
    ],
)
def test_a_file_that_is_not_read_is_named(tmp_path, name, named):
    folder = read(tmp_path, {name: BLOCK, ".DS_Store": ""})
    (note,) = folder.notes
    assert note.startswith(f"{named} was not read")
    assert not len(folder.blocks)


def test_parquet_beside_the_same_csv_is_named(tmp_path):
    other = parquet({"user_id": ["bob"], "other_id": ["ann"]})
    folder = read(tmp_path, {"blocks.csv": BLOCK, "blocks.parquet": other})
    assert folder.blocks.user.tolist() == [0]
    assert folder.notes[0].startswith("blocks.parquet was not read: blocks.csv was")


def test_the_suggested_flags_use_the_columns_that_were_left_over(tmp_path):
    table = "Age Min,lat,lng,is_paused,religon,height_in,bio", "30,1.5,2.5,true,none,70,hi"
    (note,) = users(tmp_path, *table).notes
    assert "'Age Min', 'lat', 'lng', 'is_paused', 'religon', 'height_in', 'bio'" in note
    folder = users(tmp_path, *table, columns=suggested(note))
    user = folder.profiles["u0"]
    assert (user.min_age, user.latitude, user.longitude) == (30, 1.5, 2.5)
    assert (user.paused, user.religion) == (True, "none")
    assert folder.notes == ("users.csv: these columns were not used: 'height_in', 'bio'",)


def test_a_refusal_suggests_the_flags_for_a_missing_column(tmp_path):
    files = {"blocks.csv": "blocker,blocked\nbob,ann\n"}
    with pytest.raises(InvalidInput) as refusal:
        read(tmp_path, files)
    assert read(tmp_path, files, columns=suggested(str(refusal.value))).blocks.user.tolist() == [1]


def test_a_refusal_names_what_was_left_over_too(tmp_path):
    with pytest.raises(InvalidInput, match=r"(?s)under 18.*not used: 'lat'"):
        users(tmp_path, "age,lat", "12,1")


def test_a_column_is_mapped_for_one_file_and_market_json_keeps_the_mapping(tmp_path):
    files = {
        "blocks.csv": "from,to\nann,bob\n",
        "evaluations.csv": "to,from,decision,device\nann,bob,like,phone\n",
    }
    columns = {"blocks.user_id": "from", "other_id": "to", "device": None}
    columns |= {"evaluations.csv:user_id": "to", "evaluations.profile_id": "from"}
    flagged = read(tmp_path, files, columns=columns)
    saved = read(tmp_path, files | {"market.json": json.dumps({"columns": columns})})
    for folder in (flagged, saved):
        assert (folder.blocks.user[0], folder.evaluations.viewer[0], folder.notes) == (0, 0, ())
    turned = read_market(tmp_path, columns={"user_id": "from", "profile_id": "to"})
    assert turned.evaluations.viewer[0] == 1


@pytest.mark.parametrize("columns", [[], {"gender": 1}, {"blocks.gender": "sex"}])
def test_a_bad_mapping_in_market_json(tmp_path, columns):
    with pytest.raises(InvalidInput, match=r"market\.json: columns"):
        read(tmp_path, {"market.json": json.dumps({"columns": columns})})


def test_a_column_that_means_something_else_can_be_dropped(tmp_path):
    table = "education", "phd", "school"
    with pytest.raises(InvalidInput, match=r"--column users\.education= leaves that column out"):
        users(tmp_path, *table)
    folder = users(tmp_path, *table, columns={"users.education": ""})
    assert (folder.profiles["u0"].education, folder.notes) == (None, ())


def test_id_beside_user_id(tmp_path):
    files = {
        "users.csv": "id,user_id,gender,seeking\n1,2,x,x\n2,3,x,x\n3,1,x,x\n",
        "blocks.csv": "user_id,other_id\n1,2\n",
    }
    with pytest.raises(InvalidInput, match=r"ambiguous.*--column users\.id=user_id"):
        read(tmp_path, files)
    for header, ids in (("user_id", ["2", "3", "1"]), ("id", ["1", "2", "3"])):
        assert list(read(tmp_path, files, columns={"users.id": header}).profiles) == ids
    apart = read(tmp_path, files | {"users.csv": "id,user_id,gender,seeking\n1,a,x,x\n2,b,x,x\n"})
    assert "differs from id, which was used" in apart.notes[0]


@pytest.mark.parametrize("header", ["birth_date", "DOB", "birthday", "Date of Birth"])
def test_a_minor_is_a_bad_row_until_the_day_they_turn_18(tmp_path, header):
    born = datetime.now(UTC).date() - relativedelta(years=18)
    folder = users(tmp_path, header, born, born + timedelta(1), skip_invalid=True)
    assert {id_: user.birth_date for id_, user in folder.profiles.items()} == {"u0": born}
    assert f"line 3, column {header}: users under 18" in folder.notes[0]


@pytest.mark.parametrize(
    "cell",
    [
        "1965-03-14",
        "14/03/1965",
        "3/14/65",
        "14-Mar-65",
        "19650314",
        "23815",
        "1965-03-14 23:00-08",
    ],
)
def test_birth_date_spellings(tmp_path, cell):
    age = relativedelta(datetime.now(UTC).date(), datetime.fromisoformat("1965-03-14").date()).years
    assert users(tmp_path, "dob", cell).state().users.age.tolist() == [age]


@pytest.mark.parametrize(
    ("row", "cause"),
    [
        ("2999-01-01,", "not a date of birth"),
        ("1990,", "not a date of birth"),
        ("03/04/1990,", "is ambiguous"),
        ("1990-01-01,17", "column age: users under 18"),
        (f"{datetime.now(UTC).year - 10}-01-01,30", "column dob: users under 18"),
    ],
)
def test_bad_birth_dates(tmp_path, row, cause):
    with pytest.raises(InvalidInput, match=cause):
        users(tmp_path, "dob,age", row)


@pytest.mark.parametrize(
    ("header", "rows", "note"),
    [
        ("height_cm", ["170", "1.7", "68"], "line 3, column height_cm: 1.7 is too small.*2 rows"),
        ("min_height_cm", ["0", "5.5"], "line 3, column min_height_cm: 5.5 is too small"),
        ("max_age", ["0"], "rules out everyone"),
        ("max_distance_km", ["5000"] * 10, "in metres"),
        ("score", ["0.7"] * 10, "out of 1"),
        ("latitude,longitude", ["0,0"], "at sea"),
    ],
)
def test_a_value_in_another_unit_gets_a_note(tmp_path, header, rows, note):
    (found,) = users(tmp_path, header, *rows).notes
    assert re.search(note, found)


@pytest.mark.parametrize("word", ["NULL", "\\N", "nan", "<NA>"])
def test_a_word_for_missing_is_no_gender_and_a_doubtful_id(tmp_path, word):
    text = f"id,gender,seeking\na,{word},x\nb,x,{word}\n{word},x,x\n"
    folder = read(tmp_path, {"users.csv": text}, skip_invalid=True)
    assert folder.ids == [word]
    gender, seeking, _, id_ = folder.notes
    assert "word for a missing value" in gender
    assert "line 3, column seeking" in seeking
    assert "may mean a missing one" in id_


def test_initiators_that_nobody_is(tmp_path):
    (note,) = read(tmp_path, {"market.json": '{"initiators": "women"}'}).notes
    assert "'women', which is nobody's gender" in note


@pytest.mark.parametrize(
    ("at", "note"),
    [
        ("2162-03-04T10:00:00Z", "2162-03-04T10:00Z is in the future"),
        ("14.03.2162", "is in the future"),
        ("6064000000000", "is in the future"),
        ("1970-01-01T00:00:00Z", "may mean no time"),
    ],
)
def test_a_swipe_at_an_unlikely_time_gets_a_note(tmp_path, at, note):
    soon = datetime.now(UTC) + timedelta(hours=2)
    swipes = f"user_id,profile_id,decision,at\nann,bob,like,{soon}\nbob,ann,like,{at}\n"
    folder = read(tmp_path, {"evaluations.csv": swipes})
    (found,) = folder.notes
    assert re.match(f"evaluations.csv, line 3, column at: .*{note}", found)
    assert len(folder.evaluations) == 2
