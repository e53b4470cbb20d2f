"""Folders of parts that have a log, as Delta Lake's and Iceberg's do.

They keep the files of rows that were deleted or changed, and only the log says which files count.
So a log is followed, or shows that all the files count, or else the table is refused.
"""

import re
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, NamedTuple
from urllib.parse import unquote

import orjson
import pyarrow as pa
import pyarrow.parquet as pq

from requite.errors import InvalidInput
from requite.files import limits
from requite.files.problems import quoted

Parts = dict[Path, dict[str, str]]
"""Files, each with the cells that all its rows share, by header."""

_CHECKPOINT = re.compile(r"(\d{20})\.checkpoint(?:\.\d{10}\.(\d{10}))?\.parquet")


class _NotFollowed(Exception):
    """With the reason."""


def _bytes_of(file: Path) -> bytes:
    size = file.stat().st_size
    limits.Allowance(file.name, limits.MAX_FILE_BYTES).check(size, size)
    return file.read_bytes()


def _delta_actions(log: Path) -> Iterator[dict[str, Any]]:
    """From the last whole checkpoint on, since the commits before it may have been cleaned up."""
    commits = {int(file.stem): file for file in log.glob("*.json") if file.stem.isdecimal()}
    pieces: dict[tuple[int, int], list[Path]] = {}
    for file in log.iterdir():
        if name := _CHECKPOINT.fullmatch(file.name):
            pieces.setdefault((int(name[1]), int(name[2] or 1)), []).append(file)
    whole = {version: files for (version, count), files in pieces.items() if len(files) == count}
    start, last = max(whole, default=-1), max([0, *commits, *(version for version, _ in pieces)])
    for file in whole.get(start, ()):
        with pq.ParquetFile(file, pre_buffer=False) as checkpoint:
            for batch in checkpoint.iter_batches(use_threads=False):
                yield from batch.to_pylist()
    for version in range(start + 1, last + 1):
        if version not in commits:
            raise _NotFollowed(f"its log lacks version {version}")
        lines = _bytes_of(commits[version]).splitlines()
        yield from (orjson.loads(line) for line in lines if line.strip())


def _delta(folder: Path, parts: Parts) -> Parts:
    values: dict[Path, dict[str, str | None]] = {}
    for action in _delta_actions(folder / "_delta_log"):
        if action.get("sidecar"):
            raise _NotFollowed("its checkpoint has sidecar files")
        settings = dict((action.get("metaData") or {}).get("configuration") or {})
        if settings.get("delta.columnMapping.mode", "none") != "none":
            raise _NotFollowed("it maps its columns to other names")
        if removed := action.get("remove"):
            values.pop(folder / unquote(removed["path"]), None)
        if added := action.get("add"):
            if added.get("deletionVector"):
                raise _NotFollowed("it deletes rows by deletion vectors")
            values[folder / unquote(added["path"])] = dict(added.get("partitionValues") or {})
    if missing := sorted(values.keys() - parts.keys()):
        raise _NotFollowed(f"its log names {quoted(missing[0].name)}, which is not among its parts")
    return {
        file: shared | {header: str(value or "") for header, value in values[file].items()}
        for file, shared in parts.items()
        if file in values
    }


def _databricks(folder: Path, parts: Parts) -> Parts:
    """What is overwritten stays until it is vacuumed."""
    commits = (orjson.loads(_bytes_of(file) or b"{}") for file in folder.glob("_committed_*"))
    removed = {folder / name for commit in commits for name in commit.get("removed", ())}
    return {file: shared for file, shared in parts.items() if file not in removed}


def _iceberg(folder: Path, parts: Parts) -> Parts:
    """Its lists of files are in Avro, but its JSON counts them."""
    versions = (orjson.loads(_bytes_of(f)) for f in folder.glob("metadata/*.metadata.json"))
    latest = max(versions, key=lambda version: version["last-updated-ms"])
    summaries = {one["snapshot-id"]: one["summary"] for one in latest.get("snapshots", ())}
    counts = summaries.get(latest.get("current-snapshot-id"), {})
    if int(counts.get("total-data-files", 0)) != len(parts) or int(
        counts.get("total-delete-files", 0)
    ):
        raise _NotFollowed("its files are not just those of its present rows")
    return parts


def _written_once(commits: str) -> Callable[[Path, Parts], Parts]:
    def follow(folder: Path, parts: Parts) -> Parts:
        if len(list(folder.glob(commits))) != 1:
            raise _NotFollowed("its files may hold rows that were deleted or changed")
        return parts

    return follow


class _Format(NamedTuple):
    sign: str  # a pattern of files that only its folders have
    log: tuple[str, ...]  # patterns of what holds no rows
    follow: Callable[[Path, Parts], Parts]


_FORMATS = {
    "Delta Lake": _Format("_delta_log", ("_delta_log",), _delta),
    "Iceberg": _Format("metadata/*.metadata.json*", ("metadata",), _iceberg),
    "Hudi": _Format(".hoodie", (".hoodie",), _written_once(".hoodie/**/*commit")),
    "Paimon": _Format(
        "schema/schema-0",
        ("snapshot", "manifest", "schema"),
        _written_once("snapshot/snapshot-*"),
    ),
    "Databricks": _Format("_committed_*", ("_committed_*", "_started_*"), _databricks),
}


class TableLog(NamedTuple):
    folder: Path
    format: str

    @classmethod
    def of(cls, folder: Path) -> "TableLog | None":
        found = (name for name, format in _FORMATS.items() if any(folder.glob(format.sign)))
        return next((cls(folder, name) for name in found), None)

    def paths(self) -> list[Path]:
        return [path for log in _FORMATS[self.format].log for path in self.folder.glob(log)]

    def follow(self, parts: Parts, name: str) -> Parts:
        """`parts` without those in this folder that no longer count. `name` is for messages."""
        own = {file: shared for file, shared in parts.items() if file.is_relative_to(self.folder)}
        try:
            kept = _FORMATS[self.format].follow(self.folder, own)
        except _NotFollowed as error:
            cause = str(error)
        except (ValueError, LookupError, TypeError, AttributeError, OSError, pa.ArrowException):
            cause = "its log is damaged"
        else:
            return {
                file: kept.get(file, shared)
                for file, shared in parts.items()
                if file in kept or file not in own
            }
        raise InvalidInput(
            f"{name} is a table of {self.format} that cannot be read as files: {cause}. "
            "Export its present rows as plain Parquet or CSV"
        )
