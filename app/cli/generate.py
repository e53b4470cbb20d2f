"""`requite generate`."""

from pathlib import Path

import click

from app.cli.options import SEED
from app.cli.progress import progress_bar
from app.files.writer import write_market
from app.simulation.generator import PAIRS_PER_WOMAN, generate


@click.command("generate")
@click.argument("folder", metavar="DIR", type=click.Path(file_okay=False, path_type=Path))
@click.option("--scale", default=1.0, show_default=True, help="Times the paper's 2,875 users.")
@click.option("--seed", type=SEED, default=0, show_default=True)
@click.option(
    "--pairs-per-woman", type=click.IntRange(0, 10**6), default=PAIRS_PER_WOMAN, show_default=True
)
def command(folder: Path, scale: float, seed: int, pairs_per_woman: int) -> None:
    """Write a synthetic market folder, modelled on the paper's Houston market."""
    with progress_bar() as progress:
        progress("Drawing the market", 0)
        market = generate(scale, seed, pairs_per_woman=pairs_per_woman)
        write_market(market, folder, progress)
    users, pairs = len(market.profiles), len(market.potentials)
    click.echo(f"Wrote {users:,} synthetic users and {pairs:,} pairs to {folder}")
