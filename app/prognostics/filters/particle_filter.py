"""What the three filters share: their state, the Kalman filter of the errors, and the forecast."""

import math
from abc import ABC, abstractmethod
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.random import PCG64, Generator

from app.prognostics.arrays import Floats, State, random_stream
from app.prognostics.filters.state_space import FadeModel, Observation, Step
from app.prognostics.numerics.particles import Particles, systematic_resample

JUMP_SIGMAS, _ESCAPE_SIGMAS = 3.5, 2.5
_FEWEST_PATHS = 400
_GRID_STRIDE = 3  # Paths are simulated at every third point of a forecast's grid.


class Innovation(NamedTuple):
    """A reading less what was expected of it, and the standard deviation expected of that."""

    error: float
    deviation: float


class Paths(NamedTuple):
    """Equally likely futures."""

    ahead: Floats
    soh: Floats
    """With the shape (paths, len(ahead))."""


class Posterior(NamedTuple):
    """A filter's present belief, as equally likely draws."""

    updates: int
    effective_size: float
    draws: dict[str, Floats]


class ParticleFilter(ABC):
    """One causal step for each observation. A subclass has its paper's way of taking it."""

    heavy_tails = False

    def __init__(self, model: FadeModel, count: int, seed: int) -> None:
        self.model, self._count, self._seed = model, count, seed
        self._bits = PCG64(seed % 2**64)
        self._first_bits, self._rng = self._bits.state, Generator(self._bits)
        self.particles = Particles.uniform(np.zeros((1, model.size)))
        self.covariance = np.zeros((0, 0))
        """Of the errors z, given any one particle."""
        self.updates, self.time, self._last_score = 0, 0.0, 0.0

    @abstractmethod
    def _advance(self, step: Step, rng: Generator) -> Particles:
        """The particles, moved to the reading and weighed by it."""

    def update(self, observation: Observation) -> Innovation:
        rng, size = self._stream(), self.model.size
        if not self.updates:
            self._start(observation, rng)
        loadings, decay, states = observation.loadings, observation.decay, self.particles.states
        covariance = decay[:, None] * self.covariance * decay + np.diag(observation.error_variance)
        walk = np.zeros(states.shape[1])
        walk[:size] = self.model.walk(states[:, :size], observation.span)
        variance = observation.span.noise**2 + float(loadings @ covariance @ loadings)
        step = Step(self.model, observation, walk, variance, self.heavy_tails)

        innovation = self._innovation(step)
        score = innovation.error / innovation.deviation
        if score * self._last_score > 0 and min(abs(score), abs(self._last_score)) > _ESCAPE_SIGMAS:
            walk[:size] = np.hypot(walk[:size], self.model.escape())
        self._last_score = score
        if (excess := innovation.error**2 - (JUMP_SIGMAS * innovation.deviation) ** 2) > 0:
            step = replace(step, variance=variance + excess)
            if (place := observation.jumps_into) is not None:
                covariance[place, place] += excess

        particles = self._advance(step, rng)
        gain = covariance @ loadings / step.variance
        states = particles.states.copy()
        states[:, size:] += (observation.soh - step.expected(states))[:, None] * gain
        self.particles = particles.moved_to(states)
        self.covariance = covariance - step.variance * gain[:, None] * gain
        self.updates, self.time = self.updates + 1, observation.span.end
        return innovation

    def _stream(self) -> Generator:
        """This step's own stretch of random numbers. Seeding anew would cost a tenth of a step."""
        self._bits.state = self._first_bits
        self._bits.advance(self.updates << 64)
        return self._rng

    def _start(self, first: Observation, rng: Generator) -> None:
        errors = np.zeros((self._count, len(first.loadings)))
        self.particles = Particles.uniform(
            np.hstack([self.model.initial(first, self._count, rng), errors])
        )
        self.covariance = np.zeros((len(first.loadings),) * 2)

    def _innovation(self, step: Step) -> Innovation:
        weights = self.particles.weights
        errors = step.observation.soh - step.expected(step.moved(self.particles.states))
        error = float(weights @ errors)
        spread = float(weights @ np.square(errors - error))
        return Innovation(error, math.sqrt(step.variance + spread))

    def mean_errors(self) -> Floats:
        return self.particles.mean()[self.model.size :]

    def soh(self, real: Floats) -> Floats:
        """Each particle's true SOH. `real` marks the errors that are the battery's own."""
        states, size = self.particles.states, self.model.size
        return self.model.soh(states[:, :size]) + states[:, size:] @ real

    def paths(self, ahead: Floats, real: Floats) -> Paths:
        """True SOH from the last step to `ahead[-1]` past it, on a coarser grid."""
        rng, size = random_stream(self._seed, self.updates, purpose=1), self.model.size
        chosen = systematic_resample(self.particles.weights, 0.5, max(self._count, _FEWEST_PATHS))
        states = self.particles.states[chosen]
        coarse = np.unique([0.0, *ahead[::-_GRID_STRIDE]])
        soh = self.model.simulate(states[:, :size], self.time + coarse, rng)
        return Paths(coarse, soh + (states[:, size:] @ real)[:, None])

    def posterior(self, errors: dict[str, Floats], real: Floats) -> Posterior:
        """`errors` names sums of z to report, by their loadings."""
        rng, size = random_stream(self._seed, self.updates, purpose=2), self.model.size
        states = self.particles.resampled(rng).states
        spread = rng.multivariate_normal(
            np.zeros(len(real)), self.covariance, len(states), check_valid="ignore"
        )
        fade, z = states[:, :size], states[:, size:] + spread
        draws = {"soh": self.model.soh(fade) + z @ real, **self.model.parameters(fade, self.time)}
        draws |= {name: z @ loadings for name, loadings in errors.items()}
        return Posterior(self.updates, self.particles.effective_size, draws)

    def state(self) -> State:
        return {
            "states": self.particles.states,
            "log_weights": self.particles.log_weights,
            "covariance": self.covariance,
            "progress": np.array([self.updates, self.time, self._last_score]),
        }

    def restore(self, state: State) -> None:
        self.particles = Particles(state["states"], state["log_weights"])
        self.covariance = state["covariance"]
        updates, self.time, self._last_score = state["progress"].tolist()
        self.updates = int(updates)
