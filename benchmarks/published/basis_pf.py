"""Basis PF: 50 cycles in and 50 out, as in the paper's Table 2, but on NASA and CALCE cells."""

from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from app.prognostics.arrays import Floats
from app.prognostics.evaluation import metrics
from app.prognostics.evaluation.backtest import Plan, Trial, run_trials, score_soh
from app.prognostics.evaluation.hindsight import Hindsight
from app.prognostics.filters.presets import AS_PUBLISHED
from app.prognostics.tracker import Tracker
from benchmarks.measured import read_cells
from benchmarks.published.curves import CURVES, Curve
from benchmarks.published.plots import save
from benchmarks.tables import print_table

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


def report(plots: Path | None) -> None:
    cells, plans = zip(*windows(), strict=True)
    raw = [basis_trial(plan, AS_PUBLISHED["basis-pf"], raw=True) for plan in plans]
    trials = [basis_trial(plan, {"window": WINDOW}) for plan in plans]
    errors = {
        "Basis PF as written": [trial.errors for trial in raw],
        "Basis PF, defaults with `window` 50": [trial.errors for trial in trials],
    }
    errors |= {
        name: [curve_errors(plan, curve) for plan in plans] for name, curve in CURVES.items()
    }
    rmse = {name: 100 * np.array(list(map(metrics.rmse, rows))) for name, rows in errors.items()}
    final = {
        name: 100 * np.array(list(map(metrics.end_of_horizon_error, rows)))
        for name, rows in errors.items()
    }
    print_table(
        f"Basis PF on {len(plans)} windows, in points of SOH",
        [
            "Model",
            "Least RMSE",
            "Median RMSE",
            "Worst RMSE",
            "Median EOE",
            "Worst EOE",
            "Worst EOE, published",
        ],
        (
            [
                name,
                *(f"{x:.2f}" for x in np.quantile(rmse[name], [0, 0.5, 1])),
                *(f"{x:.2f}" for x in np.quantile(final[name], [0.5, 1])),
                f"{PUBLISHED_WORST[name]:.2f}" if name in PUBLISHED_WORST else "-",
            ]
            for name in errors
        ),
    )
    print(
        f"\nThe 90% band holds {score_soh(raw).coverage:.0%} of later readings as published, "
        f"and {score_soh(trials).coverage:.0%} calibrated."
    )

    figure = Figure((11, 4), layout="constrained")
    left, right = figure.subplots(1, 2)
    left.boxplot(list(final.values()), orientation="horizontal", whis=(0, 100))
    left.set_yticklabels([name.replace("`", "") for name in final], fontsize=8)
    left.invert_yaxis()
    left.set(title="End-of-horizon error", xlabel="Points of SOH", xscale="log")
    shown = [index for index, cell in enumerate(cells) if cell == "CS2_35"]
    life = plans[shown[0]].hindsight.readings
    right.plot(life.cycles, life.soh, "k.", markersize=1.5)
    for index in shown:
        for band, colour in ((trials[index].band, "C0"), (raw[index].band, "C1")):
            right.fill_between(band.cycles, band.lower, band.upper, color=colour, alpha=0.3, lw=0)
        right.plot(band.cycles, band.estimate, "C3", linewidth=1)
    right.legend(right.collections[:2], ["Defaults, calibrated", "As written"], frameon=False)
    right.set(title="CS2_35, with 90% bands", xlabel="Cycle", ylabel="SOH")
    save(figure, plots, "basis-pf")
