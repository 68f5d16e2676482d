"""UPF-PSO-SVR on the four NASA cells, with its parts taken away one by one."""

from collections.abc import Iterator, Mapping
from contextlib import nullcontext
from typing import Any

import numpy as np

from app.prognostics.arrays import Floats
from app.prognostics.evaluation.backtest import Plan, Trial, run_trials
from app.prognostics.evaluation.hindsight import Hindsight
from app.prognostics.filters.upf_pso_svr.curve import double_exponential
from app.prognostics.filters.upf_pso_svr.errors import continue_errors, tune_on
from app.prognostics.filters.upf_pso_svr.method import UpfPsoSvr
from app.prognostics.tracker import Tracker
from benchmarks.measured import read_cells
from benchmarks.published.comparators import rvr_in_place_of_svr
from benchmarks.published.curves import DOUBLE_EXPONENTIAL

RATED_AH = 2.0
SEEDS = 2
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
    "UPF-PSO-SVR as written": UpfPsoSvr.published,
}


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


def table() -> dict[str, dict[str, float]]:
    """MSE in 0.001 Ah squared over the rest of life, as the mean over cells and origins."""
    past, paper, found = "Error from the past", "Error from the paper's start", {}
    for name, options in VARIANTS.items():
        with rvr_in_place_of_svr() if name == "UPF-RVR" else nullcontext():
            found[name] = {
                column: filter_mse(options, paper=column == paper) for column in (past, paper)
            }
    found["PSO-SVR"] = {past: list(plain_mse("svr"))}
    found["Double exponential"] = {past: list(plain_mse("fit")), paper: list(plain_mse("paper"))}
    found["UPF-PSO-SVR, in the paper"] = {paper: list(PUBLISHED_MSE.values())}
    return {
        name: {column: 1000 * float(np.mean(errors)) for column, errors in row.items()}
        for name, row in found.items()
    }
