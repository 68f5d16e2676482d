"""The memory of a server with almost no data: at rest, at slow work, and at rest again."""

import time
from collections.abc import Iterator
from contextlib import closing
from pathlib import Path

from app.runtime.processes import IDLE_SECONDS
from app.storage.schema import open_database
from benchmarks.import_scaling import usage
from benchmarks.speed.figures import Row, history
from benchmarks.speed.growth import browse, drain
from tests.production.processes import descendants
from tests.servers import Server, scratch_database

BATTERIES = 20


def footprint(server: Server) -> str:
    """Resident memory counts a shared library once in each process. PSS counts it once in all."""
    pid = server.process.pid
    rollups = (Path(f"/proc/{each}/smaps_rollup").read_text() for each in (pid, *descendants(pid)))
    proportional = sum(int(rollup.split("Pss:")[1].split()[0]) for rollup in rollups) / 1024
    return f"**{usage(pid).mebibytes:.0f} MiB** (PSS {proportional:.0f})"


def measure(backend: str, folder: Path, _peer_python: str | None) -> Iterator[Row]:
    with scratch_database(backend, folder) as url, closing(Server(url, folder)) as server:
        open_database(url).close()  # as on every start but the first
        client = server.start().client
        for van in range(BATTERIES):
            path = f"/v1/batteries/van-{van}"
            client.put(path, json={"fleet": "vans"}).raise_for_status()
            client.post(f"{path}/observations", json=history(100, seed=van)).raise_for_status()
        drain(server)
        browse(server, BATTERIES)
        yield Row(f"Memory with {BATTERIES} batteries", "≤ 350 MiB", footprint(server))
        client.get("/v1/batteries/van-0/forecast?method=upf-pso-svr").raise_for_status()
        yield Row("Memory during a slow request", "", footprint(server))
        time.sleep(IDLE_SECONDS + 3)
        yield Row("Memory once that has been idle", "≤ 350 MiB", footprint(server))
