"""What is believed of a vehicle's gauges before any reading. docs/gauges.md has the equations.

`python -m benchmarks.tune_gauges` chooses `GaugeConstants`.
"""

from dataclasses import dataclass


@dataclass(frozen=True)
class GaugeConstants:
    drift: float = 0.00743
    """The usual standard deviation of a gauge's passing error, in SOH."""
