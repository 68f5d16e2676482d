"""What a fleet teaches of its gauges: how long their errors last, and how its BMS errs."""

from dataclasses import replace
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy.special import softmax

from app.prognostics.arrays import Floats
from app.prognostics.fade.curve import KNOTS, LEVEL, SIZE, START
from app.prognostics.fade.likelihood import Likelihood
from app.prognostics.fade.road.gauge import KIND_PRIOR, KINDS
from app.prognostics.fade.road.gauge_constants import (
    BMS_MEAN,
    EXACT_ODDS,
    EXACT_SD,
    TRAITS,
    GaugeConstants,
)
from app.prognostics.fade.road.scales import ScaleLikelihood
from app.prognostics.fade.siblings import FadeCurve, Siblings
from app.prognostics.inputs.readings import SOURCES

BMS_SD: Floats = np.array([TRAITS["bms"].scale_sd, TRAITS["bms"].share_sd])
_ROUNDS = 8  # of expectation-maximisation
_WITHIN = np.array([0.03, 0.1, 0.3, 0.7])  # equally likely shares of `BMS_SD` squared
_LEAST_SHARE = 0.2
_ENOUGH_CHECKED = 3  # siblings. One cannot tell its own BMS's error from the fleet's.


class GaugeEvidence(NamedTuple):
    """What one life tells its fleet. Zeros tell nothing."""

    kinds: Floats
    """The log likelihood of each of `KINDS`, for each of `SOURCES`."""
    precision: Floats
    information: Floats
    """A Gaussian likelihood for the BMS's scale and share, as standard scores."""
    trusted: float
    """How far its curve is only what its BMS shows."""

    @classmethod
    def none(cls) -> "GaugeEvidence":
        return cls(np.zeros((len(SOURCES), len(KINDS))), np.zeros((2, 2)), np.zeros(2), 0.0)

    def packed(self) -> Floats:
        return np.concatenate([np.ravel(each) for each in self]).astype("<f4")

    @classmethod
    def of(cls, curve: FadeCurve) -> "GaugeEvidence":
        values, nothing = curve.gauges.astype(float), cls.none()
        if len(values) != nothing.kinds.size + 7:  # It is a cell's, or of another release.
            return nothing
        kinds, precision = values[:-7].reshape(nothing.kinds.shape), values[-7:-3].reshape(2, 2)
        return cls(kinds, precision, values[-3:-1], float(values[-1]))


class Lesson(NamedTuple):
    """Priors for a member's gauges."""

    kinds: Floats
    """The chance of each of `KINDS`, for each of `SOURCES`."""
    bms_mean: Floats
    bms_sd: Floats
    """Of its scale and share."""
    checked: float
    """From 0 to 1: how far other sources have checked the fleet's BMS."""


UNTAUGHT = Lesson(np.tile(KIND_PRIOR, (len(SOURCES), 1)), np.array(BMS_MEAN), BMS_SD, 0.0)


def learn_from(siblings: Siblings, constants: GaugeConstants) -> tuple[Lesson, Siblings]:
    """And the siblings, with the curves of those that have only a BMS corrected for it."""
    if not siblings.sample:
        return UNTAUGHT, siblings
    lesson, sample, deepest = _learn(tuple(siblings.sample), tuple(siblings.deepest), constants)
    return lesson, replace(siblings, sample=sample, deepest=deepest)


@lru_cache(maxsize=16)  # The members of a large fleet all have the same siblings.
def _learn(
    sample: tuple[FadeCurve, ...], deepest: tuple[FadeCurve, ...], constants: GaugeConstants
) -> tuple[Lesson, list[FadeCurve], list[FadeCurve]]:
    kinds, precisions, informations, _ = map(
        np.array, zip(*map(GaugeEvidence.of, sample), strict=True)
    )
    lesson = UNTAUGHT._replace(kinds=_kind_chances(kinds, constants.fleet_weight))
    if not precisions.any():
        return lesson, list(sample), list(deepest)
    mean, variance = _bms_errors(precisions, informations)
    known = np.maximum(precisions.trace(axis1=1, axis2=2), 0)
    checked = min(float((known / (1 + known)).sum()) / _ENOUGH_CHECKED, 1.0)
    mean = np.maximum(BMS_MEAN + BMS_SD * mean, _LEAST_SHARE)
    lesson = Lesson(lesson.kinds, mean, BMS_SD * np.sqrt(variance), checked)
    scale, share = 1 + checked * (mean - 1)
    corrected = [[_corrected(each, scale, share) for each in part] for part in (sample, deepest)]
    return lesson, corrected[0], corrected[1]


def _kind_chances(log_likelihoods: Floats, prior_weight: float) -> Floats:
    """The mixture of kinds in the fleet, under a Dirichlet prior about the built-in one."""
    likelihoods, chances = softmax(log_likelihoods, axis=2), UNTAUGHT.kinds
    has_source = log_likelihoods.any(axis=2, keepdims=True)
    for _ in range(_ROUNDS):
        joint = likelihoods * chances
        counts = (has_source * joint / joint.sum(axis=2, keepdims=True)).sum(axis=0)
        counts += prior_weight * UNTAUGHT.kinds
        chances = counts / counts.sum(axis=1, keepdims=True)
    return chances


def _bms_errors(precisions: Floats, informations: Floats) -> tuple[Floats, Floats]:
    """A member's mean and variance, in standard scores.

    Either the fleet's BMS is exact, or a share `w` of the built-in variance lies within the fleet
    and the rest between fleets.
    """
    exact = (1 - np.array(BMS_MEAN)) / BMS_SD, (EXACT_SD / BMS_SD) ** 2, np.full(2, 1e-9)
    hierarchies = [exact, *((np.zeros(2), np.full(2, w), np.full(2, 1 - w)) for w in _WITHIN)]
    log_chances, means, variances = np.log([EXACT_ODDS * len(_WITHIN), *_WITHIN**0]), [], []
    for index, (centre, within, between) in enumerate(hierarchies):
        # What each sibling tells of its fleet's mean, once its own departure is integrated out.
        shrink = np.linalg.inv(np.eye(2) + precisions * within)
        shrunk = (shrink @ informations[..., None])[..., 0]
        pooled = ScaleLikelihood((shrink @ precisions).sum(axis=0), shrunk.sum(axis=0))
        fleet, log_evidence = pooled.posterior(centre, np.diag(between))
        own = (within * informations * shrunk).sum() + np.linalg.slogdet(shrink)[1].sum()
        log_chances[index] += log_evidence + own / 2
        means.append(fleet.mean)
        variances.append(fleet.covariance.diagonal() + within)
    chances = softmax(log_chances)
    mean = chances @ means
    return mean, chances @ (np.array(variances) + (means - mean) ** 2)


def _corrected(curve: FadeCurve, scale: float, share: float) -> FadeCurve:
    """A gauge that shows `k` of each loss has the slowness at `L / k`, over `k`."""
    if GaugeEvidence.of(curve).trusted < 0.5:
        return curve
    shown = scale * share
    places = np.interp(KNOTS / shown, KNOTS, np.arange(len(KNOTS)))
    to_shown = np.zeros((SIZE, SIZE))
    to_shown[:START, :START] = np.maximum(1 - np.abs(places[:, None] - np.arange(START)), 0)
    to_shown[START, START] = scale
    design, values = curve.likelihood
    likelihood = Likelihood(design @ to_shown, values + np.log(shown) * design @ LEVEL)
    soh = (curve.soh[0] - (curve.soh[0] - curve.soh) / share) / scale
    return replace(curve, likelihood=likelihood, soh=soh)
