"""The priors of a vehicle's gauges. docs/gauges.md has the equations.

`python -m benchmarks.tune_gauges` chooses `GaugeConstants`. `TRAITS` are set by judgement, from
what is published of each kind of source.
"""

from dataclasses import dataclass
from typing import NamedTuple


@dataclass(frozen=True)
class GaugeConstants:
    drift: float = 0.0064
    """The median standard deviation of a gauge's passing error, in SOH."""
    memory: float = 97.0
    """Its correlation time in days."""
    walk: float = 0.0047
    """The median standard deviation of the lasting error that a gauge gains in a year."""
    drift_spread: float = 0.75
    walk_spread: float = 1.0
    """The standard deviations of their logarithms, between gauges."""
    fleet_weight: float = 3.0
    """How many siblings all this counts for."""


class Traits(NamedTuple):
    scale_sd: float
    """Of `g`, which is 1 for a gauge that reads a new pack rightly."""
    share_sd: float
    """Of `c`, which is 1 for a gauge that shows all of the loss."""
    broken: float
    """The odds that it is so far out that neither says anything."""
    wander: float
    """Its drift and walk, as a share of those in `GaugeConstants`."""
    least_noise: float = 0.0


TRAITS = {
    "bms": Traits(0.01, 0.3, 0.05, 1.0),
    "test": Traits(0.003, 0.02, 0.0005, 0.0, 0.01),
    "range": Traits(0.01, 0.05, 0.05, 1.0),
    "charges": Traits(0.005, 0.03, 0.02, 0.3),
}
BMS_MEAN = 1.0, 0.75
"""The scale and share of a BMS that is not exact: more of them flatter than alarm."""
EXACT_ODDS, EXACT_SD = 1.0, (0.002, 0.03)
"""That a BMS is exact, and the standard deviations of its scale and share if it is."""
BROKEN_SD = 0.3, 0.7
"""Of the scale and share of a broken gauge."""
UNRATED_SD = 0.3
"""Of the scale of a gauge whose SOH 1 is only its own first readings."""
