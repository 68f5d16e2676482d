"""Finds the steps in a vehicle's readings, against all else that could explain them.

A winter, a rounding step or a slow drift can look like a step to a test on a few readings. Here the
test is generalised least squares under the whole model. A step is the pack's, unless another
source has read since and does not bear it out.
"""

from collections.abc import Iterable
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.special import ndtri

from app.prognostics.arrays import Floats
from app.prognostics.fade.constants import Constants
from app.prognostics.fade.mode import whitening
from app.prognostics.fade.observations import Nuisance, Observations
from app.prognostics.fade.posterior import ShapePosterior
from app.prognostics.fade.road.channel import YEAR
from app.prognostics.inputs.screening import SIGMAS, SMALLEST_DROP, Step, without_episodes

_MOST_STEPS = 6
_STEP_SD = 0.1
_WORTH_TRYING = 0.6  # of the score and size that a step needs, before the model is fitted to it
_START_SCORE = 3.5  # There is only one start, so it takes less to question it.
_SPIKE_SCORE = 3.0
_FALSE_DROPS_A_YEAR = 0.005
_EXCURSION_DAYS = 90.0  # A gauge can read high for weeks after fast charges.
_REFUTED = 2.0  # the gain in squared score by which a step is one gauge's alone


class Shift(NamedTuple):
    first: int
    """The first observation after it. At 0, it is an unusual starting SOH."""
    shared: bool
    """Whether it is the pack's, or only that of the gauge which made that observation."""


def fit_with_steps(
    observed: Observations, sources: Floats, constants: Constants
) -> tuple[ShapePosterior, dict[int, float]]:
    """And the size of each of the pack's steps, by the first observation after it."""
    own, sizes = ShapePosterior(observed, constants), dict[Shift, float]()
    needed = _needed_scores(observed.ages[:-1], sources)
    refuted: list[float] = []  # the directions in which the best step has failed
    for _ in range(_MOST_STEPS):
        information, precision = _evidence(own, sources)
        scores = np.abs(information) / np.sqrt(precision)
        merits = scores / needed * (np.abs(information) > _WORTH_TRYING * SMALLEST_DROP * precision)
        merits[:, [shift.first for shift in sizes]] = 0
        merits[np.isin(np.sign(information), refuted)] = 0
        # A step that is still missing passes for drift, which hides it: so try once more after one.
        if merits.max() < _WORTH_TRYING / (1 + bool(sizes or refuted)):
            break
        first = int(merits.max(axis=0).argmax())
        shift = Shift(first, not first or scores[0, first] ** 2 < scores[1, first] ** 2 + _REFUTED)
        place, shifts = (int(shift.shared), first), sorted([*sizes, shift])
        direction = np.sign(information[merits[:, first].argmax(), first])
        trial = ShapePosterior(_with_shifts(observed, sources, shifts), constants)
        information, precision = _evidence(trial, sources)
        found = _STEP_SD**2 * information
        error = _STEP_SD * np.sqrt(max(1 - _STEP_SD**2 * precision[place], 1e-12))
        # Real gauges lurch by a few points, so only a fall well beyond that is accepted on less.
        large = -found[place] - error >= SMALLEST_DROP
        score = needed[place] if large or first == 0 else SIGMAS
        if abs(found[place]) < max(score * error, SMALLEST_DROP * 0.8):
            # A curve that has bent to follow a fall makes a rise seem likelier than the fall.
            refuted.append(direction)
            continue
        refuted.clear()
        own, sizes = trial, {each: float(found[int(each.shared), each.first]) for each in shifts}

    steps = {shift.first: size for shift, size in sizes.items() if shift.shared}
    lags = dict(_borne_out(sizes, observed.ages, sources))
    steps |= {first: sizes[Shift(first, False)] for first in lags}
    lasting = without_episodes([Step(first, steps[first]) for first in sorted(steps) if first])
    if lasting and lasting[-1].size > 0:
        latest = int(lasting[-1].cycle)
        if observed.ages[-1] - observed.ages[latest] < _EXCURSION_DAYS:
            del steps[latest]
    shifts = [Shift(each.first, each.first in steps) for each in sizes]
    if shifts != list(sizes):
        own = ShapePosterior(_with_shifts(observed, sources, shifts, lags.values()), constants)
    return own, dict(sorted(steps.items()))


def _borne_out(
    sizes: dict[Shift, float], ages: Floats, sources: Floats
) -> Iterable[tuple[int, tuple[int, int]]]:
    """Each step of one gauge that another took too within a year, and the rows of that lag."""
    alone = {shift.first: size for shift, size in sizes.items() if not shift.shared}
    for first, size in alone.items():
        for later, its_size in alone.items():
            follows = later > first and ages[later] - ages[first] < YEAR
            if follows and sources[later] != sources[first] and its_size * size > 0:
                yield first, (first, later)


def spike_variance(soh: Floats, variance: Floats) -> Floats:
    """A wild reading that the screen let by would be taken for drift, and drift hides steps."""
    padded = np.concatenate([soh[:1], soh, soh[-1:]])
    before, after = padded[:-2], padded[2:]
    spikes = (soh - soh.clip(np.minimum(before, after), np.maximum(before, after))) ** 2
    return np.asarray(spikes * (spikes > np.maximum(_SPIKE_SCORE**2 * variance, SMALLEST_DROP**2)))


def _needed_scores(ages: Floats, sources: Floats) -> Floats:
    """Sparse readings give noise fewer chances in a year, so a lower score is as seldom wrong."""
    needed = np.full((2, len(ages)), np.inf)
    for source in set(sources.tolist()):
        rows = np.flatnonzero(sources == source)
        gaps = np.diff(ages[rows]).clip(1, YEAR)
        needed[:, rows[1:]] = -ndtri(_FALSE_DROPS_A_YEAR * gaps / YEAR)
    needed[1, 0] = _START_SCORE
    return needed


def _with_shifts(
    observed: Observations,
    sources: Floats,
    shifts: list[Shift],
    lags: Iterable[tuple[int, int]] = (),
) -> Observations:
    places, terms = np.arange(len(observed.ages)), list(observed.nuisances)
    for first, shared in shifts:
        seen = np.append(shared | (sources == sources[first]), True) & (places >= first)
        terms.append(Nuisance.along(seen.astype(float), _STEP_SD, real=shared))
    for first, later in lags:
        seen = np.append(sources == sources[later], True) & (places >= first)
        terms.append(Nuisance.along(seen.astype(float), _STEP_SD))
    return replace(observed, nuisances=terms)


def _evidence(own: ShapePosterior, sources: Floats) -> tuple[Floats, Floats]:
    """For a step before each observation, in its gauge alone and in all: the information (the
    estimate times its precision), and that precision."""
    residuals, covariance = own.fit.marginal()
    whitener = whitening(covariance)
    steps = np.array([whitener[:, ::-1].cumsum(axis=1)[:, ::-1]] * 2)
    if len(distinct := set(sources.tolist())) > 1:
        for rows in (sources == source for source in distinct):
            steps[0][:, rows] = whitener[:, rows][:, ::-1].cumsum(axis=1)[:, ::-1]
    return whitener @ residuals @ steps, (steps**2).sum(axis=1)
