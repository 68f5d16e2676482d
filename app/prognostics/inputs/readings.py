"""What the filters take in."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from app.prognostics.arrays import Floats

MIN_READINGS = 4
EARLY_COUNT = 7
SOURCES = ("bms", "test", "range", "charges")
"""Who measured a reading. Each sees the one true SOH with errors of its own."""
BMS, TEST, RANGE, CHARGES = range(len(SOURCES))


class Reading(NamedTuple):
    cycle: float
    soh: float
    hours: float
    """Clock time in hours from any fixed start; NaN where unknown."""


@dataclass(frozen=True)
class Readings:
    """One life's readings in order of cycle, and of time within a cycle. NaN is unknown."""

    cycles: Floats
    soh: Floats
    hours: Floats | None = None
    odometer_km: Floats | None = None
    temperature_c: Floats | None = None
    full_cycles: Floats | None = None
    """Throughput so far over the rated capacity."""
    deviation: Floats | None = None
    """Standard deviation of a reading's own error, where its source states one."""
    source: Floats | None = None
    """Indices into `SOURCES`; absent or NaN means the BMS. Sources may share an instant."""

    def __len__(self) -> int:
        return len(self.cycles)

    def __getitem__(self, part: slice | NDArray[np.bool_]) -> "Readings":
        columns = vars(self).items()
        return Readings(**{name: each[part] for name, each in columns if each is not None})

    def __iter__(self) -> Iterator[Reading]:
        hours = np.full(len(self), np.nan) if self.hours is None else self.hours
        columns = (np.asarray(column, float).tolist() for column in (self.cycles, self.soh, hours))
        return map(Reading, *columns)

    def rows(self) -> Iterator[tuple[float, ...]]:
        """With every column, in order."""
        unknown = [math.nan] * len(self)
        columns = vars(self).values()
        lists = (unknown if each is None else np.asarray(each, float).tolist() for each in columns)
        return zip(*lists, strict=True)

    def until(self, cycle: float) -> "Readings":
        return self[: int(np.searchsorted(self.cycles, cycle, side="right"))]


def early_level(values: ArrayLike) -> float:
    """The capacity that counts as SOH 1 when none is rated: a high, but not the highest, early one.

    The second highest of the first few survives one spike, zeros and partial first cycles, and
    stays close to the start where fade is fast.
    """
    early = np.sort(np.asarray(values, float)[:EARLY_COUNT])
    early = early[early > 0]
    if len(early) == 0:
        return 1.0
    return float(early[-2] if len(early) > 2 else early[-1])
