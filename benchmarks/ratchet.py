"""A seeded share of every yardstick scenario, through HTTP, which CI holds each method to."""

import json
import random
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory

from app.prognostics.methods import DEFAULT_METHOD, METHODS
from benchmarks.measured import shared_dir
from benchmarks.record.ledger import NOISE, Table, Tables
from benchmarks.yardstick import run_script, served

# The batteries that are drawn from each file of a folder.
SHARES = {
    "data": 6,
    "data/duties": 6,
    "road/simulated": 4,
    "road/changes": 2,
    "road/measured": 8,
    "road/worn": 24,
}
_ORIGINS = "--origins 0.3 0.7"
SCENARIOS = {
    "score alone": ("data", _ORIGINS),
    "score staggered": ("data", "--origins 0.5"),
    "score veterans": ("data", "--origins 0.5"),
    "score in-service": ("data", "--origins 0.5"),
    "score in-service --duty": ("data/duties", "--origins 0.5"),
    "road alone": ("road/simulated", "--years 2"),
    "road fleet": ("road/simulated", "--years 2"),
    "road measured": ("road/measured", ""),
    "road measured --typed": ("road/measured", ""),
    "road measured-fleet": ("road/measured", ""),
    "worn alone --typed": ("road/worn", ""),
    "worn fleet": ("road/worn", ""),
    "sources alone": ("road/sources", ""),
    "what_if alone": ("road", ""),
    "what_if fleet": ("road", ""),
}
_WITH_SIBLINGS = ("staggered", "veterans", "in-service", "fleet")


def draw_share(folder: Path) -> None:
    """In `all`, of every set. In `one`, of one set of each kind."""
    for name, count in SHARES.items():
        _draw(shared_dir() / name, folder / "all" / name, count)
    _draw(shared_dir() / "road/simulated", folder / "all/road/sources", 1)  # each has six feeds
    shutil.copytree(folder / "all", folder / "one")
    for listing in folder.glob("one/**/sets.json"):
        sets = list(json.loads(listing.read_text()).items())
        listing.write_text(json.dumps(dict(random.Random(0).sample(sets, 1))))


def _draw(source: Path, target: Path, count: int) -> None:
    target.mkdir(parents=True)
    for path in filter(Path.is_file, source.iterdir()):
        if path.suffixes != [".csv"]:
            shutil.copyfile(path, target / path.name)
            continue
        header, *rows = path.read_text().splitlines(keepends=True)
        column = header.strip().split(",").index("battery_id")
        owners = [row.split(",", column + 1)[column] for row in rows]
        names = sorted(set(owners))
        drawn = set(random.Random(path.name).sample(names, min(count, len(names))))
        kept = (row for row, owner in zip(rows, owners, strict=True) if owner in drawn)
        (target / path.name).write_text(header + "".join(kept))


def score(url: str, folder: Path, method: str, scenario: str, seed: int = 0) -> dict[str, float]:
    data, flags = SCENARIOS[scenario]
    # Loading fleets takes most of the time, and a method that ignores them needs few.
    ignored = not METHODS[method].learns_from_fleet and scenario.split()[1].endswith(_WITH_SIBLINGS)
    share = folder / ("one" if ignored else "all") / data
    return run_script(url, method, f"{scenario} {flags}", share, seed)["mean"]


@contextmanager
def served_share() -> Iterator[tuple[str, Path]]:
    with TemporaryDirectory() as folder, served() as url:
        draw_share(Path(folder))
        yield url, Path(folder)


def figures() -> Tables:
    """A particle filter's noise is how far another seed moves a figure."""
    tables: dict[str, Table] = {}
    with served_share() as (url, folder):
        for method in METHODS:
            scores = {name: score(url, folder, method, name) for name in SCENARIOS}
            tables[f"share: {method}"] = scores
            if method != DEFAULT_METHOD:
                tables[f"share: {method}{NOISE}"] = {
                    name: _gaps(first, score(url, folder, method, name, seed=1))
                    for name, first in scores.items()
                }
    return tables


def _gaps(first: dict[str, float], second: dict[str, float]) -> dict[str, float]:
    return {name: round(abs(second[name] - figure), 2) for name, figure in first.items()}
