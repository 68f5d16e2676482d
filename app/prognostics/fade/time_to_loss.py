"""A forecast as the time to lose each amount of SOH, in whose logarithm errors are near normal."""

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr, stdtrit

from app.prognostics.arrays import Floats
from app.prognostics.fade.constants import ShapeConstants
from app.prognostics.results.quantiles import SCORES, SohQuantiles

LOSSES: Floats = np.append(np.geomspace(1e-4, 0.04, 18), np.geomspace(0.048, 1.5, 30))
_TAIL_DEGREES = 6
# Student's t quantiles at SCORES, scaled to agree with normal ones at 90%.
_HEAVY_SCORES = stdtrit(_TAIL_DEGREES, ndtr(SCORES)) * 1.645 / stdtrit(_TAIL_DEGREES, 0.95)
_NEVER = 1000
"""Times the search limit."""


@dataclass(frozen=True)
class TimeToLoss:
    log_cycles: Floats
    """Quantiles with the shape (len(SCORES), len(LOSSES)), soonest first."""

    @classmethod
    def normal(cls, median: Floats, deviation: Floats) -> "TimeToLoss":
        return cls(median + SCORES[:, None] * deviation)

    @classmethod
    def calibrated(cls, median: Floats, deviation: Floats, by: ShapeConstants) -> "TimeToLoss":
        """With heavy tails, for what the model leaves out."""
        scores = _HEAVY_SCORES * by.skew ** -np.sign(SCORES)
        return cls(median + (scores - by.median_shift)[:, None] * deviation)

    def open_ended(self, chance: float, limit: float) -> "TimeToLoss":
        """With this share of the latest lives put beyond the search limit."""
        if chance <= 0.01:
            return self
        never = np.log(limit * _NEVER * LOSSES / LOSSES[0])
        return TimeToLoss(np.where((ndtr(SCORES) > 1 - chance)[:, None], never, self.log_cycles))

    def fan(self, level: float, ahead: Floats, delay: float = 0.0) -> SohQuantiles:
        """`delay` is the cycles from the start of this passage to that of `ahead`."""
        cycles = np.zeros((len(SCORES), len(LOSSES) + 1))
        cycles[:, 1:] = np.exp(np.maximum.accumulate(self.log_cycles, axis=1).clip(max=200))
        losses, wanted = np.append(0.0, LOSSES), ahead + delay
        lost = np.array([np.interp(wanted, row, losses) for row in cycles])
        return SohQuantiles(ahead, np.sort(level - lost, axis=0))
