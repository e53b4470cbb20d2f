import csv

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import requite
from requite.errors import InvalidInput
from requite.files.reader import read_market
from requite.files.vectors import vector
from requite.model.vectors import vector_text

NUMBERS = [-0.5, 1.25, 2.0]
ANN = {"id": "ann", "gender": "f", "seeking": "m"}


def from_cell(folder, cell):
    with (folder / "users.csv").open("w", newline="") as file:
        csv.writer(file).writerows([[*ANN, "profile_vector"], [*ANN.values(), cell]])
    return read_market(folder).profiles["ann"].profile_vector


@pytest.mark.parametrize(
    "cell",
    [
        "[-0.5, 1.25, 2]",
        "{-0.5,1.25,2}",
        "-0.5|1.25|2",
        "-0,5;1,25;2",
        "-5e-1,1.25,2.",
        "[-0.5   1.25\n  2.  ]",
        "array([-0.5 ,  1.25,  2.  ], dtype=float32)",
        "[np.float32(-0.5), np.float32(1.25), np.float32(2.0)]",
        "(-0.5, 1.25, 2.0)",
    ],
)
def test_a_vector_is_read_however_it_was_printed(tmp_path, cell):
    assert list(from_cell(tmp_path, cell)) == NUMBERS


@pytest.mark.parametrize(
    ("cell", "words"),
    [
        ("[1, NaN]", "item 1, 'NaN', is not a finite number"),
        ("1||2", "item 1"),
        ("[1, 1e999]", "not a finite number"),
        ("[1e30]", "beyond"),
        ("[0.1 0.2 ... 0.3]", "cut short"),
        (str([0.5] * 257), "256"),
    ],
)
def test_a_bad_vector_is_a_bad_row_that_names_it(tmp_path, cell, words):
    with pytest.raises(InvalidInput, match=words) as refused:
        from_cell(tmp_path, cell)
    assert refused.value.column == "profile_vector"


@pytest.mark.parametrize(
    "kind", [pa.list_(pa.float32()), pa.large_list(pa.float64()), pa.list_(pa.float16(), 3)]
)
def test_parquet_s_lists_are_vectors(tmp_path, kind):
    column = pa.array([NUMBERS], pa.list_(pa.float32())).cast(kind)
    table = pa.table({name: [value] for name, value in ANN.items()} | {"viewer_vector": column})
    pq.write_table(table, tmp_path / "users.parquet")
    assert list(read_market(tmp_path).profiles["ann"].viewer_vector) == NUMBERS


@pytest.mark.parametrize("format", ["csv", "parquet"])
@pytest.mark.parametrize("frame", [list, pd.DataFrame, pl.DataFrame])
def test_vectors_stay_unless_given_and_survive_a_folder(tmp_path, frame, format):
    market = requite.Market()
    market.add_users(frame([ANN | {"profile_vector": [0.1, -0.2]}, ANN | {"id": "bea"}]))
    market.add_users([ANN | {"viewer_vector": np.array([3, 4], np.float32)}])
    with pytest.raises(InvalidInput, match="profile_vector"):
        market.add_users(frame([ANN | {"profile_vector": [1.0, float("nan")]}]))
    market.write(tmp_path, format=format)
    ann, bea = read_market(tmp_path).profiles.values()
    assert ann.model_dump()["profile_vector"] == [0.1, -0.2]
    assert (list(ann.viewer_vector), bea.profile_vector) == ([3, 4], None)


@settings(max_examples=100, derandomize=True, deadline=None)
@given(st.lists(st.floats(allow_nan=False, allow_infinity=False, width=32), max_size=5))
def test_a_written_vector_is_read_back_to_the_last_bit(numbers):
    assert np.array(vector(vector_text(numbers)), np.float32).tolist() == numbers
