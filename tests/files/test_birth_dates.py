"""Birth dates that come as numbers or as times. A misread one can let a minor in."""

from datetime import UTC, date, datetime, timedelta

import pyarrow as pa
import pytest

import requite
from requite.errors import InvalidInput
from requite.files.reader import read_market
from tests.cli.commands import refusal, run
from tests.files.folders import parquet, write

EPOCH = date(1970, 1, 1)
MINOR = datetime.now(UTC).date() - timedelta(15 * 366)
PER_DAY = {
    "seconds": 86_400,
    "milliseconds": 86_400 * 10**3,
    "microseconds": 86_400 * 10**6,
    "nanoseconds": 86_400 * 10**9,
}


def days(born):
    return (born - EPOCH).days


def table(*cells, first=0):
    rows = (f"u{n},x,x,{cell}\n" for n, cell in enumerate(cells, first))
    return "id,gender,seeking,birth_date\n" + "".join(rows)


def born(path, files, **options):
    folder = read_market(write(path, files), **options)
    return [str(profile.birth_date) for profile in folder.profiles.values()]


@pytest.mark.parametrize(
    "cells",
    [
        [10234, days(MINOR)],
        ["10234.0", f"{days(MINOR)}.0", ""],
        [-400, 7305, days(MINOR)],
        ["1990-01-01", "1991-01-01", days(MINOR)],
        [10234, 10235, 10236, days(MINOR), 33000],  # one slip does not make them a spreadsheet's
        [days(MINOR), 99999],
    ],
    ids=["whole", "floats", "older users", "among dates", "a slip", "a stand-in"],
)
def test_days_that_could_be_a_spreadsheets_are_refused_and_never_skipped(tmp_path, cells):
    with pytest.raises(InvalidInput, match=r"ambiguous.*days since 1970.*--birth-date-unit days"):
        born(tmp_path, {"users.csv": table(*cells)}, skip_invalid=True)


def test_a_spreadsheet_of_mostly_older_people_is_read_with_a_note(tmp_path):
    folder = read_market(write(tmp_path, {"users.csv": table(15126, 17000, 32874)}))
    assert [user.birth_date.year for user in folder.profiles.values()] == [1941, 1946, 1990]
    assert "'15126' is ambiguous" in folder.notes[0]


def test_short_unix_times_with_a_time_of_day(tmp_path):
    files = {"users.csv": table(642902401, 589161601, 31536001, -31535999)}
    assert born(tmp_path, files)[2:] == ["1971-01-01", "1969-01-01"]


def test_parquet_and_frames_are_refused_alike(tmp_path):
    user = {"id": "a", "gender": "x", "seeking": "x", "dob": days(MINOR)}
    with pytest.raises(InvalidInput, match="ambiguous"):
        born(tmp_path, {"users.parquet": parquet({name: [v] for name, v in user.items()})})
    with pytest.raises(InvalidInput, match=r"ambiguous.*year-month-day$"):
        requite.Market().add_users([user])


def test_the_unit_can_be_chosen(tmp_path):
    files = {"users.csv": table(10234, -365, 0, "1990-01-01", days(MINOR))}
    adults = born(tmp_path, files, birth_date_unit="days", skip_invalid=True)
    assert adults == ["1998-01-08", "1969-01-01", "1970-01-01", "1990-01-01"]
    assert "line 6, column birth_date: users under 18" in refusal(
        "check", tmp_path, "--birth-date-unit", "days"
    )
    files = {"users.csv": table(10234)}
    assert born(tmp_path, files, birth_date_unit="spreadsheet") == ["1928-01-07"]
    assert "users: 1," in run("check", tmp_path, "--birth-date-unit", "spreadsheet").stdout
    with pytest.raises(InvalidInput, match="'weeks' is not one of spreadsheet, days"):
        read_market(tmp_path, birth_date_unit="weeks")


@pytest.mark.parametrize("cell", [7305, -365, 2011, 0, 14031990, "6.42902E+11"])
def test_a_number_of_no_plain_unit_is_a_bad_row(tmp_path, cell):
    with pytest.raises(InvalidInput, match=r"line 3, column birth_date: .* is not a date of birth"):
        born(tmp_path, {"users.csv": table(33000, cell)})


@pytest.mark.parametrize(
    ("early", "late", "dates"),
    [
        (15126, 32874, ["1941-05-30", "1990-01-01"]),
        ("03/04/1990", "25/04/1990", ["1990-04-03", "1990-04-25"]),
    ],
)
def test_a_later_part_settles_an_earlier_one(tmp_path, early, late, dates):
    files = {"users/1.csv": table(early), "users/2.csv": table(late, first=1)}
    assert born(tmp_path, files) == dates


@pytest.mark.parametrize("unit", PER_DAY)
@pytest.mark.parametrize("form", ["{}", "{}.0"])
def test_unix_times_of_every_year(tmp_path, unit, form):
    # Around 1970 they are short, and 1976-04-27 in milliseconds looks like 1994-11-20 00:00.
    offsets = [*range(-20_000, 13_000, 97), *range(-30, 130), 2308]
    files = {"users.csv": table(*(form.format(offset * PER_DAY[unit]) for offset in offsets))}
    assert born(tmp_path, files) == [str(EPOCH + timedelta(offset)) for offset in offsets]


@pytest.mark.parametrize(
    ("cell", "day"),
    [
        (642902400000, "1990-05-17"),
        (642945678901, "1990-05-17"),
        ("6.429024e+11", "1990-05-17"),
        (199411200000, "1976-04-27"),
        (-315619200, "1960-01-01"),
        (31536000, "1971-01-01"),
        (19900517, "1990-05-17"),
        (19900517103000, "1990-05-17"),
    ],
)
def test_a_number_by_itself(tmp_path, cell, day):
    assert born(tmp_path, {"users.csv": table(cell)}) == [day]


def test_a_minor_in_another_form_than_the_rest_is_found(tmp_path):
    midnight = days(MINOR) * PER_DAY["seconds"]
    others = [midnight, midnight + 1, MINOR.strftime("%Y%m%d")]
    files = {"users.csv": table(*[642902400000] * 4, *others)}
    assert born(tmp_path, files, skip_invalid=True) == ["1990-05-17"] * 4


def test_the_markets_midnight_is_not_the_day_before(tmp_path):
    midnight = datetime.fromisoformat("1990-05-17T00:00+09:00")
    stamps = pa.array([midnight], pa.timestamp("us", "UTC"))
    files = {
        "market.json": '{"timezone": "Asia/Tokyo"}',
        "users/1.csv": table(int(midnight.timestamp()) * 1000, "1990-05-16T15:00Z", 642902400000),
        "users/2.parquet": parquet({"id": ["a"], "gender": ["x"], "seeking": ["x"], "dob": stamps}),
    }
    assert born(tmp_path, files) == ["1990-05-17"] * 4


def test_dates_without_marks_stay_dates_beside_one_that_could_be_unix_time(tmp_path):
    files = {"users.csv": table(199005170000, 199411200000, 198502030000)}
    assert born(tmp_path, files) == ["1990-05-17", "1994-11-20", "1985-02-03"]
