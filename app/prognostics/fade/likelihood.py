"""Fits one history, and keeps its likelihood as a Gaussian that any prior can be joined to.

    y = g (s - c L(x)) + nuisance terms + noise

The nuisance terms are Gaussian and are integrated out. So are each gauge's scale `g` and share `c`,
once all is linearised about its most probable value: Laplace's approximation.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import expit

from app.prognostics.arrays import Floats
from app.prognostics.fade.curve import SIZE, Curve
from app.prognostics.fade.mode import Mode, find_mode, first_guess, steadied, whitening
from app.prognostics.fade.observations import Nuisance, Observations, Sizes
from app.prognostics.fade.prior import ROUGHNESS, Gaussian, Prior

RANK = 8
"""Directions in the parameters that a likelihood keeps. No history tells of more."""
_KNEE_LOG_ODDS = -3.0
_BATCH_FLOATS = 15_000  # Larger arrays are mapped afresh each time, which triples the time.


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
    def __init__(self, observed: Observations, prior: Prior, earlier: "Fit | None" = None) -> None:
        """`earlier` fitted the same terms under other priors, and lends its evidence for them."""
        self._observed, self.prior = observed, prior.alone
        """With the roughness that the readings suggest, which gives it heavy tails."""
        self.nuisances = list(observed.nuisances)
        """With the sizes that the readings suggest."""
        guess = earlier.mode.unknowns if earlier else first_guess(observed, self.prior)
        if observed.exposure_sd:
            rates = Curve(guess[:SIZE]).rate(observed.exposure + observed.exposure_sd / 4)
            self.nuisances.append(Nuisance.along(rates, observed.exposure_sd, real=True))
        self.evidence: list[Floats] = earlier.evidence if earlier else []
        """For each of `observed.sizes`, the log likelihood of each choice: without a knee, and
        with one."""
        if not earlier:
            rough = find_mode(observed, self.prior, whitening(self._noise()), guess)
            self._weigh_sizes(rough)
            guess = rough.unknowns
        self._adopt_sizes()
        self._covariance = self._noise()
        self._whitener = whitening(self._covariance)
        self.mode: Mode = find_mode(observed, self.prior, self._whitener, guess)
        self._linearise(prior)

    def _linearise(self, prior: Prior) -> None:
        observed, (unknowns, expected, jacobian, *_) = self._observed, self.mode
        self.parameters = unknowns[:SIZE]
        curve = Curve(self.parameters)
        gradient = curve.jacobian(observed.exposure)
        self.curve = Affine(curve.soh(observed.exposure) - gradient @ self.parameters, gradient)
        if observed.scales:
            self._covariance = self._covariance + jacobian[:, SIZE:] @ jacobian[:, SIZE:].T
            self._whitener = whitening(self._covariance)
        self._design = self._whitener @ jacobian[:, :SIZE]
        self._values = self._whitener @ (observed.soh - expected + jacobian @ unknowns)
        directions = np.linalg.svd(self._design @ prior.root, full_matrices=False)[0][:, :RANK].T
        self.likelihood = Likelihood(np.zeros((RANK, SIZE)), np.zeros(RANK))
        self.likelihood.design[: len(directions)] = directions @ self._design
        self.likelihood.values[: len(directions)] = directions @ self._values

    def estimate(self, covariance: Floats) -> tuple[Affine, float]:
        """The nuisance terms that have this covariance, and the variance of their present value."""
        gain = covariance[:, :-1] @ self._whitener.T
        variance = max(float(covariance[-1, -1] - gain[-1] @ gain[-1]), 0.0)
        return Affine(gain @ self._values, -gain @ self._design), variance

    def weighted_residuals(self, parameters: Floats) -> Floats:
        """A nuisance term's covariance with the readings, times these, is its estimate."""
        return (self._values - self._design @ parameters) @ self._whitener

    def marginal(self) -> tuple[Floats, Floats]:
        """The readings less their prior mean, and their covariance with the curve unknown."""
        jacobian = self.mode.jacobian[:, :SIZE]
        spread = jacobian @ self.prior.covariance @ jacobian.T
        return self._residuals(self.mode), spread + self._covariance

    def _residuals(self, mode: Mode) -> Floats:
        at_mean = mode.jacobian[:, :SIZE] @ self.prior.mean - mode.jacobian @ mode.unknowns
        return self._observed.soh - mode.expected - at_mean

    def _noise(self) -> Floats:
        total = np.diag(self._observed.variance)
        for each in self.nuisances:
            if each.deviation:
                total += each.covariance[:-1, :-1]
        return total

    def _weigh_sizes(self, mode: Mode) -> None:
        """Each group of terms in turn, with those before it at their posterior mean variance."""
        by_curve, by_scales = mode.jacobian[:, :SIZE], mode.jacobian[:, SIZE:]
        residuals = self._residuals(mode)
        covariance = by_curve @ self.prior.covariance @ by_curve.T + by_scales @ by_scales.T
        covariance += self._noise()
        for sizes in self._observed.sizes:
            rows, terms = sizes.rows, [self.nuisances[term] for term in sizes.terms]
            shapes = np.array([term.correlation[:-1, :-1] for term in terms])
            held = np.array([term.deviation**2 for term in terms])
            seen = residuals[rows], shapes[:, rows][..., rows], sizes.variances - held
            evidence = np.tile(_log_likelihoods(covariance[rows][:, rows], *seen), (2, 1))
            variances = _posterior(sizes, evidence)[0][0] @ sizes.variances
            # Only a gauge that seems to wander more than most could be hiding a bend.
            if sizes.mimics_knee and (variances > held).any():
                rough = by_curve[rows] @ ROUGHNESS @ by_curve[rows].T
                evidence[1] = _log_likelihoods(covariance[rows][:, rows] + rough, *seen)
            self.evidence.append(evidence)
            covariance += shapes.T @ (variances - held)

    def _adopt_sizes(self) -> None:
        """A vehicle's prior is smooth. It is loosened as far as no gauge can explain a bend."""
        groups = self._observed.sizes
        posteriors = [_posterior(*each) for each in zip(groups, self.evidence, strict=True)]
        chance = 0.0
        if any(sizes.mimics_knee for sizes in groups):
            chance = float(expit(_KNEE_LOG_ODDS + sum(log_odds for _, log_odds in posteriors)))
            self.prior = Gaussian(self.prior.mean, self.prior.covariance + chance**2 * ROUGHNESS)
        for sizes, (chances, _) in zip(groups, posteriors, strict=True):
            deviations = np.array([1 - chance, chance]) @ np.sqrt(chances @ sizes.variances)
            for term, deviation in zip(sizes.terms, deviations.tolist(), strict=True):
                self.nuisances[term] = self.nuisances[term]._replace(deviation=deviation)


def _posterior(sizes: Sizes, evidence: Floats) -> tuple[Floats, float]:
    """The chance of each choice without a knee and with one, and a knee's log Bayes factor."""
    logs = evidence + sizes.log_prior
    totals = np.logaddexp.reduce(logs, axis=1)
    return np.exp(logs - totals[:, None]), float(totals[1] - totals[0])


def _log_likelihoods(
    covariance: Floats, residuals: Floats, shapes: Floats, added: Floats
) -> Floats:
    """Of `residuals`, as each row of `added` adds so much of each of `shapes` to `covariance`."""
    # With the residuals as a last row, the Cholesky factor's last row is them whitened.
    bordered = np.zeros((len(shapes) + 1, len(residuals) + 1, len(residuals) + 1))
    bordered[0, :-1, :-1], bordered[1:, :-1, :-1] = steadied(covariance), shapes
    bordered[0, -1] = *residuals, 1e100
    weights, flat = (
        np.column_stack([np.ones(len(added)), added]),
        bordered.reshape(len(bordered), -1),
    )
    found, batch = [], max(_BATCH_FLOATS // flat.shape[1], 1)
    for first in range(0, len(added), batch):
        roots = np.linalg.cholesky(
            (weights[first : first + batch] @ flat).reshape(-1, *bordered.shape[1:])
        )
        found.append(np.log(roots.diagonal(axis1=1, axis2=2)) + roots[:, -1] ** 2 / 2)
    return np.asarray(-np.concatenate(found)[:, :-1].sum(axis=1))
