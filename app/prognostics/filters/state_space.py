"""A state-space model of fade, apart from any algorithm that filters it.

    state      x(t) = moved(jumped(x(s)) + walk)           one row of particles each
    errors     z(t) = decay z(s) + noise                   linear and Gaussian
    reading    y(t) = soh(x(t)) + loadings . z(t) + noise

Given a particle's path, z has an exact Kalman filter (Rao-Blackwellisation). So each particle
carries the mean of z after its x, and all share one covariance.
"""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.random import Generator
from scipy.special import ndtri

from app.prognostics.arrays import Floats

_TAIL_DEGREES = 5


class Span(NamedTuple):
    """From one step to the next: a cell's cycles, or a vehicle's years."""

    start: float
    end: float
    rest: float = math.nan
    """Clock time that it took, over the usual; NaN where unknown."""
    noise: float = 0.0
    """Standard deviation of the reading that ends it; 0 in a forecast."""

    @property
    def length(self) -> float:
        return self.end - self.start


class Observation(NamedTuple):
    """One period's reading, and how the errors z move up to it and enter it."""

    span: Span
    soh: float
    loadings: Floats
    decay: Floats
    error_variance: Floats
    """What each of z gains over the span."""
    jumps_into: int | None
    """Which of z takes up a reading far from what was expected. None takes it for an outlier."""
    age: float
    """Since new, as far as it is known."""
    log_age_sd: float = 0.0


class FadeModel(ABC):
    """States have the shape (..., size), and are never changed in place."""

    size: int

    def escape(self) -> Floats:
        """More process noise, for when readings keep leaving the curve on one side."""
        return np.zeros(self.size)

    @abstractmethod
    def initial(self, first: Observation, count: int, rng: Generator) -> Floats:
        """Draws from the prior, at the first reading."""

    @abstractmethod
    def walk(self, states: Floats, span: Span) -> Floats:
        """Standard deviation of the Gaussian process noise, for each dimension."""

    def jumped(self, states: Floats, span: Span, rng: Generator) -> Floats:
        """With the process noise that is not Gaussian."""
        return states

    @abstractmethod
    def moved(self, states: Floats, span: Span) -> Floats:
        """Along the curve, without noise."""

    @abstractmethod
    def soh(self, states: Floats) -> Floats: ...

    @abstractmethod
    def parameters(self, states: Floats, time: float) -> dict[str, Floats]:
        """Each particle in the terms that an engineer knows."""

    def propagate(self, states: Floats, span: Span, walk: Floats, rng: Generator) -> Floats:
        noisy = self.jumped(states, span, rng).copy()
        for column, deviation in enumerate(walk.tolist()):
            if deviation:
                noisy[:, column] += rng.normal(0, deviation, len(noisy))
        return self.moved(noisy, span)

    def simulate(self, states: Floats, times: Floats, rng: Generator) -> Floats:
        """Runs the transition on from `times[0]`. SOH has the shape (particles, len(times))."""
        paths = [self.soh(states)]
        for span in map(Span, times[:-1].tolist(), times[1:].tolist()):
            states = self.propagate(states, span, self.walk(states, span), rng)
            paths.append(self.soh(states))
        return np.transpose(paths)


@dataclass(frozen=True)
class Step:
    """One transition and observation, for particles that hold x and then z."""

    model: FadeModel
    observation: Observation
    walk: Floats
    """Of x, and then zeros for z."""
    variance: float
    """Of the reading, given a particle: its own noise, and what is unknown of z."""
    heavy_tails: bool = False

    @property
    def process_variance(self) -> Floats:
        return self.walk**2

    def moved(self, states: Floats) -> Floats:
        size = self.model.size
        fade = self.model.moved(states[..., :size], self.observation.span)
        return np.concatenate([fade, states[..., size:] * self.observation.decay], axis=-1)

    def propagate(self, states: Floats, rng: Generator) -> Floats:
        size, span = self.model.size, self.observation.span
        fade = self.model.propagate(states[:, :size], span, self.walk[:size], rng)
        return np.concatenate([fade, states[:, size:] * self.observation.decay], axis=1)

    def expected(self, states: Floats) -> Floats:
        size = self.model.size
        return np.asarray(
            self.model.soh(states[..., :size]) + states[..., size:].dot(self.observation.loadings)
        )

    def log_likelihood(self, states: Floats) -> Floats:
        """With heavy tails it is Student's t, so that a stray reading does no harm."""
        misfit: Floats = np.square(self.expected(states) - self.observation.soh) / self.variance
        if self.heavy_tails:
            return -(_TAIL_DEGREES + 1) / 2 * np.log1p(misfit / _TAIL_DEGREES)
        return -misfit / 2


def normal_scores(count: int, size: int, rng: Generator) -> Floats:
    """A Latin hypercube of standard normals, shaped (size, count): less noisy than free draws."""
    scores = ndtri((np.arange(count) + 0.5) / count)
    return np.asarray(rng.permuted(np.tile(scores, (size, 1)), axis=1))
