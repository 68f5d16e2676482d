"""Brings a database's schema up to date, safely when several processes start at once."""

import time
from pathlib import Path
from typing import TYPE_CHECKING

from sqlalchemy import Connection, exc, func, inspect, select, text

from app.storage.database import Database, DatabaseSetupError, DatabaseUnavailableError
from app.storage.engines.sqlite import keep_private
from app.storage.summaries import summaries

if TYPE_CHECKING:
    from alembic.config import Config

# Taken from the table that is defined last, so that it holds them all.
metadata = summaries.metadata

_MIGRATION_LOCK = 0xFADECA57


def open_database(url: str) -> Database:
    """Connects and migrates, or raises `DatabaseSetupError` with the cause."""
    database = Database(url)
    if database.is_sqlite and not database.url.query.get("uri"):
        keep_private(database.url.database or "")
    try:
        migrate(database)
    except (DatabaseUnavailableError, exc.DBAPIError) as error:
        database.close()
        place = database.url.set(drivername=database.url.get_backend_name(), query={})
        cause = str(getattr(error, "orig", error)).strip()
        raise DatabaseSetupError(
            f"cannot open the database {place}: {cause}. Check FADECAST_DATABASE_URL"
        ) from None
    return database


def migrate(database: Database) -> None:
    with database.read() as connection:
        current = _is_current(connection)
    if database.is_sqlite:
        _use_write_ahead_log(database)
    if current:
        return
    from alembic import command  # most starts have no use for its 9 MiB

    config = alembic_config()
    with database.write(unhurried=True) as connection:
        if not database.is_sqlite:
            connection.execute(select(func.pg_advisory_xact_lock(_MIGRATION_LOCK)))
        if not _is_current(connection):
            config.attributes["connection"] = connection
            command.upgrade(config, "head")


def alembic_config() -> "Config":
    from alembic.config import Config

    config = Config()
    config.set_main_option("script_location", str(_migrations()).replace("%", "%%"))
    return config


def revisions() -> list[str]:
    """Oldest first. A migration's file name begins with its revision."""
    return sorted(path.name.partition("_")[0] for path in _migrations().glob("versions/[0-9]*.py"))


def _migrations() -> Path:
    package = Path(__file__).parents[1]
    # A wheel carries the migrations inside the package; a checkout has them beside it.
    return next(
        path for path in (package / "migrations", package.parent / "migrations") if path.is_dir()
    )


def _is_current(connection: Connection) -> bool:
    if not inspect(connection).has_table("alembic_version"):
        return False
    revision: str | None = connection.scalar(text("SELECT version_num FROM alembic_version"))
    if revision and revision not in revisions():
        raise DatabaseSetupError(
            f"the database has schema {revision}, from a newer release of Fadecast, and was left"
            " untouched. Upgrade Fadecast, or restore a backup made by this release"
        )
    return revision == revisions()[-1]


def _use_write_ahead_log(database: Database) -> None:
    # While another process makes the same switch, SQLite fails at once instead of waiting.
    deadline = time.monotonic() + 5
    while True:
        try:
            with database.outside_transaction() as connection:
                connection.exec_driver_sql("PRAGMA journal_mode = WAL")
        except DatabaseUnavailableError:
            if time.monotonic() > deadline:
                raise
            time.sleep(0.05)
        else:
            return
