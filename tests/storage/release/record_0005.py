"""Has the second release fill a database, and records its rows and its answers in `0005.json`.

git worktree add ../second-release 8b06d39
python -m tests.storage.release.record_0005 ../second-release
"""

import json
import subprocess
import sys
import tempfile
from contextlib import closing
from pathlib import Path

from tests.api.histories import DAY, NEW_YEAR, Battery, succeeded
from tests.servers import FADECAST, Server, environment, scratch_database, settle
from tests.storage.release.record import ADMIN_KEY, rows_of

RECORD = Path(__file__).with_name("0005.json")
# No webhook is ever called, and no sample expires.
SETTINGS = {"api_key": ADMIN_KEY, "deliver": False, "sample_retention_days": 100_000}
START = NEW_YEAR - 1_400 * DAY
DEFAULTS = {"rated_capacity_kwh": 60, "in_service_at": START}
PATHS = [
    *(f"/v1/batteries/{name}" for name in ("filed", "van", "bus", "charged")),
    *(f"/v1/batteries/{name}/observations" for name in ("filed", "van", "bus")),
    "/v1/batteries/bus/observations?life=1",
    "/v1/batteries/bus/replacements",
    "/v1/batteries/charged/samples",
    "/v1/fleets/depot/settings",
]
# The release numbered this file's rows.
FILE = "vin,timestamp,soh_percent\n" + "".join(
    f"filed,{2022 + year}-06-01,{99 - 2 * year}\n" for year in range(4)
)
VAN = [
    {"timestamp": START + 90 * at * DAY, "odometer_km": 5e3 * at, "capacity_kwh": 60 - 1.2 * at}
    for at in range(12)
]
FROM_THE_FUTURE = {"timestamp": "2150-01-01T00:00:00Z", "capacity_kwh": 46}
# Its counter restarts with its second pack.
BUS = [
    {"timestamp": START + 60 * at * DAY, "cycle": 40 * (at % 8), "soh": 1 - 0.01 * (at % 8)}
    for at in range(12)
]
SWAP = {"timestamp": START + 450 * DAY, "rated_capacity_kwh": 75}
CHARGES = [
    {"started_at": START + 100 * at * DAY, "soc_start_percent": 20, "soc_end_percent": 80}
    | {"energy_kwh": 36 - 0.2 * at, "meter": "pack"}
    for at in range(8)
]
SAMPLES = [
    {"timestamp": START + 800 * DAY + 600 * at, "soc_percent": 20 + 3 * at, "power_kw": 10.32}
    | {"meter": "pack"}
    for at in range(21)
]


def fill(server):
    client = server.client
    hook = {"url": f"{server.url}/hook", "fleet": "depot", "types": ["end_of_life", "replaced"]}
    succeeded(client.post("/v1/webhooks", json=hook))
    succeeded(client.put("/v1/fleets/depot/settings", json={"defaults": DEFAULTS}))
    succeeded(client.post("/v1/imports", content=FILE))
    van = Battery(client, "van", VAN, fleet="depot", labels={"customer": "acme"})
    succeeded(client.patch(f"{van.url}/observations/270", json={"excluded": True}))
    Battery(client, "early", [*VAN, FROM_THE_FUTURE], **DEFAULTS)
    bus = Battery(client, "bus", BUS[:8], fleet="depot")
    succeeded(bus.replace_pack(**SWAP))
    bus.add(BUS[8:])
    charged = Battery(client, "charged", fleet="depot")
    succeeded(client.post(f"{charged.url}/charges", json=CHARGES))
    succeeded(client.post(f"{charged.url}/samples", json=SAMPLES))


def record(checkout, folder):
    with (
        scratch_database("sqlite", folder) as url,
        closing(Server(url, folder, cwd=checkout, webhook_allow="127.0.0.1", **SETTINGS)) as server,
    ):
        fill(server.start())
        command = [*FADECAST, "keys", "create", "--scope", "ingest", "--fleet", "depot"]
        key = subprocess.check_output(command, cwd=checkout, env=environment(url), text=True)
        settle(server.client)
        answers = {path: succeeded(server.client.get(path)) for path in PATHS}
        events = succeeded(server.client.get("/v1/events"))["items"]
        server.stop()
    return {"ingest_key": key.strip(), "answers": answers, "events": events, "tables": rows_of(url)}


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        RECORD.write_text(json.dumps(record(Path(sys.argv[1]), Path(scratch))) + "\n")
