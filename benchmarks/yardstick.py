"""The yardstick's own scripts, whole, against a real server with the constants that ship."""

import io
import json
import math
import sys
from collections.abc import Iterator
from contextlib import closing, contextmanager, redirect_stdout
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any
from unittest.mock import patch

import httpx

from app.prognostics.methods import DEFAULT_METHOD, METHODS
from benchmarks.measured import shared_dir, yardstick
from benchmarks.record.ledger import Table, Tables
from tests.servers import Server

_FILTERS = [name for name in METHODS if name != DEFAULT_METHOD]
# Each table's rows: a scenario, and the methods and baselines that are scored on it.
RUNS = {
    "Real cars, through HTTP": {
        "road measured": ["auto", *_FILTERS, "power", "level"],
        "road measured --typed": ["auto"],
        "road measured-fleet": ["auto", "level"],
    },
    "Worn Leafs, through HTTP": {"worn alone --typed": ["auto", "power"], "worn fleet": ["auto"]},
    "Simulated vehicles, through HTTP": {
        "road alone": ["auto", *_FILTERS, "power"],
        "road fleet": ["auto"],
    },
    "Simulated sources, through HTTP": {"sources alone": ["auto", "fused"]},
    "Simulated changes of duty, through HTTP": {
        "what_if alone": ["auto", "textbook"],
        "what_if fleet": ["auto"],
    },
    "Cells, through HTTP": {
        "score alone": ["auto", *_FILTERS, "line"],
        "score staggered": ["auto"],
        "score veterans": ["auto"],
        "score in-service --duty": ["auto", "line"],
    },
}


@contextmanager
def served() -> Iterator[str]:
    with (
        TemporaryDirectory() as folder,
        closing(Server(f"sqlite:///{folder}/scored.db", Path(folder))) as server,
    ):
        yield server.start().url


def run_script(
    url: str, method: str, scenario: str, data: Path | None = None, seed: int = 0
) -> Table:
    """Each set's figures and their `mean`, in points or percent. Every battery gets the seed."""

    class Seeded(httpx.Client):
        def put(self, url: Any, **options: Any) -> httpx.Response:
            return super().put(url, json=options["json"] | {"seed": seed})

    script, *words = scenario.split()
    words += ["--url", url, "--json", *(["--data", str(data)] if data else [])]
    with (
        patch.object(sys, "argv", [script, method, *words]),
        patch.object(httpx, "Client", Seeded),
        redirect_stdout(io.StringIO()) as printed,
    ):
        yardstick(script).main()
    return {
        row: {name: round(100 * each, 2) for name, each in found.items() if not math.isnan(each)}
        for row, found in json.loads(printed.getvalue()).items()
    }


def run_whole(url: str, method: str, scenario: str) -> Table:
    data = shared_dir() / "data/duties" if "--duty" in scenario else None
    return run_script(url, method, scenario, data)


def row_name(method: str, scenario: str) -> str:
    return f"`{method}`, {scenario.partition(' ')[2]}"


def figures() -> Tables:
    with served() as url:
        return {
            title: {
                row_name(method, scenario): run_whole(url, method, scenario)["mean"]
                for scenario, methods in runs.items()
                for method in methods
            }
            for title, runs in RUNS.items()
        }
