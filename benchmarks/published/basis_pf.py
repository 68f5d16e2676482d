"""Basis PF: 50 cycles in and 50 out, as in the paper's Table 2, but on NASA and CALCE cells."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from app.prognostics.arrays import Floats
from app.prognostics.evaluation import metrics
from app.prognostics.evaluation.backtest import Plan, Trial, run_trials, score_soh
from app.prognostics.evaluation.hindsight import Hindsight
from app.prognostics.filters.basis_pf import BasisPf
from app.prognostics.tracker import Tracker
from benchmarks.measured import read_cells
from benchmarks.published.curves import CURVES, Curve

WINDOW = 50
RATED_AH = {"nasa": 2.0, "calce": 1.1}
PUBLISHED_WORST = {
    "Basis PF as written": 4.11,
    "Cubic": 42.46,
    "Quadratic": 44.49,
    "a exp(bt) + ct² + d": 11.40,
    "a exp(bt) + ct² + dt + e": 9.86,
    "Double exponential": 10.41,
}


def windows() -> Iterator[tuple[str, Plan]]:
    """Every stretch of 100 cycles that starts on a multiple of 50, with nothing before it."""
    for name, rated in RATED_AH.items():
        for cell, life in read_cells(name, rated=rated).items():
            hindsight = Hindsight.of(life)
            for origin in range(WINDOW, int(life.cycles[-1]) - WINDOW + 1, WINDOW):
                readings = life[len(life.until(origin - WINDOW)) :]
                yield cell, Plan(readings, hindsight, [origin], WINDOW, None)


def basis_trial(plan: Plan, options: Mapping[str, Any], *, raw: bool = False) -> Trial:
    return next(run_trials(plan, Tracker("basis-pf", options), raw=raw))


def curve_errors(plan: Plan, curve: Curve) -> Floats:
    """The curve is spared the outliers, as the filter is."""
    later = plan.hindsight.after(plan.origins[0], plan.horizon)
    past = Hindsight.of(plan.readings.until(plan.origins[0])).readings
    return curve.fit(past)(later.cycles) - later.soh


def table() -> dict[str, dict[str, float]]:
    """In points of SOH, and for the bands in percent."""
    plans = [plan for _, plan in windows()]
    trials = {
        "Basis PF as written": [basis_trial(plan, BasisPf.published, raw=True) for plan in plans],
        "Basis PF, defaults": [basis_trial(plan, {"window": WINDOW}) for plan in plans],
    }
    errors = {name: [trial.errors for trial in each] for name, each in trials.items()}
    errors |= {name: [curve_errors(plan, each) for plan in plans] for name, each in CURVES.items()}
    found = {}
    for name, rows in errors.items():
        found[name] = {
            "Median RMSE": 100 * float(np.median(list(map(metrics.rmse, rows)))),
            "Worst final error": 100 * max(map(metrics.end_of_horizon_error, rows)),
        }
        if name in PUBLISHED_WORST:
            found[name]["In the paper"] = PUBLISHED_WORST[name]
        if name in trials:
            found[name]["Covered"] = 100 * score_soh(trials[name]).coverage
    return found
