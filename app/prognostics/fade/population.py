"""What a fleet's members tell of one more, from their likelihoods.

    sibling   θ_j = m + μ(r_j, duty_j) + δ_j,   μ ~ GP(0, k B),   δ_j ~ N(0, W)
    member    θ is like some θ_j, moved to the member's duty, or like none

`r` is a sibling's log rate of fade. Siblings share their shape as far as they share their rate,
and whatever duty goes with it. So the short-lived, which are the first to be seen to end, do not
pass their knee on to the rest.
"""

from collections.abc import Mapping, Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from app.prognostics.arrays import Floats
from app.prognostics.fade.constants import Constants
from app.prognostics.fade.curve import LEVEL, SIZE
from app.prognostics.fade.duty import DutyEffects
from app.prognostics.fade.likelihood import RANK
from app.prognostics.fade.posterior import ShapePosterior
from app.prognostics.fade.prior import UNTYPED, Gaussian, Prior, prior_of
from app.prognostics.fade.regression import mixture_moments
from app.prognostics.fade.siblings import FadeCurve, Siblings

_FEATURES = 4  # eigenvectors of the kernel
_LEAST_EIGENVALUE = 0.02
_LEAST_LIKENESS = 0.05  # of a sibling in any other duty, beside 1 for one in the same
_PLATEAU, _PLATEAU_POWER = 0.005, 2.0  # a loss of SOH, and a power of the mean squared gap
_OUTLYING = 10.0  # times the median squared distance
_LEVEL_COVARIANCE = np.outer(LEVEL, LEVEL)


class Mixture(NamedTuple):
    """Gaussians, one for each sibling and a last for a stranger."""

    weights: Floats
    means: Floats
    covariances: Floats


class _Told(NamedTuple):
    """What each sibling tells of μ: a precision, and an information vector."""

    precisions: Floats
    vectors: Floats
    inverses: Floats
    """Of the covariances of the likelihoods' values, given μ."""

    @classmethod
    def of(cls, designs: Floats, residuals: Floats, covariances: Floats) -> "_Told":
        inverses = np.asarray(np.linalg.inv(covariances), float)
        weighted = designs.mT @ inverses
        return cls(weighted @ designs, np.matvec(weighted, residuals), inverses)

    def fleet_mean(self, prior: Prior) -> Floats:
        """μ, if it were the same for all."""
        precision = self.precisions.sum(axis=0) + prior.between_precision
        return np.asarray(np.linalg.solve(precision, self.vectors.sum(axis=0)), float)

    def rates(self, prior: Prior) -> tuple[Floats, Floats, Floats]:
        """Each one's `r`, the variance of that, and the part of the variance that is `W`'s."""
        along = self.precisions @ LEVEL
        variances = 1 / np.maximum(along @ LEVEL, 1e-9)
        rates = (along @ self.fleet_mean(prior) - self.vectors @ LEVEL) * variances
        return rates, variances, np.vecdot(along @ prior.within, along) * variances**2

    def mean_curves(self, features: Floats, prior: Prior) -> tuple[Floats, Floats]:
        """The posterior of μ at each sibling: means and covariances."""
        siblings, count = features.shape
        pairs = (features[:, :, None] * features[:, None]).reshape(siblings, -1)
        blocks = (pairs.T @ self.precisions.reshape(siblings, -1)).reshape(count, count, SIZE, SIZE)
        blocks[np.diag_indices(count)] += prior.between_precision
        covariance = np.linalg.inv(blocks.swapaxes(1, 2).reshape(count * SIZE, -1))
        coefficients = (covariance @ (features.T @ self.vectors).ravel()).reshape(count, SIZE)
        by_pair = covariance.reshape(count, SIZE, count, SIZE).swapaxes(1, 2).reshape(count**2, -1)
        return features @ coefficients, (pairs @ by_pair).reshape(-1, SIZE, SIZE)


class Population:
    """The first `fair` of `curves` are a random sample. The rest were picked for being worn."""

    def __init__(self, curves: tuple[FadeCurve, ...], fair: int, constants: Constants) -> None:
        family, types = curves[0].family, {curve.pack_type for curve in curves}
        m = {each: prior_of(family, constants, each).mean for each in types}
        prior = prior_of(family, constants, types.pop() if len(types) == 1 else UNTYPED)
        self._constants, self._tempering = constants.fleet, prior.constants.tempering
        self._curves = curves
        designs = np.array([curve.likelihood.design for curve in curves])
        residuals = np.array([curve.likelihood.values for curve in curves])
        residuals -= np.matvec(designs, np.array([m[curve.pack_type] for curve in curves]))
        errors = np.tile(np.eye(RANK) / self._tempering, (len(curves), 1, 1))
        # The most worn of a large fleet are its fastest: they tell of its shape, but not its rate.
        levels = designs[fair:] @ LEVEL
        errors[fair:] += levels[:, :, None] * levels[:, None]
        # One that lies far further from the fleet than the others do counts for less.
        told = _Told.of(designs, residuals, designs @ prior.within @ designs.mT + errors)
        misses = residuals - designs @ told.fleet_mean(prior)
        squares = np.vecdot(misses, np.matvec(told.inverses, misses))
        usual = _OUTLYING * max(float(np.median(squares)), RANK)
        distrust = (np.maximum(squares, usual) / usual)[:, None, None] ** 2
        told = _Told(told.precisions / distrust, told.vectors / distrust[:, 0], told.inverses)

        rates, variances, scatter = told.rates(prior)
        duties = [curve.duty for curve in curves]
        self.effects = DutyEffects(family, duties, rates, variances, scatter)
        rates = (rates - np.average(rates, weights=1 / variances)) * scatter / variances
        apart = (rates[:, None] - rates) ** 2 + self.effects.apart(self.effects.table.z[:, None])
        common = prior.constants.common_share
        features = _features(common + (1 - common) * self._alike(apart))
        # What the features leave of the kernel is each sibling's own.
        within = prior.within + (1 - np.vecdot(features, features))[:, None, None] * prior.between
        told = _Told.of(designs, residuals, distrust * (designs @ within @ designs.mT + errors))
        mu, mu_covariances = told.mean_curves(features, prior)

        # Each sibling's own curve, shrunk so that the mixture keeps the fleet's spread.
        gains = within @ told.precisions
        kept = max(1 - constants.fleet.shrinkage / len(curves), 0.0)
        deltas = np.matvec(within, told.vectors) - np.matvec(gains, mu)
        self._means: Floats = mu + kept**0.5 * deltas
        through_mu = np.eye(SIZE) - kept**0.5 * gains
        self._covariances: Floats = through_mu @ mu_covariances @ through_mu.mT
        self._covariances += within - kept * gains @ within
        self._covariances += prior.constants.bandwidth * prior.within

    def _alike(self, apart: Floats) -> Floats:
        return np.asarray(np.exp(-apart / (2 * self._constants.rate_length**2)))

    def _mixture(self, prior: Prior, stranger: Gaussian, duty: Mapping[str, float]) -> Mixture:
        z = self.effects.table.z_of(duty)
        faster, variances = self.effects.against_siblings(z)
        alike = _LEAST_LIKENESS + self._alike(self.effects.apart(z))
        means = prior.mean + self._means - faster[:, None] * LEVEL
        covariances = self._covariances + variances[:, None, None] * _LEVEL_COVARIANCE
        return Mixture(
            np.append(alike / alike.mean(), self._constants.stranger_weight),
            np.vstack([means, stranger.mean]),
            np.concatenate([covariances, [stranger.covariance]]),
        )

    def expected(self, prior: Prior, duty: Mapping[str, float]) -> Gaussian:
        """The curve of a member that has no readings."""
        weights, means, covariances = self._mixture(prior, prior.alone, duty)
        return mixture_moments(weights / weights.sum(), means, covariances)

    def posterior(
        self, member: ShapePosterior, duty: Mapping[str, float]
    ) -> tuple[Gaussian, float]:
        """A member's curve, and the chance that it is unlike every sibling."""
        weights, means, covariances = self._mixture(member.prior, member.fit.prior, duty)
        if member.observed.family == "cell":
            weights[:-1] *= _plateau_weights(*member.smoothed, self._curves, weights[:-1])
        own = member.fit.likelihood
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


def _plateau_weights(
    ages: Floats, soh: Floats, curves: Sequence[FadeCurve], base: Floats
) -> Floats:
    """Factors for the siblings whose trends ran like this one, which keep the sum of `base`.

    Many cells hold or gain capacity at first. A curve of loss cannot describe that, so until a
    cell has faded measurably its likelihood tells little, and its trend is compared directly.
    """
    fade = soh[0] - soh.min()
    power = _PLATEAU_POWER / (1 + (fade / _PLATEAU) ** 2)
    seen = np.array([curve.ages[-1] >= np.median(ages) for curve in curves])
    if power < 0.1 or not seen.any():
        return np.ones(len(curves))
    gaps = np.array([np.interp(ages, curve.ages, curve.soh) for curve in curves]) - soh
    misfits = np.log(gaps.var(axis=1) + (0.3 * fade) ** 2 + 1e-8)
    factors = np.exp(power * (misfits[seen].mean() - misfits) * seen)
    return np.asarray(factors / np.average(factors, weights=base))


def _features(kernel: Floats) -> Floats:
    """The few that explain most of it, with a row for each sibling."""
    sizes, vectors = np.linalg.eigh(kernel)
    kept = np.flatnonzero(sizes > _LEAST_EIGENVALUE)[-_FEATURES:]
    return np.asarray(vectors[:, kept] * np.sqrt(sizes[kept]))


# The members of a large fleet all have the same siblings, whatever their duty.
_shared_population = lru_cache(maxsize=16)(Population)


def population_of(siblings: Siblings, constants: Constants) -> Population:
    drawn = {(curve.draw, curve.lowest_soh) for curve in siblings.sample}
    worn = [curve for curve in siblings.deepest if (curve.draw, curve.lowest_soh) not in drawn]
    return _shared_population((*siblings.sample, *worn), len(siblings.sample), constants)
