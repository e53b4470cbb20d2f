"""`requite generate`."""

from pathlib import Path

import click

from app.cli.flags.bundles import SEED
from app.cli.progress import progress_bar
from requite.errors import Conflict, InvalidInput
from requite.files.inventory import Inventory
from requite.files.writer import write_market
from requite.simulation.country import generate_country
from requite.simulation.generator import (
    MAX_SCALE,
    PAPER,
    SWIPE,
    USERS_AT_SCALE_1,
    check_scale,
    generate,
)


def _holds_real_users(folder: Path) -> bool:
    """A generated market is known by its first user."""
    if not folder.is_dir() or (users := Inventory.of(folder).tables.get("users")) is None:
        return False
    with users[0].open("rb") as file:
        return len(users) > 1 or b"\nw0,woman,man," not in file.read(200)


@click.command("generate")
@click.argument("folder", metavar="DIR", type=click.Path(file_okay=False, path_type=Path))
@click.option(
    "--kind",
    type=click.Choice(["paper", "swipe", "country"]),
    default="paper",
    show_default=True,
    help="Like the paper's market; with more men and pickier women; or towns of profiles alone.",
)
@click.option("--scale", type=float, help="Times the paper's 2,875 users.  [default: 1]")
@click.option("--users", type=click.IntRange(2, 10**9), help="The size, in place of --scale.")
@click.option("--seed", type=SEED, default=0, show_default=True)
@click.option(
    "--pairs-per-woman",
    type=click.IntRange(0, 10**6),
    help=f"[default: {PAPER.pairs_per_woman}, or {SWIPE.pairs_per_woman} for swipe]",
)
@click.option("--force", is_flag=True, help="Replace a market that was not generated.")
def command(
    folder: Path,
    kind: str,
    scale: float | None,
    users: int | None,
    seed: int,
    pairs_per_woman: int | None,
    force: bool,
) -> None:
    """Write a synthetic market folder."""
    if users is not None and scale is not None:
        raise InvalidInput("--users and --scale both give the size: choose one")
    if kind == "country" and pairs_per_woman is not None:
        raise InvalidInput("a country has no pairs: they are drawn from its people's preferences")
    if users is not None and users > MAX_SCALE * USERS_AT_SCALE_1:
        raise InvalidInput(f"--users: the limit is {MAX_SCALE * USERS_AT_SCALE_1:,}")
    if scale is None:
        scale = users / USERS_AT_SCALE_1 if users else 1
    check_scale(scale)
    if not force and _holds_real_users(folder):
        raise Conflict(f"{folder} already holds a market: choose another folder, or give --force")
    with progress_bar() as progress:
        progress("Drawing the market", 0)
        if kind == "country":
            market = generate_country(max(round(scale * USERS_AT_SCALE_1), 2), seed)
        else:
            recipe = SWIPE if kind == "swipe" else PAPER
            market = generate(scale, seed, recipe=recipe, pairs_per_woman=pairs_per_woman)
        write_market(market, folder, progress)
    pairs = "" if kind == "country" else f" and {len(market.potentials):,} pairs"
    click.echo(f"Wrote {len(market.profiles):,} synthetic users{pairs} to {folder}")
