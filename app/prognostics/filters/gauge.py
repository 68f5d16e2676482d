"""What a vehicle's filter learns of each source of readings as it goes."""

import math
from dataclasses import dataclass

import numpy as np

from app.prognostics.arrays import Floats
from app.prognostics.filters.particle_filter import JUMP_SIGMAS, Innovation

LEAST_NOISE, _NOISE_MEMORY, _NEIGHBOUR_DAYS = 0.002, 60, 62
_VOLATILITY_MEMORY, _VOLATILITY_RANGE = 8, (0.1, 30.0)
_SD_PER_DIFFERENCE = 0.886  # of the mean absolute difference of two normal deviates


@dataclass
class Gauge:
    """What has been learned of one source."""

    days: float = 0
    noise: float = 0.01
    """Of one day's reading."""
    volatility: float = 1.0
    """The factor on the variances of its lasting error and drift."""
    last_day: float = math.nan
    last_soh: float = math.nan
    surprised: float = 0
    """Whether its last period was far from what was expected."""

    def learn_noise(self, day: float, soh: float, deviation: float) -> None:
        self.days += 1
        if deviation > 2 * self.noise:
            return
        if day - self.last_day <= _NEIGHBOUR_DAYS:
            seen = _SD_PER_DIFFERENCE * min(abs(soh - self.last_soh), 4 * self.noise)
            self.noise += (seen - self.noise) / min(self.days, _NOISE_MEMORY)
            self.noise = max(self.noise, LEAST_NOISE)
        self.last_day, self.last_soh = day, soh

    def learn_volatility(self, innovation: Innovation) -> None:
        """It grows while periods stray further than expected, and shrinks while they do not."""
        surprise = (innovation.error / innovation.deviation) ** 2
        self.surprised = surprise > JUMP_SIGMAS**2
        self.volatility *= 1 + (min(surprise, 6) - 1) / _VOLATILITY_MEMORY
        self.volatility = min(max(self.volatility, _VOLATILITY_RANGE[0]), _VOLATILITY_RANGE[1])


def robust_mean(values: Floats, deviations: Floats, limit: float) -> tuple[float, float]:
    """And its standard error. No value counts as over `limit` deviations from the median."""
    weights, order = deviations**-2.0, np.argsort(values)
    mass = np.cumsum(weights[order]) - weights[order] / 2
    median = np.interp(weights.sum() / 2, mass, values[order])
    near = np.clip(values, median - limit * deviations, median + limit * deviations)
    return float(weights @ near / weights.sum()), float(weights.sum() ** -0.5)
