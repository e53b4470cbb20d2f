"""`requite migrate`."""

from contextlib import closing
from functools import cache

import click

from app.config import Config
from app.store import schema
from app.store.database import Database
from app.store.outages import DatabaseUnavailable, Locked
from requite.errors import Unavailable


def migrate(database_url: str, patience_seconds: float = schema.PATIENCE_SECONDS) -> None:
    @cache
    def say_once() -> None:
        click.echo(f"The tables are in use. Trying for up to {patience_seconds:g} s.", err=True)

    try:
        with closing(Database(database_url)) as db, db.transaction(long=True) as connection:
            schema.migrate(connection, patience_seconds=patience_seconds, on_wait=say_once)
    except Locked as error:
        raise Unavailable(
            f"the tables were still busy after {patience_seconds:g} s, and nothing was changed: "
            "let runs, exports and backups finish, or give a longer --wait"
        ) from error
    except DatabaseUnavailable as error:
        raise Unavailable(f"{error}: {error.cause}") from error


@click.command("migrate")
@click.option(
    "--wait",
    metavar="SECONDS",
    type=click.IntRange(1, 3600),
    default=schema.PATIENCE_SECONDS,
    show_default=True,
    help="How long to keep trying while the tables are in use.",
)
def command(wait: int) -> None:
    """Bring the database up to this release. Running it twice, or twice at once, is safe."""
    migrate(Config.from_environment().required("database_url"), wait)
    click.echo(f"The database is at revision {schema.revisions()[-1]}.")
