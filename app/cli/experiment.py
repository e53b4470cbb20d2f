"""`requite experiment`."""

from dataclasses import replace
from pathlib import Path

import click

from app.cli.flags.bundles import SEED
from app.cli.flags.market import Overrides, market_options
from app.cli.flags.reader import Reader, reader_options
from app.cli.progress import counting
from requite.errors import InvalidInput
from requite.experiments.design import MAX_MARKETS, Design
from requite.experiments.regression import MIN_BLOCKS_PER_ARM
from requite.experiments.simulate import DEFAULT_RUNS, periods_to_play, simulate_design
from requite.files.folder import MarketFolder
from requite.model.fields import validated
from requite.model.settings import PolicyChoice
from requite.night.period import prepare
from requite.simulation.lasting_market import fresh_start

_SWITCHBACK_BLOCKS = 8
_PERIODS_BETWEEN_MARKETS = 28
_FEWEST_TO_TEST_BETWEEN = 2 * MIN_BLOCKS_PER_ARM


def _arms(named: tuple[str, ...], overrides: Overrides, folder: MarketFolder) -> list[PolicyChoice]:
    if len(named) > 2:
        raise InvalidInput(f"--policy: an experiment has two arms, not {len(named)}")
    own = (folder.policy or PolicyChoice()).name
    if not named:
        named = ("recent", PolicyChoice().name if own == "recent" else own)
    both = named if len(named) == 2 else (own, *named)
    control, treatment = overrides.policies(both, folder)
    if control.name == treatment.name:  # then the options are what is on trial
        (control,) = replace(overrides, option=()).policies(both[:1], folder)
    return [control, treatment]


def _lengths(markets: int, periods: int | None, block_periods: int | None) -> dict[str, int]:
    """Left to itself, it is a test between markets if there are enough, and else a switchback."""
    is_between = markets >= _FEWEST_TO_TEST_BETWEEN
    if block_periods is None and periods is None and is_between:
        block_periods = periods = _PERIODS_BETWEEN_MARKETS
    if block_periods is None:
        block_periods = Design.model_fields["block_periods"].default
    if periods is None:
        periods = block_periods * (1 if is_between else _SWITCHBACK_BLOCKS)
    return {"periods": periods, "block_periods": block_periods}


@click.command("experiment")
@click.argument("paths", metavar="DIR...", nargs=-1, required=True, type=click.Path(path_type=Path))
@click.option(
    "--policy",
    "policies",
    multiple=True,
    help="A name, or module:Class. Give the control and then the second arm, or one to try "
    "against the folder's own.  [default: recent, then the folder's own]",
)
@click.option(
    "--markets",
    type=click.IntRange(1, MAX_MARKETS),
    help="This many markets like the folders.  [default: one a folder]",
)
@click.option("--periods", type=int, help="In all.  [default: 8 blocks; 1 from four markets on]")
@click.option(
    "--block-periods",
    type=int,
    help="Under one arm at a time.  [default: 14; 28 from four markets on, without --periods]",
)
@click.option(
    "--washout-periods",
    default=Design.model_fields["washout_periods"].default,
    show_default=True,
    help="At the start of a block, which do not count.",
)
@click.option("--runs", type=click.IntRange(1, 1000), default=DEFAULT_RUNS, show_default=True)
@click.option("--seed", type=SEED, default=0, show_default=True, help="Of the people's draws.")
@market_options
@reader_options
@click.option("--json", "as_json", is_flag=True, help="Print the results as JSON.")
def command(
    paths: tuple[Path, ...],
    policies: tuple[str, ...],
    markets: int | None,
    periods: int | None,
    block_periods: int | None,
    washout_periods: int,
    runs: int,
    seed: int,
    overrides: Overrides,
    reader: Reader,
    as_json: bool,
) -> None:
    """Simulate an experiment on market folders: the smallest gain it could detect, and its bias.

    Nothing is started. To run the experiment, use the console or POST /admin/experiments.

    Name one policy twice to try an --option, which then goes to the second arm alone.
    """
    markets = markets or len(paths)
    if markets < len(paths):
        raise InvalidInput(f"--markets: {markets} is fewer than the {len(paths)} folders")
    folders = [overrides.apply(reader.read(path)) for path in paths]
    given = {"arms": _arms(policies, overrides, folders[0]), "washout_periods": washout_periods}
    design = validated(Design, given | _lengths(markets, periods, block_periods) | {"seed": seed})
    starts = []
    for path, folder in zip(paths, folders, strict=True):
        starts.append(fresh_start(folder.settings, prepare(folder.state(), None).snapshot))
        design.check_arms(str(path), starts[-1].settings)
    starts = [starts[place % len(starts)] for place in range(markets)]
    with counting("Simulating", periods_to_play(design, markets, runs)) as tick:
        prospect = simulate_design(design, starts, runs=runs, tick=tick)
    if as_json:
        click.echo(prospect.model_dump_json())
    else:
        click.echo(
            "\n\n".join(map(click.wrap_text, [design.describe(markets), *prospect.sentences]))
        )
