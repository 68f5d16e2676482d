"""Simulated gauges, each with faults of its own, for choosing constants without the yardstick's."""

import numpy as np
from scipy.signal import lfilter

from app.prognostics.arrays import Floats
from app.prognostics.fade.road.logbook import YEAR


def gauged(days: Floats, soh: Floats, temperature_c: Floats, rng: np.random.Generator) -> Floats:
    """What one gauge reads of the true `soh`, at evenly spaced `days`."""
    step, count = days[1] - days[0], len(days)

    def smoothed(values: Floats, memory_days: float) -> Floats:
        keep = np.exp(-step / memory_days)
        return np.asarray(lfilter([1 - keep], [1, -keep], values - values[0]) + values[0])

    def size(least: float, most: float) -> float:
        return float(np.exp(rng.uniform(np.log(least), np.log(most))))

    keep = np.exp(-step / size(20, 400))
    drift = lfilter([np.sqrt(1 - keep**2)], [1, -keep], rng.standard_normal(count))
    read = soh + size(0.0005, 0.012) * drift
    if rng.random() < 0.25:  # It wanders off, and may be put right now and then.
        walk = size(0.002, 0.012) * np.sqrt(step / YEAR) * rng.standard_normal(count).cumsum()
        read += walk - _held(walk, days, size(200, 3000))
    if rng.random() < 0.35:  # It follows the temperature, or only the cold.
        warmth = np.minimum(temperature_c, rng.choice([12, 99]))
        read += rng.uniform(0.0005, 0.0025) * (warmth - warmth.mean())
    if rng.random() < 0.15:  # It reads high for weeks after fast charges.
        starts = rng.random(count) < step / size(120, 700)
        spells = np.convolve(starts, np.ones(int(size(15, 60) / step) + 1))[:count] > 0
        read += rng.uniform(0.015, 0.05) * spells
    if rng.random() < 0.15:  # It is slow to follow.
        read = smoothed(read, size(30, 200))
    if rng.random() < 0.2:  # Its rating is a little off.
        read += rng.normal(0, 0.01)

    style = rng.choice(["estimate", "rounded", "held"], p=[0.5, 0.25, 0.25])
    if style == "estimate":
        low = rng.uniform(0.05, 0.2) * (rng.random(count) < rng.uniform(0, 0.03))
        return read + size(0.002, 0.02) * rng.standard_t(rng.choice([4, 30]), count) - low
    if style == "rounded":
        unit = rng.choice([0.005, 0.01, 0.01, 1 / 60])
        return np.minimum(
            np.round((read + rng.normal(0, size(1e-4, 0.004), count)) / unit) * unit, 1
        )
    return _held(read + rng.normal(0, 0.002, count), days, rng.uniform(30, 200))


def _held(values: Floats, days: Floats, period: float) -> Floats:
    periods = days // period
    return np.asarray(values[np.searchsorted(periods, periods)])
