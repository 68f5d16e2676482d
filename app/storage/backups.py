"""Backups of a SQLite database. A copy is checked and flushed before it takes its name."""

import os
import sqlite3
import stat
import tempfile
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress
from datetime import UTC, datetime
from pathlib import Path
from typing import NamedTuple

_SIDE_FILES = ("-wal", "-shm")
_WORKING_FILES = (*_SIDE_FILES, "-lock", "-journal")


class BackupError(Exception):
    """Nothing was changed."""


class Contents(NamedTuple):
    batteries: int
    readings: int


def back_up(database: Path, backup: Path) -> Contents:
    """Safe while the service runs. It takes the place of an earlier backup."""
    if any(_beside(backup, suffix).exists() for suffix in ("-wal", "-lock")):
        raise BackupError(f"{backup} is a working database, not a backup. Choose another name")
    if (name := backup.name.casefold()).endswith(_WORKING_FILES):
        ending = name.rpartition("-")[2]
        raise BackupError(f"a name that ends in -{ending} is a database's own file. Choose another")
    with _checked_copy(database, backup) as (copy, contents):
        _put_in_place(copy, backup)
    return contents


def restore(backup: Path, database: Path) -> tuple[Contents, Path | None]:
    """Also returns where the database that was there has been put."""
    aside = None
    with _checked_copy(backup, database) as (copy, contents):
        if database.exists():
            _require_unused(database)
            _copy_permissions(database, copy)
            aside = _beside(database, f".replaced-{datetime.now(UTC):%Y%m%dT%H%M%S.%f}")
            database.rename(aside)
        # An old write-ahead log must not meet the restored file.
        for suffix in _SIDE_FILES:
            if aside and _beside(database, suffix).exists():
                _beside(database, suffix).rename(_beside(aside, suffix))
            _beside(database, suffix).unlink(missing_ok=True)
        _put_in_place(copy, database)
    return contents, aside


@contextmanager
def _checked_copy(source: Path, target: Path) -> Iterator[tuple[Path, Contents]]:
    """One snapshot of `source`, in a temporary folder beside `target`."""
    if not source.is_file():
        raise BackupError(f"there is no database at {source}")
    if target.is_dir() or not target.parent.is_dir():
        raise BackupError(f"{target} must name a file in a folder that exists")
    if target.exists() and target.samefile(source):
        raise BackupError(f"{target} is the database itself. Choose another name")
    with tempfile.TemporaryDirectory(prefix=".fadecast-", dir=target.parent) as folder:
        copy = Path(folder, target.name)
        copy.touch(mode=0o600)  # it holds the webhooks' secrets
        try:
            with closing(_connect(source)) as original, closing(_connect(copy)) as written:
                original.backup(written)
                written.execute("PRAGMA journal_mode = DELETE")  # one file, whole by itself
            contents = _verify(copy, source)
        except sqlite3.Error as error:
            raise BackupError(f"cannot copy {source} to {target}: {error}") from None
        yield copy, contents


def _verify(copy: Path, source: Path) -> Contents:
    with closing(_connect(copy)) as connection:
        [(verdict,)] = connection.execute("PRAGMA integrity_check(1)")
        if verdict != "ok":
            raise BackupError(f"{source} is damaged: {' '.join(verdict.split())}")
        tables = {name for (name,) in connection.execute("SELECT name FROM sqlite_master")}
        if not tables >= {"alembic_version", "batteries", "observations"}:
            raise BackupError(f"{source} is not a Fadecast database")
        counts = "SELECT (SELECT count(*) FROM batteries), (SELECT count(*) FROM observations)"
        return Contents(*connection.execute(counts).fetchone())


def _require_unused(database: Path) -> None:
    try:
        with closing(_connect(database, timeout=1)) as connection:
            # In this mode even an idle connection of another process stands in the way.
            connection.execute("PRAGMA locking_mode = EXCLUSIVE")
            connection.execute("BEGIN EXCLUSIVE")
    except sqlite3.DatabaseError as error:
        # Any other error is damage, which is what a restore is for.
        if error.sqlite_errorcode == sqlite3.SQLITE_BUSY:
            raise BackupError(f"{database} is in use. Stop every server and worker first") from None


def _copy_permissions(source: Path, target: Path) -> None:
    """So that a restore by root leaves the service able to write."""
    target.chmod(stat.S_IMODE(source.stat().st_mode) & ~stat.S_IRWXO)
    if hasattr(os, "chown"):
        with suppress(PermissionError):
            os.chown(target, source.stat().st_uid, source.stat().st_gid)


def _put_in_place(copy: Path, target: Path) -> None:
    """SQLite has flushed the file. Its new name is flushed here, where folders can be."""
    copy.replace(target)
    with suppress(OSError):
        folder = os.open(target.parent, os.O_RDONLY)
        try:
            os.fsync(folder)
        finally:
            os.close(folder)


def _connect(path: Path, timeout: float = 60) -> sqlite3.Connection:
    """Without creating the file."""
    return sqlite3.connect(f"{path.as_uri()}?mode=rw", timeout, isolation_level=None, uri=True)


def _beside(path: Path, suffix: str) -> Path:
    return path.with_name(path.name + suffix)
