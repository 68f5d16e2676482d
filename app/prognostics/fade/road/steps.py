"""Finds the steps in a vehicle's readings, against all else that could explain them.

A winter, a rounding step or a slow drift can look like a step to a test on a few readings. Here the
test is generalised least squares under the whole model.
"""

from dataclasses import replace

import numpy as np
from scipy.special import ndtri

from app.prognostics.arrays import Floats
from app.prognostics.fade.constants import Constants
from app.prognostics.fade.likelihood import whitening
from app.prognostics.fade.observations import Nuisance, Observations
from app.prognostics.fade.posterior import ShapePosterior
from app.prognostics.fade.road.logbook import YEAR
from app.prognostics.inputs.screening import SIGMAS, SMALLEST_DROP, Step, without_episodes

_MOST_STEPS = 6
_STEP_SD = 0.1
_WORTH_TRYING = 0.6  # of the score and size that a step needs, before the model is fitted to it
_START_SCORE = 3.5  # There is only one start, so it takes less to doubt it.
_SPIKE_SCORE = 3.0
_FALSE_DROPS_A_YEAR = 0.005
_EXCURSION_DAYS = 90.0  # A gauge can read high for weeks after fast charges.


def fit_with_steps(
    observed: Observations, constants: Constants
) -> tuple[ShapePosterior, dict[int, float]]:
    """And each step's size, by the first probe after it. One at 0 is an unusual starting SOH."""
    observed = _doubting_spikes(observed)
    own, sizes = ShapePosterior(observed, constants), dict[int, float]()
    needed = np.append(_START_SCORE, _needed_scores(np.diff(observed.ages[:-1])))
    for _ in range(_MOST_STEPS):
        pull, precision = _evidence(own)
        merits = np.abs(pull) / np.sqrt(precision) / needed
        merits *= np.abs(pull) / precision > _WORTH_TRYING * SMALLEST_DROP
        merits[list(sizes)] = 0
        if merits[first := int(merits.argmax())] < _WORTH_TRYING:
            break
        firsts = sorted([*sizes, first])
        trial = ShapePosterior(_with_steps(observed, firsts), constants)
        pull, precision = _evidence(trial)
        found = _STEP_SD**2 * pull
        error = _STEP_SD * np.sqrt(max(1 - _STEP_SD**2 * precision[first], 1e-12))
        # Real gauges lurch by a few points, so only a fall well beyond that is believed on less.
        large = -found[first] - error >= SMALLEST_DROP
        score = needed[first] if large or first == 0 else SIGMAS
        if abs(found[first]) < max(score * error, SMALLEST_DROP * 0.8):
            break
        own, sizes = trial, {each: float(found[each]) for each in firsts}

    lasting = without_episodes([Step(first, size) for first, size in sizes.items() if first])
    if lasting and lasting[-1].size > 0:
        latest = int(lasting[-1].cycle)
        if observed.ages[-1] - observed.ages[latest] < _EXCURSION_DAYS:
            own = ShapePosterior(_with_steps(observed, list(sizes), passing=latest), constants)
            del sizes[latest]
    return own, sizes


def _doubting_spikes(observed: Observations) -> Observations:
    """A wild reading that the screen let by would be taken for drift, and drift hides steps."""
    soh = np.pad(observed.soh, 1, mode="edge")
    spikes = (observed.soh - np.median([soh[:-2], observed.soh, soh[2:]], axis=0)) ** 2
    wild = spikes > np.maximum(_SPIKE_SCORE**2 * observed.variance, SMALLEST_DROP**2)
    return replace(observed, variance=observed.variance + wild * spikes)


def _needed_scores(gap_days: Floats) -> Floats:
    """Sparse readings give noise fewer chances in a year, so a lower score is as seldom wrong."""
    return np.asarray(-ndtri(_FALSE_DROPS_A_YEAR * np.clip(gap_days, 1, YEAR) / YEAR))


def _with_steps(
    observed: Observations, firsts: list[int], passing: int | None = None
) -> Observations:
    places = np.arange(len(observed.ages))
    steps = [
        Nuisance.along((places >= first).astype(float), _STEP_SD, real=first != passing)
        for first in firsts
    ]
    return replace(observed, others=[*observed.others, *steps])


def _evidence(own: ShapePosterior) -> tuple[Floats, Floats]:
    """For a step before each probe: its estimate times its precision, and that precision."""
    residuals, covariance = own.fit.marginal()
    whitener = whitening(covariance)
    steps = whitener[:, ::-1].cumsum(axis=1)[:, ::-1]
    return whitener @ residuals @ steps, (steps**2).sum(axis=0)
