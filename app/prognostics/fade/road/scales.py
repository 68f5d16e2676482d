"""The gauges' scales, where several see one pack: any may be broken, and a BMS may be exact.

The true prior is a mixture. Each step here replaces it by one normal distribution that gives about
the same posterior, so that one more reading moves a forecast by degrees.
"""

from dataclasses import replace
from itertools import product
from typing import NamedTuple

import numpy as np
from scipy.special import expit, softmax

from app.prognostics.arrays import Floats
from app.prognostics.fade.curve import SIZE
from app.prognostics.fade.mode import Mode, find_mode, first_guess, whitening
from app.prognostics.fade.observations import Observations, Scales
from app.prognostics.fade.prior import Gaussian
from app.prognostics.fade.road.gauge_constants import BROKEN_SD, EXACT_SD

_AGREEMENT = 2.0  # standard scores, within which no gauge is suspected


class ScaleLikelihood(NamedTuple):
    """Of one gauge's `(g, c)`, in information form about `(1, 1)`."""

    precision: Floats
    information: Floats

    def posterior(self, mean: Floats, covariance: Floats) -> tuple[Gaussian, float]:
        """Under this prior for `(g, c) - 1`; and the log evidence."""
        shrink = np.linalg.inv(np.eye(2) + covariance @ self.precision)
        gradient = self.information - self.precision @ mean
        move = shrink @ covariance @ gradient
        at_mean = mean @ (self.information + gradient)
        log_evidence = (at_mean + gradient @ move + np.linalg.slogdet(shrink)[1]) / 2
        return Gaussian(mean + move, shrink @ covariance), float(log_evidence)


class CrossCheck:
    """`scales` has independent priors, and `odds` are those that each gauge is broken."""

    def __init__(self, observed: Observations, scales: Scales, odds: Floats, prior: Gaussian):
        self._observed, self._prior = observed, prior
        noise = np.asarray(sum(each.covariance for each in observed.nuisances))
        self._whitener = whitening(noise[:-1, :-1] + np.diag(observed.variance))
        self.scales, self._mode = scales, self._fit(scales)
        self.broken = np.zeros(len(odds))
        """The chance of it, for each gauge."""
        if np.abs(self._mode.unknowns[SIZE:]).max() > _AGREEMENT:
            self._allow_for_faults(odds)

    def _fit(self, scales: Scales) -> Mode:
        trial = replace(self._observed, scales=scales)
        return find_mode(trial, self._prior, self._whitener, first_guess(trial, self._prior))

    def _allow_for_faults(self, odds: Floats) -> None:
        """Every way in which some gauges but not all could be broken is fitted.

        A gauge's prior variance gains the mean square of its faults over those. Where the readings
        cannot say which of two is right, the interval then spans both.
        """
        ways = np.array(list(product([0, 1], repeat=len(odds)))[:-1])
        usual = self.scales.root.diagonal(axis1=1, axis2=2)
        widened = np.maximum(usual, ways[..., None] * BROKEN_SD)
        modes = [self._mode, *(self._fit(self._independent(each)) for each in widened[1:])]
        chances = softmax(ways @ np.log(odds) - np.array([mode.deviance for mode in modes]) / 2)
        scores = np.array([mode.unknowns[SIZE:].reshape(-1, 2) for mode in modes])
        faults = np.tensordot(chances, (ways[..., None] * widened * scores) ** 2, 1)
        self.scales, self.broken = self._independent(np.sqrt(usual**2 + faults)), chances @ ways
        self._mode = self._fit(self.scales)

    def _independent(self, deviation: Floats) -> Scales:
        return self.scales._replace(root=deviation[..., None] * np.eye(2))

    def first_gauge(self) -> ScaleLikelihood:
        """Its posterior, less its prior."""
        scores, deviation = slice(SIZE, SIZE + 2), self.scales.root[0].diagonal()
        posterior = np.linalg.inv(np.linalg.inv(self._mode.precision)[scores, scores])
        precision = (posterior - np.eye(2)) / np.outer(deviation, deviation)
        information = posterior @ self._mode.unknowns[scores] / deviation
        return ScaleLikelihood(precision, information + precision @ (self.scales.mean[0] - 1))

    def with_first_exact(self, odds: float) -> Scales:
        """Given these odds that it is: a step of expectation propagation."""
        likelihood, usual = self.first_gauge(), self.scales.root[0]
        loose, loose_evidence = likelihood.posterior(self.scales.mean[0] - 1, usual**2)
        least = np.minimum(usual, np.diag(EXACT_SD))
        exact, exact_evidence = likelihood.posterior(np.zeros(2), least**2)
        chance = expit(np.log(odds) + exact_evidence - loose_evidence)
        gap = exact.mean - loose.mean
        mean = loose.mean + chance * gap
        covariance = loose.covariance + chance * (exact.covariance - loose.covariance)
        covariance += chance * (1 - chance) * np.outer(gap, gap)
        # The prior's precision is what the likelihood lacks, but no less than the usual one.
        lacking = usual @ (np.linalg.inv(covariance) - likelihood.precision) @ usual
        values, vectors = np.linalg.eigh(lacking)
        means, roots = self.scales.mean.copy(), self.scales.root.copy()
        roots[0] = usual @ vectors / np.sqrt(np.maximum(values, 1))
        gradient = likelihood.information - likelihood.precision @ mean
        means[0] = 1 + mean - roots[0] @ roots[0].T @ gradient
        return self.scales._replace(mean=means, root=roots)
