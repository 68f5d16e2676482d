"""How duty sets the speed at which a battery's time runs.

    log stress = Σ β · z(value)

Each known duty value has a scale `z`, which is 0 at its usual value, and a sensitivity `β` with a
normal prior. docs/model.md gives the sources of the figures.
"""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from app.prognostics.arrays import Floats

CHANGEABLE_DUTY: Mapping[str, tuple[float, float]] = {
    "temperature_c": (-40.0, 70.0),
    "km_per_day": (0.0, 2000.0),
    "charge_limit": (0.1, 1.0),
    "fast_charge_share": (0.0, 1.0),
}
"""What a manager can change, with the least and the most that each value can be."""
KNOWN_DUTY = (*CHANGEABLE_DUTY, "charge_c", "discharge_c", "depth", "mean_soc")


class Stressor(NamedTuple):
    usual: float
    """What is assumed of a battery that does not state the value."""
    unit: float
    """The gap from `usual` at which `z` is 1, or about 1 on a logarithmic scale."""
    sensitivity: float
    deviation: float
    """The prior mean of `β`, and its standard deviation."""
    published: tuple[float, float]
    """The values for which that prior has evidence."""
    logarithmic: bool = False
    """Whether stress rises in proportion to the value, and not exponentially."""

    def scale(self, value: ArrayLike) -> Floats:
        """`z`, which goes no further than a stress of a few hundred times the usual."""
        gap = (np.asarray(value, float) - self.usual) / self.unit
        return np.asarray(np.log1p(gap.clip(-0.9, 20)) if self.logarithmic else gap.clip(-6, 6))


KM_PER_DAY = 55.0
"""Typical use, which also stands in for a clock or an odometer that is missing."""
LEAST_KM_PER_DAY = 0.1
_USE_SHARE = 0.3  # of a typical vehicle's ageing, the part that comes from distance

VEHICLE_STRESSORS: Mapping[str, Stressor] = {
    "temperature_c": Stressor(18.0, 10.0, 0.5, 0.2, (0.0, 40.0)),
    "km_per_day": Stressor(KM_PER_DAY, KM_PER_DAY / _USE_SHARE, 1.0, 0.6, (0.0, 250.0), True),
    "charge_limit": Stressor(0.9, 0.2, 0.34, 0.2, (0.5, 1.0)),
    "fast_charge_share": Stressor(0.1, 0.5, 0.3, 0.3, (0.0, 1.0)),
}


def possible(duty: Mapping[str, float]) -> dict[str, float]:
    """The changeable values that it states. A share above 1 is taken for a percentage."""
    found = {}
    for name in duty.keys() & CHANGEABLE_DUTY.keys():
        least, most = CHANGEABLE_DUTY[name]
        value = duty[name] / 100 if most == 1 < duty[name] else duty[name]
        if least <= value <= most:
            found[name] = value
    return dict(sorted(found.items()))


def log_stress(duty: Mapping[str, ArrayLike]) -> Floats:
    """A vehicle's, at the prior's sensitivities. It is 0 at the usual duty."""
    known = [(each, duty[name]) for name, each in VEHICLE_STRESSORS.items() if name in duty]
    return np.asarray(sum(each.sensitivity * each.scale(value) for each, value in known), float)
