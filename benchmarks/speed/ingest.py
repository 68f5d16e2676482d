"""Ingest through real servers, taking turns with the baseline and the peer."""

import itertools
import json
import statistics
import sys
from collections import defaultdict
from collections.abc import Iterator
from contextlib import ExitStack, closing
from pathlib import Path
from typing import Any

from benchmarks.speed.figures import Row, ratio
from benchmarks.speed.load import API_KEY, Request, Source, paused, requests_a_second
from tests.servers import Server, scratch_database

BATTERIES = 1000
BULK_ROWS = 1000
CONNECTIONS = 8
ROUNDS, SECONDS = 3, 0.8


class Vans:
    """Simulated readings, each on its van's next cycle."""

    def __init__(self) -> None:
        self._cycles: dict[int, int] = defaultdict(int)
        self._turns = [itertools.count(first, CONNECTIONS) for first in range(CONNECTIONS)]

    def next_van(self, connection: int) -> int:
        """No two connections share a van."""
        return next(self._turns[connection]) % BATTERIES

    def reading(self, van: int) -> dict[str, Any]:
        self._cycles[van] = cycle = self._cycles[van] + 1
        scatter = (van + cycle) * 7919 % 101 * 2e-5
        return {"cycle": cycle, "soh": round(0.8 + 200 / (1000 + cycle) + scatter, 5)}

    def named(self, van: int) -> dict[str, Any]:
        return self.reading(van) | {"battery_id": f"van-{van}"}

    def own_post(self, count: int) -> Source:
        def source(connection: int) -> Request:
            van = self.next_van(connection)
            rows = [self.reading(van) for _ in range(count)]
            return Request(f"/v1/batteries/van-{van}/observations", json.dumps(rows).encode())

        return source

    def baseline_post(self, count: int) -> Source:
        def source(connection: int) -> Request:
            van = self.next_van(connection)
            return Request(
                "/readings", json.dumps([self.named(van) for _ in range(count)]).encode()
            )

        return source

    def gateway_post(self, path: str) -> Source:
        return lambda _: Request(path, json.dumps([*map(self.named, range(BATTERIES))]).encode())

    def peer_post(self, session: int) -> Request:
        form = "time={cycle}&soh={soh}".format(**self.reading(session))
        return Request(
            f"/api/v1/session/{session}/data", form.encode(), "application/x-www-form-urlencoded"
        )


def start_peer(stack: ExitStack, python: str, folder: Path) -> Server:
    command = (python, "-m", "benchmarks.speed.peer")
    peer = stack.enter_context(closing(Server("", folder, command=command))).start()
    session = {"model": "Fade", "state_est": "Estimator", "pred": "Predictor"}
    for _ in range(CONNECTIONS):
        peer.client.put("/api/v1/session", data=session).raise_for_status()
    return peer


def race(
    servers: list[Server], entries: dict[Server, Source], connections: int
) -> dict[Server, float]:
    """The median requests a second of each entry, with all other servers paused.

    The first round is left out: in it a server warms up, and notices that it is busy.
    """
    rates = defaultdict(list)
    for _, (server, source) in itertools.product(range(1 + ROUNDS), entries.items()):
        with ExitStack() as stack:
            for other in servers:
                if other is not server:
                    stack.enter_context(paused(other))
            rates[server].append(requests_a_second(server, source, connections, SECONDS))
    return {server: statistics.median(each[1:]) for server, each in rates.items()}


def measure(backend: str, folder: Path, peer_python: str | None) -> Iterator[Row]:
    with ExitStack() as stack:

        def start(**options: Any) -> Server:
            url = stack.enter_context(scratch_database(backend, folder))
            return stack.enter_context(closing(Server(url, folder, **options))).start()

        # In so short a run the refresh waits throughout. Sustained load lies between the two.
        ours, eager = start(api_key=API_KEY), start(api_key=API_KEY, refresh_delay_seconds=0)
        bare = start(command=(sys.executable, "-m", "benchmarks.speed.baseline"))
        peer = start_peer(stack, peer_python, folder) if peer_python else None
        servers = [each for each in (ours, eager, bare, peer) if each]
        vans = {server: Vans() for server in servers}
        for server in (ours, eager):
            opening = [vans[server].named(van) for van in range(BATTERIES) for _ in range(20)]
            server.client.post("/v1/imports?fleet=vans", json=opening).raise_for_status()

        def compared(work: str, target: str, rates: dict[Server, float], rows: int) -> list[Row]:
            unit = "rows/s" if rows > 1 else "/s"
            usual, least = (ratio(rows * rates[s], rows * rates[bare], unit) for s in (ours, eager))
            return [
                Row(f"{work} : baseline", target, usual),
                Row(f"{work}, the refresh never waiting : baseline", "", least),
            ]

        def posts(count: int) -> dict[Server, Source]:
            own = {server: vans[server].own_post(count) for server in (ours, eager)}
            return own | {bare: vans[bare].baseline_post(count)}

        singles = posts(1) | ({peer: vans[peer].peer_post} if peer else {})
        alone, together = (race(servers, singles, count) for count in (1, CONNECTIONS))
        yield from compared("Single posts, one client", "≥ 0.75", alone, 1)
        yield from compared(f"Single posts, {CONNECTIONS} clients", "≥ 0.8", together, 1)
        best = {server: max(alone[server], together[server]) for server in servers}
        result = ratio(best[ours], best.get(peer), "/s")
        yield Row("Single posts : prog-server, each at its best", "> 1", result)

        paths = {ours: "/v1/observations", eager: "/v1/observations", bare: "/readings"}
        batches = {server: vans[server].gateway_post(path) for server, path in paths.items()}
        for work, entries in (
            (f"A gateway batch of {BATTERIES:,} batteries", batches),
            (f"{BULK_ROWS:,} rows of one battery", posts(BULK_ROWS)),
        ):
            yield from compared(work, "≥ 0.6", race(servers, entries, 1), BULK_ROWS)
        if not eager.client.get("/v1/status").json()["pending"]:
            raise RuntimeError("the refresh ran out of work, and so was not competing")
