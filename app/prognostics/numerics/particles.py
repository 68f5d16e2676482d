"""Weighted particles, and the sequential importance resampling step built on them."""

from collections.abc import Callable
from functools import lru_cache
from typing import Protocol

import numpy as np
import scipy
from numpy.random import Generator
from numpy.typing import NDArray

from app.prognostics.arrays import Floats

# Particles of this effective size have moments that are trusted half way.
_HALF_TRUSTED_SIZE = 5


class Transition(Protocol):
    """One step of any state-space model. States have the shape (particles, dimensions)."""

    @property
    def process_variance(self) -> Floats:
        """Variance of the process noise, per dimension."""

    def propagate(self, states: Floats, rng: Generator) -> Floats: ...

    def log_likelihood(self, states: Floats) -> Floats:
        """Of this step's measurement, up to a constant."""


class Particles:
    """Never changed once made."""

    __slots__ = ("effective_size", "log_weights", "states", "top_weight", "weights")

    def __init__(self, states: Floats, log_weights: Floats) -> None:
        self.states = states
        self.log_weights: Floats = log_weights - log_weights[log_weights.argmax()]
        """With the largest at 0."""
        relative = np.exp(self.log_weights)
        self.top_weight = 1 / float(np.add.reduce(relative))
        self.weights: Floats = relative * self.top_weight
        self.effective_size = 1 / float(self.weights.dot(self.weights))

    @staticmethod
    def uniform(states: Floats) -> "Particles":
        return _even_weights(len(states)).moved_to(states)

    def moved_to(self, states: Floats) -> "Particles":
        """The same weights, which need not be worked out again."""
        moved = object.__new__(Particles)
        moved.states, moved.log_weights, moved.weights = states, self.log_weights, self.weights
        moved.top_weight, moved.effective_size = self.top_weight, self.effective_size
        return moved

    def mean(self) -> Floats:
        mean: Floats = self.weights.dot(self.states)
        return mean

    def variance(self) -> Floats:
        return self.weights @ (self.states - self.mean()) ** 2

    def resampled(self, rng: Generator) -> "Particles":
        chosen = systematic_resample(self.weights, rng.random())
        return Particles.uniform(self.states.take(chosen, axis=0))

    def jittered(self, share: float, rng: Generator) -> "Particles":
        """With noise of this share of their spread, and shrunk to keep it (Liu and West 2001)."""
        mean = self.mean()
        others = self.states[rng.permutation(systematic_resample(self.weights, rng.random()))]
        kept = (1 - share**2) ** 0.5
        return self.moved_to(mean + kept * (self.states - mean) + share * (others - mean))


@lru_cache(8)
def _even_weights(count: int) -> Particles:
    return Particles(np.zeros((count, 0)), np.zeros(count))


Move = Callable[[Particles, Floats, Transition, Generator], Particles]
"""Improves a weighted cloud, given also the log-weights from before the measurement."""


def normalised(log_weights: Floats) -> Floats:
    weights: Floats = np.exp(log_weights - log_weights.max())
    return weights / float(weights.sum())


def systematic_resample(weights: Floats, start: float, count: int = 0) -> NDArray[np.intp]:
    """Indices of `count` equally likely particles (as many as given, by default).

    The weights may have any sum. Draw `i` is at `(start + i) / count` of it, `start` in [0, 1).
    """
    count = count or len(weights)
    mass = np.add.accumulate(weights)
    # Counting the draws up to each particle takes half the time of a search for each draw.
    draws = (mass[:-1] * (count / mass[-1]) + (1 - start)).astype(np.intp)
    return np.add.accumulate(np.bincount(draws, minlength=count)[:count])


def advance(
    cloud: Particles,
    step: Transition,
    rng: Generator,
    move: Move | None = None,
    resample_below: float = 0.5,
) -> Particles:
    """Take in one measurement. Without a `move` this is the bootstrap filter.

    The cloud is first resampled if its effective size is under `resample_below` of its particles.
    """
    if cloud.effective_size < resample_below * len(cloud.states):
        cloud = cloud.resampled(rng)
    states = step.propagate(cloud.states, rng)
    weighted = Particles(states, cloud.log_weights + step.log_likelihood(states))
    return move(weighted, cloud.log_weights, step, rng) if move else weighted


def with_moments_of(before: Particles, after: Particles) -> Particles:
    """A linear map of `after`, which does less where few particles stand behind those moments."""
    spare = max(before.effective_size - 1, 0.0)
    trust = spare / (spare + _HALF_TRUSTED_SIZE)
    wanted_mean, _, wanted = _moments(before)
    mean, offsets, covariance = _moments(after)
    # A dimension may be constant, or follow from the others.
    diagonal = covariance.reshape(-1)[:: len(mean) + 1]
    diagonal += 1e-6 * (diagonal + wanted.diagonal()) + 1e-24
    lapack = scipy.linalg.lapack  # numpy's checks would cost more than these small matrices do.
    root = lapack.dpotrf(covariance)[0]
    wanted_root = lapack.dpotrf(covariance + trust * (wanted - covariance))[0]
    states = offsets.dot(lapack.dtrtrs(root, wanted_root)[0]) + (
        mean + trust * (wanted_mean - mean)
    )
    return after.moved_to(states)


def _moments(cloud: Particles) -> tuple[Floats, Floats, Floats]:
    mean = cloud.mean()
    offsets = cloud.states - mean
    return mean, offsets, np.multiply(offsets.T, cloud.weights, order="C").dot(offsets)
