"""A study as one HTML page that needs nothing beside it."""

from collections.abc import Sequence
from pathlib import Path

from jinja2 import Environment, PackageLoader, StrictUndefined

from requite.files.folder import MarketFolder
from requite.simulation.calibration import attendance_calibration, calibration_rows
from requite.simulation.study import figures
from requite.simulation.study.design import SECTIONS, describe_design
from requite.simulation.study.results import ConditionRuns


def write_report(
    comparisons: Sequence[ConditionRuns], folder: MarketFolder, name: str, seed: int, file: Path
) -> None:
    """`comparisons` begins with the market as given, which at least one policy has played."""
    templates = Environment(
        loader=PackageLoader("requite.simulation.study", "."),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    main = comparisons[0]
    calibration = attendance_calibration(folder, main.condition.scenario, seed)
    page = templates.get_template("report.html").render(
        name=name,
        seed=seed,
        folder=folder,
        main=main,
        design=describe_design(main.condition.settings),
        ranking=sorted(main.results, key=lambda result: -result.matches.mean),
        sections={
            section: [c for c in comparisons if c.condition.section == section and c.results]
            for section in SECTIONS
        },
        with_skips=[comparison for comparison in comparisons if comparison.skipped],
        figures=figures,
        calibration=calibration_rows(calibration),
    )
    file.write_text(page, encoding="utf-8", errors="replace")
