"""Reading a market folder."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any, TypeVar, get_args

from requite.errors import InvalidInput
from requite.files import limits
from requite.files.birth_dates import BirthDateUnit
from requite.files.csv_table import CsvSource
from requite.files.doubts import filter_notes, gender_notes
from requite.files.folder import MarketFolder
from requite.files.frames import frame_part
from requite.files.headers import Choices, ColumnChoices
from requite.files.inventory import Inventory
from requite.files.pairs import read_blocks, read_boosts, read_decisions, read_potentials
from requite.files.parquet_table import ParquetSource, is_parquet
from requite.files.ranks import IdRanks
from requite.files.settings import SettingsFile, parse_settings
from requite.files.source import Progress, Sources
from requite.files.table import Chunk, Table, TablePart
from requite.files.users import read_users
from requite.model.diagnosis import history_warnings

Result = TypeVar("Result")
Source = CsvSource | ParquetSource

_NOTES_IN_A_REFUSAL = 10


class _Reader:
    def __init__(
        self,
        path: Path,
        encoding: str | None,
        columns: ColumnChoices,
        skip_invalid: bool,
        progress: Progress,
    ) -> None:
        self.notes: list[str] = []
        self._read_from: list[str] = []
        self._inventory = Inventory.of(path)
        self._texts = Sources(encoding, self.notes)
        self._saved = self._settings()
        self.notes += self._inventory.notes()
        self._choices = Choices(self._saved.columns, columns)
        self._skip_invalid = skip_invalid
        self._progress = progress

    def _settings(self) -> SettingsFile:
        if (file := self._inventory.settings) is None:
            return SettingsFile()
        allowance = limits.Allowance(file.name, limits.MAX_SETTINGS_BYTES)
        surveyed = self._texts.survey(file, file.name, allowance)
        with surveyed.open() as (text, _):
            content = text.read()
        surveyed.require_legible(content.splitlines())
        return parse_settings(file.name, content)

    def _label(self, table: str) -> str:
        """The table's name in messages."""
        files = self._inventory.tables[table]
        return self._inventory.name_of(files[0]) if len(files) == 1 else table

    def _sources(self, table: str) -> list[Source]:
        """All of a table's files are measured before any is parsed."""
        files = self._inventory.parts(table)
        allowance = limits.Allowance(self._label(table), limits.MAX_FILE_BYTES)
        sources: list[Source] = []
        # Spark writes a part of no bytes where it has no rows.
        for file in [file for file in files if file.stat().st_size] or files:
            name, layout = self._inventory.name_of(file), self._choices.layout(table, files[file])
            if is_parquet(file):
                sources.append(ParquetSource(file, name, layout, allowance))
            else:
                text = self._texts.survey(file, name, allowance)
                sources.append(CsvSource(text, layout, self.notes))
        return sources

    def _parts(self, sources: list[Source]) -> Iterator[TablePart]:
        def reported(
            part: TablePart, done: int, share_read: Callable[[], float]
        ) -> Iterator[Chunk]:
            for chunk in part.chunks:
                yield chunk
                self._progress(f"Reading {part.name}", (done + share_read()) / len(sources))

        for done, source in enumerate(sources):
            with source.open() as (part, share_read):
                yield replace(part, chunks=reported(part, done, share_read))

    def _count_users(self, sources: list[Source]) -> None:
        """Counting rows is quick and takes no memory, unlike making profiles of them."""
        if sum(source.most_rows for source in sources) <= limits.MAX_USERS:
            return
        count = 0
        for part in self._parts(sources):
            for chunk in part.chunks:
                count += len(chunk.lines) + len(chunk.faults)
                limits.check_user_count(self._label("users"), count)

    def _table(self, name: str, read: Callable[[Table], Result]) -> Result:
        sources = self._sources(name)
        if name == "users":
            self._count_users(sources)
        layout = self._choices.layout(name)
        parts = self._parts(sources) if sources else [frame_part(name, [], layout)]
        table = Table(self._label(name), layout, parts, self._skip_invalid)
        try:
            result = read(table)
            self.notes += table.settle() + table.column_notes()
        except InvalidInput:
            self.notes += table.column_notes() + table.advice_on_refusal()
            raise
        for part in table.parts:
            self._choices.saw(name, part.header)
        self._read_from.append(table.describe())
        return result

    def market(
        self, birth_date_unit: BirthDateUnit | None, bound_for_zone: str | None
    ) -> MarketFolder:
        settings, found = self._saved.settings, self._inventory.tables
        given, zone = frozenset(settings.model_fields_set), settings.timezone
        if "users" not in found:
            raise InvalidInput(f"{self._inventory.folder} has no users.csv or users.parquet")
        exact = self._saved.exact_values
        home = bound_for_zone if bound_for_zone and "timezone" not in given else zone
        profiles = self._table(
            "users", lambda table: read_users(table, home, birth_date_unit, exact_values=exact)
        )
        ranks = IdRanks(sorted(profiles), self._label("users"))
        readers: dict[str, Callable[[Table], Any]] = {
            "potentials": lambda table: read_potentials(table, ranks),
            "evaluations": lambda table: read_decisions(table, ranks, zone),
            "blocks": lambda table: read_blocks(table, ranks),
            "boosts": lambda table: read_boosts(table, ranks),
            "answers": lambda table: read_decisions(table, ranks, zone),
        }
        tables = {name: self._table(name, read) for name, read in readers.items() if name in found}
        if "potentials" not in tables and "potentials" not in given:
            settings = settings.model_copy(update={"potentials": "preferences"})
        notes = [
            *self.notes,
            *self._choices.notes(),
            *gender_notes(profiles, settings.initiators),
            *filter_notes(profiles),
            *history_warnings(settings.history),
        ]
        return MarketFolder(
            profiles,
            settings,
            given,
            self._saved.policy,
            **tables,
            notes=tuple(dict.fromkeys(notes)),
            read_from=tuple(self._read_from),
        )


def read_market(
    path: Path | str,
    *,
    encoding: str | None = None,
    columns: ColumnChoices | None = None,
    skip_invalid: bool = False,
    birth_date_unit: BirthDateUnit | None = None,
    bound_for_zone: str | None = None,
    progress: Progress | None = None,
) -> MarketFolder:
    """`columns` adds to those of market.json. Show the result's `notes`.

    Birthdays go by `bound_for_zone`, that of a market to be joined, unless market.json has a zone.
    """
    path = Path(path)
    if not path.is_dir():
        fault = "is a file: give the folder that holds users.csv" if path.exists() else "not found"
        raise InvalidInput(f"{path} {fault}")
    if birth_date_unit not in (None, *get_args(BirthDateUnit)):
        units = ", ".join(get_args(BirthDateUnit))
        raise InvalidInput(f"birth_date_unit: {birth_date_unit!r} is not one of {units}")
    reader = _Reader(path, encoding, columns or {}, skip_invalid, progress or (lambda *_: None))
    try:
        return reader.market(birth_date_unit, bound_for_zone)
    except InvalidInput as refusal:
        # A note often holds the cause, as one on a guessed encoding or an unread file does.
        if not (notes := list(dict.fromkeys(reader.notes))[-_NOTES_IN_A_REFUSAL:]):
            raise
        message = "\n".join([str(refusal), "Notes:", *notes])
        raise InvalidInput(message, row=refusal.row, column=refusal.column) from refusal
    except MemoryError:
        pass  # outside this clause, what was read has been let go
    raise InvalidInput(f"{path} does not fit in the memory that this process may use")
