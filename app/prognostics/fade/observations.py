"""A history as the fade model takes it: a few dozen averages, and what may be wrong with them."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from app.prognostics.arrays import Floats
from app.prognostics.fade.prior import UNTYPED, Family, PackType
from app.prognostics.inputs.history import History
from app.prognostics.inputs.profile import Profile

Rows = slice | NDArray[np.bool_]

UNKNOWN_START_SD = 0.1
_SCORES = np.linspace(-3, 3, 9)
_FIELD_NOISE, _FIELD_NOISE_OVER_FADE = 0.01, 8.0
_CELL_BINS = 24
_MISFIT = 0.002  # of the fade so far: the knots cannot follow a curve more closely
_CELL_DRIFT, _CELL_DRIFT_SPREAD = 0.002, 0.7
_CELL_MEMORY = 0.8  # of the history's length
_BREAK_IN_SD, _BREAK_IN_CYCLES = 0.003, 10.0


class Nuisance(NamedTuple):
    """A Gaussian departure from the fade curve, which the likelihood integrates out."""

    correlation: Floats
    """Between every two of `Observations.ages`."""
    deviation: float
    real: float = 0.0
    """The share of it that is the battery's, and not its gauge's."""

    @classmethod
    def along(cls, shape: Floats, deviation: float, *, real: float = 0.0) -> "Nuisance":
        """An unknown multiple of each column of `shape`."""
        columns = shape.reshape(len(shape), -1)
        return cls(columns @ columns.T, deviation, real)

    @property
    def covariance(self) -> Floats:
        return self.deviation**2 * self.correlation


class Sizes(NamedTuple):
    """A discrete prior over the variances of some nuisance terms, for the readings to revise."""

    terms: Sequence[int]
    """Indices into `Observations.nuisances`."""
    variances: Floats
    """With the shape (choices, terms)."""
    log_prior: Floats
    rows: Rows = slice(None)
    """The observations that judge between the choices."""
    mimics_knee: bool = False
    """Whether these terms could also explain a bend in the curve."""

    @classmethod
    def log_normal(
        cls, term: int, median: float, spread: float, scores: Floats = _SCORES
    ) -> "Sizes":
        """`spread` is the standard deviation of the logarithm of the term's own."""
        return cls([term], (median * np.exp(spread * scores[:, None])) ** 2, -(scores**2) / 2)


class Scales(NamedTuple):
    """Gauge `k` reads `g[k] (s - c[k] L)`: a scale `g`, and a share `c` of the loss."""

    gauge: NDArray[np.intp]
    """Of each observation."""
    mean: Floats
    root: Floats
    """Of each gauge's normal prior for `(g, c)`: shapes (gauges, 2) and (gauges, 2, 2). The
    covariance is `root @ root.T`."""

    def at(self, scores: Floats) -> Floats:
        return self.mean + (self.root @ scores.reshape(-1, 2, 1))[..., 0]


@dataclass(frozen=True)
class Observations:
    family: Family
    ages: Floats
    """Cycles or days since new: one for each of `soh`, and then the present."""
    soh: Floats
    variance: Floats
    """Of each one's independent error."""
    nuisances: Sequence[Nuisance]
    sizes: Sequence[Sizes]
    """Learnt in this order."""
    exposure: Floats
    """`ages`, as the fade curve counts them."""
    scales: Scales | None = None
    """None where the readings are of the true SOH itself."""
    recovery: float | None = None
    """The correlation time of the first nuisance term, where that is real and passes."""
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
    # Few readings leave the noise itself uncertain.
    noise = history.noise * (1 + 2 / history.count)
    # Where nothing else tells, scatter that dwarfs a cycle's fade is no cycler's.
    dwarfs = history.noise * history.count > _FIELD_NOISE_OVER_FADE * np.ptp(soh)
    in_field = history.noise > _FIELD_NOISE and dwarfs and not profile.is_cell
    drift = Sizes.log_normal(0, _CELL_DRIFT, _CELL_DRIFT_SPREAD)
    return Observations(
        family="undated" if in_field else "cell",
        ages=ages,
        soh=soh,
        variance=noise**2 / counts + (_MISFIT * np.ptp(soh)) ** 2,
        nuisances=[
            # Capacity that a rest gives back is real, though it does not last.
            Nuisance(drifting(ages, memory), _CELL_DRIFT, real=True),
            Nuisance.along(np.exp(-ages / _BREAK_IN_CYCLES), _BREAK_IN_SD, real=True),
            Nuisance.along(np.ones(len(ages)), profile.scale_deviation),
            Nuisance.along(np.ones(len(ages)), UNKNOWN_START_SD * in_field, real=True),
        ],
        sizes=[drift._replace(mimics_knee=bool(in_field))],
        exposure=ages,
        recovery=memory,
    )
