import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing

import pytest
from alembic.autogenerate import compare_metadata
from alembic.runtime.migration import MigrationContext
from sqlalchemy import inspect, text

from app.storage.database import DatabaseSetupError
from app.storage.schema import metadata, open_database
from tests.servers import ROOT

# Each waits for a line, so that all migrate at the same moment.
MIGRATE = (
    "import sys; from app.storage.schema import open_database; "
    "print(flush=True); input(); open_database(sys.argv[1])"
)


def test_migrations_match_the_models(database):
    with database.read() as connection:
        context = MigrationContext.configure(connection, opts={"compare_server_default": True})
        assert compare_metadata(context, metadata) == []


def test_processes_may_migrate_at_once(database_url):
    command = [sys.executable, "-c", MIGRATE, database_url]
    pipes = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE)
    processes = [subprocess.Popen(command, cwd=ROOT, **pipes) for _ in range(3)]
    for process in processes:
        process.stdout.readline()
    with ThreadPoolExecutor() as pool:
        errors = list(pool.map(lambda process: process.communicate(b"\n")[1], processes))
    assert [process.returncode for process in processes] == [0] * 3, errors
    with closing(open_database(database_url)) as database, database.read() as connection:
        assert set(inspect(connection).get_table_names()) >= set(metadata.tables)


def test_a_newer_database_is_refused_untouched(database, database_url):
    with database.write() as connection:
        connection.execute(text("UPDATE alembic_version SET version_num = '9999'"))
        connection.execute(text("DROP TABLE labels"))
    with pytest.raises(DatabaseSetupError, match="newer release"):
        open_database(database_url)
    with database.read() as connection:
        assert connection.scalar(text("SELECT version_num FROM alembic_version")) == "9999"
        assert not inspect(connection).has_table("labels")


def test_commits_are_flushed_even_after_one_that_need_not_be(database):
    with database.write(durable=False):
        pass
    with database.write() as connection:
        if database.is_sqlite:
            assert connection.scalar(text("PRAGMA journal_mode")) == "wal"
            assert connection.scalar(text("PRAGMA synchronous")) == 2
        else:
            assert connection.scalar(text("SHOW synchronous_commit")) == "on"


@pytest.mark.parametrize(
    ("url", "cause"),
    [
        ("sqlite://", "in memory"),
        ("not a url", "cannot be read"),
        ("postgresql://me:se@cret@127.0.0.1/x", "%40"),
        ("sqlite:///{}/a/b.db", "open"),
    ],
)
def test_an_unusable_url_is_explained(tmp_path, url, cause):
    with pytest.raises(DatabaseSetupError, match=cause):
        open_database(url.format(tmp_path))
