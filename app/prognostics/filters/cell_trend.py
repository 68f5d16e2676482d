"""The prior and process noise of a cell's trend, which AI-PF's and the UPF's curves share.

A state begins with SOH, the logarithm of the fade rate, and the exponent of age in that rate:
under 0 fade slows, and over 0 it quickens. A knee is a jump of the exponent.
"""

import math

import numpy as np
from numpy.random import Generator

from app.prognostics.arrays import Floats
from app.prognostics.filters.constants import FilterConstants
from app.prognostics.filters.state_space import FadeModel, Observation, Span, normal_scores

SOH, LOG_RATE, EXPONENT = range(3)
_LOG_RATE_PRIOR, _EXPONENT_PRIOR = (math.log(6e-4), 1.7), (-0.2, 0.3)  # mean, deviation
_EXPONENT_RANGE = (-4.0, 8.0)
# The fade rate times the age: its least value, and that under which knees become rare.
_LEAST_LOSS, _SLIGHTEST_LOSS = 1e-4, 0.002


def log_growth(span: Span) -> float:
    return math.log(span.end / span.start)


class CellTrend(FadeModel):
    """`drift` scales the walks."""

    def __init__(self, constants: FilterConstants, drift: float = 1.0) -> None:
        self._constants, self._drift = constants, drift

    def initial(self, first: Observation, count: int, rng: Generator) -> Floats:
        states, (rates, exponents) = np.zeros((count, self.size)), normal_scores(count, 2, rng)
        states[:, SOH] = first.soh
        states[:, LOG_RATE] = _LOG_RATE_PRIOR[0] + _LOG_RATE_PRIOR[1] * rates
        states[:, EXPONENT] = _EXPONENT_PRIOR[0] + _EXPONENT_PRIOR[1] * exponents
        return states

    def walk(self, states: Floats, span: Span) -> Floats:
        walk, scale = np.zeros(self.size), self._drift * math.sqrt(log_growth(span))
        walk[LOG_RATE] = scale * self._constants.rate_walk
        walk[EXPONENT] = scale * self._constants.exponent_walk
        return walk

    def escape(self) -> Floats:
        return np.asarray(np.eye(self.size)[LOG_RATE] * self._drift)

    def jumped(self, states: Floats, span: Span, rng: Generator) -> Floats:
        """A knee grows out of slow fade: it is rare with none, and where fade is already fast."""
        constants, chances = self._constants, rng.random(len(states))
        hazard = constants.knee_hazard * log_growth(span)
        (near,) = (chances < hazard).nonzero()
        if len(near) == 0:
            return states
        loss = np.exp(np.minimum(states[near, LOG_RATE], 0)) * span.start
        proneness = 1 / (1 + (_SLIGHTEST_LOSS / loss) ** 2 + (loss / constants.slow_loss) ** 2)
        kneeing = near[chances[near] < hazard * proneness]
        states = states.copy()
        states[kneeing, EXPONENT] += rng.exponential(constants.knee_size, len(kneeing))
        return states

    def soh(self, states: Floats) -> Floats:
        return states[..., SOH]

    def _trend(self, states: Floats, span: Span) -> tuple[Floats, Floats, Floats]:
        """The log rate and exponent within their ranges, and `states` with the next exponent."""
        slowest, (least, most) = math.log(_LEAST_LOSS / span.start), _EXPONENT_RANGE
        log_rate = np.minimum(np.maximum(states[..., LOG_RATE], slowest), 0)
        exponent, moved = np.minimum(np.maximum(states[..., EXPONENT], least), most), states.copy()
        kept = math.exp(-log_growth(span) / self._constants.exponent_memory)
        moved[..., EXPONENT] = exponent * kept
        return log_rate, exponent, moved
