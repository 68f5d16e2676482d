"""How hard a battery is used, which turns cycles into dates and distances."""

import math
import statistics
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy.special import ndtri

from app.prognostics.arrays import Floats, State, pack, unpack
from app.prognostics.results.prediction import Interval, Prediction
from app.prognostics.results.quantiles import SCORES
from app.units import SD_PER_MEDIAN_DEVIATION

_KEPT_POINTS = 64
_PERIODS = 4
_UNSEEN_SPREAD = 0.3  # of a pace that rests on one odometer reading


class Rate(NamedTuple):
    now: float
    """The meter's value at the last reading."""
    per_cycle: float
    spread: float
    """How much the rate's logarithm has varied from one period to the next."""

    def ahead(self, cycles: Interval, level: float) -> Interval:
        """How far the meter moves in so many cycles, widened for use that varies."""
        middle, lower, upper = cycles
        doubt = min(float(ndtri((1 + level) / 2)), SCORES[-1]) * self.spread

        def widened(bound: float | None, side: int) -> float | None:
            if not middle or not bound:
                return bound
            return middle * math.exp(side * math.hypot(math.log(bound / middle), doubt))

        figures = (middle, widened(lower, -1), widened(upper, 1))
        return Interval(*(None if each is None else each * self.per_cycle for each in figures))


class Meter:
    """A clock or odometer against cycles: an even sample of the life, and the latest value."""

    def __init__(self) -> None:
        self._count, self._stride = 0, 1
        self._points: Floats = np.zeros((0, 2))
        self._latest: Floats = np.zeros((0, 2))

    def extend(self, cycles: Floats, values: Floats) -> None:
        """`values` is NaN where a reading had none."""
        fresh = np.column_stack([cycles, values])[~np.isnan(values)]
        if not len(fresh):
            return
        start, self._count = self._count, self._count + len(fresh)
        while self._count > _KEPT_POINTS * self._stride:
            self._points, self._stride = self._points[::2], 2 * self._stride
        self._points = np.vstack([self._points, fresh[-start % self._stride :: self._stride]])
        self._latest = fresh[-1:]

    def rate(self, cycle: float) -> Rate | None:
        """From the later half of the life, as duty changes. None unless the meter advances."""
        points = np.unique(np.vstack([self._points, self._latest]), axis=0)
        recent = points[-max(len(points) // 2, 8) :]
        per_cycle = _slope(recent) or _slope(points)
        if not per_cycle:
            return None
        # A clock that has reset, or one wild odometer value, must not become the present.
        implied = recent[:, 1] + per_cycle * (cycle - recent[:, 0])
        usual = _median(implied[-5:])
        sane = abs(implied[-1] - usual) <= per_cycle * (points[-1, 0] - points[0, 0])
        edges = np.linspace(0, len(points) - 1, _PERIODS + 1).astype(int)
        rates = [rate for a, b in pairwise(edges) if (rate := _slope(points[a : b + 1]))]
        deviations = np.abs(np.log(rates) - math.log(per_cycle))
        spread = min(SD_PER_MEDIAN_DEVIATION * _median(deviations), 1.0) if rates else 0.0
        return Rate(float(implied[-1]) if sane else usual, per_cycle, spread)

    def at(self, cycles: Floats, rate: Rate, cycle: float) -> Floats:
        """The meter at cycles up to and beyond the present `cycle`, where `rate` holds."""
        known = np.vstack([self._points[self._points[:, 0] < cycle], [cycle, rate.now]])
        outside = cycles - np.clip(cycles, known[0, 0], cycle)
        return np.asarray(np.interp(cycles, *known.T) + outside * rate.per_cycle)

    def state(self, name: str) -> State:
        return {
            f"{name}.counts": np.array([self._count, self._stride]),
            f"{name}.points": self._points,
            f"{name}.latest": self._latest,
        }

    def restore(self, name: str, state: State) -> None:
        self._count, self._stride = state[f"{name}.counts"].tolist()
        self._points, self._latest = state[f"{name}.points"], state[f"{name}.latest"]


def _median(values: Floats) -> float:
    """Several times quicker than numpy's on so few values."""
    return float(statistics.median(values.tolist()))


def _slope(points: Floats) -> float | None:
    """The median slope between points half the span apart, if it is positive."""
    if len(points) < 2:
        return None
    half = len(points) // 2
    cycles, values = (points[half:] - points[:-half]).T
    slope = _median(values / np.maximum(cycles, 1e-9))
    return slope if slope > 1e-9 else None


class Usage:
    def __init__(self) -> None:
        self.clock, self.odometer = Meter(), Meter()  # in seconds since 1970, and in km

    def rates(self, prediction: Prediction) -> tuple[Rate | None, Rate | None]:
        """Of the clock and odometer. A vehicle's forecast is made in days, at a pace of its own."""
        cycle, pace = prediction.cycle, prediction.pace
        if pace is None:
            return self.clock.rate(cycle), self.odometer.rate(cycle)
        clock = Rate(3600 * pace.hours, 3600 * pace.hours_per_cycle, 0.0)
        seen = self.odometer.rate(cycle)
        odometer = Rate(pace.km, pace.km_per_cycle, seen.spread if seen else _UNSEEN_SPREAD)
        return None if math.isnan(clock.now) else clock, None if math.isnan(pace.km) else odometer

    def dumps(self) -> bytes:
        return pack("usage", self.clock.state("clock") | self.odometer.state("odometer"))

    def restore(self, blob: bytes) -> None:
        state = unpack("usage", blob)
        self.clock.restore("clock", state)
        self.odometer.restore("odometer", state)
