"""SQLite in write-ahead-log mode, shared by the processes of one machine."""

import os
import sqlite3
import stat
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from pydantic_core import from_json
from sqlalchemy import URL, Connection, Engine, create_engine, event

from app.storage.engines import driver_connection
from app.storage.errors import DatabaseBusyError

WRITE_WAIT_SECONDS = 60.0  # long enough to queue behind the largest import


class SQLite:
    lock_wait = WRITE_WAIT_SECONDS
    encoding = "utf-8"

    def __init__(self, url: URL) -> None:
        self.reader = _engine(url, pool_size=8, max_overflow=40)
        self.writer = _engine(url, pool_size=1, max_overflow=0)
        # SQLite has one writer, and makes the others poll. Queueing here spares them the sleeps.
        self._turn = threading.Lock()
        self._lock_file: sqlite3.Connection | None = None

    @contextmanager
    def read(self) -> Iterator[Connection]:
        with self.reader.connect() as connection:
            driver_connection(connection).execute("BEGIN")
            yield connection
            connection.commit()

    @contextmanager
    def write(self, durable: bool, wait: float, _unhurried: bool) -> Iterator[Connection]:
        deadline = time.monotonic() + wait
        if not self._turn.acquire(timeout=wait):
            raise DatabaseBusyError("the database is busy with another write")
        try:
            with (
                self.writer.connect() as connection,
                self._alone(connection, deadline),
                connection.begin(),
            ):
                driver = driver_connection(connection)
                driver.execute(f"PRAGMA synchronous = {'FULL' if durable else 'NORMAL'}")
                _begin_immediate(driver, deadline)
                yield connection
        finally:
            self._turn.release()

    def close(self) -> None:
        self.reader.dispose()
        self.writer.dispose()
        if self._lock_file:
            self._lock_file.close()
            self._lock_file = None

    @contextmanager
    def _alone(self, connection: Connection, deadline: float) -> Iterator[None]:
        """Keeps other processes from writing until our commit has returned.

        A commit may go on to checkpoint the log after giving up SQLite's own lock. Before 3.51.3,
        another's commit at that moment can corrupt the file: sqlite.org/wal.html#walresetbug.
        The lock is that of an empty database beside ours, which works wherever SQLite does.
        """
        if self._lock_file is None:
            path = driver_connection(connection).execute("PRAGMA database_list").fetchone()[2]
            lock_file = sqlite3.connect(
                f"{path}-lock", timeout=0, isolation_level=None, check_same_thread=False
            )
            lock_file.execute("PRAGMA journal_mode = OFF")
            self._lock_file = lock_file
        _begin_immediate(self._lock_file, deadline)
        try:
            yield
        finally:
            self._lock_file.rollback()


def keep_private(path: str) -> None:
    """Creates the file for its owner alone, or closes one that exists to all but its group.

    It holds the webhooks' secrets. SQLite gives the files that it adds the same permissions.
    """
    with suppress(OSError):  # SQLite's own error says more
        # Never one that exists: closing any handle of a file drops the process's locks on it.
        os.close(os.open(path, os.O_CREAT | os.O_EXCL | os.O_WRONLY, 0o600))
    for suffix in ("", "-wal", "-shm"):
        with suppress(OSError):
            file = Path(f"{os.path.realpath(path)}{suffix}")
            if file.is_file():
                file.chmod(stat.S_IMODE(file.stat().st_mode) & ~stat.S_IRWXO)


def _begin_immediate(driver: sqlite3.Connection, deadline: float) -> None:
    """Taking the lock first means that a transaction never fails halfway for want of it."""
    driver.execute(f"PRAGMA busy_timeout = {int(1000 * (deadline - time.monotonic()))}")
    driver.execute("BEGIN IMMEDIATE")


def _engine(url: URL, *, pool_size: int, max_overflow: int) -> Engine:
    engine = create_engine(
        url,
        pool_size=pool_size,
        max_overflow=max_overflow,
        hide_parameters=True,
        json_deserializer=from_json,
        # With no isolation level the driver leaves BEGIN to us.
        connect_args={"isolation_level": None, "timeout": WRITE_WAIT_SECONDS},
    )

    @event.listens_for(engine, "connect")
    def configure(connection: Any, _record: Any) -> None:
        connection.execute("PRAGMA foreign_keys = ON")
        connection.execute(f"PRAGMA journal_size_limit = {64 * 2**20}")

    return engine
