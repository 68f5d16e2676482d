"""UPF-PSO-SVR on the four NASA cells, with its parts taken away one by one."""

import time
from collections.abc import Iterator, Mapping
from contextlib import AbstractContextManager, nullcontext
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from app.prognostics.arrays import Floats
from app.prognostics.evaluation.backtest import Plan, Trial, run_trials, score_rul
from app.prognostics.evaluation.hindsight import Hindsight
from app.prognostics.filters.presets import AS_PUBLISHED
from app.prognostics.filters.upf_pso_svr.curve import double_exponential
from app.prognostics.filters.upf_pso_svr.errors import continue_errors, tune_on
from app.prognostics.tracker import Tracker
from benchmarks.measured import read_cells
from benchmarks.published.comparators import rvr_in_place_of_svr
from benchmarks.published.curves import DOUBLE_EXPONENTIAL
from benchmarks.published.plots import save
from benchmarks.tables import print_table

RATED_AH = 2.0
SEEDS = 3
# Table 1 of Liu and Liang 2024, with a and c in Ah. They serve this benchmark, never as defaults.
PAPER_STARTS = {
    "B0005": (1.98, -0.002719, -0.1697, -0.0694),
    "B0006": (1.57, -0.005576, 0.489, 0.0009),
    "B0007": (1.96, -0.002098, -0.0971, -0.0971),
    "B0018": (1.86, -0.002917, 0.0002, 0.0002),
}
ORIGINS = {"B0005": (60, 100), "B0006": (60, 100), "B0007": (60, 100), "B0018": (40, 100)}
PUBLISHED_MSE = {"B0005": 0.0011, "B0006": 0.0007, "B0007": 0.0022, "B0018": 0.0013}
VARIANTS: dict[str, dict[str, Any]] = {
    "UPF alone": {"move_rounds": 0, "lags": 0},
    "UPF with the swarm move": {"lags": 0},
    "UPF-SVR": {"move_rounds": 0, "swarm_rounds": 0},
    "UPF-RVR": {"move_rounds": 0, "swarm_rounds": 0},
    "UPF-PSO-SVR": {},
    "UPF-PSO-SVR, `move_below` 1": {"move_below": 1},
    "UPF-PSO-SVR as written": AS_PUBLISHED["upf-pso-svr"] | {"correction_steps": 130},
}
# On B0005: the cycle from which the error of the life stays in bounds, and seconds a run.
PUBLISHED_HORIZONS = {"UPF-SVR": (70, 182.4), "UPF-RVR": (80, 203.3), "UPF-PSO-SVR": (50, 217.6)}
END_OF_LIFE_AH = 1.4


def plans() -> dict[str, Plan]:
    return {
        cell: Plan(life, Hindsight.of(life), ORIGINS[cell], life.cycles[-1], None)
        for cell, life in read_cells("nasa", rated=RATED_AH).items()
    }


def mse(errors: Floats) -> float:
    """In Ah squared, from errors in SOH."""
    return float(np.mean(np.square(RATED_AH * errors)))


def paper_start(cell: str) -> Floats:
    return np.divide(PAPER_STARTS[cell], [RATED_AH, 1, RATED_AH, 1])


def trials(
    cell: str, plan: Plan, options: Mapping[str, Any], seed: int, paper: bool
) -> list[Trial]:
    start = dict(zip("abcd", paper_start(cell).tolist(), strict=True)) if paper else None
    return list(
        run_trials(plan, Tracker("upf-pso-svr", {**options, "start": start}, seed), raw=True)
    )


def filter_mse(options: Mapping[str, Any], *, paper: bool, seeds: int = SEEDS) -> Floats:
    """For each cell and origin in turn, averaged over seeds."""
    cells = plans().items()
    runs = [
        [mse(trial.errors) for cell in cells for trial in trials(*cell, options, seed, paper)]
        for seed in range(seeds)
    ]
    return np.asarray(np.mean(runs, axis=0))


def plain_mse(model: str) -> Iterator[float]:
    """Of a model with no filter: a "fit" to the past, the "paper" values, or an "svr"."""
    for cell, plan in plans().items():
        for origin in plan.origins:
            past, later = plan.readings.until(origin), plan.hindsight.after(origin, plan.horizon)
            if model == "fit":
                yield mse(DOUBLE_EXPONENTIAL.fit(past)(later.cycles) - later.soh)
            elif model == "paper":
                yield mse(double_exponential(paper_start(cell), later.cycles) - later.soh)
            else:
                steps = (later.cycles - origin - 1).astype(int)
                runs = [_pso_svr(past.soh, steps[-1] + 1, seed)[steps] for seed in range(SEEDS)]
                yield mse(np.subtract(runs, later.soh))


def _pso_svr(soh: Floats, count: int, seed: int) -> Floats:
    """A tuned SVR that predicts each change from the last five. On levels it cannot extrapolate."""
    changes = np.diff(soh)
    settings = tune_on(changes, 5, np.random.default_rng(seed), size=6, rounds=5)
    return np.asarray(soh[-1] + continue_errors(changes, 5, settings, count).cumsum())


def _regression_of(variant: str) -> AbstractContextManager[object]:
    return rvr_in_place_of_svr() if variant == "UPF-RVR" else nullcontext()


def _horizon_row(variant: str) -> list[object]:
    plan = plans()["B0005"]
    end = plan.hindsight.end_of_life(END_OF_LIFE_AH / RATED_AH)
    assert end
    plan = replace(plan, origins=range(20, 121, 10), end=end, alpha=0.1)
    started = time.process_time()
    with _regression_of(variant):
        runs = [trials("B0005", plan, VARIANTS[variant], seed, True) for seed in range(SEEDS)]
    seconds = (time.process_time() - started) / SEEDS / len(plan.origins)
    scores = [score_rul(plan, run) for run in runs]
    horizon = np.mean([each.prognostic_horizon for each in scores if each])
    cycle, published_seconds = PUBLISHED_HORIZONS[variant]
    return [variant, f"{end.cycle - horizon:.0f} ({cycle})", f"{seconds:.2f} ({published_seconds})"]


def report(plots: Path | None) -> None:
    header = ["Model", *(f"{cell} {at}" for cell, both in ORIGINS.items() for at in both), "Mean"]

    def row(name: str, figures: Any) -> list[str]:
        figures = list(figures)
        return [name, *(f"{1000 * x:.2f}" for x in (*figures, np.mean(figures)))]

    for paper, title in ((False, "the past alone"), (True, "the paper's starting values")):
        rows = []
        for name, options in VARIANTS.items():
            with _regression_of(name):
                rows.append(row(name, filter_mse(options, paper=paper)))
        if paper:
            rows.append(row("Those values, unfiltered", plain_mse("paper")))
            published = [text for x in PUBLISHED_MSE.values() for text in (f"{1000 * x:.1f}", "")]
            rows.append(["Published", *published, ""])
        else:
            rows += [row("PSO-SVR", plain_mse("svr")), row("Double exponential", plain_mse("fit"))]
        print_table(f"UPF-PSO-SVR from {title}: MSE in 0.001 Ah², {SEEDS} seeds", header, rows)

    print_table(
        "B0005 from the paper's starting values (published)",
        ["Model", "Within a tenth of the life from cycle", "Seconds a forecast"],
        map(_horizon_row, PUBLISHED_HORIZONS),
    )

    figure = Figure((11, 6), layout="constrained")
    for axes, (cell, plan) in zip(figure.subplots(2, 2).flat, plans().items(), strict=True):
        axes.plot(plan.readings.cycles, RATED_AH * plan.readings.soh, "k.", markersize=3)
        for paper, label in ((False, "From the past alone"), (True, "From the paper's values")):
            for trial in trials(cell, plan, {}, 0, paper):
                first = trial.origin == plan.origins[0]
                line = trial.band.cycles, RATED_AH * trial.band.estimate, f"C{int(paper)}"
                axes.plot(*line, label=label if first else None)
        axes.set(title=cell, xlabel="Cycle", ylabel="Ah", xlim=(0, plan.horizon), ylim=(1, 2.1))
    figure.axes[0].legend(frameon=False)
    save(figure, plots, "upf-pso-svr")
