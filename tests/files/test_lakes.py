"""Folders of parts with columns in their names, or with a log that says which parts count."""

import json

import pyarrow as pa
import pytest

from requite.errors import InvalidInput
from requite.files.reader import read_market
from requite.files.writer import write_market
from tests.files.folders import COUPLE, assert_same, parquet, write


def read(path, files, **options):
    return read_market(write(path, files), **options)


def user(id_, **more):
    columns = {"id": id_, "gender": "x", "seeking": "x"} | more
    return parquet({name: [value] for name, value in columns.items()})


@pytest.mark.parametrize("format", ["csv", "parquet"])
def test_values_in_folders_names_are_columns(tmp_path, format):
    def part(id_):
        return (
            parquet({"id": [id_], "seeking": ["x"]})
            if format == "parquet"
            else f"id,seeking\n{id_},x\n"
        )

    files = {
        f"users/gender=x/Hidden=true/attribute.city=S%C3%A3o%20Paulo/0.{format}": part("a"),
        f"users/gender=x/Hidden=false/attribute.city=007/0.{format}": part("b"),
        f"users/gender=y/Hidden=__HIVE_DEFAULT_PARTITION__/attribute.city=/0.{format}": part("c"),
    }
    clean = "id,gender,seeking,hidden,attribute.city\na,x,x,1,São Paulo\nb,x,x,0,007\nc,y,x,,\n"
    folder = read(tmp_path / "parts", files)
    assert_same(folder, read(tmp_path / "clean", {"users.csv": clean}))
    assert folder.notes == ()


@pytest.mark.parametrize(
    ("name", "content"),
    [("0.csv", "device\nphone\n"), ("0.parquet", parquet({"device": ["phone"]}))],
    ids=["csv", "parquet"],
)
def test_a_part_may_have_none_of_our_columns_itself(tmp_path, name, content):
    files = {f"blocks/user_id=bob/other_id=ann/kind=unmatch/{name}": content}
    blocks = read(tmp_path, COUPLE | files).blocks
    assert (blocks.user.tolist(), blocks.unmatch.tolist()) == ([1], [True])


def test_a_folders_column_is_checked_mapped_and_accounted_for_as_any_other(tmp_path):
    files = {"users/barred=true/age=30/0.parquet": user("a")}
    assert "not used: 'barred'" in read(tmp_path, files).notes[0]
    assert read_market(tmp_path, columns={"hidden": "barred"}).profiles["a"].hidden
    with pytest.raises(InvalidInput, match="row 1, column age: users under 18"):
        read(tmp_path, {"users/barred=true/age=15/0.parquet": user("b")})


def test_a_column_may_be_in_the_folders_name_and_in_the_file(tmp_path):
    folder = read(tmp_path, {"users/hidden=true/0.parquet": user("a", hidden=True)})
    assert (folder.profiles["a"].hidden, folder.notes) == (True, ())
    (note,) = read(tmp_path, {"users/hidden=true/1.parquet": user("b", hidden=False)}).notes
    assert (
        "1.parquet, row 1, column hidden: 'false' was read, but its folder's name has 'true'"
        in note
    )


@pytest.mark.parametrize(("name", "cause"), [("a=%ff", "not UTF-8"), ("a=1/a=2", "column twice")])
def test_a_bad_folders_name(tmp_path, name, cause):
    with pytest.raises(InvalidInput, match=cause):
        read(tmp_path, {f"users/{name}/0.parquet": user("a")})


def commit(version, *actions, table="users"):
    return {f"{table}/_delta_log/{version:020}.json": "\n".join(map(json.dumps, actions))}


def add(path, **more):
    return {"add": {"path": path, **more}}


def remove(path):
    return {"remove": {"path": path}}


PARTS = {f"users/{id_}.parquet": user(id_) for id_ in "abc"}
BOTH = commit(0, add("a.parquet"), add("b.parquet"))


def test_deltas_log_says_which_parts_count(tmp_path):
    assert read(tmp_path, PARTS | BOTH).ids == ["a", "b"]  # c was never committed
    folder = read(tmp_path, commit(1, {"commitInfo": {}}, remove("a.parquet")))
    assert (folder.ids, folder.notes) == (["b"], ())
    assert read(tmp_path, commit(2, add("a.parquet"))).ids == ["a", "b"]


def test_deltas_log_gives_the_partitions(tmp_path):
    files = {"users/x y/0.parquet": user("a")}
    log = commit(0, add("x%20y/0.parquet", partitionValues={"hidden": "true", "age": None}))
    assert read(tmp_path, files | log).profiles["a"].hidden


def test_deltas_log_is_followed_from_its_checkpoint(tmp_path):
    kind = pa.struct({"path": pa.string(), "partitionValues": pa.map_(pa.string(), pa.string())})
    added = [{"path": f"{id_}.parquet", "partitionValues": {"age": "30"}} for id_ in "ab"]
    checkpoint = parquet({"add": pa.array([*added, None], kind)})
    log = {f"users/_delta_log/{10:020}.checkpoint.parquet": checkpoint}
    folder = read(tmp_path, PARTS | log | commit(11, remove("a.parquet"), add("c.parquet")))
    assert {id_: user.age for id_, user in folder.profiles.items()} == {"b": 30, "c": None}


def test_a_table_whose_rows_were_all_deleted_is_empty(tmp_path):
    files = {"blocks/0.parquet": parquet({"user_id": ["ann"], "other_id": ["bob"]})}
    files |= commit(0, add("0.parquet"), table="blocks")
    assert len(read(tmp_path, COUPLE | files).blocks) == 1
    assert len(read(tmp_path, commit(1, remove("0.parquet"), table="blocks")).blocks) == 0


def iceberg(data_files, delete_files=0):
    counts = {"total-data-files": str(data_files), "total-delete-files": str(delete_files)}
    snapshots = [{"snapshot-id": 7, "summary": counts}]
    latest = {"last-updated-ms": 2, "current-snapshot-id": 7, "snapshots": snapshots}
    return {
        "users/metadata/v9.metadata.json": json.dumps({"last-updated-ms": 1}),
        "users/metadata/v10.metadata.json": json.dumps(latest),
    }


@pytest.mark.parametrize(
    ("log", "ids"),
    [
        (iceberg(3), "abc"),
        ({"users/.hoodie/1.commit": "", "users/.hoodie/1.commit.requested": ""}, "abc"),
        ({"users/_committed_2": '{"added": ["b.parquet"], "removed": ["a.parquet"]}'}, "bc"),
    ],
    ids=["iceberg", "hudi", "databricks"],
)
def test_other_logs_that_are_clear(tmp_path, log, ids):
    folder = read(tmp_path, PARTS | log)
    assert (folder.ids, folder.notes) == (list(ids), ())


@pytest.mark.parametrize(
    ("log", "cause"),
    [
        (BOTH | commit(2, remove("a.parquet")), "lacks version 1"),
        (commit(5, add("a.parquet")), "lacks version 0"),
        (commit(0, add("gone.parquet")), "names 'gone.parquet'"),
        (commit(0, add("a.parquet", deletionVector={"cardinality": 1})), "deletion vectors"),
        (commit(0, {"metaData": {"configuration": {"delta.columnMapping.mode": "name"}}}), "maps"),
        (commit(0, {"add": 1}), "damaged"),
        ({f"users/_delta_log/{0:020}.json": "{"}, "damaged"),
        (iceberg(2), "Iceberg"),
        (iceberg(3, delete_files=1), "Iceberg"),
        ({"users/.hoodie/1.commit": "", "users/.hoodie/2.replacecommit": ""}, "Hudi"),
        (
            dict.fromkeys(
                ("users/schema/schema-0", "users/snapshot/snapshot-1", "users/snapshot/snapshot-2"),
                "",
            ),
            "Paimon",
        ),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_log_that_cannot_be_followed_is_refused(tmp_path, log, cause):
    with pytest.raises(InvalidInput, match=f"users/ is a table of .*{cause}.*Export its present"):
        read(tmp_path, PARTS | log, skip_invalid=True)


@pytest.mark.parametrize("rows_per_file", [None, 1])
def test_writing_replaces_a_table_with_its_log(tmp_path, rows_per_file):
    folder = read(tmp_path, PARTS | BOTH)
    write_market(folder, tmp_path, rows_per_file=rows_per_file)
    assert_same(read_market(tmp_path), folder)
