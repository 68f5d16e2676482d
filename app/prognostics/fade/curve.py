"""A fade curve, described by its slowness: the time that each unit of SOH takes to be lost.

Log slowness is linear between `KNOTS` of loss. Every such curve falls, a knee is slowness that
drops, and a battery that ages twice as fast differs by a constant. A curve's parameters are its
log slowness at the knots, then the SOH at which it started.
"""

import numpy as np

from app.prognostics.arrays import Floats

KNOTS: Floats = np.array([0, 2, 6, 12, 22, 36, 55, 80, 110, 150, 200, 270, 360, 500, 1000]) / 1000
SIZE = len(KNOTS) + 1
START = len(KNOTS)
LEVEL: Floats = np.append(np.ones(len(KNOTS)), 0.0)
"""The direction in which the parameters move when every loss takes longer by one factor."""

_STEPS_PER_KNOT = 4
_POSITIONS = np.arange((len(KNOTS) - 1) * _STEPS_PER_KNOT + 1) / _STEPS_PER_KNOT
_EDGES = np.interp(_POSITIONS, np.arange(len(KNOTS)), KNOTS)
_WIDTHS = np.diff(_EDGES)
_MIDDLES = (_POSITIONS[1:] + _POSITIONS[:-1]) / 2
_BLEND = LEVEL * np.maximum(1 - np.abs(_MIDDLES[:, None] - np.arange(SIZE)), 0)
_LARGEST_LOG = 40.0


class Curve:
    """Slowness is constant within each small step of loss, and goes on so past the last."""

    def __init__(self, parameters: Floats) -> None:
        self.start = float(parameters[START])
        self._slowness = np.exp((_BLEND @ parameters).clip(-_LARGEST_LOG, _LARGEST_LOG))
        self._spans = _WIDTHS * self._slowness
        self._ends = self._spans.cumsum()

    def loss(self, times: Floats) -> Floats:
        step = self._ends[:-1].searchsorted(times)
        return np.asarray(_EDGES[step + 1] + (times - self._ends[step]) / self._slowness[step])

    def soh(self, times: Floats) -> Floats:
        return self.start - self.loss(times)

    def rate(self, times: Floats) -> Floats:
        return np.asarray(1 / self._slowness[self._ends[:-1].searchsorted(times)])

    def jacobian(self, times: Floats) -> Floats:
        """Of `soh` in the parameters, with the shape (len(times), SIZE)."""
        step = self._ends[:-1].searchsorted(times)
        gradients: Floats = (self._spans[:, None] * _BLEND).cumsum(axis=0)[step]
        gradients += (times - self._ends[step])[:, None] * _BLEND[step]
        gradients /= self._slowness[step, None]
        gradients[:, START] = 1.0
        return gradients

    def time_to_lose(self, more: Floats, lost: float = 0.0) -> tuple[Floats, Floats]:
        """The time from `lost` to each of `lost + more`, and the gradients of its logarithm."""
        edges = np.append(_EDGES[:-1], np.inf) - lost
        crossed = np.minimum(edges[1:], more[:, None]) - np.maximum(edges[:-1], 0)
        spans = np.maximum(crossed, 0) * self._slowness
        times = spans.sum(axis=1)
        return times, spans @ _BLEND / times[:, None]
