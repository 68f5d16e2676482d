"""What a transaction promises."""

import sqlite3
from contextlib import closing, contextmanager

import pytest
from sqlalchemy import event

from app.services.core.access import FULL_ACCESS
from app.services.ingest import batches
from app.services.jobs.status import check_database
from app.storage.database import Database, DatabaseUnavailableError
from app.storage.errors import DatabaseBusyError
from app.storage.schema import open_database

READING = {"cycle": 1, "soh": 0.9}
INGEST = {
    "battery": lambda database: batches.store_all(database, FULL_ACCESS, {"a": [READING]}),
    "gateway": lambda database: batches.store_each(
        database, FULL_ACCESS, [READING | {"battery_id": "a"}]
    ),
}


@pytest.mark.parametrize("store", INGEST.values(), ids=INGEST)
def test_ingest_commits_with_the_database_set_to_flush(database, store, monkeypatch):
    query, flushing = ("SHOW synchronous_commit", "on")
    if database.is_sqlite:
        query, flushing = ("PRAGMA synchronous", 2)  # FULL
    # What an earlier transaction set on the same connection must not carry over.
    with database.write(durable=False) as connection:
        assert connection.exec_driver_sql(query).scalar() != flushing
    write, seen = database.write, []

    @contextmanager
    def watched(**options):
        with write(**options) as connection:
            yield connection
            stored = connection.exec_driver_sql("SELECT count(*) FROM observations").scalar()
            seen.append((stored, connection.exec_driver_sql(query).scalar()))

    monkeypatch.setattr(database, "write", watched)
    assert store(database).accepted == 1
    assert seen == [(1, flushing)]


def test_no_other_write_begins_until_a_sqlite_commit_has_returned(tmp_path):
    """The commit's checkpoint runs after SQLite has given up its own lock."""
    url = f"sqlite:///{tmp_path}/wal.db"
    with closing(open_database(url)) as one, closing(Database(url)) as other:
        with one.write() as connection:

            @event.listens_for(connection, "commit")
            def meanwhile(_):
                connection.connection.commit()
                with pytest.raises(DatabaseBusyError), other.write(wait=0):
                    pass

        with other.write(wait=0):
            pass


def test_a_busy_sqlite_file_is_ready_and_a_read_only_one_is_not(tmp_path):
    path = tmp_path / "ready.db"
    with closing(open_database(f"sqlite:///{path}")) as database:
        with closing(sqlite3.connect(path)) as writer:
            writer.execute("BEGIN IMMEDIATE")
            check_database(database)
        # Root may write to any file, so it is opened as one without permission would be.
        with (
            closing(Database(f"sqlite:///file:{path}?mode=ro&uri=true")) as read_only,
            pytest.raises(DatabaseUnavailableError, match="readonly"),
        ):
            check_database(read_only)
