import gzip
import http.client
from pathlib import Path

import pytest

from app import limits
from app.services.core.access import FULL_ACCESS
from app.services.core.errors import Invalid
from app.services.ingest import batches
from tests.api.histories import Battery, fading, refused


def peak_memory(server):
    with Path(f"/proc/{server.process.pid}/status").open() as status:
        return next(int(line.split()[1]) * 1024 for line in status if line.startswith("VmHWM"))


def test_a_declared_size_is_refused_before_the_body_is_sent(shared_servers):
    connection = http.client.HTTPConnection("127.0.0.1", shared_servers("sqlite").port, timeout=60)
    connection.request("POST", "/v1/observations", headers={"Content-Length": str(10**12)})
    assert connection.getresponse().status == 413
    connection.close()


def test_a_chunked_body_is_cut_off_at_the_limit(sqlite_client, name):
    chunks = (b" " * 2**16 for _ in range(17))
    refused(sqlite_client.put(f"/v1/batteries/{name}", content=chunks), 413, "1 MiB")


@pytest.mark.skipif("sys.platform != 'linux'", reason="reads /proc")
def test_a_gigabyte_of_gzip_is_never_unpacked(shared_servers):
    server = shared_servers("sqlite")
    packed = gzip.compress(b" " * (16 * limits.MIB)) * 64
    before = peak_memory(server)
    headers = {"Content-Encoding": "gzip"}
    refused(server.client.post("/v1/observations", content=packed, headers=headers), 413, "32 MiB")
    assert peak_memory(server) - before < 4 * limits.MAX_BATCH_BYTES


@pytest.mark.parametrize("count", [limits.MAX_BATCH_ROWS + 1, 2_000_000])
def test_too_many_rows(sqlite_client, count):
    body = b"[" + b",".join([b"{}"] * count) + b"]"
    refused(sqlite_client.post("/v1/observations", content=body), 413, "100,000 rows")


def test_limits_on_fields(sqlite_client, name):
    battery = Battery(sqlite_client, name, fading(5))
    many = {f"f{n}": 1 for n in range(65)}
    refused(battery.post({"cycle": 9, "soh": 1, "features": many}), 422, "features", "64")
    refused(battery.post({"cycle": 9, "soh": 1, **many}), 422, "67 fields")
    refused(battery.post({"cycle": 1e8, "soh": 1}), 422, "cycle", "10000000")
    refused(battery.patch(labels=dict.fromkeys(many, "")), 422, "labels", "32")
    refused(battery.patch(method="ai-pf", options={"particles": 10**7}), 422, "options.particles")
    refused(sqlite_client.get(f"{battery.url}/forecast?horizon=1e9"), 422, "horizon")
    refused(sqlite_client.get(f"{battery.url}/observations?limit=10001"), 422, "limit", "10000")
    refused(sqlite_client.put(f"/v1/batteries/{'x' * 129}"), 422, "battery_id", "128")


def test_a_full_battery_takes_retries_and_nothing_new(database, monkeypatch):
    monkeypatch.setattr(limits, "MAX_READINGS", 10)
    batches.store_all(database, FULL_ACCESS, {"a": fading(10)})
    assert batches.store_all(database, FULL_ACCESS, {"a": fading(10)}).duplicates == 10
    with pytest.raises(Invalid, match="Row 10: The battery has 10 readings"):
        batches.store_all(database, FULL_ACCESS, {"a": fading(11)})
