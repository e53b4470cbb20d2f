"""The flags of every command that reads a market folder."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import get_args

import click

from app.cli.flags.bundles import bundle
from app.cli.progress import progress_bar
from requite.files.birth_dates import BirthDateUnit
from requite.files.emptiness import plain_obstacle
from requite.files.folder import MarketFolder
from requite.files.reader import read_market


@dataclass(frozen=True)
class Reader:
    encoding: str | None
    column: Sequence[str]
    skip_invalid: bool
    birth_date_unit: BirthDateUnit | None

    def _columns(self) -> dict[str, str]:
        columns: dict[str, str] = {}
        for text in self.column:
            name, equals, header = text.partition("=")
            if not (name and equals):
                raise click.BadParameter(
                    f"{text!r} is not of the form OURS=YOURS or HEADER=", param_hint="--column"
                )
            if columns.get(name, header) != header:
                advice = f"For one file, write --column TABLE.{text}"
                click.echo(f"--column {name} is given twice; the last counts. {advice}", err=True)
            columns[name] = header
        return columns

    def read_quietly(self, path: Path, bound_for_zone: str | None = None) -> MarketFolder:
        """With a progress bar. The caller shows the folder's `notes`."""
        columns = self._columns()
        with progress_bar() as progress:
            return read_market(
                path,
                encoding=self.encoding,
                columns=columns,
                skip_invalid=self.skip_invalid,
                birth_date_unit=self.birth_date_unit,
                bound_for_zone=bound_for_zone,
                progress=progress,
            )

    def read(self, path: Path, bound_for_zone: str | None = None) -> MarketFolder:
        """With what was skipped or assumed said on stderr."""
        folder = self.read_quietly(path, bound_for_zone)
        for note in folder.notes:
            click.echo(note, err=True)
        if obstacle := plain_obstacle(folder):
            click.echo(f"From this folder alone, every plan is empty: {obstacle}", err=True)
        return folder


reader_options = bundle(
    "reader",
    Reader,
    ("--encoding", {"help": "The files' encoding, where it cannot be told from their bytes."}),
    (
        "--column",
        {
            "multiple": True,
            "metavar": "[TABLE.]OURS=YOURS",
            "help": "Use another header, in all files or in one. HEADER= leaves a column out.",
        },
    ),
    ("--skip-invalid", {"is_flag": True, "help": "Report bad rows and go on without them."}),
    (
        "--birth-date-unit",
        {
            "type": click.Choice(get_args(BirthDateUnit)),
            "help": "What birth dates count, where they are numbers: a spreadsheet's days, "
            "or a unit since 1970.",
        },
    ),
)
