"""The one way to write a query: plain SQL with named parameters, given to a function of this file.

    @dataclass(frozen=True)
    class Block:
        other_key: int
        kind: str

    sql = "SELECT other_key, kind FROM blocks WHERE user_key = %(user)s"
    blocks = query.rows(connection, Block, sql, user=17)

Whatever a caller gave goes in as a parameter. Only the store's own text is formatted into the SQL.
A NumPy array goes in as a Postgres array, and JSON goes in through `jsonb` or `json`.

The two busy routes are the exception to all this: they call SQL functions on a `FastLane`.
"""

from collections.abc import Callable, Generator, Iterator, Sequence
from contextlib import contextmanager
from typing import Any, TypeVar, cast

import numpy as np
import orjson
import psycopg
from numpy.typing import NDArray
from psycopg.rows import kwargs_row
from psycopg.types.json import Json, Jsonb
from sqlalchemy import Connection

from app.store.arrays import dump_rows, load_array

Row = TypeVar("Row")

_CELLS_PER_READ = 60_000_000  # of 8 bytes each, and a value or a row can have 1 GB


def jsonb(value: object) -> Jsonb | None:
    """A parameter for a `jsonb` column. None is SQL's null, not JSON's."""
    return None if value is None else Jsonb(value, dumps=orjson.dumps)


def json(value: object) -> Json:
    """A parameter for a list of rows. Postgres reads it faster than `jsonb`."""
    return Json(value, dumps=orjson.dumps)


@contextmanager
def _driver(connection: Connection) -> Iterator[psycopg.Connection[Any]]:
    driver = cast(psycopg.Connection[Any], connection.connection.driver_connection)
    try:
        yield driver
    except psycopg.Error as error:
        # Or SQLAlchemy would try to roll back, and report that failure in place of the cause.
        if driver.closed:
            connection.invalidate(error)
        raise


@contextmanager
def _run(
    connection: Connection, sql: str, parameters: dict[str, Any], **options: Any
) -> Iterator[psycopg.Cursor[Any]]:
    with _driver(connection) as driver, driver.cursor(**options) as cursor:
        yield cursor.execute(sql, parameters)


def execute(connection: Connection, sql: str, /, **parameters: Any) -> int:
    """Gives how many rows the statement changed."""
    with _run(connection, sql, parameters) as cursor:
        return cursor.rowcount


def rows(
    connection: Connection, build: Callable[..., Row], sql: str, /, **parameters: Any
) -> list[Row]:
    """Each row as `build(**columns)`. Usually `build` is a dataclass with those very fields."""
    with _run(connection, sql, parameters, row_factory=kwargs_row(build)) as cursor:
        return cursor.fetchall()


def first(
    connection: Connection, build: Callable[..., Row], sql: str, /, **parameters: Any
) -> Row | None:
    """The first of `rows`, if there is any."""
    return next(iter(rows(connection, build, sql, **parameters)), None)


def one(connection: Connection, build: Callable[..., Row], sql: str, /, **parameters: Any) -> Row:
    """The row of a statement that always gives exactly one."""
    (row,) = rows(connection, build, sql, **parameters)
    return row


def value(connection: Connection, sql: str, /, **parameters: Any) -> Any:
    """The first column of the first row, or None if there is no row."""
    with _run(connection, sql, parameters) as cursor:
        row = cursor.fetchone()
    return None if row is None else row[0]


def columns(connection: Connection, sql: str, /, **parameters: Any) -> dict[str, list[Any]]:
    """Each column as a list, by its name. For thousands of rows, it is cheaper than `rows`."""
    with _run(connection, sql, parameters, binary=True) as cursor:
        names = [column.name for column in cursor.description or ()]
        found = cursor.fetchall()
    return {name: [row[place] for row in found] for place, name in enumerate(names)}


def arrays(
    connection: Connection, names: Sequence[str], sql: str, /, **parameters: Any
) -> list[NDArray[Any]]:
    """The named columns as NumPy arrays. For millions of rows: there is no Python per row.

    They must be `integer`, `bigint`, `real` or `boolean`, and never null, and the first must be a
    user's key. The rows come in any order. Too many for one answer are read in parts, by that key.
    """
    packed = ", ".join(f"array_send(array_agg({name}))" for name in names)
    most = _CELLS_PER_READ // len(names)

    def read(parts: int, part: int) -> list[NDArray[Any]]:
        where = f"WHERE mod({names[0]}, {parts}) = {part}" if parts > 1 else ""
        some = f"SELECT * FROM ({sql}) AS whole {where} LIMIT {most}"
        with _run(
            connection, f"SELECT {packed} FROM ({some}) AS found", parameters, binary=True
        ) as cursor:
            found = [load_array(data) for data in cursor.fetchall()[0]]
        if len(found[0]) < most:
            return found
        halves = [half for n in (part, part + parts) if len((half := read(2 * parts, n))[0])]
        return [np.concatenate(column) for column in zip(*halves, strict=True)]

    return read(1, 0)


def copy_in(connection: Connection, table: str, /, **columns: NDArray[Any]) -> None:
    """Add a row for each place of these arrays, which are as `arrays` gives them."""
    statement = f"COPY {table} ({', '.join(columns)}) FROM STDIN (FORMAT binary)"
    with _driver(connection) as driver, driver.cursor() as cursor, cursor.copy(statement) as copy:
        copy.write(dump_rows(list(columns.values())))


def stream(
    connection: Connection, size: int, sql: str, /, **parameters: Any
) -> Generator[list[Any], None, None]:
    """The first column, `size` values at a time, for a result that is too large to hold.

    It holds a cursor on the server, so close it before the transaction ends.
    """
    with _driver(connection) as driver, driver.cursor(name="stream") as cursor:
        cursor.execute(sql, parameters)
        while part := cursor.fetchmany(size):
            yield [row[0] for row in part]
