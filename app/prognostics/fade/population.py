"""What a fleet's members tell of one more, from their likelihoods.

    sibling   θ_j = m + μ(r_j) + δ_j,   μ ~ GP(0, k(r, r') B),   δ_j ~ N(0, W)
    member    θ is like some θ_j, moved to the member's duty, or like none

`r` is a sibling's log rate of fade. Siblings share their shape as far as they share their rate,
so the short-lived, which are the first to be seen to end, do not pass their knee on to the rest.
"""

from collections.abc import Mapping
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from app.prognostics.arrays import Floats
from app.prognostics.fade.constants import Constants
from app.prognostics.fade.curve import LEVEL, SIZE
from app.prognostics.fade.duty import DutyEffects
from app.prognostics.fade.likelihood import RANK, Fit
from app.prognostics.fade.prior import UNTYPED, Gaussian, Prior, prior_of
from app.prognostics.fade.regression import mixture_moments
from app.prognostics.fade.siblings import FadeCurve, Siblings

_FEATURES = 4  # eigenvectors of the kernel
_LEAST_EIGENVALUE = 0.02
_OUTLYING = 10.0  # times the median squared distance
_LEVEL_COVARIANCE = np.outer(LEVEL, LEVEL)


class Mixture(NamedTuple):
    """Gaussians, one for each sibling and a last for a stranger."""

    weights: Floats
    means: Floats
    covariances: Floats


class Population:
    """The first `fair` of `curves` are a random sample. The rest were picked for being worn."""

    def __init__(self, curves: tuple[FadeCurve, ...], fair: int, constants: Constants) -> None:
        family, types = curves[0].family, {curve.pack_type for curve in curves}
        m = {each: prior_of(family, constants, each).mean for each in types}
        prior = prior_of(family, constants, types.pop() if len(types) == 1 else UNTYPED)
        self._constants, self._tempering = constants.fleet, prior.constants.tempering
        designs = np.array([curve.likelihood.design for curve in curves])
        residuals = np.array([curve.likelihood.values for curve in curves])
        residuals -= np.matvec(designs, np.array([m[curve.pack_type] for curve in curves]))
        spreads = designs @ prior.within @ designs.mT + np.eye(RANK) / self._tempering
        # The most worn of a large fleet are its fastest: they tell of its shape, but not its rate.
        levels = designs[fair:] @ LEVEL
        spreads[fair:] += levels[:, :, None] * levels[:, None]
        # What each tells of μ: a precision, and an information vector.
        inverses = np.linalg.inv(spreads)
        weighted = designs.mT @ inverses
        precisions, information = weighted @ designs, np.matvec(weighted, residuals)
        # One that lies far further from the fleet than the others do counts for less.
        misses = residuals - designs @ _fleet_mean(precisions, information, prior)
        squares = np.vecdot(misses, np.matvec(inverses, misses))
        usual = _OUTLYING * max(float(np.median(squares)), RANK)
        trust = (usual / np.maximum(squares, usual)) ** 2
        precisions, information = trust[:, None, None] * precisions, trust[:, None] * information

        rates, variances, scatter = _rates(precisions, information, prior)
        self.effects = DutyEffects(
            family, [each.duty for each in curves], rates, variances, scatter
        )
        rates = (rates - np.average(rates, weights=1 / variances)) * scatter / variances
        features = _features(rates / constants.fleet.rate_length, prior.constants.common_share)
        mu, mu_covariances = _mean_curves(features, precisions, information, prior)

        # Each sibling's own curve, shrunk so that the mixture keeps the fleet's spread.
        within, gains = prior.within, prior.within @ precisions
        kept = max(1 - constants.fleet.shrinkage / len(curves), 0.0)
        self._means: Floats = mu + kept**0.5 * (information @ within - np.matvec(gains, mu))
        through_mu = np.eye(SIZE) - kept**0.5 * gains
        self._covariances: Floats = through_mu @ mu_covariances @ through_mu.mT
        self._covariances += (1 + prior.constants.bandwidth) * within - kept * gains @ within

    def _mixture(self, prior: Prior, stranger: Gaussian, duty: Mapping[str, float]) -> Mixture:
        faster, variances = self.effects.against_siblings(duty)
        means = prior.mean + self._means - faster[:, None] * LEVEL
        covariances = self._covariances + variances[:, None, None] * _LEVEL_COVARIANCE
        return Mixture(
            np.append(np.ones(len(means)), self._constants.stranger_weight),
            np.vstack([means, stranger.mean]),
            np.concatenate([covariances, [stranger.covariance]]),
        )

    def expected(self, prior: Prior, duty: Mapping[str, float]) -> Gaussian:
        """The curve of a member that has no readings."""
        weights, means, covariances = self._mixture(prior, prior.alone, duty)
        return mixture_moments(weights / weights.sum(), means, covariances)

    def posterior(
        self, fit: Fit, prior: Prior, duty: Mapping[str, float]
    ) -> tuple[Gaussian, float]:
        """A member's curve, and the chance that it is unlike every sibling."""
        (weights, means, covariances), own = self._mixture(prior, fit.prior, duty), fit.likelihood
        cross = own.design @ covariances
        spreads = cross @ own.design.T + np.eye(RANK) / self._tempering
        inverses = np.linalg.inv(spreads)
        residuals = own.values - means @ own.design.T
        scaled = np.matvec(inverses, residuals)
        deviances = np.vecdot(residuals, scaled) + np.linalg.slogdet(spreads)[1]
        weights *= np.exp((deviances.min() - deviances) / 2)
        weights /= weights.sum()
        means += np.vecmat(scaled, cross)
        covariances -= cross.mT @ inverses @ cross
        return mixture_moments(weights, means, covariances), float(weights[-1])


def _fleet_mean(precisions: Floats, information: Floats, prior: Prior) -> Floats:
    """Less the prior's, as if all rates of fade were alike."""
    precision = precisions.sum(axis=0) + prior.between_precision
    return np.asarray(np.linalg.solve(precision, information.sum(axis=0)), float)


def _rates(precisions: Floats, information: Floats, prior: Prior) -> tuple[Floats, Floats, Floats]:
    """Each one's log rate of fade along the fleet's mean curve, its variance, and `W`'s part."""
    mean, along = _fleet_mean(precisions, information, prior), precisions @ LEVEL
    variances = 1 / np.maximum(along @ LEVEL, 1e-9)
    scatter = np.vecdot(along @ prior.within, along) * variances**2
    return (along @ mean - information @ LEVEL) * variances, variances, scatter


def _features(rates: Floats, common_share: float) -> Floats:
    """The few that explain most of a squared-exponential kernel, with a row for each sibling."""
    kernel = common_share + (1 - common_share) * np.exp(-((rates[:, None] - rates) ** 2) / 2)
    sizes, vectors = np.linalg.eigh(kernel)
    kept = np.flatnonzero(sizes > _LEAST_EIGENVALUE)[-_FEATURES:]
    return np.asarray(vectors[:, kept] * np.sqrt(sizes[kept]))


def _mean_curves(
    features: Floats, precisions: Floats, information: Floats, prior: Prior
) -> tuple[Floats, Floats]:
    """The posterior of μ at each sibling: means and covariances."""
    siblings, count = features.shape
    pairs = (features[:, :, None] * features[:, None]).reshape(siblings, -1)
    precision = (pairs.T @ precisions.reshape(siblings, -1)).reshape(count, count, SIZE, SIZE)
    precision[np.diag_indices(count)] += prior.between_precision
    covariance = np.linalg.inv(precision.swapaxes(1, 2).reshape(count * SIZE, -1))
    coefficients = (covariance @ (features.T @ information).ravel()).reshape(count, SIZE)
    by_pair = covariance.reshape(count, SIZE, count, SIZE).swapaxes(1, 2).reshape(count**2, -1)
    return features @ coefficients, (pairs @ by_pair).reshape(-1, SIZE, SIZE)


# The members of a large fleet all have the same siblings, whatever their duty.
_shared_population = lru_cache(maxsize=16)(Population)


def population_of(siblings: Siblings, constants: Constants) -> Population:
    drawn = {(curve.draw, curve.lowest_soh) for curve in siblings.sample}
    worn = [curve for curve in siblings.deepest if (curve.draw, curve.lowest_soh) not in drawn]
    return _shared_population((*siblings.sample, *worn), len(siblings.sample), constants)
