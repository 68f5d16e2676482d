"""What each departure from the papers is worth: one option is changed at a time."""

from pathlib import Path
from typing import Any

import numpy as np

from app.prognostics.filters.presets import AS_PUBLISHED
from benchmarks.tables import print_table
from benchmarks.tune_published import REDUCED, all_sets, median_errors, random_trials

CELLS_A_SET = 3
# Besides each published value.
OTHER_CHANGES: dict[str, dict[str, Any]] = {
    "ai-pf": {"lull": 0, "momentum": 0, "breeding": False, "resample_below": 0.5},
    "basis-pf": {"lull": 0},
    "upf-pso-svr": {"move_rounds": 0, "lags": 0, "start_from_fleet": True},
}


def _errors(method: str, options: dict[str, Any]) -> list[str]:
    by_set = [
        np.mean([median_errors(trial, data.eol_soh) for trial in trials], axis=0)
        for data in all_sets()
        for trials in [random_trials(method, options, data, CELLS_A_SET)]
    ]
    life, soh = np.mean(by_set, axis=0)
    return [f"{life:.1f}", f"{soh:.2f}"]


def report(plots: Path | None) -> None:
    for method, published in AS_PUBLISHED.items():
        changes = (published | OTHER_CHANGES[method]).items()
        variants = {"Defaults": {}} | {
            f"`{name}` {str(value).lower()}": {name: value}
            for name, value in changes
            if name not in REDUCED.get(method, {})
        }
        print_table(
            f"{method} on {CELLS_A_SET} cells a set",
            ["Change", "End of life, % of life", "RMSE until then, points of SOH"],
            ([label, *_errors(method, options)] for label, options in variants.items()),
        )
