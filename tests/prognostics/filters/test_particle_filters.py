"""Each filter against the exact answer on a linear-Gaussian model."""

from dataclasses import dataclass
from functools import partial

import numpy as np
import pytest

from app.prognostics.filters.ai_pf.genetic import breed
from app.prognostics.filters.upf_pso_svr.unscented import UnscentedStep
from app.prognostics.numerics.particles import Particles, advance, systematic_resample
from app.prognostics.numerics.swarm import gaussian_move, minimise

LEVEL_AND_SLOPE = np.array([[1.0, 1.0], [0.0, 0.9]])
PROCESS_NOISE = np.array([0.5, 0.2])


@dataclass
class LinearStep:
    reading: float
    noise: float
    process_variance = PROCESS_NOISE**2

    def propagate(self, states, rng):
        return states @ LEVEL_AND_SLOPE.T + PROCESS_NOISE * rng.standard_normal(states.shape)

    def log_likelihood(self, states):
        return -0.5 * ((states[:, 0] - self.reading) / self.noise) ** 2


def kalman(transition, sensor, noise, rng):
    """Simulated readings, each with the exact posterior mean and variance."""
    state, mean, covariance = rng.standard_normal(2), np.zeros(2), np.eye(2)
    for _ in range(60):
        state = transition @ state + PROCESS_NOISE * rng.standard_normal(2)
        reading = sensor @ state + noise * rng.standard_normal()
        mean = transition @ mean
        covariance = transition @ covariance @ transition.T + np.diag(PROCESS_NOISE**2)
        gain = covariance @ sensor / (sensor @ covariance @ sensor + noise**2)
        mean = mean + gain * (reading - sensor @ mean)
        covariance = covariance - np.outer(gain, sensor @ covariance)
        yield reading, mean, np.diag(covariance)


def against_kalman(step, transition, sensor, noise, particles):
    """RMS error of the mean in standard deviations, and the variance over the exact one."""
    rng = np.random.default_rng(0)
    cloud, errors, ratios = Particles.uniform(rng.standard_normal((particles, 2))), [], []
    for reading, mean, variance in kalman(transition, sensor, noise, np.random.default_rng(1)):
        cloud = step(cloud, reading, rng)
        errors.append((cloud.mean() - mean) ** 2 / variance)
        ratios.append(cloud.variance() / variance)
    return np.sqrt(np.mean(errors)), np.mean(ratios, axis=0)


@pytest.mark.parametrize("move", [None, breed])
@pytest.mark.parametrize("noise", [0.2, 0.7, 3.0])
@pytest.mark.parametrize(("particles", "tolerance"), [(200, 0.2), (5000, 0.05)])
def test_particle_core_matches_kalman(move, noise, particles, tolerance):
    def step(cloud, reading, rng):
        return advance(cloud, LinearStep(reading, noise), rng, move)

    error, ratio = against_kalman(step, LEVEL_AND_SLOPE, np.array([1.0, 0]), noise, particles)
    assert error < 1.5 * tolerance
    assert ratio == pytest.approx([1, 1], abs=tolerance)


@pytest.mark.parametrize("noise", [0.05, 1.0])
def test_unscented_proposal_matches_kalman(noise):
    sensor = np.array([1.0, 0.5])
    step = UnscentedStep(lambda states: states @ sensor, PROCESS_NOISE, noise)
    error, ratio = against_kalman(step.advance, np.eye(2), sensor, noise, 20_000)
    assert error < 0.15
    assert ratio == pytest.approx([1, 1], abs=0.1)


def test_unscented_weights_correct_for_a_curved_sensor():
    step = UnscentedStep(lambda states: np.exp(states[..., 0]), np.array([0.4]), 0.4)
    cloud = step.advance(Particles.uniform(np.zeros((50_000, 1))), 2.0, np.random.default_rng(0))
    grid = np.linspace(-3, 3, 2001)[:, None]
    exact = Particles(grid, step.log_likelihood(grid, 2.0) - 0.5 * (grid[:, 0] / 0.4) ** 2)
    assert cloud.mean() == pytest.approx(exact.mean(), abs=0.01)
    assert cloud.variance() == pytest.approx(exact.variance(), rel=0.1)


def test_breeding_revives_a_degenerate_cloud():
    rng, step = np.random.default_rng(0), LinearStep(2.0, 0.3)
    states = rng.standard_normal((200, 2))
    cloud = Particles(states, step.log_likelihood(states))
    assert breed(cloud, np.zeros(200), step, rng).effective_size > 4 * cloud.effective_size


def test_resampling_copies_each_particle_in_proportion():
    chosen = systematic_resample(np.array([0.5, 0.0, 0.3, 0.2]), 0.5, 10)
    assert np.bincount(chosen).tolist() == [5, 0, 3, 2]


def test_swarm_move_improves_unfit_particles_and_spares_the_rest():
    rng = np.random.default_rng(0)
    fitness = partial(LinearStep(1.0, 0.3).log_likelihood)
    states = rng.standard_normal((200, 2))
    before = fitness(states)
    moved = gaussian_move(Particles(states, before), fitness, rng, rounds=3)
    fit = before > np.log(0.11)
    np.testing.assert_array_equal(moved.states[fit], states[fit])
    assert (fitness(moved.states) >= before).all()
    assert moved.effective_size > 2 * Particles(states, before).effective_size


def test_swarm_finds_a_minimum_within_bounds():
    bounds = np.array([[-5.0, 5.0], [0.0, 1.0]])
    best = minimise(
        lambda at: np.square(at - [2, 3]).sum(), bounds, np.random.default_rng(0), 8, 40
    )
    assert best == pytest.approx([2, 1], abs=0.02)
