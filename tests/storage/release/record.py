"""Has the first release fill a database, and records its rows and its answers in `0001.json`.

git worktree add ../first-release 0a1b16c
python -m tests.storage.release.record ../first-release
"""

import base64
import json
import subprocess
import sys
import tempfile
from contextlib import closing
from pathlib import Path

from sqlalchemy import MetaData, create_engine, select

from tests.api.histories import DAY, NEW_YEAR, Battery, fading, succeeded
from tests.servers import FADECAST, Server, environment, scratch_database, settle

RECORD = Path(__file__).with_name("0001.json")
ADMIN_KEY = "a-key-of-the-first-release-0123456789"
PATHS = [
    "/v1/batteries/cell",
    "/v1/batteries/cell/observations",
    "/v1/batteries/van",
    "/v1/batteries/van/observations",
    "/v1/batteries/van/observations?life=1",
    "/v1/batteries/van/replacements",
    "/v1/batteries/bus",
    "/v1/batteries/bus/observations",
    "/v1/batteries/unused",
]
# Each battery's settings and readings. The van gets a new pack after its twelfth.
SWAP = {"timestamp": NEW_YEAR + 11.5 * 7 * DAY, "rated_capacity_kwh": 80}
BATTERIES = {
    "cell": (
        {"fleet": "lab", "rated_capacity_ah": 2, "labels": {"maker": "Müller"}, "seed": 7},
        [
            {"cycle": row["cycle"], "capacity_ah": 2 * row["soh"], "features": {"車": at, 'a"b': 1}}
            for at, row in enumerate(fading(16, rate=0.004))
        ],
    ),
    "van": (
        {"fleet": "depot", "cycle_source": "odometer", "km_per_cycle": 300}
        | {"rated_capacity_kwh": 50},
        [
            {
                "odometer_km": 700.0 * (week + 1),
                "timestamp": NEW_YEAR + week * 7 * DAY,
                "capacity_kwh": (50 if week < 12 else 80) * row["soh"],
                "temperature_c": 11.5,
            }
            for week, row in enumerate(fading(20))
        ],
    ),
    "bus": (
        {"fleet": "depot", "cycle_source": "throughput", "rated_capacity_kwh": 300},
        [
            {"throughput_kwh": 900 * row["cycle"], "soh_percent": 100 * row["soh"]}
            for row in fading(10)
        ],
    ),
    "unused": ({"method": "ai-pf", "eol_soh": 0.7}, []),
}


def fill(client):
    for name, (settings, rows) in BATTERIES.items():
        Battery(client, name, rows, **settings)
    succeeded(Battery(client, "van").replace_pack(**SWAP))


def record(checkout, folder):
    with (
        scratch_database("sqlite", folder) as url,
        closing(Server(url, folder, cwd=checkout, api_key=ADMIN_KEY)) as server,
    ):
        client = server.start().client
        fill(client)
        command = [*FADECAST, "keys", "create", "--name", "gateway", "--scope", "ingest"]
        key = subprocess.check_output(command, cwd=checkout, env=environment(url), text=True)
        settle(client)
        answers = {path: succeeded(client.get(path)) for path in PATHS}
        server.stop()
        return {"ingest_key": key.strip(), "answers": answers, "tables": rows_of(url)}


def rows_of(url):
    """Every table's rows, with bytes in base 64."""
    engine, schema = create_engine(url.replace("postgresql:", "postgresql+psycopg:")), MetaData()
    with engine.connect() as connection:
        schema.reflect(connection)
        tables = {
            table.name: [
                {
                    name: base64.b64encode(value).decode() if isinstance(value, bytes) else value
                    for name, value in row.items()
                }
                for row in connection.execute(select(table).order_by(*table.primary_key)).mappings()
            ]
            for table in schema.sorted_tables
        }
    engine.dispose()
    return tables


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        RECORD.write_text(json.dumps(record(Path(sys.argv[1]), Path(scratch))) + "\n")
