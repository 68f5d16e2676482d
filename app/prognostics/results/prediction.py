"""What a forecast says, read off its fan."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from app.prognostics.arrays import Floats
from app.prognostics.inputs.profile import Kind
from app.prognostics.inputs.screening import Step
from app.prognostics.results.quantiles import SohQuantiles
from app.prognostics.warnings import ForecastWarning

MAX_POINTS = 500
HISTOGRAM_BINS = 30


class Interval(NamedTuple):
    """None stands for a figure beyond the search limit."""

    estimate: float | None
    lower: float | None
    upper: float | None


class Band(NamedTuple):
    cycles: Floats
    estimate: Floats
    lower: Floats
    upper: Floats


class Histogram(NamedTuple):
    edges: Floats
    probabilities: Floats
    later: float
    """The chance of an end of life after the last edge."""


class FleetBasis(NamedTuple):
    siblings: int
    lowest_soh: float | None


class Pace(NamedTuple):
    """A vehicle's clock and odometer now, and their gain in a cycle to come. NaN is unknown."""

    hours: float
    hours_per_cycle: float
    km: float
    km_per_cycle: float


class SourceView(NamedTuple):
    """What one source makes of the battery."""

    source: str
    """One of `SOURCES`."""
    readings: int
    last_hours: float
    """On the clock of `Readings.hours`; NaN where unknown."""
    soh: float
    """As this source alone has it, at its last reading."""
    offset: float
    """How far it now reads above the true SOH. Sources differ by the gap between their offsets."""
    weight: float
    """Its share of the evidence for the present SOH. The shares sum to 1."""


class ReadingBias(NamedTuple):
    """How far a gauge is expected to read above the true SOH, by cycles ahead."""

    lasting: float = 0.0
    passing: float = 0.0
    memory: float = 1.0
    seasonal: complex = 0j
    cycles_a_year: float = 1.0
    pace_sd: float = 0.0
    """Relative. Unless cycles are days, the season at a distant cycle is uncertain."""

    def coherence(self, ahead: Floats) -> Floats:
        """The share of the seasonal swing that can still be placed."""
        phase_sd = 2 * np.pi * self.pace_sd * ahead / self.cycles_a_year
        return np.asarray(np.exp(-(phase_sd**2) / 2))

    def at(self, ahead: Floats) -> Floats:
        season = self.seasonal * np.exp(2j * np.pi * ahead / self.cycles_a_year)
        season *= self.coherence(ahead)
        return np.asarray(self.lasting + self.passing * np.exp(-ahead / self.memory) + season.real)


@dataclass(frozen=True)
class Prediction:
    cycle: float
    """Of the last reading."""
    fan: SohQuantiles
    scatter: Floats | float
    """How far readings stray from the true SOH, at each of `fan.ahead`."""
    noise: float
    fade_rate: float
    """SOH lost in a cycle, now."""
    smoothed: tuple[Floats, Floats]
    findings: tuple[ForecastWarning, ...] = ()
    basis: FleetBasis | None = None
    steps: tuple[Step, ...] = ()
    kind: Kind = "cell"
    pace: Pace | None = None
    bias: ReadingBias | None = None
    sources: tuple[SourceView, ...] = ()
    """A vehicle's, in the order of `SOURCES`."""

    @property
    def rests_on_charges(self) -> bool:
        """Whether charges weigh more than all reported readings together."""
        return sum(view.weight for view in self.sources if view.source == "charges") > 0.5

    def soh(self, level: float) -> Interval:
        return Interval(*np.maximum(self.fan.curves(_tails(level))[:, 0], 0).tolist())

    def is_worn_out(self, eol_soh: float) -> bool:
        return bool(self.fan.median[0] <= eol_soh)

    def rul(self, eol_soh: float, level: float) -> Interval:
        """A bound is 0 only where that bound of SOH is at the threshold."""
        cycles = self.fan.passage(eol_soh, _tails(level)).tolist()
        return Interval(*(value if math.isfinite(value) else None for value in cycles))

    def default_horizon(self, eol_soh: float) -> float:
        """Far enough to show end of life, and its upper bound unless that is very distant."""
        middle, _, late = self.fan.passage(eol_soh, _tails(0.9))
        seen = self.cycle - self.smoothed[0][0]
        reach = min(1.05 * late, 3 * middle) if math.isfinite(middle) else 2 * seen
        return float(math.ceil(max(reach, seen / 10, 1)))

    def trajectory(self, horizon: float, level: float) -> Band:
        """The band that holds future readings, on whole cycles ahead and ending at `horizon`."""
        if horizon <= MAX_POINTS:
            ahead = np.append(np.arange(1.0, math.ceil(horizon)), horizon)
        else:
            ahead = np.append(np.floor(np.linspace(1, horizon, MAX_POINTS)[:-1]), horizon)
        curves = self.fan.widened(self.scatter).curves(_tails(level))
        estimate, lower, upper = (np.interp(ahead, self.fan.ahead, curve) for curve in curves)
        if self.bias:
            bias = self.bias.at(ahead)
            lower, upper = np.minimum(lower + bias, estimate), np.maximum(upper + bias, estimate)
        return Band(self.cycle + ahead, *np.maximum([estimate, lower, upper], 0))

    def past(self) -> tuple[Floats, Floats]:
        """Cycles and SOH of the trend through the readings so far."""
        return self.smoothed

    def eol_histogram(self, eol_soh: float) -> Histogram:
        first, middle, late, last = self.fan.passage(eol_soh, [0.001, 0.5, 0.9, 0.995])
        if last == 0:
            return Histogram(self.cycle + np.array([0.0, 1.0]), np.ones(1), 0.0)
        if not math.isfinite(first):
            return Histogram(np.array([self.cycle]), np.zeros(0), 1.0)
        last = min(last, 4 * middle or 2 * late or last, self.fan.ahead[-1])
        edges = np.linspace(first, max(last, first + 1), HISTOGRAM_BINS + 1)
        reached = np.append(0.0, self.fan.probability_below(eol_soh, edges[1:]))
        return Histogram(self.cycle + edges, np.diff(reached), float(1 - reached[-1]))

    def cautions(self, eol_soh: float) -> list[ForecastWarning]:
        cautions = list(self.findings)
        if self.is_worn_out(eol_soh):
            return cautions
        seen_to = self.basis.lowest_soh if self.basis else None
        if seen_to is not None and seen_to > eol_soh:
            message = (
                f"No other battery of its fleet has been seen below {seen_to:.1%} health. From "
                f"there down to {100 * eol_soh:g}% the forecast rests on how fade usually goes."
            )
            cautions.append(ForecastWarning("beyond_siblings", message))
        if self.rul(eol_soh, 0.9).upper is None:
            beyond = f"be more than {self.fan.ahead[-1]:,.0f} cycles"
            beyond = "outlast the vehicle" if self.kind == "vehicle" else beyond
            message = (
                "The readings show too little fade to tell how long this battery will last: "
                f"it may {beyond}."
            )
            cautions.append(ForecastWarning("no_fade_yet", message))
        return cautions


def _tails(level: float) -> list[float]:
    """Probabilities in the order of an `Interval`."""
    return [0.5, (1 - level) / 2, (1 + level) / 2]
