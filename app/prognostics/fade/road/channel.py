"""One source's readings in bounded space: pooled by day, screened, and gathered into bins.

Evidence then grows with the time covered, and not with how often a gateway reports.
"""

import math
from bisect import insort
from statistics import fmean, median
from typing import NamedTuple

import numpy as np

from app.prognostics.arrays import Floats, State, nested, unnested
from app.prognostics.fade.road.sensor import Sensor
from app.prognostics.inputs.readings import BMS, RANGE, Reading
from app.prognostics.inputs.screening import Screen
from app.units import DAYS_PER_YEAR

YEAR = DAYS_PER_YEAR
_POOL_DAYS, _POOL_SIZE = 0.75, 64
_UNIT_DEVIATION = 0.005  # A reading whose stated error is any larger has a weight below 1.
_ROUGH_WEIGHT = 0.03  # Below it, a reading is too rough to judge others by, or to be an outlier.
_MOST_BINS, _MERGED_BINS = 48, 36
_JUMP = 0.02


class Day(NamedTuple):
    day: float
    """Since the first reading."""
    cycle: float
    soh: float
    weight: float
    km: float
    temperature_c: float


class Bins(NamedTuple):
    """Weighted means of neighbouring days. NaN is unknown."""

    first_day: Floats
    weight: Floats
    day: Floats
    cycle: Floats
    soh: Floats
    capped: Floats
    """The share of readings that stood at a gauge's top of 100%."""
    sine: Floats
    cosine: Floats
    """Of the angle that the year has turned since the first reading."""
    km: Floats
    temperature_c: Floats
    source: Floats


def weight_of(deviation: float) -> float:
    """Of a reading with this stated error, which may be NaN."""
    return (_UNIT_DEVIATION / deviation) ** 2 if deviation > _UNIT_DEVIATION else 1.0


class Channel:
    def __init__(self, source: int, screening: bool = True) -> None:
        self.source = source
        self.displayed = source in (BMS, RANGE)
        """Whether it is a figure that the vehicle keeps, which may be held, capped or stuck."""
        self.sensor, self._screen = Sensor(self.displayed), Screen(screening)
        self.readings = self.days = self.outliers = 0
        self.day, self.hours = 0.0, math.nan
        """At the last reading."""
        self.accepted_day = 0.0
        """The last that was no outlier."""
        self._pool: list[Day] = []
        self._waiting: list[Day] = []
        self._bins: list[list[float]] = []

    def add(self, day: Day, hours: float, timed: bool) -> None:
        """Readings that are not `timed` cannot be told to share a day."""
        if self._pool and (not timed or day.day - self._pool[0].day >= _POOL_DAYS):
            self._close_pool()
        if len(self._pool) == _POOL_SIZE:
            del self._pool[1]
        self._pool.append(day)
        self.readings, self.day, self.hours = self.readings + 1, day.day, hours

    def forget_distances(self) -> None:
        self._pool = [day._replace(km=math.nan) for day in self._pool]
        self._waiting = [day._replace(km=math.nan) for day in self._waiting]
        for row in self._bins:
            row[Bins._fields.index("km")] = math.nan

    def settle(self) -> None:
        """Judges the newest days, which later ones could have overruled."""
        if self._pool:
            self._close_pool(merging=False)
        while self._waiting:
            self._settle_one()

    def _close_pool(self, merging: bool = True) -> None:
        pool, self._pool = self._pool, []
        day = pool[0] if len(pool) == 1 else _pooled(pool)
        self.days += 1
        if day.weight < _ROUGH_WEIGHT:
            self._accept(day)
        else:
            self._waiting.append(day)
            if self._screen.push(Reading(day.day, day.soh, math.nan)):
                self._settle_one()
        if merging and len(self._bins) > _MOST_BINS:
            self._merge_bins()

    def _settle_one(self) -> None:
        day = self._waiting.pop(0)
        if self._screen.settle() is None:
            self.outliers += 1
        elif self.sensor.takes(day.day, day.soh, day.weight):
            self._accept(day)
        else:
            self.accepted_day = day.day

    def _accept(self, day: Day) -> None:
        self.accepted_day = max(self.accepted_day, day.day)
        angle, capped = 2 * math.pi * day.day / YEAR, float(self.displayed and day.soh == 1)
        means = day.day, day.cycle, day.soh, capped, math.sin(angle), math.cos(angle)
        row = [day.day, day.weight, *means, day.km, day.temperature_c]
        insort(self._bins, row, key=lambda each: each[Bins._fields.index("day")])

    @property
    def noise(self) -> float:
        """Of a reading of weight 1. Errors are never less than their source states."""
        stated = self._bins and self._bins[-1][Bins._fields.index("weight")] < 1
        return max(self.sensor.noise, _UNIT_DEVIATION if stated else 0.0)

    def _merge_bins(self) -> None:
        """Bins stay narrow at the start, at the end, and on either side of a jump."""
        table, bins = np.array(self._bins), Bins(*self.table().T)
        last, middles = bins.day[-1], (bins.day[1:] + bins.day[:-1]) / 2
        widths = np.append(bins.first_day[2:], last) - bins.first_day[:-1]
        harm = widths / np.minimum(middles + 60, last - middles + 15) ** 0.8
        scatter = self.noise * np.sqrt(1 / bins.weight[1:] + 1 / bins.weight[:-1])
        harm *= 1 + (np.maximum(np.abs(np.diff(bins.soh)) - 2 * scatter, 0) / _JUMP) ** 2 * 10
        opens = np.ones(len(table) + 1, bool)
        for pair in np.argsort(harm, kind="stable").tolist():
            if opens[pair] and opens[pair + 2] and opens.sum() > _MERGED_BINS + 1:
                opens[pair + 1] = False
        starts, values = np.flatnonzero(opens[:-1]), table[:, 2:]
        weights = bins.weight[:, None] * ~np.isnan(values)
        totals = np.add.reduceat(weights, starts)
        means = np.add.reduceat(weights * np.nan_to_num(values), starts)
        means /= np.where(totals > 0, totals, np.nan)
        self._bins = np.column_stack([bins.first_day[starts], totals[:, 0], means]).tolist()

    def table(self) -> Floats:
        """A row for each bin, in the columns of `Bins`."""
        table = np.full((len(self._bins), len(Bins._fields)), float(self.source))
        if self._bins:
            table[:, :-1] = self._bins
        return table

    def state(self) -> State:
        return {
            **nested("screen.", self._screen.state()),
            "sensor": self.sensor.state(),
            "counts": np.array([self.readings, self.days, self.outliers]),
            "times": np.array([self.day, self.hours, self.accepted_day]),
            "pool": np.array(self._pool, float),
            "waiting": np.array(self._waiting, float),
            "bins": np.array(self._bins, float),
        }

    def restore(self, state: State) -> None:
        self._screen.restore(unnested("screen.", state))
        self.sensor.restore(state["sensor"])
        self.readings, self.days, self.outliers = state["counts"].tolist()
        self.day, self.hours, self.accepted_day = state["times"].tolist()
        self._pool = [Day(*row) for row in state["pool"].tolist()]
        self._waiting = [Day(*row) for row in state["waiting"].tolist()]
        self._bins = state["bins"].tolist()


def _pooled(pool: list[Day]) -> Day:
    """Readings of one day share their error, unless each comes with a deviation of its own."""
    weights, levels = [each.weight for each in pool], [each.soh for each in pool]
    separate = min(weights) < 1
    warmth = [each.temperature_c for each in pool if not math.isnan(each.temperature_c)]
    placed = next((each for each in pool if not math.isnan(each.km)), pool[0])
    return placed._replace(
        soh=fmean(levels, weights) if separate else median(levels),
        weight=min(sum(weights), 1.0),
        temperature_c=median(warmth) if warmth else math.nan,
    )
