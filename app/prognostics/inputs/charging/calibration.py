"""Lets one life's charges check each other, and puts those that stand on one scale.

Only the effects of the way of charging are taken out of the capacities: the regression's trend is
there to tell them from fade, and is left to the forecast.

Charges show how two meters differ, but not what both get wrong. That part of the priors remains
in the posterior, and becomes the error that all readings share. So does the chance that the wrong
meter was trusted.

What is fitted to the whole life is rounded, and a long life is fitted afresh only now and then. One
more charge thus seldom changes the earlier readings, and the filter goes on from its checkpoint.
"""

from collections.abc import Mapping
from types import MappingProxyType
from typing import NamedTuple

import numpy as np

from app.prognostics.arrays import Floats
from app.prognostics.inputs.charging import tracks
from app.prognostics.inputs.charging import warnings as say
from app.prognostics.inputs.charging.bookkeeping import carried_over, derived_from_soc
from app.prognostics.inputs.charging.capacity import (
    Charges,
    Efficiencies,
    Flags,
    relative_deviation,
    to_step,
    usual_capacity,
)
from app.prognostics.inputs.charging.regression import effects_of, fit, trend_of
from app.prognostics.inputs.meters.totals import HOURS_PER_YEAR
from app.prognostics.inputs.readings import MIN_READINGS
from app.prognostics.warnings import ForecastWarning

_SIZE_STEP = 0.05  # of an effect's prior standard deviation
_RECENT_YEARS = 0.25
_EARLY_DEVIATION = 0.005
_PACK_SCALE = 0.013  # a pack's count of energy is the BMS's own estimate, and may include a buffer
_FIRST_ROUNDS, _ROUNDS = 3, 8
_REFIT_EVERY = (128, 16), (64, 8), (32, 4), (0, 1)  # from so many charges on, and so many more

_WILD_SIGMAS = 3.5
_MISSED_POINTS, _MISSED_SIGMAS = 2.0, 4.0  # of SOC that a logger may miss of every charge
_NO_EVIDENCE, _NO_SCALE = 0.5, 0.15  # standard deviations, of amounts that were not measured
_NOTABLE_SHARE = 0.05
_ERRATIC_SHARE, _ERRATIC_SCATTER = 0.1, 2.5
_LAGS, _FEWEST_PAIRS = (1, 2, 3, 4), 7
_QUANTILE, _NORMAL_QUANTILE = 0.25, 0.3186  # of absolute values; low, as many may be wild
_NONE: Mapping[int, str] = MappingProxyType({})


class Scale(NamedTuple):
    """What was fitted to a life, in plain numbers. It serves for the next few charges too."""

    sizes: list[float]
    """Of the effects."""
    usual: float
    reference: float
    deviation_unit: float
    """From a relative deviation as stated to one of SOH."""
    level: float
    hours: float
    """The recent SOH, and the time of the last charge."""

    def read(self, charges: Charges, stated: Efficiencies) -> tuple[Floats, Floats]:
        """Each charge's SOH and its deviation."""
        capacity = charges.capacity(stated)
        # Column by column, so that a charge's figure does not depend on which others are read.
        effects = zip(self.sizes, _effects(charges, stated, self.usual).T, strict=True)
        soh = capacity * np.exp(-sum(size * column for size, column in effects)) / self.reference
        return soh, self.deviation_unit * relative_deviation(charges, capacity, self.usual)

    def explains(self, charges: Charges, soh: Floats, deviation: Floats) -> bool:
        change = tracks.change_variance((charges.hours - self.hours) / HOURS_PER_YEAR)
        return bool(np.all((soh - self.level) ** 2 <= _WILD_SIGMAS**2 * (deviation**2 + change)))


class Calibrated(NamedTuple):
    soh: Floats
    deviation: Floats
    """Of each SOH's own error."""
    reference: float | None
    """The capacity that counts as SOH 1."""
    scale_deviation: float
    """Relative, of the error that the recent charges share."""
    reasons: Mapping[int, str] = _NONE
    """Why a charge is not to be used, by its index."""
    warnings: tuple[ForecastWarning, ...] = ()
    scale: Scale | None = None
    """None if the next charge needs a new fit."""


def fitted_count(count: int) -> int:
    """How many of a life's charges its scale rests on, if the rest are ordinary."""
    return count - count % next(step for least, step in _REFIT_EVERY if count >= least)


def calibrate(charges: Charges, stated: Efficiencies, rating: float | None) -> Calibrated:
    """With no rating, SOH 1 is the level of the first charges."""
    if not (count := len(charges.hours)):
        return Calibrated(np.zeros(0), np.zeros(0), rating, 0.0)
    if (settled := fitted_count(count)) == count:
        return _calibrate(charges, stated, rating)
    head, rest = charges.where(slice(settled)), charges.where(slice(settled, None))
    if (found := _calibrate(head, stated, rating)).scale:
        soh, deviation = found.scale.read(rest, stated)
        if found.scale.explains(rest, soh, deviation):
            soh, deviation = np.append(found.soh, soh), np.append(found.deviation, deviation)
            return found._replace(soh=soh, deviation=deviation)
    return _calibrate(charges, stated, rating)._replace(scale=None)


def _calibrate(charges: Charges, stated: Efficiencies, rating: float | None) -> Calibrated:
    derived, capacity = derived_from_soc(charges), charges.capacity(stated)
    carried = carried_over(charges, capacity, relative_deviation(charges, capacity)) * ~derived
    charges = charges._replace(amount=charges.amount - carried)
    capacity, years = charges.capacity(stated), charges.hours / HOURS_PER_YEAR
    usual = to_step(usual_capacity(capacity, charges.rise), 0.1)
    deviation = relative_deviation(charges, capacity, usual)
    scatter = _scatter(charges.where(~derived), np.log(capacity)[~derived], deviation[~derived])
    deviation = np.where(derived, _NO_EVIDENCE, scatter * deviation)

    effects = _effects(charges, stated, usual)
    checked = _cross_check(charges, capacity / (rating or 1), deviation, effects, ~derived, rating)
    effects[:, -1] *= checked.misses_points
    kept = np.flatnonzero(~checked.dissenting)
    trend = trend_of(charges.where(~checked.dissenting), years[kept])
    found = fit(np.log(capacity[kept]), deviation[kept], effects[kept], trend, _ROUNDS)
    wild = checked.stray[kept] & (abs(found.residuals) > _WILD_SIGMAS * deviation[kept])
    weights = np.zeros(len(years))
    weights[kept] = found.weights * ~wild

    sizes = (_SIZE_STEP * np.round(found.sizes / _SIZE_STEP)).tolist()
    capacity = capacity * np.exp(-effects @ sizes)
    recency = weights * np.exp((years - years[weights > 0][-1]).clip(max=0) / _RECENT_YEARS)
    shared = np.average(effects, axis=0, weights=recency)
    reference, variance = rating, checked.variance
    if reference is None:
        early = weights * (np.cumsum(weights) - weights < _EARLY_DEVIATION**-2)
        reference = to_step(np.average(capacity, weights=early), 0.001)
        variance += 1 / early.sum()
        shared -= np.average(effects, axis=0, weights=early)
    elif (charges.in_kwh & ~charges.at_plug)[kept].any():
        variance += _PACK_SCALE**2
    variance += float(shared @ found.covariance @ shared)

    warnings = list(checked.warnings)
    if carried.any():
        warnings.append(say.carried_over(int(np.count_nonzero(carried))))
    if derived.any():
        warnings.append(say.derived(charges.where(derived)))
        variance += _NO_SCALE**2 * (np.count_nonzero(~derived) < MIN_READINGS)
    if wild.mean() >= _ERRATIC_SHARE or scatter >= _ERRATIC_SCATTER:
        # Faults err to one side, and the smaller of them pass for noise.
        spread = float(np.median(deviation[~derived]))
        warnings.append(say.erratic(int(wild.sum()), len(years), spread))
        variance += spread**2

    unit = scatter * to_step(np.average(capacity, weights=weights) / reference, 0.1)
    level = float(np.average(capacity, weights=recency)) / reference
    scale = Scale(sizes, usual, reference, unit, level, float(charges.hours[-1]))
    soh, own = scale.read(charges, stated)
    misses = zip(kept[wild].tolist(), found.residuals[wild].tolist(), strict=True)
    return Calibrated(
        soh,
        np.where(derived, _NO_EVIDENCE, own),
        reference,
        round(float(np.sqrt(variance)), 3),
        {**checked.reasons, **{index: say.wild(miss) for index, miss in misses}},
        tuple(warnings),
        None if carried.any() or derived.any() else scale,
    )


def _effects(charges: Charges, stated: Efficiencies, usual: float) -> Floats:
    """The last is of the points that a logger misses, by a stale SOC or a draw before charging."""
    implied = charges.rise * charges.capacity(stated) / usual  # free of the error in SOC
    missed = _MISSED_POINTS * ~charges.fitted / np.maximum(implied, 5 * _MISSED_POINTS)
    return np.column_stack([effects_of(charges, stated, charges.hours / HOURS_PER_YEAR), missed])


def _scatter(charges: Charges, values: Floats, deviation: Floats) -> float:
    """By what factor neighbouring charges of one way differ more than their deviations say."""
    order = np.argsort((ways := charges.ways), kind="stable")
    first = np.concatenate([order[:-lag] for lag in _LAGS])
    second = np.concatenate([order[lag:] for lag in _LAGS])
    first, second = (each[ways[first] == ways[second]] for each in (first, second))
    if (count := len(first) / len(_LAGS)) < _FEWEST_PAIRS:
        return 1.0
    variance = deviation[first] ** 2 + deviation[second] ** 2
    variance += tracks.change_variance(
        (charges.hours[second] - charges.hours[first]) / HOURS_PER_YEAR
    )
    scores = abs(values[second] - values[first]) / np.sqrt(variance)
    factor = np.quantile(scores, _QUANTILE) / _NORMAL_QUANTILE * (1 - count**-0.5)
    return to_step(max(float(factor), 1.0), 0.25)


class _Checked(NamedTuple):
    stray: Flags
    """In no track, though others are."""
    dissenting: Flags
    misses_points: bool = False
    variance: float = 0.0
    reasons: Mapping[int, str] = _NONE
    warnings: tuple[ForecastWarning, ...] = ()


def _cross_check(
    charges: Charges,
    soh: Floats,
    deviation: Floats,
    effects: Floats,
    measured: Flags,
    rating: float | None,
) -> _Checked:
    """Fits the tracks with a free level each, to see whether the effects could explain those."""
    years, values, ways = charges.hours / HOURS_PER_YEAR, np.log(soh), charges.ways
    found = tracks.follow(years[measured], values[measured], deviation[measured], ways[measured])
    dissenting = np.zeros(len(years), bool)
    if not found:
        return _Checked(dissenting, dissenting)
    members = np.zeros((len(found), len(years)), bool)
    members[:, measured] = found
    tracked, count = np.asarray(members.any(axis=0)), len(found)
    design = np.hstack([tracks.LEVEL_DEVIATION * members.T, effects])[tracked]
    trend = trend_of(charges.where(tracked), years[tracked])
    free = fit(values[tracked], deviation[tracked], design, trend, _FIRST_ROUNDS)

    # A track's level holds its mean effects, and their prior is what may part it from another's.
    means = members @ effects[:, :-1] / members.sum(axis=1, keepdims=True)
    level = np.column_stack([tracks.LEVEL_DEVIATION * np.eye(count), means, np.zeros(count)])
    levels = tracks.Levels(
        level @ free.sizes,
        level @ free.covariance @ level.T + means @ means.T,
        np.array([np.median(soh[each][-9:]) for each in members]) if rating else None,
    )
    best, dissents = tracks.judge(members, levels, deviation, ways)
    reasons, warnings = dict[int, str](), []
    for track, gap, _, unwitnessed in dissents:
        own = members[track]
        dissenting |= own
        reason = say.disagreement(charges.where(own), charges.where(members[best]), gap)
        reasons |= dict.fromkeys(np.flatnonzero(own).tolist(), reason)
        if unwitnessed or own.mean() >= _NOTABLE_SHARE:
            warnings.append(say.disagreeing(reason))
    return _Checked(
        measured & ~tracked,
        dissenting,
        bool(free.sizes[-1] ** 2 > _MISSED_SIGMAS**2 * free.covariance[-1, -1]),
        max((each.chance * each.gap**2 for each in dissents), default=0.0),
        reasons,
        tuple(warnings[:1]),
    )
