"""Progress bars, on stderr so that results can be piped."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager

from rich.console import Console
from rich.progress import (
    BarColumn,
    Progress,
    TaskProgressColumn,
    TextColumn,
    TimeElapsedColumn,
)

from app.files.source import Progress as Report


@contextmanager
def progress_bar() -> Iterator[Report]:
    """A function of what is being done and the share of it that is done, which moves one bar.

    Nothing is drawn unless stderr is a terminal, and the bar is gone when the work is.
    """
    console = Console(stderr=True)
    columns = TextColumn("{task.description}", markup=False), BarColumn(), TaskProgressColumn()
    with Progress(
        *columns,
        TimeElapsedColumn(),
        console=console,
        transient=True,
        disable=not console.is_terminal,
        refresh_per_second=4,
    ) as bar:
        # The clock stops for good once a task is complete, and the next stage is the same task.
        task = bar.add_task("", total=1.0001)
        yield lambda doing, share: bar.update(task, description=doing, completed=share)


@contextmanager
def counting(doing: str, total: int) -> Iterator[Callable[[], None]]:
    """A bar over `total` steps, and the function to call after each."""
    with progress_bar() as report:
        done = 0

        def tick() -> None:
            nonlocal done
            done += 1
            report(doing, done / total)

        report(doing, 0)
        yield tick
