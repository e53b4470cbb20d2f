"""What kind of Postgres is at the other end."""

from dataclasses import dataclass

from sqlalchemy import Connection

from app.store import query


@dataclass(frozen=True)
class ServerFacts:
    version: int  # the major one
    encoding: str
    read_only: bool
    durable: bool  # a commit that it acknowledges survives a crash
    max_connections: int
    behind_pooler: bool


def describe(connection: Connection) -> ServerFacts:
    # A pooler greets its clients with a made-up process id, since it gives them no one process.
    sql = """SELECT CAST(current_setting('server_version_num') AS integer) / 10000 AS version,
        current_setting('server_encoding') AS encoding,
        current_setting('transaction_read_only') = 'on' AS read_only,
        current_setting('synchronous_commit') <> 'off' AS durable,
        CAST(current_setting('max_connections') AS integer) AS max_connections,
        pg_backend_pid() <> %(greeted_by)s AS behind_pooler"""
    driver = connection.connection.driver_connection
    assert driver is not None
    return query.one(connection, ServerFacts, sql, greeted_by=driver.info.backend_pid)
