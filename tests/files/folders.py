"""A small market as files, and a way to compare folders."""

from pathlib import Path
from typing import Any

import pyarrow as pa
import pyarrow.parquet as pq
from numpy.testing import assert_array_equal

from requite.files.folder import MarketFolder
from requite.files.reader import read_market

CLEAN = {
    "users.csv": (
        "id,gender,seeking,age,height_cm,race\n"
        "007,woman,man,32,167.5,café\n"
        "zoë,man,woman|man,36,180,\n"
        "NA,man,woman,,177.25,NA\n"
    ),
    "potentials.csv": "user_a,user_b,a_likes_b,b_likes_a\n007,zoë,0.25,0.125\nNA,007,0.5,\n",
    "evaluations.csv": "user_id,profile_id,decision,at\nzoë,007,like,2024-03-14T10:00:00Z\n",
    "blocks.csv": "user_id,other_id,kind\nNA,zoë,block\n",
}
COUPLE = {"users.csv": "id,gender,seeking\nann,woman,man\nbob,man,woman\n"}


def write(path: Path, files: dict[str, Any]) -> Path:
    path.mkdir(exist_ok=True)
    for name, content in files.items():
        (path / name).parent.mkdir(parents=True, exist_ok=True)
        (path / name).write_bytes(content.encode() if isinstance(content, str) else content)
    return path


def parquet(columns: dict[str, Any], **options: Any) -> bytes:
    sink = pa.BufferOutputStream()
    pq.write_table(pa.table(columns), sink, **options)
    return sink.getvalue().to_pybytes()


def read_with(path: Path, name: str, content: str | bytes, **options: Any) -> MarketFolder:
    """The clean market with one file replaced."""
    return read_market(write(path, CLEAN | {name: content}), **options)


def assert_same(one: MarketFolder, other: MarketFolder) -> None:
    assert one.profiles == other.profiles
    assert (one.settings, one.policy) == (other.settings, other.policy)
    for table in ("potentials", "evaluations", "blocks", "boosts", "answers"):
        for name, column in vars(getattr(one, table)).items():
            assert_array_equal(column, getattr(getattr(other, table), name), strict=True)
