"""AI-PF: Tables 1 and 3 to 5 of Batteries 10(12):437."""

from collections.abc import Mapping
from itertools import product
from typing import Any

import numpy as np

from app.prognostics.arrays import Floats
from app.prognostics.evaluation.backtest import Plan, run_trials
from app.prognostics.evaluation.hindsight import Crossing, Hindsight
from app.prognostics.filters.ai_pf.method import AiPf
from app.prognostics.inputs.readings import Readings
from app.prognostics.tracker import Tracker
from benchmarks.measured import read_cells
from benchmarks.published.comparators import in_place_of_breeding, mutate, quantum_swarm
from benchmarks.published.growth_model import FILTERS, run

COUNTS = (15, 45, 75)
RUNS = 50
PUBLISHED_BY_COUNT = {
    "Bootstrap": (8.117, 5.997, 5.121),
    "Regularised": (7.221, 5.579, 4.947),
    "Unscented": (7.843, 6.076, 4.901),
    "MPF": (7.094, 5.559, 4.552),
    "AI-PF as written": (6.622, 4.636, 3.756),
}

ORIGINS, PUBLISHED_ERRORS = (85, 105, 125, 145), (14, 12, 10, 8)
END_OF_LIFE = Crossing(0.7, 162)
PUBLISHED_COMPARATORS = {
    "MPF": (mutate, (21, 16, 14, 10)),
    "QPSO-PF": (quantum_swarm, (17, 14, 12, 10)),
}
SEEDS = 15
# What the paper leaves unstated: the noise of SOH and of a reading, and whether b1 and b2 drift.
UNSTATED = [
    AiPf.published | {"process_noise": process, "measurement_noise": reading, "rate_drift": drift}
    for process, reading, drift in product((0.001, 0.002, 0.005), (0.005, 0.02), (0, 1))
]


def b0005_errors(options: Mapping[str, Any], seeds: int = SEEDS, screening: bool = True) -> Floats:
    """Absolute end-of-life error by seed and origin. No end of life counts as a whole life."""
    cell = read_cells("nasa")["B0005"]
    readings = Readings(cell.cycles, cell.soh / cell.soh[0])
    plan = Plan(readings, Hindsight.of(readings), ORIGINS, 80, END_OF_LIFE)
    lives = [
        [
            trial.origin + (np.inf if trial.rul.estimate is None else trial.rul.estimate)
            for trial in run_trials(plan, Tracker("ai-pf", options, seed, screening=screening))
            if trial.rul
        ]
        for seed in range(seeds)
    ]
    return np.minimum(np.abs(np.subtract(lives, END_OF_LIFE.cycle)), END_OF_LIFE.cycle)


def growth_table() -> dict[str, dict[str, float]]:
    """Mean RMSE on the paper's test function, by the number of particles."""
    columns, table = [f"Error, {count} particles" for count in COUNTS], {}
    for name, take_in in FILTERS.items():
        errors = [[run(take_in, count, 10, seed) for seed in range(RUNS)] for count in COUNTS]
        table[name] = dict(zip(columns, np.mean(errors, axis=1).tolist(), strict=True))
        if name in PUBLISHED_BY_COUNT:
            table[f"{name}, in the paper"] = dict(
                zip(columns, PUBLISHED_BY_COUNT[name], strict=True)
            )
    return table


def b0005_table() -> dict[str, dict[str, float]]:
    """Cycles of error: the median over seeds, or over the unstated settings."""

    def row(errors: Any) -> dict[str, float]:
        medians = np.median(errors, axis=0).tolist()
        by_origin = {f"From {at}": each for at, each in zip(ORIGINS, medians, strict=True)}
        return by_origin | {"Mean error": float(np.median(np.mean(errors, axis=1)))}

    def over_settings() -> Floats:
        return np.concatenate([b0005_errors(options, seeds=1) for options in UNSTATED])

    table = {
        "AI-PF, defaults": row(b0005_errors({})),
        "AI-PF, preset": row(b0005_errors(AiPf.published)),
        "AI-PF, preset without screening": row(b0005_errors(AiPf.published, screening=False)),
        "AI-PF, twelve settings": row(over_settings()),
        "AI-PF, in the paper": row([PUBLISHED_ERRORS]),
    }
    for name, (move, published) in PUBLISHED_COMPARATORS.items():
        with in_place_of_breeding(move):
            table[f"{name}, twelve settings"] = row(over_settings())
        table[f"{name}, in the paper"] = row([published])
    return table
