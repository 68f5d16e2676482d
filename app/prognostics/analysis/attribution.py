"""A battery's fade beside its siblings' at one age, and the part that goes with each duty value.

The siblings' log fade is regressed on all their duty values at once, with the priors that a what-if
uses. The gap that was seen is then shared out among the values.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.special import ndtri, stdtrit

from app.prognostics.analysis.peers import MIN_PEERS
from app.prognostics.arrays import Floats
from app.prognostics.fade.duty import DutyTable, in_order
from app.prognostics.fade.regression import regress
from app.prognostics.fade.siblings import FadeCurve
from app.prognostics.fade.stress import VEHICLE_STRESSORS

LEVEL = 0.9
FALSE_ALARM = 0.05
"""The chance of naming any value with no published effect, where none goes with fade."""
MIN_TESTED = 6
"""Siblings that must state a value before it is tested, unless its effect is published."""
LEAST_FADE = 0.005
"""In SOH. Ratios of smaller losses are mostly noise."""
_SLACK = 0.05  # of its age: the last readings of one intake of packs fall days apart
_WANTED_PEERS = 12
_LARGEST_RATIO = 5.0  # beyond this, one odd pack would steer the fit
_NORMAL_REACH = float(ndtri((1 + LEVEL) / 2))
_EXPONENTS = 0.3, 1.5
_VAGUE = 2.0  # the prior deviation of a sensitivity for which nothing is published
_SCATTER = 0.25, 0.8  # of log rates of fade at one duty, and the deviation of its logarithm
_LEAST_RANGE = 0.01  # of `z`: within it, all have the same value
_ODD = 2.0  # standard deviations


class Range(NamedTuple):
    estimate: float
    lower: float
    upper: float


class Part(NamedTuple):
    name: str
    value: float
    typical: float
    fade: Range | None
    """Its part of the gap, which is 0 unless it is associated. None if it cannot be tested."""
    associated: bool
    beyond_fleet: bool


class Attribution(NamedTuple):
    age: float
    peers: int
    fade: float
    typical: float
    difference: Range
    parts: list[Part]


def attribute(own: FadeCurve, error: float, siblings: Sequence[FadeCurve]) -> Attribution | None:
    """None if too few were seen at an age that it has reached. `error` is that of its own SOH."""
    siblings = [each for each in siblings if each.family == own.family]
    if len(siblings) < MIN_PEERS:
        return None
    age = _common_age(own, siblings)
    peers = [each for each in siblings if _was_seen_at(each, age)]
    if len(peers) < MIN_PEERS:
        return None
    fade, fades = _fade_at(own, age), np.array([_fade_at(each, age) for each in peers])
    middle = max(float(np.median(fades)), LEAST_FADE / _LARGEST_RATIO)
    logs = np.log(fades.clip(middle / _LARGEST_RATIO, middle * _LARGEST_RATIO))
    typical = math.exp(logs.mean())
    deviation = math.hypot(error, typical * logs.std(ddof=1) / math.sqrt(len(peers)))
    difference = _range(fade - typical, deviation, len(peers) - 1)
    gap = Attribution(age, len(peers), fade, typical, difference, [])
    return gap._replace(parts=_parts(own, peers, logs, gap)) if typical >= LEAST_FADE else gap


def _common_age(own: FadeCurve, siblings: Sequence[FadeCurve]) -> float:
    """Its own, or an earlier one if few have come as far. It is never one before its readings."""
    reached = sorted((each.ages[-1] for each in siblings), reverse=True)
    enough = reached[min(_WANTED_PEERS, max(MIN_PEERS, math.ceil(0.75 * len(reached)))) - 1]
    if own.ages[-1] <= enough * (1 + _SLACK):
        return float(own.ages[-1])
    return float(max(enough, own.ages[1]))


def _was_seen_at(curve: FadeCurve, age: float) -> bool:
    # A curve's first point may be a guess at an early life that was never seen.
    return bool(curve.ages[1] * (1 - _SLACK) <= age <= curve.ages[-1] * (1 + _SLACK))


def _fade_at(curve: FadeCurve, age: float) -> float:
    return float(curve.soh[0] - np.interp(age, curve.ages, curve.soh))


def _range(estimate: float, deviation: float, freedom: int) -> Range:
    reach = float(stdtrit(freedom, (1 + LEVEL) / 2)) * deviation
    return Range(estimate, estimate - reach, estimate + reach)


def _fade_exponent(peers: Sequence[FadeCurve], age: float) -> float:
    """The power of age by which they fade: what turns a factor on time into one on loss."""
    half, whole = (np.median([_fade_at(each, at) for each in peers]) for at in (age / 2, age))
    return float(np.clip(np.log2(max(whole, 1e-6) / max(half, 1e-6)), *_EXPONENTS))


def _parts(
    own: FadeCurve, peers: Sequence[FadeCurve], logs: Floats, gap: Attribution
) -> list[Part]:
    """`logs` are the peers' log fades, and `gap` is all but the parts."""
    duties = [each.duty for each in peers]
    stated = {name: np.array([each.get(name, np.nan) for each in duties]) for name in own.duty}
    names = in_order({name for name, values in stated.items() if not np.isnan(values).all()})
    published = [name for name in names if own.family == "vehicle" and name in VEHICLE_STRESSORS]
    # Which are tested does not depend on fade, so the tests keep their error rate.
    tested = [name for name in names if name not in published and _can_test(stated[name])]
    tested = tested[: max((len(peers) - 1) // 2 - len(published), 0)]
    table, found = DutyTable(own.family, duties, tested, _VAGUE), {}
    if published or tested:
        found = _reasons(table, table.z_of(own.duty), logs, _fade_exponent(peers, gap.age), gap)
    parts = []
    for name in names:
        value, values = own.duty[name], stated[name]
        beyond = not np.nanmin(values) <= value <= np.nanmax(values)
        fade, associated = found.get(name, (None, False))
        parts.append(Part(name, value, float(np.nanmean(values)), fade, associated, beyond))
    return parts


def _can_test(values: Floats) -> bool:
    known = values[~np.isnan(values)]
    return len(known) >= MIN_TESTED and bool(known.std() > 1e-6 * np.abs(known).max())


def _reasons(
    table: DutyTable, z: Floats, logs: Floats, exponent: float, gap: Attribution
) -> dict[str, tuple[Range, bool]]:
    """Each value's part of the gap, and whether it is associated."""
    count = len(logs)
    fit = regress(logs / exponent, np.zeros(count), table.z, table.prior, *_SCATTER)
    beta, deviations = fit.slopes.mean, np.sqrt(fit.slopes.covariance.diagonal())
    published = table.prior.mean > 0
    freedom = max(count - 1 - int(np.count_nonzero(~published)), 1)
    bonferroni = FALSE_ALARM / max(int(np.count_nonzero(~published)), 1)
    clear = np.where(
        published,
        beta > _NORMAL_REACH * deviations,
        np.abs(beta) > stdtrit(freedom, 1 - bonferroni / 2) * deviations,
    )
    known = np.ptp(np.vstack([table.z, z]), axis=0) > _LEAST_RANGE
    known &= published | (deviations < _VAGUE / 2)  # or else it mirrors another

    # The parts of its log fade, given their sum with its own scatter. A pack far beyond all that
    # is taken to be odd, so that a fault does not swell its duty's part.
    levers = exponent * np.nan_to_num(z - table.z.mean(axis=0))
    means, covariance = levers * beta, np.outer(levers, levers) * fit.slopes.covariance
    whole = math.log(max(gap.fade / gap.typical, 1 / _LARGEST_RATIO))
    miss, cross = whole - means.sum(), covariance.sum(axis=1)
    scatter = (exponent * fit.scatter) ** 2 * (1 + 1 / count)
    spread = cross.sum() + max(scatter, (miss / _ODD) ** 2)
    means += cross * miss / spread
    reaches = _NORMAL_REACH * np.sqrt(np.maximum(covariance.diagonal() - cross**2 / spread, 0))

    # The logarithmic mean turns factors that multiply into points that add up.
    points = gap.difference.estimate / whole if abs(whole) > 1e-6 else gap.typical
    associated = clear & known
    shares = _within(points * means * associated, gap.difference.estimate)
    centres = np.where(associated, shares, points * means)
    least = min(gap.difference.lower, 0) - shares.clip(min=0).sum() + shares.clip(min=0)
    most = max(gap.difference.upper, 0) - shares.clip(max=0).sum() + shares.clip(max=0)
    lower = np.minimum(np.maximum(centres - points * reaches, least), shares)
    upper = np.maximum(np.minimum(centres + points * reaches, most.clip(max=gap.fade)), shares)
    rows = np.column_stack([shares, lower, upper]).tolist()
    return {
        name: (Range(*rows[place]), bool(associated[place]))
        for place, name in enumerate(table.names)
        if known[place]
    }


def _within(parts: Floats, gap: float) -> Floats:
    """With those that overshoot cut in proportion, so that the sum lies between 0 and the gap."""
    excess = parts.sum() - np.clip(parts.sum(), min(gap, 0), max(gap, 0))
    over = parts * (parts * excess > 0)
    return parts - over * excess / over.sum() if excess else parts
