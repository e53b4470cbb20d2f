"""`requite study`."""

from dataclasses import replace
from pathlib import Path

import click

from app.cli.flags.bundles import SEED
from app.cli.flags.market import Overrides, market_options
from app.cli.flags.reader import Reader, reader_options
from app.cli.flags.scenario import ScenarioFlags, scenario_options
from app.cli.progress import progress_bar
from requite.errors import InvalidInput
from requite.model.settings import MarketSettings, PolicyChoice
from requite.policies.registry import build_policy
from requite.processors import usable_processors
from requite.simulation.knowledge import told_settings
from requite.simulation.study.design import (
    FULL,
    LIVE_POLICIES,
    QUICK,
    QUICK_LIVE_SECTIONS,
    SECTIONS,
    USUAL_POLICIES,
    conditions,
)
from requite.simulation.study.report import write_report
from requite.simulation.study.runner import run_study
from requite.simulation.study.tables import write_tables


def _check(choices: list[PolicyChoice], settings: MarketSettings) -> None:
    """A policy may refuse a design, but a slip in an option stops the study."""
    refusals = []
    for choice in choices:
        try:
            build_policy(choice, settings)
        except InvalidInput as error:
            if error.field != "name":
                raise
            refusals.append(error)
    if len(refusals) == len(choices):
        raise refusals[0]


@click.command("study")
@click.argument("path", metavar="DIR", type=click.Path(path_type=Path))
@click.option(
    "--out",
    required=True,
    metavar="FOLDER",
    type=click.Path(file_okay=False, path_type=Path),
    help="Where to write report.html and the CSV files.",
)
@click.option(
    "--policy",
    "policies",
    multiple=True,
    help=f"A name, or module:Class. Repeat it; the first is the baseline.  "
    f"[default: {', '.join(USUAL_POLICIES)}; live: {', '.join(LIVE_POLICIES)}]",
)
@click.option("--full", is_flag=True, help="Every policy in every section, and more conditions.")
@click.option(
    "--section",
    "sections",
    multiple=True,
    type=click.Choice(SECTIONS),
    help="Only these, beside the main comparison.",
)
@click.option(
    "--runs",
    type=click.IntRange(1, 1000),
    help=f"[default: {QUICK.runs}, or {FULL.runs} with --full]",
)
@click.option("--seed", type=SEED, default=0, show_default=True, help="Of the people's draws.")
@click.option("--jobs", type=click.IntRange(1, 1024), help="Processes.  [default: one a core]")
@market_options
@scenario_options
@reader_options
def command(
    path: Path,
    out: Path,
    policies: tuple[str, ...],
    full: bool,
    sections: tuple[str, ...],
    runs: int | None,
    seed: int,
    jobs: int | None,
    overrides: Overrides,
    flags: ScenarioFlags,
    reader: Reader,
) -> None:
    """Compare policies across history effects, their strength, designs and an open market."""
    folder = overrides.apply(reader.read(path))
    scenario = flags.scenario(folder.settings.history)
    usual = LIVE_POLICIES if scenario.live else USUAL_POLICIES
    choices = overrides.policies(policies or usual, folder)
    sections = sections or (QUICK_LIVE_SECTIONS if scenario.live and not full else SECTIONS)
    _check(choices, told_settings(folder.settings, scenario))
    depth = FULL if full else QUICK
    if policies or scenario.live:
        depth = replace(depth, policies={})
    out.mkdir(parents=True, exist_ok=True)

    with progress_bar() as progress:
        progress("Simulating", 0)
        comparisons = run_study(
            folder,
            conditions(folder, scenario, choices, depth, sections),
            runs=runs or depth.runs,
            seed=seed,
            jobs=jobs or usable_processors(),
            progress=progress,
        )
        progress("Writing the report", 1)
        write_tables(comparisons, out)
        write_report(comparisons, folder, path.resolve().name, seed, out / "report.html")

    for comparison in comparisons:
        for reason in comparison.skipped.values():
            click.echo(f"Skipped under {comparison.condition.label}: {reason}", err=True)
    main = comparisons[0]
    width = max(len(result.label) for result in main.results)
    counted = "live matches" if scenario.live else "matches"
    for result in main.results:
        click.echo(f"{result.label:<{width}}  {result.matches.text(',.0f')} {counted}")
    click.echo(f"Wrote {click.format_filename(out / 'report.html')} and four CSV files beside it")
