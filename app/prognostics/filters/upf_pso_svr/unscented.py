"""The unscented proposal (van der Merwe et al. 2000), for a random walk seen through one number.

In `advance` each particle is a point, so the covariance that it brings to a step is that step's
process noise. In `advance_with_covariances` it brings its own as well, as the authors have it.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.random import Generator

from app.prognostics.arrays import Floats
from app.prognostics.numerics.particles import Particles, systematic_resample


@dataclass(frozen=True)
class UnscentedStep:
    observe: Callable[[Floats], Floats]
    """From states, whose last axis is their dimensions, to what a perfect reading would be."""
    process_noise: Floats
    """Standard deviation, per dimension."""
    noise: float

    def moments(self, states: Floats) -> tuple[Floats, Floats, Floats]:
        """Per particle, by sigma points: the expected reading, its variance, and its covariance
        with the process noise in units of `process_noise`.
        """
        return self._transform(states, np.diag(self.process_noise)[:, None])

    def _transform(self, states: Floats, roots: Floats) -> tuple[Floats, Floats, Floats]:
        """As `moments`, for any covariance: `roots[j, i]` is column j of particle i's root."""
        size = len(roots)
        # alpha 1, beta 2, kappa 0: no sigma point has a negative weight.
        offsets = np.sqrt(size) * np.concatenate([roots, -roots, np.zeros_like(roots[:1])])
        seen = self.observe(states + offsets)
        expected = seen[:-1].sum(axis=0) / (2 * size)
        squares = np.square(seen - expected)
        variance = squares[:-1].sum(axis=0) / (2 * size) + 2 * squares[-1] + self.noise**2
        return expected, variance, (seen[:size] - seen[size:-1]).T / (2 * np.sqrt(size))

    def log_likelihood(self, states: Floats, reading: float) -> Floats:
        return -0.5 * np.square((reading - self.observe(states)) / self.noise)

    def advance(self, cloud: Particles, reading: float, rng: Generator) -> Particles:
        """Draw from each particle's Kalman update; weigh by likelihood x transition / proposal."""
        if cloud.effective_size < len(cloud.states) / 2:
            cloud = cloud.resampled(rng)
        walk, log_proposal = _draw(*self.moments(cloud.states), reading, rng)
        return self._weighed(cloud, walk, log_proposal, reading)

    def advance_with_covariances(
        self, cloud: Particles, covariances: Floats, reading: float, rng: Generator
    ) -> tuple[Particles, Floats]:
        """As `advance`, and each particle's covariance after its Kalman update."""
        if cloud.effective_size < len(cloud.states) / 2:
            chosen = systematic_resample(cloud.weights, rng.random())
            cloud, covariances = Particles.uniform(cloud.states[chosen]), covariances[chosen]
        # In units of the process noise, whose dimensions may lie orders of magnitude apart.
        units = np.maximum(self.process_noise, 1e-12)
        predicted = covariances / np.outer(units, units) + np.eye(len(units))
        spectrum, axes = np.linalg.eigh(predicted)
        deviations = np.sqrt(np.maximum(spectrum, 1.0))
        roots = axes * deviations[:, None]
        expected, variance, link = self._transform(cloud.states, roots.transpose(2, 0, 1) * units)
        draws, log_proposal = _draw(expected, variance, link, reading, rng)
        walk, gain = np.matvec(roots, draws), np.matvec(roots, link)
        updated = predicted - gain[:, :, None] * gain[:, None] / variance[:, None, None]
        log_proposal -= np.log(deviations).sum(axis=1)
        return self._weighed(cloud, walk, log_proposal, reading), updated * np.outer(units, units)

    def _weighed(
        self, cloud: Particles, walk: Floats, log_proposal: Floats, reading: float
    ) -> Particles:
        """`walk` is each particle's move, in units of the process noise."""
        states = cloud.states + self.process_noise * walk
        log_ratio = -0.5 * np.square(walk).sum(axis=1) - log_proposal
        return Particles(
            states, cloud.log_weights + self.log_likelihood(states, reading) + log_ratio
        )


def _draw(
    expected: Floats, variance: Floats, link: Floats, reading: float, rng: Generator
) -> tuple[Floats, Floats]:
    """From the Kalman update of a standard normal prior: a draw a particle, and its log density."""
    draws = rng.standard_normal(link.shape)
    # The updated covariance is I - link link' / variance, whose root has a closed form.
    kept = np.sqrt(np.maximum(1 - np.einsum("ij,ij->i", link, link) / variance, 1e-12))
    along = reading - expected - np.einsum("ij,ij->i", link, draws) / (1 + kept)
    log_density = -0.5 * np.square(draws).sum(axis=1) - np.log(kept)
    return draws + link * (along / variance)[:, None], log_density
