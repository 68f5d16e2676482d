"""A history as the fade model takes it: a few dozen averages, and what may be wrong with them."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from app.prognostics.arrays import Floats
from app.prognostics.fade.prior import UNTYPED, Family, PackType
from app.prognostics.inputs.history import History
from app.prognostics.inputs.profile import Profile

UNKNOWN_START_SD = 0.1
_FIELD_NOISE, _FIELD_NOISE_OVER_FADE = 0.01, 8.0
_CELL_BINS = 24
_MISFIT = 0.002  # of the fade so far: the knots cannot follow a curve more closely
_CELL_DRIFT, _CELL_DRIFT_SPREAD = 0.002, 0.7
_CELL_MEMORY = 0.8  # of the history's length
_BREAK_IN_SD, _BREAK_IN_CYCLES = 0.003, 10.0


class Nuisance(NamedTuple):
    """A Gaussian departure from the fade curve, whose size the readings may revise."""

    correlation: Floats
    """Between every two of `Observations.ages`."""
    deviation: float
    spread: float = 0.0
    """The standard deviation of the logarithm of `deviation`."""
    real: bool = False
    """Whether it is the battery's, and not its sensor's."""

    @classmethod
    def along(
        cls, shape: Floats, deviation: float, spread: float = 0.0, *, real: bool = False
    ) -> "Nuisance":
        """An unknown multiple of each column of `shape`."""
        columns = shape.reshape(len(shape), -1)
        return cls(columns @ columns.T, deviation, spread, real)


@dataclass(frozen=True)
class Observations:
    family: Family
    ages: Floats
    """Cycles or days since new: one for each of `soh`, and then the present."""
    soh: Floats
    variance: Floats
    """Of each one's independent error."""
    memory: float
    """The correlation time of `drift`."""
    drift: Nuisance
    others: Sequence[Nuisance]
    exposure: Floats
    """`ages`, as the fade curve counts them."""
    pace: float = 1.0
    """Exposure to come in each cycle or day."""
    exposure_sd: float = 0.0
    """Of an error that all exposures share, where the age is a guess."""
    pack_type: PackType = UNTYPED

    @property
    def span(self) -> float:
        return max(float(self.ages[-1] - self.ages[0]), 1e-6)


def drifting(ages: Floats, memory: float) -> Floats:
    """The correlations of an Ornstein-Uhlenbeck process."""
    return np.asarray(np.exp(-np.abs(ages[:, None] - ages) / memory))


def cell_observations(history: History, age: float, profile: Profile) -> Observations:
    """Closest together at the start, which is curved, and at the end, which matters most."""
    bins = history.bins()
    span = max(history.age - float(bins.ages[0]), 1e-6)
    shares = np.clip((bins.ages - bins.ages[0]) / span, 0, 1)
    ages, soh, counts = bins.merged(np.floor(_CELL_BINS / np.pi * np.arccos(1 - 2 * shares)))
    ages, memory = np.append(ages, age), _CELL_MEMORY * span
    # Few readings leave the noise itself in doubt.
    noise = history.noise * (1 + 2 / history.count)
    # Where nothing else tells, scatter that dwarfs a cycle's fade is no cycler's.
    dwarfs = history.noise * history.count > _FIELD_NOISE_OVER_FADE * np.ptp(soh)
    in_field = history.noise > _FIELD_NOISE and dwarfs and not profile.is_cell
    return Observations(
        family="undated" if in_field else "cell",
        ages=ages,
        soh=soh,
        variance=noise**2 / counts + (_MISFIT * np.ptp(soh)) ** 2,
        memory=memory,
        # Capacity that a rest gives back is real, though it does not last.
        drift=Nuisance(drifting(ages, memory), _CELL_DRIFT, _CELL_DRIFT_SPREAD, real=True),
        others=[
            Nuisance.along(np.exp(-ages / _BREAK_IN_CYCLES), _BREAK_IN_SD, real=True),
            Nuisance.along(np.ones(len(ages)), profile.scale_deviation),
            Nuisance.along(np.ones(len(ages)), UNKNOWN_START_SD * in_field, real=True),
        ],
        exposure=ages,
    )


cell_probes = cell_observations
