"""The measured cells and the yardstick, which live outside the project."""

import csv
import importlib
import os
import sys
from collections import defaultdict
from functools import cache
from pathlib import Path
from types import ModuleType
from typing import Any

import numpy as np

from app.prognostics.inputs.readings import Readings


def shared_dir() -> Path:
    folder = Path(os.environ.get("FADECAST_SHARED_DIR", Path(__file__).parents[2] / "shared"))
    if not (folder / "data").is_dir():
        raise SystemExit(f"No measured data in {folder}: set FADECAST_SHARED_DIR.")
    return folder


def yardstick(module: str) -> ModuleType:
    folder = str(shared_dir() / "yardstick")
    if folder not in sys.path:
        sys.path.append(folder)
    return importlib.import_module(module)


@cache
def data_sets(folder: str = "data") -> list[Any]:
    """The yardstick's sets: each has a name, eol_soh and cells with cycles, soh and a true life."""
    return list(yardstick("cases").read_sets(shared_dir() / folder))


def duty_sets() -> list[Any]:
    return data_sets("data/duties")


def read_cells(name: str, column: str = "capacity_ah", rated: float = 1.0) -> dict[str, Readings]:
    """Every cell of one file, as `column` over `rated`."""
    cells: dict[str, dict[float, float]] = defaultdict(dict)
    with (shared_dir() / "data" / f"{name}.csv").open() as file:
        for row in csv.DictReader(file):
            if row[column]:
                cells[row["battery_id"]].setdefault(float(row["cycle"]), float(row[column]) / rated)
    return {cell: Readings(*np.array(sorted(rows.items())).T) for cell, rows in cells.items()}
