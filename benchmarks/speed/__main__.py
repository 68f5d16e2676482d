"""Prints the ratios that docs/performance.md describes. Linux only; all traffic stays on loopback.

python -m benchmarks.speed [--peer PYTHON] [--release FOLDER] [--runs 3] [--parts ingest]
"""

import argparse
import re
import sys
import tempfile
from collections import defaultdict
from itertools import product
from pathlib import Path

from benchmarks.speed import forecasting, growth, ingest, memory, refresh, samples
from benchmarks.tables import print_table
from tests.servers import BACKENDS

PARTS = {
    "ingest": ingest,
    "samples": samples,
    "forecasting": forecasting,
    "growth": growth,
    "refresh": refresh,
    "memory": memory,
}
TITLES = {"sqlite": "SQLite", "postgresql": "PostgreSQL"}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--peer", metavar="PYTHON", help="an interpreter that has prog-server")
    parser.add_argument("--release", metavar="FOLDER", help="a checkout of release 8b06d39")
    parser.add_argument("--backends", nargs="+", choices=BACKENDS, default=BACKENDS)
    parser.add_argument("--parts", nargs="+", choices=PARTS, default=list(PARTS))
    parser.add_argument("--runs", type=int, default=1, help="to give each figure's range")
    arguments = parser.parse_args()

    tables = defaultdict(lambda: defaultdict(lambda: defaultdict(list)))
    for _, part, backend in product(range(arguments.runs), arguments.parts, arguments.backends):
        table = tables["Memory" if part == "memory" else "Speed"]
        rival = arguments.release if part == "refresh" else arguments.peer
        with tempfile.TemporaryDirectory() as folder:
            for work, target, result in PARTS[part].measure(backend, Path(folder), rival):
                print(f"{backend}: {work}: {result}", file=sys.stderr)
                table[work, target][backend].append(result)

    header = ["Work", "Target", *(TITLES[each] for each in arguments.backends)]
    for title, table in tables.items():
        rows = ([*labels, *map(over_runs, runs.values())] for labels, runs in table.items())
        print_table(title, header, rows)


def over_runs(results: list[str]) -> str:
    """The middle run, by each result's first figure, and that figure's range."""
    found = [re.search(r"\d[\d.]*", each) for each in results]
    if len(results) == 1 or not all(found):
        return results[0]
    ranked = sorted((float(match[0]), match[0], match.string) for match in found)
    return f"{ranked[len(ranked) // 2][2]}, {ranked[0][1]} to {ranked[-1][1]}"


if __name__ == "__main__":
    main()
