"""How fast one worker brings a fleet up to date, by turns with another checkout's worker."""

import statistics
import time
from collections.abc import Iterator
from contextlib import ExitStack, closing
from pathlib import Path

from benchmarks.speed.figures import Row, ratio
from benchmarks.speed.growth import BATTERIES, READINGS, drain, enrol
from tests.api.histories import DAY, NEW_YEAR
from tests.servers import ROOT, Server, scratch_database

VANS = range(5 * BATTERIES)
ROUNDS = 3


def daily_round(server: Server, day: int) -> float:
    """Batteries a second, after one more reading each."""
    meters = {"cycle": day, "timestamp": NEW_YEAR + DAY * day, "odometer_km": 120 * day}
    rows = [meters | {"battery_id": f"van-{van}", "soh": 0.96 - van % 100 / 1000} for van in VANS]
    server.client.post("/v1/observations", json=rows).raise_for_status()
    started = time.perf_counter()
    drain(server)
    return len(VANS) / (time.perf_counter() - started)


def measure(backend: str, folder: Path, release: str | None) -> Iterator[Row]:
    with ExitStack() as stack:
        servers = []
        for checkout in [ROOT, release] if release else [ROOT]:
            url = stack.enter_context(scratch_database(backend, folder))
            server = stack.enter_context(closing(Server(url, folder, cwd=checkout))).start()
            enrol(server, VANS)
            drain(server)
            servers.append(server)
        days = range(READINGS + 1, READINGS + 1 + ROUNDS)
        rounds = [[daily_round(server, day) for server in servers] for day in days]
    ours, *theirs = map(statistics.median, zip(*rounds, strict=True))
    result = ratio(ours, theirs[0], "/s") if theirs else f"{ours:.0f} /s"
    yield Row("Batteries that one worker refreshes : release 8b06d39", "≥ 1.5", result)
