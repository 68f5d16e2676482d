"""Time and peak memory of `POST /v1/imports` as a simulated file grows, through a real server.

    python -m benchmarks.import_scaling [--rows 100000 1000000] [--formats csv] [--backend sqlite]

Raw logs are measured at the largest number of rows.
Linux only: CPU time and peak memory are read from /proc, summed over the server's processes.
"""

import argparse
import io
import json
import os
import tempfile
import time
from collections.abc import Iterator
from contextlib import closing, suppress
from datetime import UTC, datetime, timedelta
from itertools import islice, pairwise
from pathlib import Path
from typing import Any, NamedTuple

import openpyxl

from app import limits
from benchmarks.tables import print_table
from tests.importing.cyclers import EXPORTS, simulate
from tests.servers import BACKENDS, Server, scratch_database

HEADER = ("battery_id", "cycle", "capacity_ah", "timestamp")
READINGS_A_BATTERY = 1_000
ROWS_A_DRIVE = 2_000
TABLES = ("csv", "dated", "jsonl", "xlsx")


class Cost(NamedTuple):
    seconds: float
    cpu_seconds: float
    mebibytes: float


def simulated_rows(count: int) -> Iterator[tuple[str, int, float, str]]:
    start = datetime(2024, 1, 1, tzinfo=UTC)
    for index in range(count):
        battery, cycle = divmod(index, READINGS_A_BATTERY)
        capacity = round(150 - cycle / 40 + index * 7919 % 101 / 100, 3)
        moment = start + timedelta(days=cycle, seconds=battery)
        yield f"van-{battery}", cycle, capacity, moment.isoformat()


def simulated_table(kind: str, count: int) -> bytes:
    rows = simulated_rows(count)
    if kind == "csv":
        return "\n".join([",".join(HEADER), *(",".join(map(str, row)) for row in rows)]).encode()
    if kind == "dated":
        lines = (f"{battery},{moment},{capacity}" for battery, _, capacity, moment in rows)
        return "\n".join(["vin,timestamp,capacity_ah", *lines]).encode()
    if kind == "jsonl":
        return "\n".join(json.dumps(dict(zip(HEADER, row, strict=True))) for row in rows).encode()
    book, saved = openpyxl.Workbook(write_only=True), io.BytesIO()
    sheet = book.create_sheet()
    sheet.append(HEADER)
    for row in rows:
        sheet.append(row)
    book.save(saved)
    return saved.getvalue()


def simulated_log(kind: str, count: int) -> tuple[bytes, int]:
    """A drive a day, a long table or a cycler's export, and how many rows it gives to store."""
    if kind == "long":
        moments = [datetime(2024, 1, 1) + timedelta(minutes=5 * n) for n in range(count // 2)]
        events = (
            f"sensor.van_{name},{n % 80 * scale},{moment}"
            for name, scale in (("battery_level", 1), ("charge_energy_added", 0.75))
            for n, moment in enumerate(moments)
        )
        return "\n".join(["entity_id,state,last_changed", *events]).encode(), len(moments)
    if kind == "drive":
        start = datetime(2024, 1, 1, 8)
        moments = (start + timedelta(*divmod(row, ROWS_A_DRIVE)) for row in range(count))
        rows = (f"{moment},55.5,{moment.second},96.25,12000" for moment in moments)
        text = "\n".join(["Time,SOC (%),Speed (km/h),SOH (%),Odometer (km)", *rows])
        return text.encode(), -(-count // ROWS_A_DRIVE)
    capacities = (2 - cycle / count for cycle in range(count))
    records = list(islice(simulate(capacities, interval=10), count))
    # A discharge that has hardly begun would count as noise.
    while records[-1].amps < 0:
        records.pop()
    discharges = sum(before.amps >= 0 > now.amps for before, now in pairwise(records))
    return EXPORTS[kind].text(records).encode(), discharges


def usage(session: int) -> Cost:
    """The clock, and the CPU time and peak resident memory of a session's processes so far."""
    ticks = kibibytes = 0
    for process in Path("/proc").glob("[0-9]*"):
        with suppress(OSError, IndexError):
            stat = (process / "stat").read_text().rpartition(")")[2].split()
            if int(stat[3]) == session:
                ticks += int(stat[11]) + int(stat[12])
                kibibytes += int((process / "status").read_text().split("VmHWM:")[1].split()[0])
    return Cost(time.perf_counter(), ticks / os.sysconf("SC_CLK_TCK"), kibibytes / 1024)


def measure(backend: str, content: bytes) -> tuple[Cost, dict[str, Any]]:
    """One import into a fresh server, whose peak memory is therefore this file's."""
    with (
        tempfile.TemporaryDirectory() as folder,
        scratch_database(backend, Path(folder)) as url,
        closing(Server(url, Path(folder), refresh=False, forecast_processes=1)) as server,
    ):
        client = server.start().client
        client.post("/v1/imports?battery_id=warm-up", content="soh\n1").raise_for_status()
        before = usage(server.process.pid)
        reply = client.post("/v1/imports?filename=log", content=content, timeout=None)
        after = usage(server.process.pid)
    return Cost(*(b - a for a, b in zip(before, after, strict=True))), reply.json()


def results(kinds: list[str], counts: list[int], backend: str) -> Iterator[list[object]]:
    tables: dict[int, Cost] = {}
    for kind in kinds:
        for count in counts if kind in TABLES else counts[-1:]:
            content, readings = (
                (simulated_table(kind, count), count)
                if kind in TABLES
                else simulated_log(kind, count)
            )
            cost, receipt = measure(backend, content)
            if receipt.get("accepted") != readings:
                raise SystemExit(f"The import failed: {receipt}")
            table = tables.setdefault(count, cost)
            label = kind if kind in TABLES else f"{kind} log"
            cpu, memory = cost.cpu_seconds / table.cpu_seconds, cost.mebibytes / table.mebibytes
            yield [f"{label}, {count:,} rows", *figures(content, cost), f"{cpu:.2f}, {memory:.2f}"]

    count = limits.MAX_IMPORT_ROWS * 3 // 2
    content = b"battery_id,cycle,soh\n" + b"van-17,1000,0.987\n" * count
    cost, problem = measure(backend, content)
    if problem.get("status") != 413:
        raise SystemExit(f"A file past the limit was not refused: {problem}")
    yield [f"csv, {count:,} rows: refused", *figures(content, cost), ""]


def figures(content: bytes, cost: Cost) -> list[object]:
    return [len(content) // limits.MIB, cost.seconds, cost.cpu_seconds, round(cost.mebibytes)]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rows", type=int, nargs="+", default=[100_000, 1_000_000])
    parser.add_argument(
        "--formats",
        nargs="+",
        choices=[*TABLES, *EXPORTS, "drive", "long"],
        default=["csv", "dated", "arbin", "neware", "drive", "long"],
    )
    parser.add_argument("--backend", choices=BACKENDS, default="sqlite")
    arguments = parser.parse_args()
    print_table(
        "Imports",
        [
            *("File", "MiB", "Seconds", "CPU seconds", "Added peak memory, MiB"),
            f"CPU and memory, as shares of {arguments.formats[0]}",
        ],
        results(arguments.formats, arguments.rows, arguments.backend),
    )


if __name__ == "__main__":
    main()
