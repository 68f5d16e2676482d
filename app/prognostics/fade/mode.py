"""The most probable fade curve, and gauges' scales with it, by Gauss-Newton."""

from typing import NamedTuple

import numpy as np

from app.prognostics.arrays import Floats
from app.prognostics.fade.curve import LEVEL, SIZE, START, Curve
from app.prognostics.fade.observations import Observations
from app.prognostics.fade.prior import Gaussian

_SHIFTS = np.linspace(-9, 9, 25)
_ITERATIONS, _CONVERGED, _LONGEST_MOVE = 12, 0.02, 1.5


class Mode(NamedTuple):
    unknowns: Floats
    """The curve's parameters, then the standard scores of each gauge's scale and share."""
    expected: Floats
    """The readings that these imply."""
    jacobian: Floats
    precision: Floats
    misfit: float
    """-2 log posterior, less the normalising terms."""

    @property
    def deviance(self) -> float:
        """-2 log evidence by Laplace's approximation, less terms that the scales do not move."""
        return self.misfit + float(np.linalg.slogdet(self.precision)[1])


def first_guess(observed: Observations, prior: Gaussian) -> Floats:
    """The prior's curve, at the fade rate that best suits the gauge of the surest scale."""
    soh, variance, times = observed.soh, observed.variance, observed.exposure[:-1]
    scores = np.zeros(0)
    if scales := observed.scales:
        rows = scales.gauge == (scales.root[:, 0] ** 2).sum(axis=1).argmin()
        soh, variance, times = soh[rows], variance[rows], times[rows]
        scores = np.zeros(scales.mean.size)
    starts = soh + Curve(prior.mean).loss(np.exp(-_SHIFTS)[:, None] * times)
    start, covariance = starts.mean(axis=1), prior.covariance
    misfit = ((starts - start[:, None]) ** 2 / (variance + 0.003**2)).sum(axis=1)
    misfit += np.minimum((start - 1) ** 2 / covariance[START, START], 25)
    best = np.argmin(misfit + _SHIFTS**2 / covariance[START // 2, START // 2])
    guess = np.append(prior.mean + _SHIFTS[best] * LEVEL, scores)
    guess[START] = start[best]
    return guess


def find_mode(observed: Observations, prior: Gaussian, whitener: Floats, guess: Floats) -> Mode:
    """`whitener` is that of the noise and the nuisance terms together."""
    times, mean, precision = observed.exposure[:-1], np.zeros(len(guess)), np.eye(len(guess))
    mean[:SIZE], precision[:SIZE, :SIZE] = prior.mean, np.linalg.inv(prior.covariance)

    def judged(unknowns: Floats) -> tuple[float, Floats, Curve, Floats, Floats]:
        curve, gap = Curve(unknowns[:SIZE]), mean - unknowns
        expected = _readings(observed, unknowns, curve.start, curve.loss(times))
        errors = whitener @ (observed.soh - expected)
        return float(errors @ errors + gap @ precision @ gap), unknowns, curve, expected, errors

    misfit, unknowns, curve, expected, errors = judged(guess)
    for remaining in reversed(range(_ITERATIONS + 1)):
        jacobian = _jacobian(observed, unknowns, curve)
        design = whitener @ jacobian
        gradient = errors @ design + precision @ (mean - unknowns)
        hessian = design.T @ design + precision
        move = np.linalg.solve(hessian, gradient)
        if not remaining or not move @ gradient >= _CONVERGED:
            break
        move /= max(np.abs(move[:SIZE]).max() / _LONGEST_MOVE, 1.0)
        trials = (judged(unknowns + share * move) for share in (1.0, 0.4, 0.1))
        if (better := next((each for each in trials if each[0] < misfit), None)) is None:
            break
        misfit, unknowns, curve, expected, errors = better
    return Mode(unknowns, expected, jacobian, hessian, misfit)


def _readings(observed: Observations, unknowns: Floats, start: float, loss: Floats) -> Floats:
    if not (scales := observed.scales):
        return start - loss
    scale, share = scales.at(unknowns[SIZE:])[scales.gauge].T
    return np.asarray(scale * (start - share * loss))


def _jacobian(observed: Observations, unknowns: Floats, curve: Curve) -> Floats:
    times = observed.exposure[:-1]
    if not (scales := observed.scales):
        return curve.jacobian(times)
    scale, share = scales.at(unknowns[SIZE:])[scales.gauge].T
    loss, jacobian = curve.loss(times), np.zeros((len(times), len(unknowns)))
    jacobian[:, :SIZE] = (scale * share)[:, None] * curve.jacobian(times)
    jacobian[:, START] = scale
    by_scale, by_share = scales.root[scales.gauge].swapaxes(0, 1)
    rows, columns = np.arange(len(times))[:, None], SIZE + 2 * scales.gauge[:, None] + np.arange(2)
    jacobian[rows, columns] = (
        by_scale.T * (curve.start - share * loss) - by_share.T * scale * loss
    ).T
    return jacobian


def whitening(covariance: Floats) -> Floats:
    """The inverse of the Cholesky factor."""
    return np.asarray(np.linalg.inv(np.linalg.cholesky(steadied(covariance))), float)


def steadied(covariance: Floats) -> Floats:
    """Wild readings can make it span more orders of magnitude than a float holds."""
    return np.asarray(covariance + np.diag(1e-10 * covariance.diagonal()))
