"""A forecast distribution as quantile curves of future SOH: the one form all methods share."""

import zlib
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import ndtr, ndtri

from app.prognostics.arrays import Floats, pack, unpack

SCORES: Floats = np.linspace(-3.5, 3.5, 29)
"""Normal scores of the curves, from the most worn to the healthiest."""
MEDIAN = len(SCORES) // 2
MAX_SOH = 2.5
_GRID_SIZE = 96
_UNITS_PER_SOH = 10_000


def search_grid(age: float) -> Floats:
    """Cycles ahead at which a forecast is evaluated. The last is the search limit."""
    scale = max(age, 1.0)
    return np.append(0.0, np.geomspace(scale / 100, max(50 * scale, 10_000), _GRID_SIZE - 1))


@dataclass(frozen=True)
class SohQuantiles:
    ahead: Floats
    """Cycles past the last reading, from 0 to the search limit."""
    soh: Floats
    """True SOH, with the shape (len(SCORES), len(ahead))."""

    @classmethod
    def from_paths(cls, ahead: Floats, paths: Floats) -> "SohQuantiles":
        """From equally likely paths with the shape (particles, len(ahead))."""
        ordered = np.sort(np.clip(np.nan_to_num(paths), -1.0, MAX_SOH), axis=0)
        return cls(ahead, blend_rows(ordered, ndtr(SCORES) * (len(paths) - 1)))

    @property
    def median(self) -> Floats:
        curve: Floats = self.soh[MEDIAN]
        return curve

    def median_at(self, ahead: float) -> float:
        return float(np.interp(ahead, self.ahead, self.median))

    def fade_rate(self, within: float) -> float:
        """The median's fall in each cycle, over so many."""
        return (float(self.median[0]) - self.median_at(within)) / within

    def curves(self, probabilities: ArrayLike) -> Floats:
        """The quantile curve for each probability."""
        scores = ndtri(np.atleast_1d(probabilities))
        return blend_rows(self.soh, np.interp(scores, SCORES, np.arange(len(SCORES))))

    def passage(self, soh: float, probabilities: ArrayLike) -> Floats:
        """Quantiles of the cycles until SOH first falls to `soh`; inf beyond the search limit."""
        curves = self.curves(probabilities)
        below = curves <= soh
        after = below.argmax(axis=1)
        before = np.maximum(after - 1, 0)
        rows = np.arange(len(curves))
        high, low = curves[rows, before], curves[rows, after]
        share = (high - soh) / np.maximum(high - low, 1e-12)
        cycles = self.ahead[before] + share * (self.ahead[after] - self.ahead[before])
        return np.where(below.any(axis=1), cycles, np.inf)

    def probability_below(self, soh: float, ahead: ArrayLike) -> Floats:
        """Chance that SOH has fallen to `soh` within each number of cycles in `ahead`."""
        cycles = self.passage(soh, ndtr(SCORES))
        reached = np.isfinite(cycles)
        wanted = np.asarray(ahead, float)
        if not reached.any():
            return np.zeros(wanted.shape)
        top = np.inf if reached.all() else SCORES[reached][-1]
        scores = np.interp(wanted, cycles[reached], SCORES[reached], left=-np.inf, right=top)
        return np.asarray(ndtr(scores), float)

    def widened(self, deviation: Floats | float) -> "SohQuantiles":
        """With an independent normal error of this standard deviation added."""
        gaps = np.hypot(self.soh - self.median, SCORES[:, None] * deviation)
        return SohQuantiles(self.ahead, self.median + np.sign(SCORES)[:, None] * gaps)

    def dumps(self) -> bytes:
        """To 0.01 points of SOH, which neighbouring values make compress well."""
        units = np.round(np.clip(self.soh, -0.5, MAX_SOH) * _UNITS_PER_SOH).astype("<i2")
        changes = np.diff(units, axis=1, prepend=np.int16(0))
        packed = np.frombuffer(zlib.compress(changes.tobytes(), 1), np.uint8)
        return pack("fan", {"ahead": self.ahead.astype("<f4"), "changes": packed})

    @classmethod
    def loads(cls, blob: bytes) -> "SohQuantiles":
        state = unpack("fan", blob)
        changes = np.frombuffer(zlib.decompress(state["changes"].tobytes()), "<i2")
        units = changes.reshape(len(SCORES), -1).cumsum(axis=1)
        return cls(state["ahead"].astype(float), units / _UNITS_PER_SOH)


def blend_rows(table: Floats, positions: Floats) -> Floats:
    """Rows of `table` at fractional positions."""
    lower = np.clip(positions.astype(int), 0, len(table) - 1)
    upper = np.minimum(lower + 1, len(table) - 1)
    rows: Floats = table[lower] + (positions - lower)[:, None] * (table[upper] - table[lower])
    return rows
