"""What a vehicle's readings reveal of the gauge behind them: its noise, rounding and holds."""

import math

import numpy as np

from app.prognostics.arrays import Floats

_PRIOR_NOISE, _PRIOR_COUNT = 0.007, 2.0
_NOISE_MEMORY = 200
_SD_PER_MEAN = 1.2533  # of absolute normal deviates
_FINEST, _COARSEST = 0.002, 0.03  # rounding steps that matter, and that a gauge could have
_TOLERANCE = 1e-6
_LONGEST_HOLD_DAYS = 365.0


class Sensor:
    def __init__(self, holds: bool = True) -> None:
        """Unless it `holds` its figure between updates, each reading is a new measurement."""
        self._holds = holds
        self.changed_day = 0.0
        """When the value that stands was first seen."""
        self.value = math.nan
        self._divisor = 0.0
        self._roughness, self._count = _PRIOR_NOISE / _SD_PER_MEAN, _PRIOR_COUNT
        self._last: list[float] = []  # day, SOH and weight of the two latest readings taken

    @property
    def resolution(self) -> float:
        """The step to which readings are rounded; 0 if there is none to speak of."""
        if self._divisor > _COARSEST:  # Too few values yet to show anything but whole percents.
            return 0.01 if _common_divisor(self._divisor, 0.01) > _FINEST else 0.0
        return self._divisor if self._divisor >= _FINEST else 0.0

    @property
    def noise(self) -> float:
        """The standard deviation of a reading of weight 1. No run of equal values makes it 0."""
        return max(_SD_PER_MEAN * self._roughness, self.resolution / math.sqrt(12), 5e-4)

    def takes(self, day: float, soh: float, weight: float) -> bool:
        """Whether the reading is news. A repeat is only if the gauge is too coarse to move."""
        if soh != self.value:
            self.value, self.changed_day = soh, day
            self._divisor = _common_divisor(self._divisor, soh)
        elif self._holds and not self._repeat_is_news(day):
            return False
        if len(self._last) == 6 and day > self._last[0]:
            first, early, early_weight, middle, between, between_weight = self._last
            share = (middle - first) / (day - first)
            off_chord = between - (1 - share) * early - share * soh
            variance = 1 / between_weight + (1 - share) ** 2 / early_weight + share**2 / weight
            self._count = min(self._count + 1, _NOISE_MEMORY)
            self._roughness += (abs(off_chord) / variance**0.5 - self._roughness) / self._count
        self._last = [*self._last[-3:], day, soh, weight]
        return True

    def _repeat_is_news(self, day: float) -> bool:
        recent = day - self.changed_day <= _LONGEST_HOLD_DAYS
        return bool(self.resolution) and (recent or self.value == 1)

    def state(self) -> Floats:
        scalars = self.changed_day, self.value, self._divisor, self._roughness, self._count
        return np.array([*scalars, *self._last])

    def restore(self, state: Floats) -> None:
        values = state.tolist()
        self.changed_day, self.value, self._divisor, self._roughness, self._count = values[:5]
        self._last = values[5:]


def _common_divisor(first: float, second: float) -> float:
    """Euclid's algorithm, for numbers that are not quite exact."""
    while second > _TOLERANCE:
        first, second = second, abs(math.remainder(first, second))
    return first
