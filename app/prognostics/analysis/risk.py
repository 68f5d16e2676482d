"""The chance that SOH falls to a level by a given cycle, past or future."""

import numpy as np
from scipy.special import ndtr, ndtri

from app.prognostics.arrays import Floats
from app.prognostics.results.quantiles import SCORES, SohQuantiles, blend_rows

_USE_SCORES = ndtri((np.arange(15) + 0.5) / 15)


def risk_ahead(fan: SohQuantiles, soh: float, cycles: float, spread: float = 0.0) -> float:
    """Within so many cycles, whose logarithm is uncertain by `spread`."""
    ahead = cycles * np.exp(spread * _USE_SCORES) if spread else np.array([cycles])
    positions = np.interp(ahead, fan.ahead, np.arange(len(fan.ahead)))
    lowest = blend_rows(np.minimum.accumulate(fan.soh, axis=1).T, positions)
    return float(np.mean([_chance_below(soh, quantiles) for quantiles in lowest]))


def risk_behind(fan: SohQuantiles, soh: float, past: Floats, cycle: float) -> float:
    """By an earlier cycle, from the trend then and the doubt in SOH now. `past` is (cycle, SOH)."""
    cycles, trend = past.T
    then = np.interp(cycle, cycles, trend)
    return _chance_below(soh, fan.soh[:, 0] - fan.median[0] + then)


def _chance_below(soh: float, quantiles: Floats) -> float:
    ordered = np.maximum.accumulate(quantiles)
    return float(ndtr(np.interp(soh, ordered, SCORES, left=-np.inf, right=np.inf)))
