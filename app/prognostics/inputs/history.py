"""A life's screened readings in bounded space: the past in bins, and the latest one by one."""

from typing import NamedTuple

import numpy as np

from app.prognostics.arrays import Floats, State
from app.prognostics.inputs.screening import NOISE_FLOOR

MAX_BINS = 128
RECENT_COUNT = 64


class Points(NamedTuple):
    """Means of neighbouring readings, and how many readings each stands for."""

    ages: Floats
    soh: Floats
    counts: Floats

    def merged(self, groups: Floats) -> "Points":
        """One point for each run of equal numbers in `groups`."""
        starts = np.flatnonzero(np.diff(groups, prepend=-np.inf))
        counts = np.add.reduceat(self.counts, starts)
        ages = np.add.reduceat(self.ages * self.counts, starts) / counts
        return Points(ages, np.add.reduceat(self.soh * self.counts, starts) / counts, counts)


class History:
    """Ages are a cell's cycles, or a vehicle's days, since new. SOH has its steps removed."""

    def __init__(self) -> None:
        self.count = 0
        self.noise = NOISE_FLOOR
        """Standard deviation of one reading."""
        self._bin_size = 1
        self._bins: list[list[float]] = []  # sum of ages, sum of SOH, count
        self._recent: list[list[float]] = []

    @property
    def age(self) -> float:
        return self._recent[-1][0]

    def add(self, age: float, soh: float, noise: float) -> None:
        self.count += 1
        self.noise = noise
        self._recent = [*self._recent[1 - RECENT_COUNT :], [age, soh]]
        if len(self._bins) == MAX_BINS and self._bins[-1][2] == self._bin_size:
            self._bins = np.reshape(self._bins, (-1, 2, 3)).sum(axis=1).tolist()
            self._bin_size *= 2
        if self._bins and self._bins[-1][2] < self._bin_size:
            ages, levels, count = self._bins[-1]
            self._bins[-1] = [ages + age, levels + soh, count + 1]
        else:
            self._bins.append([age, soh, 1.0])

    def bins(self) -> Points:
        """The whole life, in at most `MAX_BINS` points."""
        ages, levels, counts = np.array(self._bins).T
        return Points(ages / counts, levels / counts, counts)

    def recent(self) -> Points:
        """The last `RECENT_COUNT` readings."""
        ages, levels = np.array(self._recent).T
        return Points(ages, levels, np.ones(len(ages)))

    def state(self) -> State:
        return {
            "bins": np.array(self._bins, float),
            "recent": np.array(self._recent, float),
            "scalars": np.array([self.count, self._bin_size, self.noise]),
        }

    def restore(self, state: State) -> None:
        self._bins, self._recent = state["bins"].tolist(), state["recent"].tolist()
        count, bin_size, self.noise = state["scalars"].tolist()
        self.count, self._bin_size = int(count), int(bin_size)
