"""A battery's fade beside its siblings' at one age, and the part that goes with each duty value.

The siblings' log fade is regressed on all their duty values at once, by least squares. The battery
itself is left out of the fit, so a faulty pack cannot make its own duty look harmful.
"""

import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
from scipy.special import stdtr, stdtrit

from app.prognostics.analysis.peers import MIN_PEERS
from app.prognostics.arrays import Floats
from app.prognostics.fade.siblings import FadeCurve
from app.prognostics.fade.stress import KNOWN_DUTY

LEVEL = 0.9
FALSE_ALARM = 0.05
"""The chance of naming any value at all, where none goes with fade."""
MIN_TESTED = 6
"""Siblings that must state a value before it is tested."""
LEAST_FADE = 0.005
"""In SOH. Ratios of smaller losses are mostly noise."""
_SLACK = 0.05  # of its age: the last readings of one intake of packs fall days apart
_WANTED_PEERS = 12
_LARGEST_RATIO = 5.0  # beyond this, one odd pack would steer the fit


class Range(NamedTuple):
    estimate: float
    lower: float
    upper: float


class Part(NamedTuple):
    name: str
    value: float
    typical: float
    fade: Range | None
    """The extra SOH lost at `value` rather than `typical`. None if the fleet cannot test it."""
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
    doubt = math.hypot(error, typical * logs.std(ddof=1) / math.sqrt(len(peers)))
    difference = _range(fade - typical, doubt, len(peers) - 1)
    duties = [each.duty for each in peers]
    parts = _parts(own.duty, duties, logs) if typical >= LEAST_FADE else []
    return Attribution(age, len(peers), fade, typical, difference, parts)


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


def _parts(
    own: Mapping[str, float], duties: Sequence[Mapping[str, float]], logs: Floats
) -> list[Part]:
    stated = {name: np.array([each.get(name, np.nan) for each in duties]) for name in own}
    names = [name for name in KNOWN_DUTY if name in own] + sorted(own.keys() - KNOWN_DUTY)
    names = [name for name in names if not np.isnan(stated[name]).all()]
    # Which are tested does not depend on fade, so the tests keep their error rate.
    tested = [name for name in names if _can_test(stated[name])][: (len(logs) - 1) // 2]
    columns = {name: _standardised(stated[name], stated[name]) for name in tested}
    typical, parts = math.exp(logs.mean()), []
    for name in names:
        values, fade, associated = stated[name], None, False
        others = [column for other, column in columns.items() if other != name]
        if name in columns and (fit := _slope(logs, columns[name], others)):
            slope, deviation, freedom = fit
            gap = float(_standardised(np.array(own[name]), values))
            effects = _range(slope * gap, deviation * abs(gap), freedom)
            ratios = np.exp(np.minimum(effects, -math.log(typical)))  # at most all of its health
            fade = Range(*(typical * (ratios - 1)).tolist())
            chance = 2 * stdtr(freedom, -abs(slope) / deviation)
            associated = bool(chance < FALSE_ALARM / len(tested))  # Bonferroni
        beyond = not np.nanmin(values) <= own[name] <= np.nanmax(values)
        parts.append(Part(name, own[name], float(np.nanmean(values)), fade, associated, beyond))
    return parts


def _can_test(values: Floats) -> bool:
    known = values[~np.isnan(values)]
    return len(known) >= MIN_TESTED and bool(known.std() > 1e-6 * np.abs(known).max())


def _standardised(values: Floats, among: Floats) -> Floats:
    """An unknown value counts as the mean."""
    return np.asarray(np.nan_to_num((values - np.nanmean(among)) / np.nanstd(among)))


def _slope(logs: Floats, column: Floats, others: list[Floats]) -> tuple[float, float, int] | None:
    """With its standard error and degrees of freedom. None if the others determine the column."""
    design, both = np.column_stack([np.ones(len(logs)), *others]), np.column_stack([column, logs])
    solution, _, rank, _ = np.linalg.lstsq(design, both, rcond=1e-6)
    column, logs = (both - design @ solution).T
    if (leverage := float(column @ column)) < 1e-6:
        return None
    slope, freedom = float(column @ logs) / leverage, len(logs) - int(rank) - 1
    scatter = float(np.sum((logs - slope * column) ** 2)) / freedom
    return slope, max(math.sqrt(scatter / leverage), 1e-6), freedom
