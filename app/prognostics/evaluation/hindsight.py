"""What a life turned out to do. Forecasts are judged against this, and never see it."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import scipy  # which loads `ndimage` only when a backtest uses it

from app.prognostics.arrays import Floats
from app.prognostics.inputs.readings import Readings
from app.prognostics.inputs.screening import flag_outliers

_SHORTEST_WINDOW = 11
_TREND_ERROR = 0.003
_SMALLEST_FADE = 0.01


class Crossing(NamedTuple):
    soh: float
    cycle: float


@dataclass(frozen=True)
class Hindsight:
    readings: Readings
    """Without outliers."""
    trend: Floats
    """A running median, which widens with the noise."""
    trend_error: float

    @classmethod
    def of(cls, readings: Readings) -> "Hindsight":
        kept = ~flag_outliers(readings)
        cycles, soh = readings.cycles[kept], readings.soh[kept]
        # Second differences of white noise have a median size of 1.652 standard deviations.
        noise = float(np.median(np.abs(np.diff(soh, 2)))) / 1.652 if len(soh) > 2 else 0.0
        wanted = max(_SHORTEST_WINDOW, round((noise / _TREND_ERROR) ** 2))
        window = min(wanted, len(soh) // 8) | 1
        trend = scipy.ndimage.median_filter(soh, window, mode="mirror")
        return cls(Readings(cycles, soh), trend, 1.25 * noise / window**0.5)

    def after(self, cycle: float, horizon: float) -> Readings:
        seen = len(self.readings.until(cycle))
        return self.readings.until(cycle + horizon)[seen:]

    def end_of_life(self, eol_soh: float) -> Crossing | None:
        """Where the trend first fell to `eol_soh`, or else to the lowest SOH that it has reached.

        Most batteries in service have not worn out, and the stand-in lets their RUL be judged. It
        serves too for a pack first seen below `eol_soh`. None where no fade is measurable.
        """
        if len(self.trend) == 0:
            return None
        threshold = eol_soh
        if not self.trend.min() <= eol_soh < self.trend[0]:
            threshold = float(self.trend.min())
            if self.trend[0] - threshold < max(_SMALLEST_FADE, 5 * self.trend_error):
                return None
        below = int(np.argmax(self.trend <= threshold))
        pair = [below, below - 1]
        cycle = np.interp(threshold, self.trend[pair], self.readings.cycles[pair])
        return Crossing(threshold, float(cycle))
