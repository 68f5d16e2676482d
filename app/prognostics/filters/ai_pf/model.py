"""AI-PF's model of a cell: the paper's equation 14, in SOH.

SOH(k+1) = eta SOH(k) + b1 exp(-b2 / rest)
"""

import math

import numpy as np
from numpy.random import Generator
from scipy.special import exprel

from app.prognostics.arrays import Floats
from app.prognostics.filters.ai_pf.options import AiPfOptions
from app.prognostics.filters.cell_trend import EXPONENT, LOG_RATE, SOH, CellTrend, log_growth
from app.prognostics.filters.constants import FilterConstants
from app.prognostics.filters.state_space import FadeModel, Observation, Span

B1, B2, USUAL_RECOVERY = range(3, 6)
_B2_RANGE = (1.0, 5.0)
_B_WALK = 0.01  # Of the range that b1 or b2 starts in, over a cycle.
_LARGEST_B1 = 0.05
_REST_MEMORY = 10  # Steps over which the usual recovery is averaged, and an unusual one lost.


class EstimatedDecay(CellTrend):
    """eta is exp(-rate), net of the usual recovery. Only an unusual rest gives or takes more."""

    size = 6

    def __init__(self, options: AiPfOptions, constants: FilterConstants) -> None:
        super().__init__(constants, options.rate_drift)

    def initial(self, first: Observation, count: int, rng: Generator) -> Floats:
        states = super().initial(first, count, rng)
        states[:, B1] = _LARGEST_B1 * rng.random(count) ** 2
        states[:, B2] = rng.uniform(*_B2_RANGE, count)
        states[:, USUAL_RECOVERY] = np.exp(-states[:, B2])
        return states

    def walk(self, states: Floats, span: Span) -> Floats:
        walk = super().walk(states, span)
        if not math.isnan(span.rest):
            walk[B1], walk[B2] = span.noise / 30, _B_WALK
        return walk

    def moved(self, states: Floats, span: Span) -> Floats:
        (log_rate, exponent, moved), growth = self._trend(states, span), log_growth(span)
        # The integral over the span of a rate that goes as age to the exponent.
        loss = np.exp(log_rate) * exprel((exponent + 1) * growth) * (span.start * growth)
        moved[..., SOH] *= np.exp(-loss)
        moved[..., LOG_RATE] = log_rate + exponent * growth
        if not math.isnan(span.rest):
            unusual = np.exp(-np.abs(moved[..., B2]) / span.rest) - moved[..., USUAL_RECOVERY]
            moved[..., SOH] += moved[..., B1] * unusual
            moved[..., USUAL_RECOVERY] += unusual / _REST_MEMORY
        return moved

    def parameters(self, states: Floats, time: float) -> dict[str, Floats]:
        return {
            "eta": np.exp(-np.exp(np.minimum(states[:, LOG_RATE], 0))),
            "rate_exponent": states[:, EXPONENT],
            "b1": states[:, B1],
            "b2": np.abs(states[:, B2]),
        }


class FixedDecay(FadeModel):
    """As published: eta is given, and the state is SOH, b1 and b2."""

    size = 3

    def __init__(self, eta: float, drift: float) -> None:
        self._rate, self._drift = max(-math.log(eta), 1e-12), drift
        self._largest_b1 = 10 / 3 * (1 - eta)  # 0.01 for the paper's 0.997

    def initial(self, first: Observation, count: int, rng: Generator) -> Floats:
        b1, b2 = rng.uniform(0, self._largest_b1, count), rng.uniform(*_B2_RANGE, count)
        return np.column_stack([np.full(count, first.soh), b1, b2])

    def walk(self, states: Floats, span: Span) -> Floats:
        ranges = np.array([0, self._largest_b1, _B2_RANGE[1] - _B2_RANGE[0]])
        # The paper holds b1 and b2 still in a forecast.
        return np.asarray(
            np.multiply(ranges, self._drift * _B_WALK * span.length**0.5 * (span.noise > 0))
        )

    def moved(self, states: Floats, span: Span) -> Floats:
        rest, moved = 1.0 if math.isnan(span.rest) else span.rest, states.copy()
        recovery = states[..., 1] * np.exp(-np.abs(states[..., 2]) / rest)
        # Each cycle's recovery fades in the cycles after it: a geometric series.
        lasting = math.expm1(-self._rate * span.length) / math.expm1(-self._rate)
        moved[..., SOH] = (
            states[..., SOH] * math.exp(-self._rate * span.length) + recovery * lasting
        )
        return moved

    def soh(self, states: Floats) -> Floats:
        return states[..., SOH]

    def parameters(self, states: Floats, time: float) -> dict[str, Floats]:
        eta = np.full(len(states), math.exp(-self._rate))
        return {"eta": eta, "b1": states[:, 1], "b2": np.abs(states[:, 2])}
