"""`requite up`."""

import os
import signal
import socket
import time
from contextlib import ExitStack, suppress
from pathlib import Path

import click
import httpx

from app.cli import environment
from app.cli.embedded import folder
from app.cli.embedded.postgres import Postgres
from app.cli.embedded.role import RoleProcess
from app.cli.embedded.server import Server
from app.cli.embedded.valkey import Valkey
from app.cli.migrate import migrate
from app.config import Config
from requite.errors import Conflict, Unavailable

_ENDINGS = (signal.SIGINT, signal.SIGTERM, signal.SIGHUP)
_START_SECONDS = 120


@click.command("up")
@click.option(
    "--data",
    type=click.Path(file_okay=False, path_type=Path),
    default=folder.DEFAULT,
    show_default=True,
    help="Where the database, the secrets and the logs are kept.",
)
@click.option("--port", type=click.IntRange(1, 65535), default=8000, show_default=True)
@click.option("--demo", is_flag=True, help="Load a synthetic market, and print calls to try.")
def command(data: Path, port: int, demo: bool) -> None:
    """Run the whole service on loopback, until Ctrl-C.

    Postgres and Valkey are started too, unless REQUITE_DATABASE_URL and REQUITE_REDIS_URL are set.
    """
    config = Config.from_environment()
    for ending in _ENDINGS:
        signal.signal(ending, signal.default_int_handler)
    with suppress(KeyboardInterrupt), folder.hold(data), ExitStack() as running:
        try:
            _require_free(port)
            made, children = _start(running, config, data, port)
            _announce(data, made, demo)
            _supervise(children)
        finally:
            # A second Ctrl-C must not cut the shutdown short and leave processes behind.
            for ending in _ENDINGS:
                signal.signal(ending, signal.SIG_IGN)
    click.echo(f"\nStopped. The data stays in {data}.")


def _require_free(port: int) -> None:
    try:
        socket.create_server(("127.0.0.1", port)).close()
    except OSError as error:
        raise Conflict(f"cannot listen on port {port} ({error.strerror}): pass --port") from None


def _start(
    running: ExitStack, config: Config, data: Path, port: int
) -> tuple[dict[str, str], list[Server | RoleProcess]]:
    """Gives the settings that it had to make up, and the processes."""
    kept = folder.kept_secrets(data)
    made = {"REQUITE_URL": f"http://127.0.0.1:{port}"}
    for name in ("admin_key", "service_key", "jwt_secret"):
        if getattr(config, name) is None:
            made[f"REQUITE_{name.upper()}"] = kept[name]
    if config.database_url is None:
        environment.forget(("PG",))  # they describe some other Postgres than the embedded one
    children: list[Server | RoleProcess] = []
    for name, kind in (("database_url", Postgres), ("redis_url", Valkey)):
        if getattr(config, name) is None:
            server = running.enter_context(kind(data, kept[f"{kind.name}_password"]))
            made[f"REQUITE_{name.upper()}"] = server.url
            children.append(server)
    folder.write_env(data, made)
    os.environ.update(made)

    migrate(os.environ["REQUITE_DATABASE_URL"])
    api, *others = (
        running.enter_context(RoleProcess(arguments, os.environ, data / f"{arguments[0]}.log"))
        for arguments in (["serve", "--port", str(port)], ["worker"], ["scheduler"])
    )
    _await_ready(api, made["REQUITE_URL"])
    return made, [*children, api, *others]


def _await_ready(api: RoleProcess, url: str) -> None:
    deadline = time.monotonic() + _START_SECONDS
    with httpx.Client(trust_env=False) as client:
        while api.process and api.process.poll() is None and time.monotonic() < deadline:
            with suppress(httpx.TransportError):
                if client.get(f"{url}/readyz").is_success:
                    return
            time.sleep(0.1)
    last_line = api.log.read_text(errors="replace").strip().rpartition("\n")[2]
    raise Unavailable(f"the API did not start: {last_line}")


def _announce(data: Path, made: dict[str, str], demo: bool) -> None:
    calls = ""
    if demo:
        from app.cli.demo import set_up

        calls = set_up(Config.from_environment())
    url = made["REQUITE_URL"]
    click.echo(
        f"\nRequite is running. Ctrl-C stops it.\n\n"
        f"  API        {url}  (described at {url}/docs)\n"
        f"  Console    {url}/console\n"
        f"  Admin key  {made.get('REQUITE_ADMIN_KEY', 'as in REQUITE_ADMIN_KEY')}\n"
        f"  Settings   source {data / 'env'}\n"
        f"  Logs       {data / '*.log'}\n{calls}"
    )


def _supervise(children: list[Server | RoleProcess]) -> None:
    while True:
        time.sleep(1)
        for child in children:
            if child.process is None or child.process.poll() is not None:
                click.echo(f"{child.name} stopped; starting it again. See {child.log}", err=True)
                child.stop()
                with suppress(Unavailable):
                    child.start()
