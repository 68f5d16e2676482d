"""A forecast as the time to lose each amount of SOH, in whose logarithm errors are near normal."""

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr, stdtrit

from app.prognostics.arrays import Floats
from app.prognostics.fade.constants import ShapeConstants
from app.prognostics.fade.curve import START, Curve
from app.prognostics.fade.prior import Gaussian
from app.prognostics.results.quantiles import SCORES, SohQuantiles

LOSSES: Floats = np.append(np.geomspace(1e-4, 0.04, 18), np.geomspace(0.048, 1.5, 30))
_TAIL_DEGREES = 6
# Student's t quantiles at SCORES, scaled to agree with normal ones at 90%.
_HEAVY_SCORES = stdtrit(_TAIL_DEGREES, ndtr(SCORES)) * 1.645 / stdtrit(_TAIL_DEGREES, 0.95)
_LARGEST_LOG = 200.0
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
        """With heavy tails, for what the model leaves out.

        The deviation grows with the loss, which alone would let an early quantile lose everything
        at once. So none fades more than a bounded number of times as fast as the median does.
        """
        scores = _HEAVY_SCORES[:, None]
        steps = np.diff(np.exp(median.clip(max=_LARGEST_LOG)), prepend=0.0)
        least = (steps * np.exp(scores.clip(max=0) * np.hypot(deviation[0], by.surge))).cumsum(1)
        cycles = np.exp((median + scores * deviation).clip(max=_LARGEST_LOG))
        cycles = np.where(scores < 0, least + np.maximum.accumulate(cycles - least, axis=1), cycles)
        return cls(np.log(np.maximum(cycles, np.finfo(float).tiny)))

    def open_ended(self, chance: float, limit: float) -> "TimeToLoss":
        """With this share of the latest lives put beyond the search limit."""
        if chance <= 0.01:
            return self
        never = np.log(limit * _NEVER * LOSSES / LOSSES[0])
        return TimeToLoss(np.where((ndtr(SCORES) > 1 - chance)[:, None], never, self.log_cycles))

    def fan(self, level: float, ahead: Floats, delay: float = 0.0) -> SohQuantiles:
        """`delay` is the cycles from the start of this passage to that of `ahead`."""
        cycles = np.zeros((len(SCORES), len(LOSSES) + 1))
        cycles[:, 1:] = np.exp(
            np.maximum.accumulate(self.log_cycles, axis=1).clip(max=_LARGEST_LOG)
        )
        losses, wanted = np.append(0.0, LOSSES), ahead + delay
        lost = np.array([np.interp(wanted, row, losses) for row in cycles])
        return SohQuantiles(ahead, np.sort(level - lost, axis=0))


def soh_from_new(belief: Gaussian, by: ShapeConstants, exposure: Floats) -> SohQuantiles:
    """Of a battery that is known only by a belief about its curve."""
    times, gradients = Curve(belief.mean).time_to_lose(LOSSES)
    deviation = np.sqrt(np.vecdot(gradients @ belief.covariance, gradients))
    fan = TimeToLoss.calibrated(np.log(times), deviation, by).fan(belief.mean[START], exposure)
    return fan.widened(np.sqrt(belief.covariance[START, START]))
