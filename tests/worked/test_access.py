"""Who comes in, with which key, and what it may then do."""

import asyncio
import hashlib
import re
from contextlib import closing
from unittest.mock import Mock

import pytest
from sqlalchemy import select

from app.api.authentication import admit
from app.services.core import keys
from app.services.core.access import FULL_ACCESS, Access, Grant
from app.services.core.errors import Forbidden, NotFound, Unauthenticated
from app.services.core.keys import Keyring
from app.storage import batteries
from app.storage.reach import Reach
from app.storage.schema import open_database
from app.storage.tables import api_keys
from tests.worked.batteries import battery_with
from tests.worked.today import NOW

READ = frozenset({"read"})


@pytest.fixture
def database(tmp_path):
    with closing(open_database(f"sqlite:///{tmp_path}/db")) as opened:
        yield opened


def admitted(keyring, path="/v1/status", method="POST", client="127.0.0.1", root="", **headers):
    """The access, or the kind of refusal and its words."""
    headers = {name.replace("_", "-"): value for name, value in headers.items()}
    pairs = [
        (k.encode(), v.encode("latin-1")) for k, v in ({"host": "localhost:80"} | headers).items()
    ]
    scope = {"path": root + path, "method": method, "headers": pairs, "client": (client, 5000)}
    try:
        return asyncio.run(admit(scope | ({"root_path": root} if root else {}), keyring))
    except (Forbidden, Unauthenticated) as refusal:
        return f"{type(refusal).__name__}: {refusal}"


def test_with_no_key_only_this_machines_own_pages_come_in(database):
    keyring, other_site = Keyring(database, None), {"origin": "http://example.test"}
    for request in (
        {},
        {"host": "[::1]:80", "client": "::ffff:127.0.0.1"},
        {"host": "LOCALHOST:80", "origin": "http://Localhost:80", "sec_fetch_site": "same-origin"},
        *({"method": method} | other_site for method in ("GET", "HEAD", "OPTIONS")),
    ):
        assert admitted(keyring, **request) == FULL_ACCESS, request
    for request in (
        *({"client": each} for each in ("192.0.2.7", "unix")),
        *({"host": each} for each in ("example.test", "192.0.2.7", "[", "")),
        *(
            {name: "x"}
            for name in ("forwarded", "x_forwarded_for", "x_forwarded_host", "x_real_ip")
        ),
    ):
        assert re.match("Forbidden.*only localhost", admitted(keyring, **request)), request
    for request in (
        other_site,
        {"origin": "http://a://localhost:80"},
        {"sec_fetch_site": "same-site"},
    ):
        assert re.match("Forbidden.*other sites", admitted(keyring, **request)), request
    assert admitted(keyring, "/healthz", client="192.0.2.7", root="/fadecast") is None


def test_with_a_key_all_data_needs_one(database):
    keyring = Keyring(database, " s\u00e9same\n")
    right = "s\u00e9same".encode().decode("latin-1")
    for path in ("/v1/status", "/metrics"):
        assert admitted(keyring, path, authorization=f"bEARER  {right}") == FULL_ACCESS
        for header in ({}, {"authorization": "Bearer "}, {"authorization": f"Basic {right}"}):
            assert re.match("Unauthenticated.*needs an API key", admitted(keyring, path, **header))
    assert re.match(
        "Unauthenticated.*unknown or revoked", admitted(keyring, authorization="Bearer x")
    )
    assert admitted(keyring, "/docs") is None
    _, secret = keys.create(database, name="", scopes=["read"], fleet="vans")
    found = admitted(Keyring(database, None), authorization=f"Bearer {secret}")
    assert (found.scopes, found.fleet, found.key_name) == (READ, "vans", None)


@pytest.mark.usefixtures("frozen")
def test_a_key_is_stored_with_its_confinement_and_without_its_secret(database):
    wide, secret = keys.create(
        database,
        name="depots",
        scopes=["read", "ingest", "read"],
        **{"fleet": "b", "fleets": ["a"], "battery_id": "y", "battery_ids": ["x"]},
        labels={"size": "big", "owner": "acme"},
    )
    reach = Reach(("a", "b"), ("x", "y"), (("owner", "acme"), ("size", "big")))
    assert wide[1:] == ("depots", ["ingest", "read"], None, None, NOW, None, reach)
    assert re.fullmatch(f"fc_{wide.id}_[\\w-]{{43}}", secret) and len(wide.id) == 12  # noqa: PT018
    with database.read() as connection:
        digest = connection.scalar(select(api_keys.c.digest))
    assert digest == hashlib.sha256(secret.encode()).hexdigest()
    narrow, _ = keys.create(database, name="one", scopes=["read"], fleet="a", battery_id="x")
    assert (narrow.fleet, narrow.battery_id) == ("a", "x")
    keys.revoke(database, wide.id)
    assert sorted(keys.list_all(database)) == sorted([wide._replace(revoked_at=NOW), narrow])
    with pytest.raises(NotFound, match="no key with that id"):
        keys.revoke(database, "other")


def test_the_keys_in_memory_are_bounded(database, monkeypatch):
    monkeypatch.setattr(keys, "_CACHED_KEYS", 2)
    monkeypatch.setattr(keys, "CACHE_SECONDS", 1e6)
    keyring = Keyring(database, None)
    secrets = [keys.create(database, name=name, scopes=["read"])[1].encode() for name in "abc"]
    for secret in secrets:
        keyring.look_up(secret)
    assert [bool(keyring.remembered(secret)) for secret in secrets] == [False, False, True]


def test_a_key_is_told_all_that_it_may_do():
    reach = Reach(("a", "b"), (), (("owner", "acme"),))
    assert dict(Grant.of(Access(READ, key_id="7", key_name="n", reach=reach))) == {
        **{"scopes": ["read"], "key_id": "7", "key_name": "n", "labels": {"owner": "acme"}},
        **{"fleet": None, "battery_id": None, "fleets": ["a", "b"], "battery_ids": []},
        "may": ["read_batteries", "read_fleets", "read_webhooks"],
    }
    reader = ["read_batteries", "read_fleets", "read_whole_fleets", "read_webhooks", "read_metrics"]
    assert Grant.of(Access(READ)).may == reader
    everything = Grant.of(Access(frozenset({"admin"})))
    assert (everything.scopes, len(everything.may)) == (["ingest", "read", "admin"], 11)


def test_a_refusal_names_its_cause(database):
    access = Access(READ, "a", reach=Reach(labels=(("owner", "acme"),)))
    with pytest.raises(Forbidden, match=r"confined to fleet 'a' and the label owner=acme\.$"):
        access.require_filter("b")
    with pytest.raises(Forbidden, match="the scope `admin`"):
        access.require("admin")
    access.require_filter(None)
    with database.write() as connection:
        with pytest.raises(NotFound, match="no battery 'x'"):
            access.battery(connection, "x", lock=True)
        with pytest.raises(Forbidden, match="battery 'y'"):
            Access(READ, battery_id="y").battery(connection, "x")


def test_a_key_for_one_fleet_sees_all_of_it():
    assert [Access(READ, "a").sees_all_of(fleet) for fleet in "ab"] == [True, False]


def test_a_battery_is_locked_only_on_request(monkeypatch):
    for name in ("find", "lock_one"):
        monkeypatch.setattr(batteries, name, Mock(return_value=battery_with(id=name, labels={})))
    assert FULL_ACCESS.battery(None, "x").id == "find"
    assert FULL_ACCESS.battery(None, "x", lock=True).id == "lock_one"
