"""A server is three processes, so a library that each loads at start costs thrice its size."""

import subprocess
import sys

from app.storage.schema import open_database
from tests.servers import ROOT

HEAVY = {
    *("alembic", "apprise", "httpx", "mako", "matplotlib", "openpyxl", "pandas", "plotly"),
    *("psycopg", "pyarrow", "python_calamine", "sklearn"),
    *(f"scipy.{name}" for name in ("linalg", "ndimage", "optimize", "sparse", "stats")),
}
ORDINARY_WORK = """
import sys
import app.cli, app.main, app.services.jobs.sending
from app.services.core.access import FULL_ACCESS
from app.services.forecasts.on_request import ForecastQuery, forecast
from app.services.jobs.worker import Worker
from app.services.ingest.batches import store_all
from app.services.jobs.status import status
from app.storage.schema import open_database

database = open_database(sys.argv[1])
cell = [{"cycle": n, "soh": 1 - n / 300} for n in range(40)]
van = [{"timestamp": 1.7e9 + 9e5 * n, "soh": 1 - n / 900} for n in range(40)]
for fleet, rows in (("cells", cell), ("vans", van)):
    members = {f"{fleet}{n}": rows for n in range(3)}
    store_all(database, FULL_ACCESS, members, settings={"fleet": fleet})
worker = Worker(database)
while worker.step() or status(database, FULL_ACCESS).pending:
    pass
for name in ("cells0", "vans0"):
    assert forecast(database, FULL_ACCESS, name, ForecastQuery())["status"] == "ok"
print(*sys.modules)
"""


def test_ordinary_work_loads_no_heavy_library(tmp_path):
    url = f"sqlite:///{tmp_path}/footprint.db"
    open_database(url).close()
    command = [sys.executable, "-c", ORDINARY_WORK, url]
    run = subprocess.run(command, cwd=ROOT, capture_output=True, text=True, timeout=120)
    assert run.returncode == 0, run.stderr
    assert HEAVY.intersection(run.stdout.split()) == set()
