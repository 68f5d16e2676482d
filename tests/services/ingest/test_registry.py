"""Who may create which battery, in which fleet, while others delete it."""

import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress

import pytest

from app.services.batteries import read, write
from app.services.core.access import FULL_ACCESS, Access
from app.services.core.errors import Forbidden, Invalid, NotFound
from app.services.fleets import settings as fleets
from app.services.ingest.batches import store_all, store_each
from app.services.settings import inheritance
from app.services.settings.battery import OwnSettings
from app.storage import batteries
from app.storage.reach import Reach
from tests.services.ingest.depot import START, on

READING = {"cycle": 1, "soh": 0.9}
ACME = Access(frozenset({"admin"}), reach=Reach(labels=(("customer", "acme"),)))
TWO_FLEETS = Access(frozenset({"admin"}), reach=Reach(fleets=("north", "south")))
on_sqlite = pytest.mark.parametrize("backend", ["sqlite"])


def put(database, access, battery_id, **settings):
    return write.put(database, access, battery_id, OwnSettings(**settings))[0]


def stored(database, battery_id):
    with suppress(NotFound):
        return read.get(database, FULL_ACCESS, battery_id)


@on_sqlite
def test_a_label_key_creates_batteries_only_under_its_label(database):
    store_each(database, ACME, [READING | {"battery_id": "posted"}])
    store_all(database, ACME, {"filed": [READING]}, settings={"labels": {"depot": "A"}})
    put(database, ACME, "put", labels={"depot": "B"})
    assert [stored(database, name).labels for name in ("posted", "filed", "put")] == [
        {"customer": "acme"},
        {"customer": "acme", "depot": "A"},
        {"customer": "acme", "depot": "B"},
    ]
    for settings in ({"labels": {"customer": "rival"}}, {"fleet": "north"}):
        with pytest.raises(Forbidden):
            put(database, ACME, "outside", **settings)
        with pytest.raises(Forbidden):
            store_all(database, ACME, {"outside": [READING]}, settings=settings)
    assert stored(database, "outside") is None


@on_sqlite
def test_a_label_key_keeps_its_label_and_its_battery_fleet(database):
    put(database, FULL_ACCESS, "van", fleet="north", labels={"customer": "acme", "depot": "A"})
    for labels in (None, {}, {"depot": "B"}, {"customer": "rival"}):
        with pytest.raises(Forbidden, match="keep customer=acme"):
            write.patch(database, ACME, "van", {"labels": labels})
    with pytest.raises(Forbidden, match="another fleet"):
        write.patch(database, ACME, "van", {"fleet": "south"})
    assert store_all(database, ACME, {"van": [READING]}, settings={"fleet": "north"}).accepted == 1
    van = put(database, ACME, "van", eol_soh=0.7)
    assert (van.fleet, van.labels, van.eol_soh) == ("north", {"customer": "acme"}, 0.7)


@on_sqlite
def test_a_key_with_several_fleets_names_one_for_a_new_battery(database):
    assert put(database, TWO_FLEETS, "van", fleet="south").fleet == "south"
    rows = [READING | {"battery_id": name} for name in ("van", "new")]
    receipt = store_each(database, TWO_FLEETS, rows)
    assert (receipt.accepted, [each.index for each in receipt.rejected]) == (1, [1])
    assert "'north' or 'south'" in receipt.rejected[0].detail
    for settings in ({}, {"fleet": "west"}):
        with pytest.raises(Forbidden):
            put(database, TWO_FLEETS, "new", **settings)
    with pytest.raises(Forbidden):
        write.patch(database, TWO_FLEETS, "van", {"fleet": "north"})
    assert stored(database, "new") is None


@on_sqlite
def test_a_new_fleet_name_is_trimmed_and_an_existing_one_is_kept(database):
    assert put(database, FULL_ACCESS, "van", fleet=" Depot North ").fleet == "Depot North"
    store_all(database, FULL_ACCESS, {"bus": [READING]}, settings={"fleet": "Depot North "})
    assert stored(database, "bus").fleet == "Depot North"
    with pytest.raises(Invalid, match="' '"):
        put(database, FULL_ACCESS, "van", fleet=" ")

    with database.write() as connection:  # as a release let it be named
        batteries.save_columns(connection, batteries.find(connection, "van"), {"fleet": "Old "})
    assert write.patch(database, FULL_ACCESS, "van", {"eol_soh": 0.7}).fleet == "Old "
    assert put(database, FULL_ACCESS, "bus", fleet="Old ").fleet == "Old "


@pytest.mark.parametrize("backend", ["postgresql"])
def test_batteries_deleted_under_a_batch_do_not_deadlock_it(database, monkeypatch):
    """One batch finds `a` gone and holds `b`, while another has made `a` anew and wants `b`."""
    store_all(database, FULL_ACCESS, {"b": [READING]})
    rows = [READING | {"battery_id": name, "cycle": 2} for name in "ab"]
    create, first, others = batteries._create_unknown, threading.current_thread(), []
    attempts, created = [], threading.Event()

    def create_amid_others(connection, *arguments):
        if threading.current_thread() is not first:
            made = create(connection, *arguments)
            created.set()
            return made
        attempts.append(None)
        if len(attempts) == 1:  # `a` was there when this batch looked, and is deleted since
            return set()
        if len(attempts) == 2:
            others.append(pool.submit(store_each, database, FULL_ACCESS, rows))
            assert created.wait(60)
        return create(connection, *arguments)

    monkeypatch.setattr(batteries, "_create_unknown", create_amid_others)
    with ThreadPoolExecutor(1) as pool:
        receipts = [store_each(database, FULL_ACCESS, rows), others[0].result()]
    assert [(each.accepted, each.duplicates) for each in receipts] == [(0, 2), (2, 0)]


def test_a_fleet_change_rewrites_few_readings_in_any_one_transaction(database, monkeypatch):
    names = [f"van-{number}" for number in range(7)]
    history = [on(day, soh=0.9) for day in range(10)]
    store_all(database, FULL_ACCESS, dict.fromkeys(names, history), settings={"fleet": "north"})
    monkeypatch.setattr(inheritance, "READINGS_A_TURN", 20)
    monkeypatch.setattr(fleets, "_AT_ONCE", 4)
    catch_up, write_, turns = inheritance.catch_up, database.write, []

    def begin(**options):
        turns.append(0)
        return write_(**options)

    def counted(connection, battery):
        turns[-1] += battery.behind
        catch_up(connection, battery)

    monkeypatch.setattr(database, "write", begin)
    monkeypatch.setattr(inheritance, "catch_up", counted)
    fleets.change(
        database, FULL_ACCESS, "north", {"defaults": {"in_service_at": START}}, merge=True
    )
    rows = [on(10, soh=0.9, battery_id=name) for name in names]
    assert store_each(database, FULL_ACCESS, rows).accepted == 7
    assert [count for count in turns if count] == [2, 2, 2, 1]
    assert {stored(database, name).last_cycle for name in names} == {10}
