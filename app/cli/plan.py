"""`requite plan`."""

import json
from pathlib import Path

import click

from app.cli.flags.bundles import SEED
from app.cli.flags.market import Overrides, market_options
from app.cli.flags.reader import Reader, reader_options
from app.cli.progress import progress_bar
from requite.files.emptiness import plain_obstacle
from requite.files.escape import escape
from requite.files.writer import write_csv
from requite.market.local import LocalPlatform


@click.command("plan")
@click.argument("path", metavar="DIR", type=click.Path(path_type=Path))
@click.option("--policy", help="A name, or module:Class.  [default: the folder's, or dh-int]")
@click.option(
    "--out",
    type=click.Path(dir_okay=False, path_type=Path),
    help="Where to write the batches, as a CSV of user_id,profile_id.",
)
@click.option("--horizon", type=int, help="The last period.  [default: none]")
@click.option("--seed", type=SEED, help="The market's seed, which breaks ties.")
@market_options
@reader_options
@click.option("--json", "as_json", is_flag=True, help="Print the run's figures as JSON.")
def command(
    path: Path,
    policy: str | None,
    out: Path | None,
    horizon: int | None,
    seed: int | None,
    overrides: Overrides,
    reader: Reader,
    as_json: bool,
) -> None:
    """Plan the first period of a market folder, without servers."""
    folder = overrides.apply(reader.read(path), horizon=horizon, seed=seed)
    [choice] = overrides.policies([policy] if policy else [], folder)
    platform = LocalPlatform(folder, choice)
    if out:
        out.parent.mkdir(parents=True, exist_ok=True)
    with progress_bar() as progress:
        progress(f"Planning with {choice.name}", 0)
        run = platform.run(1)
    if run.shows or not plain_obstacle(folder):  # the reader has named a plain one
        for warning in run.warnings:
            if warning not in folder.notes:
                click.echo(warning, err=True)
    if out:
        batches = zip(folder.ids, platform.batches(folder.ids), strict=True)  # nobody swipes
        shows = ([escape(user), escape(profile)] for user, batch in batches for profile in batch)
        write_csv(out, ["user_id", "profile_id"], shows)

    users = len(folder.ids)
    if as_json:
        figures = {"objective": run.objective, "bound": run.bound, "gap": run.gap}
        sizes = {"users": users, "potentials": run.potentials, "shows": run.shows}
        seconds = round(run.seconds, 3)
        report = {"policy": run.policy, **figures, "seconds": seconds, **sizes}
        click.echo(json.dumps(report | {"warnings": run.warnings}))
        return
    click.echo(
        f"{run.policy}: {run.shows:,} shows for {users:,} users with {run.potentials:,} potentials"
    )
    certificate = "" if run.bound is None else f", bound {run.bound:,.2f}, gap {run.gap:.2%}"
    click.echo(f"objective {run.objective:,.2f}{certificate}, {run.seconds:.2f} seconds")
