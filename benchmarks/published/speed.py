"""CPU time of each method on a simulated life, on one core."""

import time
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np

from app.prognostics.inputs.readings import Readings
from app.prognostics.tracker import Tracker
from benchmarks.tables import print_table
from benchmarks.tune_published import GRIDS

REPEATS = 7


def _life(count: int) -> Readings:
    cycles = np.arange(1.0, count + 1)
    noise = 0.003 * np.random.default_rng(0).standard_normal(count)
    return Readings(cycles, 1 - 0.15 * cycles / count + noise)


def _milliseconds(work: Callable[[], object]) -> float:
    times = []
    for _ in range(REPEATS):
        started = time.process_time()
        work()
        times.append(time.process_time() - started)
    return 1000 * float(np.median(times))


def _filtered(method: str, readings: Readings) -> Tracker:
    tracker = Tracker(method)
    tracker.extend(readings)
    return tracker


def _forecast(method: str, checkpoint: bytes) -> None:
    tracker = Tracker(method)
    tracker.restore(checkpoint)
    prediction = tracker.predict()
    assert prediction
    prediction.rul(0.8, 0.9)
    prediction.trajectory(prediction.default_horizon(0.8), 0.9)


def _row(method: str) -> list[str]:
    short, medium, long = _life(170), _life(500), _life(5000)
    cold = _milliseconds(lambda: _forecast(method, _filtered(method, short).dumps()))
    update = _milliseconds(partial(_filtered, method, medium)) / len(medium)
    stored = [
        _milliseconds(partial(_forecast, method, _filtered(method, life).dumps()))
        for life in (medium, long)
    ]
    return [method, f"{cold:.0f}", f"{update:.3f}", *(f"{each:.1f}" for each in stored)]


def report(plots: Path | None) -> None:
    header = [
        "Method",
        "170 readings from cold",
        "A reading, of 500",
        "Forecast at 500",
        "At 5,000",
    ]
    print_table(f"CPU time in ms, median of {REPEATS}", header, map(_row, GRIDS))
