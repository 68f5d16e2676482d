"""Plain measures of a cell's history, which the published methods share."""

import numpy as np

from app.prognostics.arrays import Floats
from app.prognostics.inputs.history import Points

_GROUPS = 16
_ACCELERATION, _LEAST_EXCESS = 1.5, 0.003
_SD_PER_MEAN = 1.25  # of absolute normal deviates


def fade_rate(points: Points) -> float:
    """SOH lost in a cycle, by a straight line through the points."""
    ages = points.ages - np.average(points.ages, weights=points.counts)
    leverage = points.counts * ages
    return float(leverage @ (points.soh[0] - points.soh) / max(leverage @ ages, 1e-12))


def fade_score(points: Points, noise: float) -> float:
    """`fade_rate`, in standard errors."""
    ages = points.ages - np.average(points.ages, weights=points.counts)
    return fade_rate(points) * float(np.sqrt(points.counts @ ages**2)) / noise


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


def recovery_variance(recent: Points, noise: float) -> float:
    """The variance that SOH gains in a cycle by rising, as after rests, beyond what noise would."""
    if len(recent.ages) < 2:
        return 0.0
    rises = np.maximum(np.diff(recent.soh), 0)
    return float(max(np.mean(rises**2) - noise**2, 0) / np.diff(recent.ages).mean())


def smoothed(points: Points) -> tuple[Floats, Floats]:
    """Ages and SOH of the means of neighbouring points, from the first point's age on."""
    size = max(len(points.ages) // (2 * _GROUPS), 2)
    ages, soh, _ = points.merged(np.floor(np.arange(len(points.ages)) / size))
    first = soh[0] + fade_rate(Points(*(each[: 2 * size] for each in points))) * (
        ages[0] - points.ages[0]
    )
    later = ages > points.ages[0]
    return np.append(points.ages[0], ages[later]), np.append(first, soh[later])


def is_accelerating(points: Points, noise: float) -> bool:
    """Whether SOH fell clearly faster in the last quarter of the history than in the middle."""
    quarter = len(points.ages) // 4
    if quarter < 3:
        return False
    middle, last = (
        Points(*(column[part] for column in points))
        for part in (slice(quarter, -quarter), slice(-quarter - 1, None))
    )
    span = float(np.ptp(last.ages))
    recent, usual = span * fade_rate(last), span * max(fade_rate(middle), 0)
    # A line's fall over n points has 12 / n times the variance of one.
    variance = 12 * noise**2 / last.counts.sum() + random_walk_variance(points, noise) * span
    excess = max(3 * float(np.sqrt(variance)), _LEAST_EXCESS)
    return recent > _ACCELERATION * usual and recent - usual > excess


def is_milestone(count: int, per_doubling: int) -> bool:
    """True at `per_doubling` evenly spaced counts from each power of two to the next."""
    return count % max((1 << (count.bit_length() - 1)) // per_doubling, 1) == 0
