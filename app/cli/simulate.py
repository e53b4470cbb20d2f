"""`requite simulate`."""

import json
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import asdict
from functools import partial
from pathlib import Path

import click

from app.cli.connect import connect
from app.cli.flags.bundles import SEED
from app.cli.flags.market import Overrides, market_options
from app.cli.flags.reader import Reader, reader_options
from app.cli.flags.scenario import ScenarioFlags, scenario_options
from app.cli.progress import counting
from app.client.replay import RemotePlatform
from requite.market.local import LocalPlatform
from requite.market.platform import OpenPlatform
from requite.policies.registry import build_policy
from requite.simulation.bound import bound_for
from requite.simulation.calibration import attendance_calibration
from requite.simulation.knowledge import told_settings
from requite.simulation.loop import simulate
from requite.simulation.results import Results, result_of


@contextmanager
def _platform(api: str | None) -> Iterator[OpenPlatform]:
    if api is None:
        yield LocalPlatform
        return
    with connect(api) as service:
        yield partial(RemotePlatform, service)


@click.command("simulate")
@click.argument("path", metavar="DIR", type=click.Path(path_type=Path))
@click.option(
    "--policy",
    "policies",
    multiple=True,
    help="A name, or module:Class. Repeat it to compare several.",
)
@click.option("--runs", type=click.IntRange(1, 10**6), default=1, show_default=True)
@click.option("--seed", type=SEED, default=0, show_default=True, help="Of the people's draws.")
@click.option("--api", metavar="URL", help="Play against a live service, in a market of its own.")
@market_options
@scenario_options
@reader_options
@click.option("--json", "as_json", is_flag=True, help="Print the results as JSON.")
def command(
    path: Path,
    policies: tuple[str, ...],
    runs: int,
    seed: int,
    api: str | None,
    overrides: Overrides,
    flags: ScenarioFlags,
    reader: Reader,
    as_json: bool,
) -> None:
    """Play periods of a market folder with simulated people, in process or against a service.

    Matches made with --api appear in that service's events, so use a staging service.
    """
    folder = overrides.apply(reader.read(path))
    scenario = flags.scenario(folder.settings.history)
    choices = overrides.policies(policies, folder)
    for choice in choices:
        build_policy(choice, told_settings(folder.settings, scenario))
    steps = len(choices) * runs * scenario.periods
    with _platform(api) as platform, counting("Simulating", steps) as tick:
        play = partial(simulate, open_platform=platform, tick=tick)
        results = [
            result_of(
                choice.name, [play(folder, choice, scenario, seed, run) for run in range(runs)]
            )
            for choice in choices
        ]
        bound = bound_for(folder, scenario)
    table = Results(results, attendance_calibration(folder, scenario, seed), live=scenario.live)
    if as_json:
        found = {
            "results": list(map(asdict, results)),
            "gains": table.gains(),
            "verdict": table.verdict,
            "upper_bound": bound,
            "attendance_calibration": table.attendance_calibration,
        }
        click.echo(json.dumps(found))
        return
    click.echo(repr(table))
    if bound is not None:
        click.echo(f"Upper bound on the expected matches: {bound:,.1f}")
