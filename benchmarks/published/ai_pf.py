"""AI-PF: Tables 1 to 5 of Batteries 10(12):437."""

from collections.abc import Iterator, Mapping
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from scipy.signal import savgol_filter

from app.prognostics.arrays import Floats
from app.prognostics.evaluation.backtest import Plan, Trial, run_trials
from app.prognostics.evaluation.hindsight import Crossing, Hindsight
from app.prognostics.filters.presets import AS_PUBLISHED
from app.prognostics.inputs.readings import Readings
from app.prognostics.tracker import Tracker
from benchmarks.measured import read_cells
from benchmarks.published.comparators import in_place_of_breeding, mutate, quantum_swarm
from benchmarks.published.growth_model import FILTERS, run
from benchmarks.published.plots import save
from benchmarks.tables import print_table

COUNTS, VARIANCES = (15, 30, 45, 60, 75), (5, 15, 25, 35, 45)
RUNS = 50
PUBLISHED_BY_COUNT = {
    "Bootstrap": (8.117, 6.696, 5.997, 5.294, 5.121),
    "Regularised": (7.221, 6.181, 5.579, 5.178, 4.947),
    "Unscented": (7.843, 6.516, 6.076, 5.320, 4.901),
    "MPF": (7.094, 6.066, 5.559, 5.022, 4.552),
    "AI-PF as written": (6.622, 5.497, 4.636, 4.199, 3.756),
}
PUBLISHED_BY_VARIANCE = {
    "Bootstrap": (5.614, 5.882, 7.460, 8.120, 7.736),
    "Regularised": (5.612, 5.526, 6.719, 8.090, 7.757),
    "Unscented": (5.351, 6.373, 7.624, 9.058, 9.554),
    "MPF": (5.363, 5.463, 6.613, 8.221, 7.598),
    "AI-PF as written": (4.467, 5.059, 6.212, 6.452, 6.741),
}
PUBLISHED_MILLISECONDS = {"Regularised": 585, "Unscented": 8, "MPF": 593, "AI-PF as written": 3}

ORIGINS, PUBLISHED_ERRORS = (85, 105, 125, 145), (14, 12, 10, 8)
END_OF_LIFE = Crossing(0.7, 162)
PUBLISHED_COMPARATORS = {
    "MPF": (mutate, (21, 16, 14, 10)),
    "QPSO-PF": (quantum_swarm, (17, 14, 12, 10)),
}
SEEDS, SEEDS_A_SETTING = 50, 4
# What the paper leaves unstated: the noise of SOH and of a reading, and whether b1 and b2 drift.
UNSTATED = [
    AS_PUBLISHED["ai-pf"]
    | {"process_noise": process, "measurement_noise": reading, "rate_drift": drift}
    for process, reading, drift in product((0.001, 0.002, 0.005), (0.005, 0.02), (0, 1))
]


def b0005_plan(*, smoothed: bool = False) -> Plan:
    """The paper smooths the whole life first, which lets each forecast glimpse its future."""
    cell = read_cells("nasa")["B0005"]
    soh = cell.soh / cell.soh[0]
    readings = Readings(cell.cycles, savgol_filter(soh, 21, 1) if smoothed else soh)
    return Plan(readings, Hindsight.of(readings), ORIGINS, 80, END_OF_LIFE)


def b0005_trials(plan: Plan, options: Mapping[str, Any], seed: int) -> list[Trial]:
    return list(run_trials(plan, Tracker("ai-pf", options, seed), raw=True))


def b0005_errors(
    options: Mapping[str, Any], seeds: int = SEEDS, *, smoothed: bool = False
) -> Floats:
    """Absolute end-of-life error by seed and origin. No end of life counts as a whole life."""
    plan = b0005_plan(smoothed=smoothed)
    lives = [
        [t.origin + (np.inf if t.rul.estimate is None else t.rul.estimate) for t in trials if t.rul]
        for trials in (b0005_trials(plan, options, seed) for seed in range(seeds))
    ]
    return np.minimum(np.abs(np.subtract(lives, END_OF_LIFE.cycle)), END_OF_LIFE.cycle)


def _measure(cases: list[tuple[int, float]]) -> dict[str, Floats]:
    """For each filter, RMSE and seconds by case and run."""
    return {
        name: np.array([[run(take_in, *case, seed) for seed in range(RUNS)] for case in cases]).T
        for name, take_in in FILTERS.items()
    }


def _beside(errors: Floats, published: tuple[float, ...] | None) -> list[str]:
    notes = [f" ({figure:.2f})" for figure in published] if published else [""] * errors.shape[1]
    return [f"{mean:.2f}{note}" for mean, note in zip(errors.mean(axis=0), notes, strict=True)]


def literal_errors(*, smoothed: bool = False) -> Floats:
    """By unstated setting and origin."""
    runs = [b0005_errors(options, SEEDS_A_SETTING, smoothed=smoothed) for options in UNSTATED]
    return np.asarray(np.mean(runs, axis=1))


def _b0005_rows() -> Iterator[list[object]]:
    def row(name: str, errors: Floats) -> list[object]:
        """Of several settings, the one with the median error."""
        means = errors.mean(axis=1)
        middle = errors[means.argsort()[len(means) // 2]]
        spread = f"{means.min():.0f} to {means.max():.0f}, {np.sum(means <= 11)} at most 11"
        return [name, *middle, middle.mean(), spread if len(means) > 1 else ""]

    yield row("AI-PF, defaults", b0005_errors({}).mean(axis=0, keepdims=True))
    yield row("AI-PF as written", literal_errors())
    yield row("The same, smoothed first", literal_errors(smoothed=True))
    yield row("AI-PF, published", np.array([PUBLISHED_ERRORS], float))
    for name, (move, published) in PUBLISHED_COMPARATORS.items():
        with in_place_of_breeding(move):
            errors = literal_errors()
        yield row(name, errors)
        yield row(f"{name}, published", np.array([published], float))


def report(plots: Path | None) -> None:
    by_count = _measure([(count, 10) for count in COUNTS])
    print_table(
        f"Test function: mean RMSE of {RUNS} runs by particle count (published)",
        ["Filter", *map(str, COUNTS), "SD at 75", "ms a run at 75"],
        (
            [
                name,
                *_beside(errors, PUBLISHED_BY_COUNT.get(name)),
                f"{errors[:, -1].std():.2f}",
                f"{1000 * seconds[:, -1].mean():.1f} ({PUBLISHED_MILLISECONDS.get(name, '-')})",
            ]
            for name, (errors, seconds) in by_count.items()
        ),
    )
    floor = float(np.mean([run(FILTERS["Bootstrap"], 5000, 10, seed)[0] for seed in range(RUNS)]))
    print(f"\nA bootstrap filter with 5,000 particles: {floor:.2f}")
    print_table(
        "Test function: mean RMSE by process noise variance, 40 particles (published)",
        ["Filter", *map(str, VARIANCES)],
        (
            [name, *_beside(errors, PUBLISHED_BY_VARIANCE.get(name))]
            for name, (errors, _) in _measure([(40, variance) for variance in VARIANCES]).items()
        ),
    )
    print_table(
        "B0005: mean end-of-life error in cycles",
        ["Filter", *(f"From {origin}" for origin in ORIGINS), "Mean", "Range over settings"],
        _b0005_rows(),
    )
    save(
        _plot({name: rows[0].mean(axis=0) for name, rows in by_count.items()}, floor),
        plots,
        "ai-pf",
    )


def _plot(errors: dict[str, Floats], floor: float) -> Figure:
    figure = Figure((11, 4), layout="constrained")
    left, right = figure.subplots(1, 2)
    for name, row in errors.items():
        left.plot(COUNTS, row, marker=".", label=name)
    left.plot(COUNTS, PUBLISHED_BY_COUNT["AI-PF as written"], "k--", label="AI-PF, published")
    left.axhline(floor, color="grey", linestyle=":", label="5,000 particles")
    left.set(title="Test function", xlabel="Particles", ylabel="RMSE")
    left.legend(frameon=False, fontsize=8)

    plan = b0005_plan()
    right.plot(plan.readings.cycles, plan.readings.soh, "k.", markersize=3)
    for trial in b0005_trials(plan, {}, 0):
        right.plot(trial.band.cycles, trial.band.estimate, label=f"From {trial.origin:g}")
    right.axhline(END_OF_LIFE.soh, color="grey", linestyle=":")
    right.set(title="B0005", xlabel="Cycle", ylabel="SOH", xlim=(0, 180), ylim=(0.65, 1.01))
    right.legend(frameon=False, fontsize=8)
    return figure
