"""Sample ingest through a real server, taking turns with the baseline."""

import itertools
import json
import sys
from collections import defaultdict
from collections.abc import Iterator
from contextlib import ExitStack, closing
from pathlib import Path
from typing import Any

from benchmarks.speed.figures import Row, ratio
from benchmarks.speed.ingest import BATTERIES, BULK_ROWS, race
from benchmarks.speed.load import API_KEY, Request, Source
from tests.api.histories import DAY
from tests.charging import working_days
from tests.servers import Server, scratch_database


class Telemetry:
    """Simulated samples: every van repeats one working day."""

    def __init__(self) -> None:
        self._day, self._turns = working_days(1, every=10).rows, itertools.count()
        self._sent: dict[int, int] = defaultdict(int)

    def sample(self, van: int) -> dict[str, Any]:
        day, at = divmod(self._sent[van], len(self._day))
        self._sent[van] += 1
        return self._day[at] | {"timestamp": self._day[at]["timestamp"] + day * DAY}

    def post(self, path: str, vans: int, each: int) -> Source:
        def source(_connection: int) -> Request:
            chosen = [next(self._turns) % BATTERIES for _ in range(vans)]
            rows = [
                self.sample(van) | {"battery_id": f"van-{van}"}
                for van in chosen
                for _ in range(each)
            ]
            return Request(path, json.dumps(rows).encode())

        return source


def measure(backend: str, folder: Path, _peer_python: str | None) -> Iterator[Row]:
    with ExitStack() as stack:

        def start(**options: Any) -> Server:
            url = stack.enter_context(scratch_database(backend, folder))
            return stack.enter_context(closing(Server(url, folder, **options))).start()

        ours = start(api_key=API_KEY)
        bare = start(command=(sys.executable, "-m", "benchmarks.speed.baseline"))
        own, plain = Telemetry(), Telemetry()
        for shape, vans, each in (
            (f"{BULK_ROWS:,} rows of one battery", 1, BULK_ROWS),
            (f"{BATTERIES:,} rows of {BATTERIES:,} batteries", BATTERIES, 1),
            ("one row a request", 1, 1),
        ):
            entries = {
                ours: own.post("/v1/samples", vans, each),
                bare: plain.post("/samples", vans, each),
            }
            rates = race([ours, bare], entries, 1)
            result = ratio(vans * each * rates[ours], vans * each * rates[bare], "rows/s")
            yield Row(f"Sample ingest, {shape} : baseline", "≥ 0.5", result)
