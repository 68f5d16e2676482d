"""A vehicle's readings in bounded space: pooled by day, screened, and gathered into bins.

Evidence then grows with the time covered, and not with how often a gateway reports.
"""

import math
from bisect import insort
from statistics import fmean, median
from typing import NamedTuple

import numpy as np

from app.prognostics.arrays import Floats, State, nested, unnested
from app.prognostics.fade.road.sensor import Sensor
from app.prognostics.fade.stress import KM_PER_DAY
from app.prognostics.inputs.readings import Reading
from app.prognostics.inputs.screening import Screen

YEAR = 365.25
KM_PER_FULL_CYCLE = 300.0
_POOL_DAYS, _POOL_SIZE = 0.75, 64
_UNIT_DEVIATION = 0.005  # A reading whose stated error is any larger has a weight below 1.
_ROUGH_WEIGHT = 0.03  # Below it, a reading is too rough to judge others by, or to be an outlier.
_MOST_BINS, _MERGED_BINS = 48, 36
_JUMP = 0.02
_LONGEST_UNDATED_GAP = 10 * YEAR


class Entry(NamedTuple):
    """A row of `Readings`."""

    cycle: float
    soh: float
    hours: float
    km: float
    temperature_c: float
    full_cycles: float
    deviation: float
    source: float = math.nan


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


class Logbook:
    def __init__(self, screening: bool = True) -> None:
        self._screening = screening
        self.sensor, self._screen = Sensor(), Screen(screening)
        self.day, self.cycle, self.km = 0.0, math.nan, math.nan
        """At the last reading, or for `km` the last that had one, which was on `km_day`."""
        self.km_day = 0.0
        self.has_odometer = False
        """Without one, `km` is reckoned from throughput if that is known."""
        self.first_hours = math.nan
        """The clock at day 0."""
        self.days = self.outliers = 0
        self.believed_day = 0.0
        """The last that was no outlier."""
        self._first_cycle = math.nan
        self._pool: list[Day] = []
        self._waiting: list[Day] = []
        self._bins: list[list[float]] = []

    def add(self, entry: Entry) -> None:
        if not self.has_odometer and not math.isnan(entry.km):
            self._trust_odometer()
        if not self.has_odometer:
            entry = entry._replace(km=KM_PER_FULL_CYCLE * entry.full_cycles)
        timed = self._advance(entry)
        if self._pool and (not timed or self.day - self._pool[0].day >= _POOL_DAYS):
            self._close_pool()
        weight = (
            (_UNIT_DEVIATION / entry.deviation) ** 2 if entry.deviation > _UNIT_DEVIATION else 1
        )
        day = Day(self.day, entry.cycle, entry.soh, weight, entry.km, entry.temperature_c)
        if len(self._pool) == _POOL_SIZE:
            del self._pool[1]
        self._pool.append(day)

    def _trust_odometer(self) -> None:
        self.has_odometer, self.km = True, math.nan
        self._pool = [day._replace(km=math.nan) for day in self._pool]
        self._waiting = [day._replace(km=math.nan) for day in self._waiting]
        for row in self._bins:
            row[Bins._fields.index("km")] = math.nan

    def _advance(self, entry: Entry) -> bool:
        """Moves `day` on by the clock, else the odometer, else the counter: false for the last."""
        by_clock = (entry.hours - self.first_hours) / 24
        by_distance = self.km_day + (entry.km - self.km) / KM_PER_DAY
        timed = not (math.isnan(by_clock) and math.isnan(by_distance))
        if math.isnan(self.cycle):
            self._first_cycle = entry.cycle
        elif timed:
            self.day = max(self.day, by_distance if math.isnan(by_clock) else by_clock)
        else:
            cycles = self.cycle - self._first_cycle
            gap = (entry.cycle - self.cycle) * (self.day / cycles if cycles > 1e-6 else 1)
            dated = not (math.isnan(self.first_hours) and math.isnan(self.km))
            self.day += min(gap, _LONGEST_UNDATED_GAP) if dated else gap
        self.cycle = entry.cycle
        if not math.isnan(entry.hours):
            self.first_hours = entry.hours - 24 * self.day
        if not math.isnan(entry.km):
            self.km, self.km_day = entry.km, self.day
        return timed

    def _close_pool(self) -> None:
        pool, self._pool = self._pool, []
        day = pool[0] if len(pool) == 1 else _pooled(pool)
        self.days += 1
        if day.weight < _ROUGH_WEIGHT:
            self._believe(day)
            return
        self._waiting.append(day)
        if self._screen.push(Reading(day.day, day.soh, math.nan)):
            self._settle_one()

    def _settle_one(self) -> None:
        day = self._waiting.pop(0)
        if self._screen.settle() is None:
            self.outliers += 1
        elif self.sensor.takes(day.day, day.soh, day.weight):
            self._believe(day)
        else:
            self.believed_day = day.day

    def _believe(self, day: Day) -> None:
        self.believed_day = max(self.believed_day, day.day)
        angle, capped = 2 * math.pi * day.day / YEAR, float(day.soh == 1)
        means = day.day, day.cycle, day.soh, capped, math.sin(angle), math.cos(angle)
        row = [day.day, day.weight, *means, day.km, day.temperature_c]
        insort(self._bins, row, key=lambda each: each[Bins._fields.index("day")])
        if len(self._bins) > _MOST_BINS:
            self._merge_bins()

    @property
    def noise(self) -> float:
        """Of a reading of weight 1. Errors are never less than their source states."""
        stated = self._bins and self._bins[-1][Bins._fields.index("weight")] < 1
        return max(self.sensor.noise, _UNIT_DEVIATION if stated else 0.0)

    def _merge_bins(self) -> None:
        """Bins stay narrow at the start, at the end, and on either side of a jump."""
        table, bins = np.array(self._bins), self.bins()
        last, middles = bins.day[-1], (bins.day[1:] + bins.day[:-1]) / 2
        widths = np.append(bins.first_day[2:], last) - bins.first_day[:-1]
        costs = widths / np.minimum(middles + 60, last - middles + 15) ** 0.8
        scatter = self.noise * np.sqrt(1 / bins.weight[1:] + 1 / bins.weight[:-1])
        costs *= 1 + (np.maximum(np.abs(np.diff(bins.soh)) - 2 * scatter, 0) / _JUMP) ** 2 * 10
        opens = np.ones(len(table) + 1, bool)
        for pair in np.argsort(costs, kind="stable").tolist():
            if opens[pair] and opens[pair + 2] and opens.sum() > _MERGED_BINS + 1:
                opens[pair + 1] = False
        starts, values = np.flatnonzero(opens[:-1]), table[:, 2:]
        weights = bins.weight[:, None] * ~np.isnan(values)
        totals = np.add.reduceat(weights, starts)
        means = np.add.reduceat(weights * np.nan_to_num(values), starts)
        means /= np.where(totals > 0, totals, np.nan)
        self._bins = np.column_stack([bins.first_day[starts], totals[:, 0], means]).tolist()

    def settled(self) -> "Logbook":
        """A copy that has also judged the newest days, which later ones may yet overrule."""
        copy = Logbook(self._screening)
        copy.restore(self.state())
        if copy._pool:
            copy._close_pool()
        while copy._waiting:
            copy._settle_one()
        return copy

    def bins(self) -> Bins:
        return Bins(*np.array(self._bins).reshape(-1, len(Bins._fields)).T)

    def state(self) -> State:
        meters = self.day, self.cycle, self.km, self.km_day, self.first_hours, self._first_cycle
        return {
            **nested("screen.", self._screen.state()),
            "sensor": self.sensor.state(),
            "counts": np.array([self.days, self.outliers, self.has_odometer]),
            "meters": np.array([self.believed_day, *meters]),
            "pool": np.array(self._pool, float),
            "waiting": np.array(self._waiting, float),
            "bins": np.array(self._bins, float),
        }

    def restore(self, state: State) -> None:
        self._screen.restore(unnested("screen.", state))
        self.sensor.restore(state["sensor"])
        self.days, self.outliers, has_odometer = state["counts"].tolist()
        self.has_odometer = bool(has_odometer)
        self.believed_day, *meters = state["meters"].tolist()
        self.day, self.cycle, self.km, self.km_day, self.first_hours, self._first_cycle = meters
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
