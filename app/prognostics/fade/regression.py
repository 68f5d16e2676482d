"""Bayesian linear regression whose residual scatter is unknown.

    y = intercept + z β + scatter + noise,   β ~ normal,   log scatter ~ normal

The scatter is integrated out on a grid, and the intercept has a flat prior.
"""

from typing import NamedTuple

import numpy as np

from app.prognostics.arrays import Floats
from app.prognostics.fade.prior import Gaussian

_SCORES = np.linspace(-3, 3, 13)


class Regression(NamedTuple):
    slopes: Gaussian
    scatter: float
    """The root of the posterior mean of the residual variance."""


def regress(
    y: Floats, noise: Floats, z: Floats, slopes: Gaussian, scatter: float, spread: float
) -> Regression:
    """`noise` is each y's known variance. `spread` is the prior deviation of log `scatter`."""
    variances = (scatter * np.exp(spread * _SCORES)) ** 2
    weights = 1 / (noise + variances[:, None])
    totals = weights.sum(axis=1)
    table = np.column_stack([z, y - z @ slopes.mean])
    table = table - (weights @ table / totals[:, None])[:, None]
    moments = table.mT @ (weights[..., None] * table)
    covariances = np.linalg.inv(moments[:, :-1, :-1] + np.linalg.inv(slopes.covariance))
    shifts = np.matvec(covariances, moments[:, :-1, -1])
    deviances = moments[:, -1, -1] - np.vecdot(shifts, moments[:, :-1, -1]) + _SCORES**2
    deviances += np.log(totals) - np.log(weights).sum(axis=1) - np.linalg.slogdet(covariances)[1]
    chances = np.exp((deviances.min() - deviances) / 2)
    chances /= chances.sum()
    shift, covariance = mixture_moments(chances, shifts, covariances)
    return Regression(Gaussian(slopes.mean + shift, covariance), float(chances @ variances) ** 0.5)


def mixture_moments(weights: Floats, means: Floats, covariances: Floats) -> Gaussian:
    mean = weights @ means
    gaps = means - mean
    return Gaussian(mean, np.tensordot(weights, covariances, 1) + (weights * gaps.T) @ gaps)
