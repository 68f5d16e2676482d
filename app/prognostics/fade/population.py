"""The distribution of a fleet's fade curves, estimated from its members' likelihoods."""

from collections.abc import Mapping
from functools import lru_cache

import numpy as np

from app.prognostics.arrays import Floats
from app.prognostics.fade.constants import Constants, FleetConstants
from app.prognostics.fade.curve import LEVEL, SIZE, START
from app.prognostics.fade.duty import DutyKernel
from app.prognostics.fade.likelihood import RANK, Fit
from app.prognostics.fade.prior import Gaussian, Prior, prior_of
from app.prognostics.fade.siblings import FadeCurve, Siblings

_ROUNDS = 3  # of expectation-maximisation
_SCORES = np.linspace(-3, 3, 9)
_WIDENINGS = np.exp(_SCORES)  # a standard log-normal prior


class Population:
    """The first `fair` of `curves` are a random sample. The rest were picked for being worn."""

    def __init__(
        self, curves: tuple[FadeCurve, ...], fair: int, names: tuple[str, ...], constants: Constants
    ) -> None:
        self._prior = prior = prior_of(curves[0].family, constants)
        self._constants: FleetConstants = constants.fleet
        designs = np.array([curve.likelihood.design for curve in curves])
        residuals = np.array([curve.likelihood.values for curve in curves]) - designs @ prior.mean
        # The most worn of a large fleet are its fastest: they tell of its shape, but not its pace.
        errors = np.tile(np.eye(RANK) / prior.constants.tempering, (len(curves), 1, 1))
        paced = designs[fair:] @ LEVEL
        errors[fair:] += paced[:, :, None] * paced[:, None]

        precisions, pulls = _information(designs, residuals, errors, prior.within)
        certainty = np.maximum(precisions @ LEVEL @ LEVEL, 1e-9)
        pace, pace_gradients = pulls @ LEVEL / certainty, precisions @ LEVEL / certainty[:, None]
        self._duties = DutyKernel(
            [curve.duty for curve in curves],
            names,
            pace,
            1 / certainty,
            np.sqrt(prior.between[START // 2, START // 2]),
            constants.fleet.duty_length,
        )
        features = self._duties.features
        usual = (pace_gradients @ prior.within * pace_gradients).sum(axis=1)
        expected = prior.within * _widening(pace[:fair], 1 / certainty[:fair], usual[:fair])
        within = expected
        for round_ in range(_ROUNDS):
            if round_:
                weight = self._constants.prior_siblings
                seen = self._deviations.T @ self._deviations + self._doubts.sum(axis=0)
                within = (weight * expected + seen) / (weight + len(curves))
            precisions, pulls = _information(designs, residuals, errors, within)
            self._regress(features, precisions, pulls, prior)
            means, mean_doubts = self._mean_at(features)
            shrink = within @ precisions
            self._deviations: Floats = pulls @ within - (shrink @ means[..., None])[..., 0]
            self._doubts: Floats = within - shrink @ within + shrink @ mean_doubts @ shrink.mT
        self._within = within

    def _regress(self, features: Floats, precisions: Floats, pulls: Floats, prior: Prior) -> None:
        """The posterior of the coefficients that take duty features to a mean curve."""
        count = features.shape[1]
        blocks = _pairs(features).T @ precisions.reshape(len(features), -1)
        precision = blocks.reshape(count, count, SIZE, SIZE)
        precision[np.diag_indices(count)] += prior.between_precision
        covariance = np.linalg.inv(precision.swapaxes(1, 2).reshape(count * SIZE, -1))
        self._coefficients = (covariance @ (features.T @ pulls).ravel()).reshape(count, SIZE)
        by_pair = covariance.reshape(count, SIZE, count, SIZE).swapaxes(1, 2)
        self._coefficient_doubts = by_pair.reshape(count**2, -1)

    def _mean_at(self, features: Floats) -> tuple[Floats, Floats]:
        """For each row of features, the mean curve less the prior's, and its covariance."""
        doubts = _pairs(features) @ self._coefficient_doubts
        return features @ self._coefficients, doubts.reshape(-1, SIZE, SIZE)

    def posterior(self, fit: Fit, duty: Mapping[str, float]) -> tuple[Gaussian, float]:
        """A member's curve, and the chance that it is unlike every sibling.

        Its prior is a kernel around each sibling, shrunk so that the mixture keeps the fleet's
        spread (Liu and West 2001), and the built-in prior for a stranger.
        """
        prior, constants, own = self._prior, self._constants, fit.likelihood
        features = self._duties.features_of(duty)
        (mean,), (doubt,) = self._mean_at(features[None])
        doubt = doubt + max(1 - float(features @ features), 0) * prior.between
        kept = 1 - 1 / len(self._deviations)  # the square of the shrinkage; kernels narrow as 1/√n
        means = prior.mean + np.vstack([mean + kept**0.5 * self._deviations, 0 * mean])
        kernels = doubt + (1 - kept) * self._within + kept * self._doubts
        covariances = np.concatenate([kernels, [fit.prior.covariance]])

        cross = own.design @ covariances
        spreads = cross @ own.design.T + np.eye(RANK) / prior.constants.tempering
        inverses = np.linalg.inv(spreads)
        residuals = own.values - means @ own.design.T
        scaled = (residuals[:, None] @ inverses)[:, 0]
        costs = (residuals * scaled).sum(axis=1) + np.linalg.slogdet(spreads)[1]
        weights = np.exp((costs.min() - costs) / 2)
        weights[-1] *= constants.stranger_weight
        weights /= weights.sum()

        means += (scaled[:, None] @ cross)[:, 0]
        covariances -= cross.mT @ inverses @ cross
        gaps = means - weights @ means
        covariance = np.tensordot(weights, covariances, 1) + (weights * gaps.T) @ gaps
        # A spread that was estimated from few siblings is itself in doubt.
        covariance *= 1 + 1 / len(self._deviations)
        return Gaussian(weights @ means, covariance), float(weights[-1])


def _widening(pace: Floats, variance: Floats, usual: Floats) -> float:
    """How many times the built-in variance the fleet's paces show; `usual` is that part of theirs.

    Members that differ so much where they have been seen will differ where they have not. Paces
    that agree prove less, since knees differ all the same, and so this is never below 1.
    """
    if len(pace) > 3:  # One broken gauge is not a varied fleet.
        pace = pace.clip(*np.sort(pace)[[1, -2]])
    weights = 1 / (variance + (_WIDENINGS[:, None] - 1) * usual)
    total = weights.sum(axis=1)
    costs = weights @ pace**2 - (weights @ pace) ** 2 / total + np.log(total)
    costs += _SCORES**2 - np.log(weights).sum(axis=1)
    chances = np.exp((costs.min() - costs) / 2)
    return max(float(chances @ _WIDENINGS / chances.sum()), 1.0)


def _information(
    designs: Floats, residuals: Floats, errors: Floats, within: Floats
) -> tuple[Floats, Floats]:
    """What each sibling tells of its fleet's mean: a precision, and that times an estimate."""
    weighted = designs.mT @ np.linalg.inv(designs @ within @ designs.mT + errors)
    return weighted @ designs, (weighted @ residuals[..., None])[..., 0]


def _pairs(features: Floats) -> Floats:
    return (features[:, :, None] * features[:, None]).reshape(len(features), -1)


# The members of a large fleet all have the same siblings.
_shared_population = lru_cache(maxsize=16)(Population)


def population_of(
    siblings: Siblings, duty: Mapping[str, float], constants: Constants
) -> Population:
    """Over the duty values that both the battery and some sibling have."""
    drawn = {(curve.draw, curve.lowest_soh) for curve in siblings.sample}
    worn = [curve for curve in siblings.deepest if (curve.draw, curve.lowest_soh) not in drawn]
    curves = (*siblings.sample, *worn)
    names = sorted(name for name in duty if any(name in curve.duty for curve in curves))
    return _shared_population(curves, len(siblings.sample), tuple(names), constants)
