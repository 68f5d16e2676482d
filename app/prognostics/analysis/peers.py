"""How a battery stands beside its siblings when they were its age, or beside its type."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr

from app.prognostics.arrays import Floats
from app.prognostics.fade.constants import CONSTANTS
from app.prognostics.fade.posterior import ShapePosterior
from app.prognostics.fade.prior import PackType, prior_of
from app.prognostics.fade.siblings import FadeCurve
from app.prognostics.fade.time_to_loss import soh_from_new
from app.prognostics.results.prediction import Band, Interval
from app.prognostics.results.quantiles import SCORES, SohQuantiles
from app.units import SD_PER_MEDIAN_DEVIATION

MIN_PEERS = 3
MIN_RATIO = 1.5
_MIN_DEVIATIONS = 3.0
_MIN_EXCESS = 0.005  # in SOH: less than this is of no concern, however tight the fleet
_MIN_OVERLAP = 0.6
_BAND = (0.5, 0.05, 0.95)


class FastFade(NamedTuple):
    """SOH lost in a cycle, over the later half of the battery's life."""

    recent: float
    usual: float
    ratio: float


def fast_fade(own: ShapePosterior, siblings: Sequence[FadeCurve]) -> FastFade | None:
    """None unless the excess stands out from both the fleet's scatter and the readings' noise."""
    ages, soh = own.smoothed
    start, end = max(ages[-1] / 2, ages[0]), ages[-1]
    span = end - start
    losses = []
    for curve in siblings:
        # A curve's first point may be a guess at an early life that was never seen.
        first, last = max(start, curve.ages[1]), min(end, curve.ages[-1])
        if last - first > _MIN_OVERLAP * span:
            before, after = np.interp([first, last], curve.ages, curve.soh)
            losses.append((before - after) * span / (last - first))
    if len(losses) < MIN_PEERS:
        return None
    lost, usual = float(np.interp(start, ages, soh) - soh[-1]), float(np.median(losses))
    scatter = SD_PER_MEDIAN_DEVIATION * float(np.median(np.abs(np.array(losses) - usual)))
    doubt = float(np.hypot(scatter, own.level_error))
    if lost < MIN_RATIO * usual or lost - usual < max(_MIN_DEVIATIONS * doubt, _MIN_EXCESS):
        return None
    # Siblings that have hardly faded would make the ratio meaningless.
    return FastFade(lost / span, usual / span, lost / max(usual, _MIN_EXCESS / 5))


class TypeComparison(NamedTuple):
    age_days: float
    soh: float
    typical: Interval
    """The SOH of nine in ten packs of its type at that age, in the usual duty."""
    healthier_than: float
    """The share of them that it is healthier than."""


def type_band(pack_type: PackType, days: Floats) -> Band:
    """The SOH of nine in ten packs of that type at those ages, in the usual duty."""
    return Band(days, *np.maximum(_type_quantiles(pack_type, days).curves(_BAND), 0))


def compare_with_type(own: ShapePosterior) -> TypeComparison | None:
    """None unless it is a vehicle that ages by the calendar."""
    if own.observed.family != "vehicle":
        return None
    quantiles = _type_quantiles(own.prior.pack_type, np.array([own.age]))
    typical = Interval(*np.maximum(quantiles.curves(_BAND)[:, 0], 0).tolist())
    score = np.interp(own.level, quantiles.soh[:, 0], SCORES)
    return TypeComparison(own.age, own.level, typical, float(ndtr(score)))


def _type_quantiles(pack_type: PackType, days: Floats) -> SohQuantiles:
    prior = prior_of("vehicle", CONSTANTS, pack_type)
    return soh_from_new(prior.alone, prior.constants, days)
