"""Whether a battery is fading unusually fast, beside its siblings when they were its age."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from app.prognostics.fade.posterior import ShapePosterior
from app.prognostics.fade.siblings import FadeCurve

MIN_PEERS = 3
MIN_RATIO = 1.5
_MIN_DEVIATIONS = 3.0
_MIN_EXCESS = 0.005  # in SOH: less than this is of no concern, however tight the fleet
_MIN_OVERLAP = 0.6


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
    scatter = 1.4826 * float(np.median(np.abs(np.array(losses) - usual)))
    doubt = float(np.hypot(scatter, own.level_error))
    if lost < MIN_RATIO * usual or lost - usual < max(_MIN_DEVIATIONS * doubt, _MIN_EXCESS):
        return None
    # Siblings that have hardly faded would make the ratio meaningless.
    return FastFade(lost / span, usual / span, lost / max(usual, _MIN_EXCESS / 5))
