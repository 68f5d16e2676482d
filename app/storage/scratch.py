"""A database in memory, so that data which must not be kept still takes the one way in."""

import sqlite3
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache

from pydantic_core import from_json
from sqlalchemy import Connection, Engine, NullPool, create_engine

from app.storage.database import Database
from app.storage.engines import driver_connection
from app.storage.schema import metadata


class ScratchDatabase(Database):
    """Empty at first, and gone once it is closed. For one thread."""

    def __init__(self) -> None:
        self.url, self.is_sqlite, self.lock_wait = _engine().url, True, 0.0
        self._connection = _engine().connect()
        driver = driver_connection(self._connection)
        driver.deserialize(_empty_tables())
        driver.execute("PRAGMA foreign_keys = ON")

    @property
    def encoding(self) -> str:
        return "utf-8"

    @contextmanager
    def read(self) -> Iterator[Connection]:
        with self._connection.begin():
            driver_connection(self._connection).execute("BEGIN")
            yield self._connection

    @contextmanager
    def write(
        self, *, durable: bool = True, wait: float | None = None, unhurried: bool = False
    ) -> Iterator[Connection]:
        with self.read() as connection:
            yield connection

    def close(self) -> None:
        self._connection.close()


@cache
def _engine() -> Engine:
    """Shared for its compiled statements. Each connection is a database of its own."""
    return create_engine(
        "sqlite://",
        creator=lambda: sqlite3.connect(":memory:", isolation_level=None),
        poolclass=NullPool,
        hide_parameters=True,
        json_deserializer=from_json,
    )


@cache
def _empty_tables() -> bytes:
    with _engine().begin() as connection:
        metadata.create_all(connection)
        return bytes(driver_connection(connection).serialize())
