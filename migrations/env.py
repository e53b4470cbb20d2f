"""Alembic's entry. `requite migrate` hands it a connection; the `alembic` command makes one."""

from functools import partial

from alembic import command, context
from sqlalchemy import Connection

from app.config import Config
from app.store import schema, table_locks
from app.store.database import Database
from app.store.tables import metadata


def _run(connection: Connection) -> None:
    # Named, or Alembic would take a version table further down the search path for ours.
    home = schema.home(connection)
    context.configure(connection=connection, target_metadata=metadata, version_table_schema=home)
    context.run_migrations()


if given := context.config.attributes.get("connection"):
    _run(given)
else:
    database = Database(Config.from_environment().required("database_url"))
    with database.transaction(long=True) as made:
        if command.upgrade in getattr(context.config.cmd_opts, "cmd", ()):
            upgrade = partial(_run, made)
            table_locks.run_alone(made, schema.home(made), upgrade, schema.PATIENCE_SECONDS)
        else:
            _run(made)
