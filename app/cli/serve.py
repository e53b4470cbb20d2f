"""`requite serve`."""

import gc
import os
import tempfile

import click
import uvicorn
from fastapi import FastAPI

from app import logs
from app.api import cors
from app.api.credentials import Credentials
from app.cli.start_up import start_up
from app.config import Config


def application() -> FastAPI:
    # Imported late: the metrics must not be made before PROMETHEUS_MULTIPROC_DIR is set.
    from app.api.application import create
    from app.console.routes import router

    config = Config.from_environment()
    logs.configure(config.log_level)
    app = create(config)
    app.router.routes.extend(router.routes)
    # A bulk request makes objects by the hundred thousand. At its usual pace the collector would
    # walk them, and all that is loaded by now, many times over.
    gc.freeze()
    gc.set_threshold(50_000)
    return app


@click.command("serve")
@click.option("--host", default="127.0.0.1", show_default=True, help="The address to listen on.")
@click.option("--port", type=click.IntRange(1, 65535), default=8000, show_default=True)
@click.option("--workers", type=click.IntRange(1), default=1, show_default=True, help="Processes.")
def command(host: str, port: int, workers: int) -> None:
    """Run the HTTP API and the console."""
    config = Config.from_environment()
    # Bad settings are reported once and plainly here, not by each process in a traceback.
    cors.origins(config)
    start_up(config, Credentials(config).warnings)
    with tempfile.TemporaryDirectory(prefix="requite-metrics-") as shared_metrics:
        if workers > 1:
            os.environ["PROMETHEUS_MULTIPROC_DIR"] = shared_metrics
        uvicorn.run(
            "app.cli.serve:application",
            factory=True,
            host=host,
            port=port,
            workers=workers,
            log_config=None,
            access_log=False,
            server_header=False,
            timeout_keep_alive=config.keep_alive_seconds,
            timeout_graceful_shutdown=20,
            timeout_worker_healthcheck=30,
        )
