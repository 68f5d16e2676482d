"""The running totals that readings carry, and what can be wrong with one.

Totals are held as one array of shape (meters, readings), with NaN where a reading has none.
"""

from enum import IntEnum

import numpy as np
from numpy.typing import NDArray

from app.prognostics.arrays import Floats
from app.prognostics.inputs.readings import Readings
from app.units import DAYS_PER_YEAR

Indices = NDArray[np.intp]
Mask = NDArray[np.bool_]
Faults = NDArray[np.int8]

HOURS_PER_YEAR = 24 * DAYS_PER_YEAR
_ORDINARY_STEPS = 4  # times the `long_step`; a longer one is a trip, a rest or a fault


class Meter(IntEnum):
    """In the order in which they are asked to stand in for each other."""

    COUNTER = 0
    ODOMETER = 1
    THROUGHPUT = 2
    CLOCK = 3


class Fault(IntEnum):
    NONE = 0
    OUT_OF_LINE = 1
    RESET = 2
    OTHER_UNIT = 3
    ROLLOVER = 4
    LEAP = 5
    ZERO = 6
    UNPLACED = 7
    FUTURE = 8
    BEFORE_SERVICE = 9
    SAME_INSTANT = 10


def totals_of(readings: Readings, counted: Mask) -> Floats:
    """Only `counted` cycles are a meter: the others are derived from one, and merely repeat it."""
    cycles = np.where(counted, readings.cycles, np.nan)
    columns = (cycles, readings.odometer_km, readings.full_cycles, readings.hours)
    return np.array([np.full(len(cycles), np.nan) if each is None else each for each in columns])


def known_rows(values: Floats) -> Indices:
    return np.flatnonzero(~np.isnan(values))


def usual_step(steps: Floats) -> float:
    """The median of the steps that advance; 0 if none does."""
    advances = steps[steps > 0]
    return float(np.median(advances)) if len(advances) else 0.0


def long_step(steps: Floats) -> float:
    """Their upper quartile, which is still a drive where most are a parked vehicle's trickle."""
    advances = np.sort(steps[steps > 0])
    return float(advances[(len(advances) - 1) * 3 // 4]) if len(advances) else 0.0


def usual_rate(steps: Floats, witness_steps: Floats) -> float | None:
    """How far a meter goes for each unit of another, over the steps that are ordinary for both."""
    ordinary = (steps >= 0) & (witness_steps >= 0)
    for each in (steps, witness_steps):
        ordinary &= each <= _ORDINARY_STEPS * long_step(each)
    own, other = steps[ordinary].sum(), witness_steps[ordinary].sum()
    return float(own / other) if own > 0 and other > 1e-9 else None
