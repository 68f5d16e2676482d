"""Reading and writing many rows straight through the driver: this is ingest's hot path."""

from collections.abc import Sequence
from datetime import date
from typing import Any

from pydantic_core import from_json, to_json
from sqlalchemy import JSON, Connection, Date, Select, Table
from sqlalchemy.dialects import sqlite

from app.storage.database import PlainQuery, execute_plain, in_chunks, is_sqlite
from app.storage.engines import driver_connection

_COPY_FROM_ROWS = 8  # below this, PostgreSQL's COPY costs more than it saves


class DriverQuery(PlainQuery):
    """A `PlainQuery` that goes past SQLAlchemy on SQLite too, and may have dates."""

    def __init__(self, query: Select[Any]) -> None:
        super().__init__(query)
        self._sqlite_text = str(query.compile(dialect=sqlite.dialect(paramstyle="named")))
        self._parsers = [
            (at, parse)
            for at, column in enumerate(query.selected_columns)
            for kind, parse in ((JSON, from_json), (Date, date.fromisoformat))
            if isinstance(column.type, kind)
        ]

    def rows(self, connection: Connection, **values: Any) -> Sequence[Sequence[Any]]:
        if not is_sqlite(connection):
            return super().rows(connection, **values)
        rows = list(map(list, driver_connection(connection).execute(self._sqlite_text, values)))
        for at, parse in self._parsers:
            for row in rows:
                if (text := row[at]) is not None:
                    row[at] = {} if text == "{}" else parse(text)
        return rows


def insert_new(connection: Connection, table: Table, rows: Sequence[Any]) -> None:
    """`rows` are known to be new, and are named tuples whose fields are the table's columns."""
    if not rows:
        return
    columns = rows[0]._fields
    target = f"{table.name} ({', '.join(columns)})"
    if is_sqlite(connection) or len(rows) < _COPY_FROM_ROWS:
        marks = ", ".join("{}" for _ in columns)
        execute_plain(connection, f"INSERT INTO {target} VALUES ({marks})", rows)
    else:
        driver = driver_connection(connection)
        with driver.cursor() as cursor, cursor.copy(f"COPY {target} FROM STDIN") as copy:
            for row in rows:
                copy.write_row(row)


def update_each(
    connection: Connection, table: Table, names: Sequence[str], rows: Sequence[Sequence[Any]]
) -> None:
    """Each row holds values for the named columns, numbers or text, and then its `key`."""
    if not rows:
        return
    if is_sqlite(connection) or len(rows) == 1:
        changes = ", ".join(f"{name} = {{}}" for name in names)
        execute_plain(connection, f"UPDATE {table.name} SET {changes} WHERE key = {{}}", rows)
        return
    # One statement, with an array for each column.
    columns = [table.c[name] for name in (*names, "key")]
    arrays = (f"CAST(%s AS {column.type.compile(connection.dialect)}[])" for column in columns)
    statement = (
        f"UPDATE {table.name} SET {', '.join(f'{name} = new.{name}' for name in names)} "
        f"FROM unnest({', '.join(arrays)}) AS new ({', '.join(names)}, key) "
        f"WHERE {table.name}.key = new.key"
    )
    for chunk in in_chunks(rows):
        values = [_array(each) for each in zip(*chunk, strict=True)]
        driver_connection(connection).execute(statement, values)


def _array(values: Sequence[Any]) -> str | list[Any]:
    """JSON spells numbers as an array does, and far quicker than psycopg. Text it does not."""
    text = to_json(values).decode()
    return list(values) if "\\" in text else f"{{{text[1:-1]}}}"
