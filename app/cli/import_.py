"""`requite import`."""

from pathlib import Path

import click

from app.cli.connect import connect
from app.cli.flags.reader import Reader, reader_options
from app.cli.progress import progress_bar
from app.client.service import market_route
from app.client.upload import import_folder, row_count
from requite.errors import NotFound


@click.command("import")
@click.argument("market")
@click.argument("path", metavar="DIR", type=click.Path(path_type=Path))
@reader_options
def command(market: str, path: Path, reader: Reader) -> None:
    """Load a market folder into a running service, creating the market if it is missing.

    The files are checked in full first, and an import can be repeated safely.
    """
    route = market_route(market)
    with connect() as service:
        try:
            zone = service.call("GET", route)["timezone"]
        except NotFound:
            zone = None
        folder = reader.read(path, bound_for_zone=zone)
        with progress_bar() as report:
            total, sent = max(row_count(folder), 1), 0

            def advance(rows: int) -> None:
                nonlocal sent
                sent += rows
                report("Importing", sent / total)

            refusals = import_folder(service, market, folder, advance)
        source, stats = (
            service.call("GET", route)["potentials"],
            service.call("GET", f"{route}/stats"),
        )
    for cause, count in refusals.most_common(10):
        click.echo(f"{count:,} evaluations were left out. {cause}", err=True)
    counts = ", ".join(f"{name} {count:,}" for name, count in stats.items() if name != "period")
    click.echo(f"Market {market} now has: {counts}.")
    if source == "preferences":
        click.echo("Each run draws its potentials from the users' preferences.")
    elif not stats["potentials"]:
        click.echo(
            'It has no potentials: supply some, or set "potentials": "preferences".', err=True
        )
