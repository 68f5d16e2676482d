"""Tells outliers and lasting steps from fade, and learns the noise, ahead of every method.

A reading is judged against the trend of those before it and against the next few. It is an outlier
when it leaves the trend and they do not follow, and a step when they do. Steps are subtracted, so
that methods see one continuous curve and never read a step as a rate.
"""

import math
from collections.abc import Sequence
from itertools import combinations, pairwise
from statistics import median
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from app.prognostics.arrays import State
from app.prognostics.inputs.readings import Reading, Readings
from app.units import SD_PER_MEDIAN_DEVIATION

LOOKAHEAD = 4
WINDOW = 24
NOISE_MEMORY = 200
NOISE_FLOOR = 1e-4
SIGMAS = 4.5
# Sizes in SOH. Vehicles report whole percents, and a rested cell regains up to five points.
SMALLEST_OUTLIER = 0.015
SMALLEST_EARLY_OUTLIER = 0.04
SMALLEST_DROP = 0.03
SMALLEST_RISE = 0.05
KEPT_STEPS = 16
CLOSEST_CYCLES = 1e-5  # Readings any closer are moved apart, so that slopes stay finite.
_SETTLED_TREND = 6
_SD_PER_MEAN = 1.2533  # of absolute normal deviates


class Step(NamedTuple):
    cycle: float
    size: float
    hours: float = math.nan


class _Trend(NamedTuple):
    cycle: float
    soh: float
    slope: float
    slope_sd: float

    def residual(self, cycle: float, soh: float) -> float:
        return soh - self.soh - self.slope * (cycle - self.cycle)

    def drift_by(self, cycle: float) -> float:
        """How far true SOH may have left the line by then."""
        return self.slope_sd * (cycle - self.cycle)


class Screen:
    def __init__(self, enabled: bool = True) -> None:
        """Unless `enabled`, every reading passes as it is, and only the noise is learned."""
        self._enabled = enabled
        self.waiting: list[Reading] = []
        self.steps: list[Step] = []
        self.offset = 0.0
        """What the steps add up to: a passed reading plus this is the SOH as sent."""
        self._cycles: list[float] = []
        self._levels: list[float] = []
        self._mean_roughness = 0.0
        self._roughness_count = 0

    @property
    def noise(self) -> float:
        """Standard deviation of one reading."""
        return max(_SD_PER_MEAN * self._mean_roughness, NOISE_FLOOR)

    @property
    def lasting_steps(self) -> list[Step]:
        return without_episodes(self.steps)

    def push(self, reading: Reading) -> bool:
        """Queue a reading. True when the oldest one in the queue is ready for `settle`."""
        if self.waiting and reading.cycle < self.waiting[-1].cycle + CLOSEST_CYCLES:
            reading = reading._replace(cycle=self.waiting[-1].cycle + CLOSEST_CYCLES)
        self.waiting.append(reading)
        return len(self.waiting) > LOOKAHEAD

    def settle(self) -> Reading | None:
        """Judge the oldest waiting reading: None for an outlier, else it with steps removed."""
        points = [(reading.cycle, reading.soh - self.offset) for reading in self.waiting]
        reading = self.waiting.pop(0)
        settled = len(self._cycles) >= _SETTLED_TREND
        if self._enabled and not (
            self._fits_trend(reading, points) if settled else self._fits_start(points)
        ):
            return None
        self._remember(reading.cycle, reading.soh - self.offset)
        return reading._replace(soh=reading.soh - self.offset)

    def _fits_start(self, points: list[tuple[float, float]]) -> bool:
        """With no trend yet, compare with a sturdy line through all that is known."""
        known = [*zip(self._cycles, self._levels, strict=True), *points]
        if len(known) < 4:
            return True
        trend = _sturdiest_line(known)
        spread = SD_PER_MEDIAN_DEVIATION * median(abs(trend.residual(*point)) for point in known)
        # A line through a handful of points hugs them, and understates their scatter.
        gate = SIGMAS * max(2 * spread, self.noise) + _typical_fade(trend, known)
        return abs(trend.residual(*points[0])) <= max(gate, SMALLEST_EARLY_OUTLIER)

    def _fits_trend(self, reading: Reading, points: list[tuple[float, float]]) -> bool:
        if all(abs(soh - self._levels[-1]) < SMALLEST_OUTLIER for _, soh in points):
            return True
        trend = self._trend()
        own, *later = residuals = [trend.residual(*point) for point in points]
        noise = self.noise * (1 + 4 / self._roughness_count)
        gate = max(SIGMAS * noise, SMALLEST_OUTLIER) + trend.drift_by(points[0][0])
        # A knee leaves the lagging trend too, but by degrees: only a jump is suspect.
        jump = own - trend.residual(self._cycles[-1], self._levels[-1])
        if len(later) < LOOKAHEAD:
            return min(abs(own), abs(jump)) <= gate

        size = median(residuals)
        # A calm first few readings can hide how noisy a vehicle is; the new ones may show it.
        scatter = SD_PER_MEDIAN_DEVIATION * median(abs(residual - size) for residual in residuals)
        least = max(3 * self.noise * (1 + 8 / self._roughness_count), 2.5 * scatter)
        smallest = max(SMALLEST_RISE if size > 0 else SMALLEST_DROP, least)
        if (
            abs(size) > smallest + trend.drift_by(points[-1][0])
            and min(residual / size for residual in residuals) > 0.5
            and abs(jump) > 0.7 * abs(size) - 3 * noise
        ):
            if abs(own - size) > max(SIGMAS * noise, abs(size) / 2):
                return False
            self._record_step(Step(reading.cycle, size, reading.hours))
            return True
        if min(abs(own), abs(jump)) <= gate:
            return True
        return min(residual / own for residual in later[:3]) > 0.5

    def _trend(self) -> _Trend:
        cycles, levels = self._cycles, self._levels
        half = len(cycles) // 2
        span = median(cycles[half:]) - median(cycles[:half])
        slope = (median(levels[half:]) - median(levels[:half])) / span
        slope_sd = abs(slope) + 2 * self.noise / (span * math.sqrt(half))
        slope = min(slope, 0.0)  # A rise does not last.
        # Quiet readings are best predicted from the last few, noisy ones from them all.
        near = 5 if self.noise < SMALLEST_OUTLIER / 2 else WINDOW
        pairs = zip(cycles[-near:], levels[-near:], strict=True)
        level = median(soh + slope * (cycles[-1] - cycle) for cycle, soh in pairs)
        # However flat the window, a gap may hide as much fade as the fastest ordinary cell shows.
        return _Trend(cycles[-1], level, slope, slope_sd + min(0.005 / span, 5e-4))

    def _record_step(self, step: Step) -> None:
        self.offset += step.size
        self.steps = [*self.steps, step][-KEPT_STEPS:]

    def _remember(self, cycle: float, soh: float) -> None:
        self._cycles = [*self._cycles[1 - WINDOW :], cycle]
        self._levels = [*self._levels[1 - WINDOW :], soh]
        if len(self._cycles) < 3:
            return
        (first, middle, last), levels = self._cycles[-3:], self._levels[-3:]
        share = (middle - first) / (last - first)
        off_chord = levels[1] - (1 - share) * levels[0] - share * levels[2]
        roughness = abs(off_chord) / math.sqrt(1 + share**2 + (1 - share) ** 2)
        self._roughness_count += 1
        memory = min(self._roughness_count, NOISE_MEMORY)
        self._mean_roughness += (roughness - self._mean_roughness) / memory

    def state(self) -> State:
        return {
            "waiting": np.array(self.waiting, float),
            "steps": np.array(self.steps, float),
            "window": np.array([self._cycles, self._levels], float),
            "scalars": np.array([self.offset, self._mean_roughness, self._roughness_count]),
        }

    def restore(self, state: State) -> None:
        self.waiting = [Reading(*row) for row in state["waiting"].tolist()]
        self.steps = [Step(*row) for row in state["steps"].tolist()]
        self._cycles, self._levels = state["window"].tolist()
        self.offset, self._mean_roughness, count = state["scalars"].tolist()
        self._roughness_count = int(count)


def without_episodes(steps: Sequence[Step]) -> list[Step]:
    """Leaves out the steps that a later one undid: such a pair is no change."""
    lasting: list[Step] = []
    for step in steps:
        if lasting and abs(lasting[-1].size + step.size) < abs(step.size) / 3:
            lasting.pop()
        else:
            lasting.append(step)
    return lasting


def _sturdiest_line(points: Sequence[tuple[float, float]]) -> _Trend:
    """Least median of squares: the line through two points that most of the others lie near."""
    lines = [
        _Trend(cycle, soh, (later_soh - soh) / (later_cycle - cycle), 0.0)
        for (cycle, soh), (later_cycle, later_soh) in combinations(points, 2)
    ]
    majority = len(points) // 2
    return min(lines, key=lambda line: sorted(abs(line.residual(*at)) for at in points)[majority])


def _typical_fade(trend: _Trend, points: Sequence[tuple[float, float]]) -> float:
    """Fade between neighbouring readings: by this much a curved start may leave a line."""
    return abs(trend.slope) * median(after[0] - before[0] for before, after in pairwise(points))


def flag_outliers(readings: Readings) -> NDArray[np.bool_]:
    """Which readings the forecast ignores. The last few flags may change as more arrive."""
    screen = Screen()
    flags = [screen.settle() is None for reading in readings if screen.push(reading)]
    while screen.waiting:
        flags.append(screen.settle() is None)
    return np.array(flags, dtype=bool)
