"""The `requite` command. A subcommand's module is imported only when it runs."""

import importlib
from typing import Any

import click

from app.cli import environment, kernels

COMMANDS = {
    "up": ("up", "Run the whole service on this machine, until Ctrl-C."),
    "serve": ("serve", "Run the HTTP API and the console."),
    "worker": ("worker", "Run a worker, which plans markets."),
    "scheduler": ("scheduler", "Start each market's nightly run, and recover lost ones."),
    "migrate": ("migrate", "Bring the database up to this release."),
    "doctor": ("doctor", "Check the settings, the servers and the roles, and say what to fix."),
    "compile": (
        "compile_",
        "Compile the inner loops and keep them, so that no run waits for that.",
    ),
    "check": ("check", "Read a market folder, and say what was understood."),
    "import": ("import_", "Load a market folder into a running service."),
    "export": ("export", "Write a market of a running service to a folder."),
    "generate": ("generate", "Write a synthetic market folder."),
    "plan": ("plan", "Plan one period of a market folder, without servers."),
    "simulate": ("simulate", "Play periods in process, or against a live service."),
    "study": ("study", "Compare policies, history effects and designs in one report."),
    "experiment": ("experiment", "Simulate a live experiment: what it could detect, and its bias."),
}
_OF_THE_SERVICE = ("up", "serve", "worker", "scheduler", "migrate", "doctor")


class _Commands(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(COMMANDS)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name not in COMMANDS:
            return None
        if cmd_name in _OF_THE_SERVICE:
            environment.forget()  # before the import, at which libraries read some of it
        return importlib.import_module(f"app.cli.{COMMANDS[cmd_name][0]}").command

    def format_commands(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        with formatter.section("Commands"):
            formatter.write_dl([(name, summary) for name, (_, summary) in COMMANDS.items()])

    def invoke(self, ctx: click.Context) -> Any:
        from requite.errors import RequiteError

        try:
            with kernels.writable_cache():
                return super().invoke(ctx)
        except RequiteError as error:
            raise click.ClickException(str(error)) from error
        except BrokenPipeError:
            raise
        except OSError as error:
            where = f"{error.filename}: " if error.filename else ""
            raise click.ClickException(f"{where}{error.strerror or error}") from error


@click.group(cls=_Commands, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(package_name="requite")
def main() -> None:
    """Nightly batches for curated dating apps, chosen to make the most mutual matches."""
