"""AI-PF's state-space model of a battery: the paper's equation 14, in SOH.

    SOH(k+1) = eta SOH(k) + b1 exp(-b2 / rest)

The state holds the fade rate -log(eta), which stays put if `eta` is given. If it is estimated it
is the net rate, and the recovery term counts only what a rest gives beyond the usual.
"""

import math
from dataclasses import dataclass

import numpy as np
from numpy.random import Generator

from app.prognostics.arrays import Floats

SOH, RATE, B1, B2, USUAL_RECOVERY = range(5)
_TAIL_DEGREES = 5
_REST_MEMORY = 30
_LARGEST_EXPONENT = 0.5


def with_fixed_eta(states: Floats, cycles: Floats | float, rest: float = 1.0) -> Floats:
    """SOH after equation 14 has run for `cycles`. The last axis of `states` is the state."""
    rate = np.maximum(states[..., RATE], 1e-12)
    recovery = states[..., B1] * np.exp(-np.abs(states[..., B2]) / rest)
    # Each cycle's recovery fades in the cycles after it: a geometric series.
    lasting = np.expm1(-rate * cycles) / np.expm1(-rate)
    return np.asarray(states[..., SOH] * np.exp(-rate * cycles) + recovery * lasting)


@dataclass(frozen=True)
class FadeStep:
    """From one reading to the next."""

    cycles: float
    rest: float
    """Time since the last reading over the usual time; NaN where unknown."""
    fixed_eta: bool
    process_variance: Floats
    reading: float
    noise: float
    heavy_tails: bool

    def propagate(self, states: Floats, rng: Generator) -> Floats:
        moved = states.copy()
        for column, variance in enumerate(self.process_variance.tolist()):
            if variance:
                moved[:, column] += rng.normal(0, math.sqrt(variance), len(moved))
        timed = not math.isnan(self.rest)
        if self.fixed_eta:
            moved[:, SOH] = with_fixed_eta(moved, self.cycles, self.rest if timed else 1.0)
            return moved
        moved[:, SOH] *= np.exp(np.minimum(moved[:, RATE] * -self.cycles, _LARGEST_EXPONENT))
        if timed:
            unusual = np.exp(-np.abs(moved[:, B2]) / self.rest) - moved[:, USUAL_RECOVERY]
            moved[:, SOH] += moved[:, B1] * unusual
            moved[:, USUAL_RECOVERY] += unusual / _REST_MEMORY
        return moved

    def log_likelihood(self, states: Floats) -> Floats:
        """With heavy tails, a stray reading too small for the screen does no harm."""
        misfit: Floats = np.square((states[:, SOH] - self.reading) / self.noise)
        if self.heavy_tails:
            return -(_TAIL_DEGREES + 1) / 2 * np.log1p(misfit / _TAIL_DEGREES)
        return -misfit / 2
