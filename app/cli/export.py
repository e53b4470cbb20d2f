"""`requite export`."""

from pathlib import Path
from typing import get_args

import click

from app.cli.connect import connect
from app.cli.progress import progress_bar
from app.client.download import export_folder
from app.client.service import market_route
from requite.files.history import writing_history
from requite.files.writer import Format, write_market


@click.command("export")
@click.argument("market")
@click.argument("path", metavar="DIR", type=click.Path(file_okay=False, path_type=Path))
@click.option("--format", type=click.Choice(get_args(Format)), default="csv", show_default=True)
@click.option(
    "--rows-per-file", type=click.IntRange(1), help="Write a longer table as a folder of parts."
)
def command(market: str, path: Path, format: Format, rows_per_file: int | None) -> None:
    """Write a market of a running service to a folder, as it is at one moment.

    The tables `periods` and `shows` say what was shown and evaluated when, under which policy.
    """
    with (
        connect() as service,
        progress_bar() as report,
        writing_history(path, format, rows_per_file) as history,
    ):
        stats = service.call("GET", f"{market_route(market)}/stats")
        total = sum(stats[name] for name in ("users", "potentials", "backlog", "likes", "dislikes"))
        total += stats["likes"] + stats["dislikes"] + 1  # at least as many shows
        folder = export_folder(
            service, market, lambda rows: report("Exporting", min(rows / total, 0.99)), history
        )
        write_market(folder, path, report, format=format, rows_per_file=rows_per_file)
    click.echo(f"Wrote {len(folder.profiles):,} users of {market} to {path}.")
