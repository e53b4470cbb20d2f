"""Alembic's entry. `requite migrate` hands it a connection; the `alembic` command makes one."""

from alembic import context
from sqlalchemy import Connection

from app.config import Config
from app.store.database import Database
from app.store.tables import metadata


def _run(connection: Connection) -> None:
    context.configure(connection=connection, target_metadata=metadata)
    context.run_migrations()


if given := context.config.attributes.get("connection"):
    _run(given)
else:
    with Database(Config.from_environment().required("database_url")).transaction() as made:
        _run(made)
