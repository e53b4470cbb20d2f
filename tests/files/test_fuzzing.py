"""Seeded fuzzing: Arrow's quick ways agree with Python's, and damage never gives a traceback."""

import json
import random
from contextlib import suppress

import numpy as np
import pyarrow as pa
import pytest

from requite.errors import InvalidInput
from requite.files import csv_table, lists, pairs
from requite.files.reader import read_market
from tests.files.folders import parquet, write

USERS = {"users.csv": "id,gender,seeking\n1,x,x\n2,x,x\n3,x,x\n"}
ROUNDS = 100


def _damaged(text, pieces, rng):
    for _ in range(rng.randrange(3)):
        at = rng.randrange(len(text))
        text = text[:at] + rng.choice(pieces) + text[at + rng.randrange(2) :]
    return text


def _outcome(path):
    try:
        folder = read_market(path, skip_invalid=True)
    except InvalidInput as error:
        return str(error)
    tables = folder.potentials, folder.evaluations
    return sorted(folder.notes), [c.tobytes() for table in tables for c in vars(table).values()]


@pytest.mark.parametrize(
    ("name", "header", "rows"),
    [
        ("potentials.csv", "user_a,user_b,a_likes_b", '1,2,0.5\n"2","1",\n3,1,"1e-1"\n'),
        (
            "evaluations.csv",
            "user_id,profile_id,decision,at",
            "1,2,1,2024-03-14T10:00:00Z\n2,3,0,2024-03-14 10:00:00.5+05:30\n",
        ),
    ],
    ids=["potentials", "evaluations"],
)
def test_arrow_and_python_read_the_same(name, header, rows, tmp_path, monkeypatch):
    def refuse(*_):
        raise pa.ArrowInvalid

    rng = random.Random(0)
    pieces = [*',"\n\r\t\\ .-+:%e0129\0\ufeff\xa0', '""', "\r\n", ",,,\n", "nan", "inf", "0x", ""]
    for _ in range(ROUNDS):
        text = f"{header}\n{_damaged(rows, pieces, rng)}"
        quick = _outcome(write(tmp_path, USERS | {name: text}))
        with monkeypatch.context() as slow:
            slow.setattr(csv_table._Parser, "_parse_with_arrow", lambda *_: None)
            slow.setattr(pairs, "as_numpy", refuse)
            assert _outcome(tmp_path) == quick, repr(text)


def test_damaged_parquet_is_read_or_refused(tmp_path):
    rng = random.Random(0)
    columns = {"id": ["a", "b"], "gender": ["x", "x"], "seeking": [["x"], ["x"]], "age": [30, 40]}
    sound = parquet(columns, compression="none", store_schema=False)
    outcomes = set()
    for _ in range(ROUNDS):
        content = _damaged(sound, [bytes([byte]) for byte in range(256)], rng)
        outcomes.add(type(_outcome(write(tmp_path, {"users.parquet": content}))))
    assert outcomes == {str, tuple}


def test_any_list_is_read_as_it_was_printed():
    rng = random.Random(0)
    for _ in range(10 * ROUNDS):
        items = ["".join(rng.choices("a é,'\"\\[]{}", k=3)) for _ in range(rng.randint(1, 3))]
        as_postgres = "{" + json.dumps(items, ensure_ascii=False, separators=",:")[1:-1] + "}"
        for printed in (repr(items), repr(tuple(items)), json.dumps(items), as_postgres):
            assert lists.items(printed) == items


def test_damaged_cells_never_let_a_minor_in(tmp_path):
    rng = random.Random(0)
    pieces = [*"{}[]'\"\\,|/-:.% 0123456789TZ", "NULL", "9" * 30, "é", ""]
    rows = "1,x,\"{x,y}\",14/03/1990,2\n2,y,['x'],2020-01-01,2\n3,x,x,14 Mar 90,\\N\n"
    ages = []
    for _ in range(ROUNDS):
        text = f"id,gender,seeking,dob,education\n{_damaged(rows, pieces, rng)}"
        with suppress(InvalidInput):
            folder = read_market(write(tmp_path, {"users.csv": text}), skip_invalid=True)
            ages += [age for age in folder.state().users.age if not np.isnan(age)]
    assert min(ages) >= 18
