"""Fits one history, and keeps its likelihood as a Gaussian that any prior can be joined to.

    SOH(age) = curve(exposure) + nuisances + noise

The nuisances are Gaussian and are integrated out. The curve is linearised about its most
probable parameters, which Gauss-Newton finds: Laplace's approximation.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import expit

from app.prognostics.arrays import Floats
from app.prognostics.fade.curve import LEVEL, SIZE, START, Curve
from app.prognostics.fade.observations import Nuisance, Observations
from app.prognostics.fade.prior import ROUGHNESS, Gaussian, Prior

RANK = 8
"""Directions in the parameters that a likelihood keeps. No history tells of more."""
_SHIFTS = np.linspace(-9, 9, 25)
_SCORES = np.linspace(-3, 3, 9)
_KNEE_LOG_ODDS = -4.0
_ITERATIONS, _CONVERGED, _LONGEST_MOVE = 12, 0.02, 1.5


class Likelihood(NamedTuple):
    """`values` = `design` @ parameters + standard normal errors."""

    design: Floats
    values: Floats

    def update(self, prior: Gaussian, tempering: float) -> Gaussian:
        cross = self.design @ prior.covariance
        gain = np.linalg.solve(cross @ self.design.T + np.eye(RANK) / tempering, cross).T
        mean = prior.mean + gain @ (self.values - self.design @ prior.mean)
        return Gaussian(mean, prior.covariance - gain @ cross)


class Affine(NamedTuple):
    """A figure at each of a history's ages, as a linear function of the parameters."""

    offset: Floats
    gradient: Floats

    def at(self, parameters: Floats) -> Floats:
        return self.offset + self.gradient @ parameters


class Fit:
    def __init__(self, observed: Observations, prior: Prior) -> None:
        self._observed, self._prior = observed, prior
        self.prior = prior.alone
        """With the roughness that the readings suggest, which gives it heavy tails."""
        self._times = observed.exposure[:-1]
        self.nuisances = [observed.drift, *observed.others]
        """In that order, with the sizes that the readings suggest."""
        self.parameters = self._first_guess()
        if observed.exposure_sd:
            rates = Curve(self.parameters).rate(observed.exposure + observed.exposure_sd / 4)
            self.nuisances.append(Nuisance.along(rates, observed.exposure_sd, real=True))
        self._descend()
        self._learn_deviations()
        self._descend()

        curve = Curve(self.parameters)
        jacobian = curve.jacobian(observed.exposure)
        self.curve = Affine(curve.soh(observed.exposure) - jacobian @ self.parameters, jacobian)
        self._design = self._whitener @ jacobian[:-1]
        self._values = self._whitener @ (observed.soh - self.curve.offset[:-1])
        directions = np.linalg.svd(self._design @ prior.root, full_matrices=False)[0][:, :RANK].T
        self.likelihood = Likelihood(np.zeros((RANK, SIZE)), np.zeros(RANK))
        self.likelihood.design[: len(directions)] = directions @ self._design
        self.likelihood.values[: len(directions)] = directions @ self._values

    def estimate(self, covariance: Floats) -> tuple[Affine, float]:
        """The nuisances that have this covariance, and the variance of their present value."""
        gain = covariance[:, :-1] @ self._whitener.T
        variance = max(float(covariance[-1, -1] - gain[-1] @ gain[-1]), 0.0)
        return Affine(gain @ self._values, -gain @ self._design), variance

    def _noise(self) -> Floats:
        total = sum(each.deviation**2 * each.correlation for each in self.nuisances)
        return np.asarray(np.asarray(total)[:-1, :-1] + np.diag(self._observed.variance))

    def _first_guess(self) -> Floats:
        """The prior's curve, at the pace that suits the readings best."""
        prior, soh = self._prior, self._observed.soh
        starts = soh + Curve(prior.mean).loss(np.exp(-_SHIFTS)[:, None] * self._times)
        start, covariance = starts.mean(axis=1), prior.alone.covariance
        misfit = ((starts - start[:, None]) ** 2 / (self._observed.variance + 0.003**2)).sum(axis=1)
        misfit += np.minimum((start - 1) ** 2 / covariance[START, START], 25)
        best = np.argmin(misfit + _SHIFTS**2 / covariance[START // 2, START // 2])
        guess: Floats = prior.mean + _SHIFTS[best] * LEVEL
        guess[START] = start[best]
        return guess

    def _descend(self) -> None:
        prior, whitener = self.prior, whitening(self._noise())
        precision = np.linalg.inv(prior.covariance)
        self._whitener = whitener

        def judged(parameters: Floats) -> tuple[float, Curve, Floats, Floats]:
            curve, gap = Curve(parameters), prior.mean - parameters
            errors = whitener @ (self._observed.soh - curve.soh(self._times))
            pull = precision @ gap
            return float(errors @ errors + gap @ pull), curve, errors, pull

        cost, curve, errors, pull = judged(self.parameters)
        for _ in range(_ITERATIONS):
            design = whitener @ curve.jacobian(self._times)
            gradient = errors @ design + pull
            move = np.linalg.solve(design.T @ design + precision, gradient)
            if move @ gradient < _CONVERGED:
                return
            move /= max(np.abs(move).max() / _LONGEST_MOVE, 1.0)
            for share in (1.0, 0.4, 0.1):
                if (trial := judged(self.parameters + share * move))[0] < cost:
                    self.parameters = self.parameters + share * move
                    cost, curve, errors, pull = trial
                    break
            else:
                return

    def marginal(self) -> tuple[Floats, Floats]:
        """The readings less their prior mean, and their covariance with the curve unknown."""
        curve = Curve(self.parameters)
        jacobian = curve.jacobian(self._times)
        expected = curve.soh(self._times) + jacobian @ (self._prior.mean - self.parameters)
        spread = jacobian @ self.prior.covariance @ jacobian.T
        return self._observed.soh - expected, spread + self._noise()

    def _learn_deviations(self) -> None:
        """Each in turn takes its posterior mean variance."""
        residuals, covariance = self.marginal()
        for place, each in enumerate(self.nuisances):
            if each.spread:
                learnt, cost = _learn(residuals, covariance, each)
                if place == 0 and self._observed.family != "cell":
                    covariance, learnt = self._weigh_knee(residuals, covariance, learnt, cost)
                self.nuisances[place] = each._replace(deviation=learnt)
                covariance += (learnt**2 - each.deviation**2) * each.correlation[:-1, :-1]

    def _weigh_knee(
        self, residuals: Floats, covariance: Floats, drift: float, cost: float
    ) -> tuple[Floats, float]:
        """A vehicle's prior is smooth. It is loosened as far as drift cannot explain a bend."""
        jacobian = Curve(self.parameters).jacobian(self._times)
        rough = jacobian @ ROUGHNESS @ jacobian.T
        lesser_drift, rough_cost = _learn(residuals, covariance + rough, self.nuisances[0])
        chance = float(expit(_KNEE_LOG_ODDS + (cost - rough_cost) / 2))
        self.prior = Gaussian(self.prior.mean, self.prior.covariance + chance**2 * ROUGHNESS)
        return covariance + chance**2 * rough, drift + chance * (lesser_drift - drift)


def _learn(residuals: Floats, covariance: Floats, held: Nuisance) -> tuple[float, float]:
    """The deviation of a nuisance term that `covariance` holds, and -2 log evidence."""
    count, added = len(residuals), held.deviation**2 * np.expm1(2 * held.spread * _SCORES)
    # With the residuals as a last row, the Cholesky factor's last row is them whitened.
    bordered = np.full((len(_SCORES), count + 1, count + 1), 1e100)
    bordered[:, :-1, :-1] = (
        _steadied(covariance) + added[:, None, None] * held.correlation[:-1, :-1]
    )
    bordered[:, -1, :-1] = residuals
    roots = np.linalg.cholesky(bordered)
    costs = 2 * np.log(roots.diagonal(axis1=1, axis2=2)[:, :-1]).sum(axis=1)
    costs += (roots[:, -1, :-1] ** 2).sum(axis=1) + _SCORES**2
    weights = np.exp((costs.min() - costs) / 2)
    deviation = held.deviation * np.sqrt(
        weights @ np.exp(2 * held.spread * _SCORES) / weights.sum()
    )
    return float(deviation), float(costs.min() - 2 * np.log(weights.sum()))


def whitening(covariance: Floats) -> Floats:
    """The inverse of the Cholesky factor."""
    return np.asarray(np.linalg.inv(np.linalg.cholesky(_steadied(covariance))), float)


def _steadied(covariance: Floats) -> Floats:
    """Wild readings can make it span more orders of magnitude than a float holds."""
    return np.asarray(covariance + np.diag(1e-10 * covariance.diagonal()))
