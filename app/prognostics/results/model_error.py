"""The published methods' model error: their particles know of one family of curves only."""

from typing import NamedTuple

import numpy as np
from scipy.special import ndtri

from app.prognostics.arrays import Floats
from app.prognostics.results.quantiles import MAX_SOH, SohQuantiles

_GOLDEN = (5**0.5 - 1) / 2


class ModelError(NamedTuple):
    """Each path gets a normal score s, and h is the time ahead over the age seen so far."""

    log_sd: float = 0.0
    """Its future runs faster or slower: log(1 + h) is multiplied by exp(s log_sd)."""
    unseen_loss: float = 0.0
    """Where s > 0, it also loses this times (s h)^2, to fade that has yet to show."""
    stalled: float = 0.0
    """The share of paths, those of least s, that fade no further."""

    def quantiles(self, grid: Floats, paths: Floats, ahead: Floats, age: float) -> SohQuantiles:
        """At `ahead`, of equally likely `paths` that are known on `grid`."""
        # The golden ratio spreads the scores evenly over any run of neighbouring paths.
        rows = np.arange(len(paths))[:, None]
        scores = ndtri(ranks := (0.5 + _GOLDEN * rows) % 1)
        factors = np.exp(self.log_sd * scores) * (ranks >= self.stalled)
        times = age * np.expm1(factors * np.log1p(ahead / age))
        places = np.interp(times, grid, np.arange(len(grid)))
        before = np.minimum(places.astype(np.intp), len(grid) - 2)
        values = np.clip(paths, -1.0, MAX_SOH).ravel()
        early, late = (values.take(len(grid) * rows + before + step) for step in (0, 1))
        unseen = self.unseen_loss * np.square(np.maximum(scores, 0) * (ahead / age))
        return SohQuantiles.from_paths(ahead, early + (places - before) * (late - early) - unseen)
