"""Access, in this process, against answers worked out by hand."""

import csv
import io
from types import SimpleNamespace

import pytest
from sqlalchemy import select

from app.services.core import event_log, keys
from app.services.core.access import FULL_ACCESS, Access, Grant
from app.services.core.errors import Forbidden, NotFound
from app.storage.reach import Reach
from app.storage.tables import batteries

ADMIN = frozenset({"admin"})
ACME = (("customer", "acme"),)
VANS = {
    "a": {"fleet": "north", "labels": {"customer": "acme", "size": "big"}},
    "b": {"fleet": "north", "labels": {"customer": "beta", "owner": "acme"}},
    "c": {"fleet": "south", "labels": {"customer": "acme"}},
    "d": {"fleet": "west"},
    "e": {},
}
on_sqlite = pytest.mark.parametrize("backend", ["sqlite"])


def allowed(check, *arguments):
    try:
        check(*arguments)
    except (Forbidden, NotFound):
        return False
    return True


def test_every_way_of_asking_sees_the_same_batteries(depot):
    for name, settings in VANS.items():
        depot.add(name, [], **settings)
    with depot.database.read() as connection:
        for reach, expected in {
            Reach(): "abcde",
            Reach(fleets=("north", "west")): "abd",
            Reach(battery_ids=("b", "e")): "be",
            Reach(labels=ACME): "ac",
            Reach(labels=(*ACME, ("size", "big"))): "a",
            Reach(fleets=("south",), labels=ACME): "c",
        }.items():
            access = Access(ADMIN, reach=reach)
            listed = connection.scalars(select(batteries.c.id).where(*access.within))
            found = [name for name in VANS if allowed(access.battery, connection, name)]
            members = [
                name
                for name in VANS
                if allowed(access.require_member, FULL_ACCESS.battery(connection, name))
            ]
            assert sorted(listed) == found == members == list(expected)


@pytest.mark.parametrize(
    ("reach", "whole", "part", "listed", "may_not"),
    [
        (Reach(), "ab", "ab", "ab", ""),
        (Reach(fleets=("a", "c")), "a", "a", "a", "move_batteries"),
        (Reach(labels=ACME), "", "ab", "ab", "move_batteries read_whole_fleets change_fleets"),
        (
            Reach(battery_ids=("x",)),
            *("", "", "ab"),
            "move_batteries read_fleets read_whole_fleets change_fleets read_webhooks "
            "change_webhooks",
        ),
    ],
)
def test_what_a_key_may_do_with_fleets(reach, whole, part, listed, may_not):
    access = Access(ADMIN, reach=reach)
    checks = access.require_fleet, access.require_part_of, access.require_filter
    assert ["".join(f for f in "ab" if allowed(c, f)) for c in checks] == [whole, part, listed]
    unconfined_only = ["erase_events", "read_metrics"] if may_not else []
    withheld = [each for each in Grant.of(FULL_ACCESS).may if each not in Grant.of(access).may]
    assert withheld == [*may_not.split(), *unconfined_only]


def test_scopes_allow_only_themselves_but_for_admin():
    def passes(held):
        access = Access(frozenset({held}))
        return [each for each in ("ingest", "read", "admin") if allowed(access.require, each)]

    assert (passes("ingest"), passes("read")) == (["ingest"], ["read"])
    assert passes("admin") == ["ingest", "read", "admin"]
    assert Grant.of(Access(frozenset({"ingest"}))).may == ["post_data"]


def test_the_released_fields_name_an_only_fleet_or_battery():
    assert Access(ADMIN, "a", "x").reach == Reach(("a",), ("x",))
    one, two = (Access(ADMIN, reach=Reach(names, names)) for names in (("a",), ("a", "b")))
    assert (one.fleet, one.battery_id, two.fleet, two.battery_id) == ("a", "a", None, None)
    with pytest.raises(Forbidden, match=r"battery 'a' or 'b' and fleet 'a' or 'b'\.$"):
        two.require_id("c")


def test_a_reach_covers_only_narrower_ones():
    wide = Reach(("a", "b"), (), ACME)
    assert wide.covers(Reach(("a",), ("x",), (*ACME, ("size", "big"))))
    for other in (Reach(("a",)), Reach(labels=ACME), Reach(("a", "c"), (), ACME)):
        assert not wide.covers(other)


@on_sqlite
def test_a_key_is_trusted_for_half_a_second_after_it_was_read(database, monkeypatch):
    clock = SimpleNamespace(monotonic=lambda: now, time=lambda: 7.0)
    monkeypatch.setattr(keys, "time", clock)
    now, keyring = 100.0, keys.Keyring(database, None)
    assert (keyring.known_locked(), keyring.locked(), keyring.known_locked()) == (
        None,
        False,
        False,
    )
    key, text = keys.create(database, name="n", scopes=["read"], fleet="f", labels=dict(ACME))
    secret, expected = (
        text.encode(),
        Access(frozenset({"read"}), "f", None, key.id, "n", Reach(labels=ACME), 7),
    )
    assert keyring.remembered(secret) is None
    assert (keyring.look_up(secret), keyring.look_up(secret + b"x")) == (expected, None)
    keys.revoke(database, key.id)
    now = 100.49
    assert keyring.remembered(secret) == expected
    now = 100.5
    assert (keyring.remembered(secret), keyring.look_up(secret)) == (None, None)
    assert (keyring.known_locked(), keyring.locked(), keyring.known_locked()) == (None, True, True)


@on_sqlite
def test_an_export_has_every_page_of_events_under_one_header(database, monkeypatch):
    monkeypatch.setattr(event_log, "_EXPORT_PAGE", 2)
    with database.write() as connection:
        for message in "abcdé":
            event_log.record(connection, "vans", event_log.Notice("changed", message, {}))

    def exported(limit):
        parts = event_log.export(database, FULL_ACCESS, event_log.EventQuery(sort="at"), limit)
        rows = csv.DictReader(io.StringIO(b"".join(parts).decode("utf-8-sig")))
        return "".join(row["message"] for row in rows)

    assert (exported(None), exported(3)) == ("abcdé", "abc")
