"""A vehicle's readings on one calendar, with a channel for each source."""

import math
from typing import NamedTuple

import numpy as np

from app.prognostics.arrays import State, nested, unnested
from app.prognostics.fade.road.channel import YEAR, Bins, Channel, Day, weight_of
from app.prognostics.fade.stress import KM_PER_DAY
from app.prognostics.inputs.readings import BMS

__all__ = ["KM_PER_FULL_CYCLE", "YEAR", "Bins", "Entry", "Logbook"]

KM_PER_FULL_CYCLE = 300.0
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


class Logbook:
    def __init__(self, screening: bool = True) -> None:
        self._screening = screening
        self.channels: dict[int, Channel] = {}
        """By index into `SOURCES`."""
        self.day, self.cycle, self.km = 0.0, math.nan, math.nan
        """At the last reading, or for `km` the last that had one, which was on `km_day`."""
        self.km_day = 0.0
        self.has_odometer = False
        """Without one, `km` is reckoned from throughput if that is known."""
        self.first_hours = math.nan
        """The clock at day 0."""
        self._first_cycle = math.nan

    def add(self, entry: Entry) -> None:
        if not self.has_odometer and not math.isnan(entry.km):
            self.has_odometer, self.km = True, math.nan
            for channel in self.channels.values():
                channel.forget_distances()
        if not self.has_odometer:
            entry = entry._replace(km=KM_PER_FULL_CYCLE * entry.full_cycles)
        timed = self._advance(entry)
        source = BMS if math.isnan(entry.source) else int(entry.source)
        if source not in self.channels:
            self.channels[source] = Channel(source, self._screening)
        weight = weight_of(entry.deviation)
        day = Day(self.day, entry.cycle, entry.soh, weight, entry.km, entry.temperature_c)
        self.channels[source].add(day, entry.hours, timed)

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

    def settled(self) -> "Logbook":
        """A copy that has also judged the newest days, which later ones may yet overrule."""
        copy = Logbook(self._screening)
        copy.restore(self.state())
        for channel in copy.channels.values():
            channel.settle()
        return copy

    def bins(self) -> Bins:
        """Of every source, in order of day and then of source."""
        tables = [self.channels[source].table() for source in sorted(self.channels)]
        table = np.concatenate([np.zeros((0, len(Bins._fields))), *tables])
        return Bins(*table[table[:, Bins._fields.index("day")].argsort(kind="stable")].T)

    def state(self) -> State:
        meters = self.day, self.cycle, self.km, self.km_day, self.first_hours, self._first_cycle
        state: State = {
            "meters": np.array([self.has_odometer, *meters]),
            "sources": np.array(sorted(self.channels), int),
        }
        for source in sorted(self.channels):
            state |= nested(f"{source}.", self.channels[source].state())
        return state

    def restore(self, state: State) -> None:
        has_odometer, *meters = state["meters"].tolist()
        self.has_odometer = bool(has_odometer)
        self.day, self.cycle, self.km, self.km_day, self.first_hours, self._first_cycle = meters
        self.channels = {each: Channel(each, self._screening) for each in state["sources"].tolist()}
        for source, channel in self.channels.items():
            channel.restore(unnested(f"{source}.", state))
