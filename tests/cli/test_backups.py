import sqlite3
from contextlib import closing

import pytest

from app.cli import main
from app.services.batteries import read
from app.services.core.access import FULL_ACCESS
from app.services.ingest import batches
from app.storage.schema import open_database
from tests.api.histories import Battery, fading

URL = "sqlite:///fadecast.db"


@pytest.fixture(autouse=True)
def in_a_folder_of_its_own(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("FADECAST_DATABASE_URL", URL)


def store(count):
    with closing(open_database(URL)) as database:
        batches.store_all(database, FULL_ACCESS, {"a": fading(count)})


def stored():
    with closing(open_database(URL)) as database:
        return read.get(database, FULL_ACCESS, "a").readings


def test_a_running_service_is_backed_up_twice_and_restored(start_server, tmp_path, capsys):
    server = start_server(f"sqlite:///{tmp_path}/fadecast.db", refresh=False)
    for count in (10, 20):
        battery = Battery(server.client, "a", fading(count))
        main(["backup", "backup.db"])
        assert f"{count} readings" in capsys.readouterr().out
    battery.add(fading(30))
    with pytest.raises(SystemExit, match="in use"):
        main(["restore", "backup.db"])

    server.kill()  # which leaves the last readings in the write-ahead log
    main(["restore", "backup.db"])
    assert stored() == 20
    [aside] = tmp_path.glob("fadecast.db.replaced-*[0-9]")
    with closing(sqlite3.connect(aside)) as old:
        assert old.execute("SELECT count(*) FROM observations").fetchone() == (30,)


def test_a_backup_from_the_wrong_folder_fails_and_makes_nothing(tmp_path):
    with pytest.raises(SystemExit, match=f"no database at {tmp_path}"):
        main(["backup", "backup.db"])
    assert not list(tmp_path.iterdir())


SPOILT = {
    "empty": lambda _: b"",
    "text": lambda _: b"cycle,soh\n" * 100,
    "cut": lambda content: content[: len(content) // 2],
    "zeroed": lambda content: content[:-4096] + bytes(4096),
}


@pytest.mark.parametrize("spoil", SPOILT.values(), ids=SPOILT)
def test_a_spoilt_file_replaces_no_sound_one_and_is_replaced_by_one(spoil, tmp_path):
    store(500)
    main(["backup", "sound.db"])
    spoilt = spoil((tmp_path / "sound.db").read_bytes())
    (tmp_path / "spoilt.db").write_bytes(spoilt)
    with pytest.raises(SystemExit, match=r"spoilt\.db"):
        main(["restore", "spoilt.db"])
    assert stored() == 500

    (tmp_path / "fadecast.db").write_bytes(spoilt)
    with pytest.raises(SystemExit, match=r"fadecast\.db"):
        main(["backup", "sound.db"])
    main(["restore", "sound.db"])
    assert stored() == 500


@pytest.mark.parametrize("target", ["fadecast.db", ".", "missing/backup.db"])
def test_a_backup_needs_a_place_of_its_own(target):
    store(5)
    with pytest.raises(SystemExit, match="fadecast: "):
        main(["backup", target])
    assert stored() == 5


@pytest.mark.parametrize("suffix", ["-wal", "-shm", "-lock", "-journal", "-WAL"])
def test_a_backup_never_replaces_a_working_file(suffix, tmp_path):
    (tmp_path / "link.db").symlink_to(f"fadecast.db{suffix}")
    with closing(open_database(URL)) as database:
        batches.store_all(database, FULL_ACCESS, {"a": fading(5)})
        before = {file.name: file.stat().st_ino for file in tmp_path.glob("fadecast.db*")}
        for target in (f"fadecast.db{suffix}", "link.db"):
            with pytest.raises(SystemExit, match="own file"):
                main(["backup", target])
        assert {file.name: file.stat().st_ino for file in tmp_path.glob("fadecast.db*")} == before


def test_no_file_with_secrets_is_readable_by_all(tmp_path):
    def modes():
        with closing(open_database(URL)) as database:
            batches.store_all(database, FULL_ACCESS, {"a": fading(5)})
            names = ("fadecast.db", "fadecast.db-wal", "fadecast.db-shm")
            return {(tmp_path / name).stat().st_mode & 0o777 for name in names}

    assert modes() == {0o600}
    (tmp_path / "fadecast.db").chmod(0o644)  # as a release left it
    assert modes() == {0o640}
    main(["backup", "backup.db"])
    assert (tmp_path / "backup.db").stat().st_mode & 0o777 == 0o600


def test_postgresql_is_sent_to_its_own_tools(monkeypatch):
    monkeypatch.setenv("FADECAST_DATABASE_URL", "postgresql://127.0.0.1/fadecast")
    with pytest.raises(SystemExit, match="pg_dump"):
        main(["backup", "backup.db"])
