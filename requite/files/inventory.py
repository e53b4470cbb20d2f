"""Which of a folder's files belong to which table, and which to none."""

import re
from dataclasses import dataclass, field
from pathlib import Path
from typing import Self

from requite.errors import InvalidInput
from requite.files.folder import COLUMNS
from requite.files.history import is_history
from requite.files.partitions import partition_values
from requite.files.table_logs import Parts, TableLog

_SUFFIX = r"\.csv(?:\.gz)?|(?:\.(?:snappy|gz|gzip|zstd?|lz4|brotli))?\.(?:parquet|pq)"
# As in blocks_2, blocks000000000001 (BigQuery), blocks_0_1_0 (Snowflake) and blocks-00001-of-00004.
_NUMBER = r"[-_. ]?(?:(?:part|shard|chunk)[-_.]?)?\d+(?:(?:[-_.]|[-_](?:of|part)[-_])\d+)*"
_TABLE_NAME = re.compile(
    rf"(?P<table>{'|'.join(COLUMNS)})(?P<number>{_NUMBER})?(?P<suffix>{_SUFFIX})?"
)
# users_2024-03-14.csv is more likely an old copy than a shard.
_DATED = re.compile(r"[-_. ]?20\d\d([01]\d([0-3]\d(\d{4}|\d{6})?)?)?(\D.*)?")
_PART_NAME = re.compile(rf".*(?:{_SUFFIX})|[^.]*\d(?:\.gz)?")
# What operating systems, Git and Spark leave beside data, and which never holds any.
_LITTER = re.compile(r"\.ds_store|thumbs\.db|desktop\.ini|\._.*|\.git.*|\..*\.crc|_success")
_SETTINGS = ("market.json", "market.json.gz")
_LISTED = 100


def _in_order(folder: Path) -> list[Path]:
    """With blocks_2 before blocks_10."""
    entries = (path for path in folder.iterdir() if not _LITTER.fullmatch(path.name.lower()))
    return sorted(entries, key=lambda p: (re.sub(r"\d+", lambda n: n[0].zfill(20), p.name), p.name))


@dataclass
class Inventory:
    folder: Path
    settings: Path | None = None
    tables: dict[str, list[Path]] = field(default_factory=dict)
    unread: dict[Path, str] = field(default_factory=dict)  # with advice, where there is some
    shadowed: dict[str, list[Path]] = field(default_factory=dict)  # Parquet beside the same CSV
    logs: dict[str, list[TableLog]] = field(default_factory=dict)

    @classmethod
    def of(cls, folder: Path) -> Self:
        inventory = cls(folder)
        by_stem: dict[tuple[str, str], list[Path]] = {}
        for path in _in_order(folder):
            name = _TABLE_NAME.fullmatch(path.name.lower())
            if path.name.lower() in _SETTINGS:
                inventory.settings = inventory._sole([*filter(None, [inventory.settings]), path])
            elif name and not name["number"] and path.is_dir():
                inventory._add_folder(name["table"], path)
            elif name and name["suffix"] and not _DATED.fullmatch(name["number"] or ""):
                by_stem.setdefault((name["table"], name["number"] or ""), []).append(path)
            elif not is_history(path):
                inventory.unread[path] = _advice(path)
        for (table, _), files in by_stem.items():
            inventory._add_file(table, files)
        return inventory

    def _sole(self, files: list[Path]) -> Path:
        if len(files) > 1:
            raise InvalidInput(
                f"{self.folder} has both {files[0].name} and {files[1].name}: keep one"
            )
        if not files[0].is_file():
            raise InvalidInput(f"{files[0]} is not a file")
        return files[0]

    def _add_file(self, table: str, alike: list[Path]) -> None:
        """Of files whose names differ only in their suffix, a CSV file comes first."""
        chosen = self._sole([path for path in alike if ".csv" in path.name.lower()] or alike)
        self.tables.setdefault(table, []).append(chosen)
        for path in alike:
            if path != chosen:
                self.shadowed.setdefault(table, []).append(path)
                self.unread[path] = f"{chosen.name} was. To use both, move them into {table}/"

    def _add_folder(self, table: str, folder: Path) -> None:
        if log := TableLog.of(folder):
            self.logs.setdefault(table, []).append(log)
            self.tables.setdefault(table, [])  # so that the log is heard, even if no part is left
        of_the_log = set(log.paths() if log else ())
        for path in _in_order(folder):
            if path in of_the_log:
                continue
            is_private = path.name.startswith(("_", "."))  # such as Spark's _temporary
            if path.is_dir() and not (is_private or path.is_symlink()):
                self._add_folder(table, path)
            elif path.is_file() and not is_private and _PART_NAME.fullmatch(path.name.lower()):
                self.tables.setdefault(table, []).append(path)
            else:
                self.unread[path] = ""

    def parts(self, table: str) -> Parts:
        """Those of a table's files that hold its present rows."""
        files = self.tables[table]
        parts = {file: partition_values(file.relative_to(self.folder)) for file in files}
        for log in self.logs.get(table, ()):
            parts = log.follow(parts, self.name_of(log.folder))
        return parts

    def name_of(self, path: Path) -> str:
        """For messages."""
        name = path.relative_to(self.folder).as_posix() + ("/" if path.is_dir() else "")
        return name if name.isprintable() else ascii(name)

    def notes(self) -> list[str]:
        advised = [path for path, advice in self.unread.items() if advice]
        others = [self.name_of(path) for path, advice in self.unread.items() if not advice]
        notes = [f"{self.name_of(path)} was not read: {self.unread[path]}" for path in advised]
        if others:
            more = f" and {len(others) - _LISTED:,} more" if len(others) > _LISTED else ""
            verb = "was" if len(others) == 1 else "were"
            notes.append(f"{', '.join(others[:_LISTED])}{more} {verb} not read")
        for table, files in self.tables.items():
            names = [self.name_of(path) for path in files]
            if len(names) > 1 and any(name.lower().startswith(f"{table}.csv") for name in names):
                notes.append(f"{table} was read from {len(names):,} files: {', '.join(names[:5])}")
        return notes


def _advice(path: Path) -> str:
    """For files such as `blocks.txt` or `market - block.csv`, which were meant to be read."""
    name = path.name.lower()
    for table in COLUMNS:
        if table.removesuffix("s") in name:
            if path.is_dir():
                return f"to use it, name it {table}/"
            return f"to use it, save it as {table}.csv or {table}.parquet, or as a part in {table}/"
    return "settings are read from market.json" if name.startswith(("market.", "settings.")) else ""
