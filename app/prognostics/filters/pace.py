"""What the published methods share: plain measures of a history, and two options."""

from typing import Annotated

import numpy as np
from pydantic import Field

from app.prognostics.inputs.history import Points

_GROUPS = 16
_SD_PER_MEAN = 1.25  # of absolute normal deviates

Lull = Annotated[
    float,
    Field(
        ge=0,
        le=1,
        description="Recent fade slower than this share of the life's average counts as a passing "
        "lull, as after a rest. 0 extends any lull for ever, as published.",
    ),
]
Monotone = Annotated[
    bool, Field(description="Keep the forecast's trend from rising. Published: false.")
]


def fade_pace(points: Points) -> float:
    """SOH lost in a cycle, by a straight line through the points."""
    ages = points.ages - np.average(points.ages, weights=points.counts)
    leverage = points.counts * ages
    return float(leverage @ (points.soh[0] - points.soh) / max(leverage @ ages, 1e-12))


def random_walk_variance(points: Points, noise: float) -> float:
    """The variance that SOH gains in a cycle about a smooth curve, as by recoveries after rests.

    It is read from how far the means of groups of points lie off the chord of their neighbours.
    """
    size = max(len(points.ages) // _GROUPS, 2)
    ages, soh, counts = points.merged(np.floor(np.arange(len(points.ages)) / size))
    if len(ages) < 4:
        return 0.0
    off_chord = soh[1:-1] - soh[:-2]
    off_chord -= (soh[2:] - soh[:-2]) * (ages[1:-1] - ages[:-2]) / (ages[2:] - ages[:-2])
    # Steady curvature is shape and is taken out; a knee is confined to a few groups.
    variance = (_SD_PER_MEAN * np.mean(np.abs(off_chord - np.median(off_chord)))) ** 2
    # Noise alone gives 1.5 times a mean's variance. Only what clearly exceeds that counts.
    from_noise = 1.5**2 * noise**2 / np.median(counts)
    return float(max(variance - from_noise, 0) * 4 / np.mean(np.diff(ages)))


def is_milestone(count: int, per_doubling: int) -> bool:
    """True at `per_doubling` evenly spaced counts from each power of two to the next."""
    return count % max((1 << (count.bit_length() - 1)) // per_doubling, 1) == 0
