"""The AI-PF paper's test function (its equations 12 and 13), and the filters compared on it."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np
from numpy.random import Generator

from app.prognostics.arrays import Floats
from app.prognostics.evaluation.metrics import rmse
from app.prognostics.filters.ai_pf.genetic import breed
from app.prognostics.filters.upf_pso_svr.unscented import UnscentedStep
from app.prognostics.numerics.particles import Particles, advance
from benchmarks.published.comparators import kernel_resampled, mutate

STEPS = 50
START = 0.1


def drift(states: Floats, step: int) -> Floats:
    return states / 2 + 25 * states / (1 + states**2) + 8 * math.cos(1.2 * (step - 1))


def observe(states: Floats) -> Floats:
    return states[..., 0] ** 2 / 20


@dataclass(frozen=True)
class GrowthStep:
    number: int
    reading: float
    process_variance: Floats

    def propagate(self, states: Floats, rng: Generator) -> Floats:
        noise = np.sqrt(self.process_variance) * rng.standard_normal(states.shape)
        return drift(states, self.number) + noise

    def log_likelihood(self, states: Floats) -> Floats:
        return -0.5 * (self.reading - observe(states)) ** 2


def regularised(cloud: Particles, step: GrowthStep, rng: Generator) -> Particles:
    if cloud.effective_size < len(cloud.states) / 2:
        cloud = kernel_resampled(cloud, rng)
    return advance(cloud, step, rng)


def unscented(cloud: Particles, step: GrowthStep, rng: Generator) -> Particles:
    proposal = UnscentedStep(observe, np.sqrt(step.process_variance), 1.0)
    return proposal.advance(cloud.moved_to(drift(cloud.states, step.number)), step.reading, rng)


Filter = Callable[[Particles, GrowthStep, Generator], Particles]


def _breeding(**options: bool) -> Filter:
    return partial(advance, move=partial(breed, **options), resample_below=0)


FILTERS: dict[str, Filter] = {
    "Bootstrap": advance,
    "Regularised": regularised,
    "Unscented": unscented,
    "MPF": partial(advance, move=mutate),
    "AI-PF as written": _breeding(one_sided=True, keep_moments=False),
    "AI-PF, zero-mean": _breeding(keep_moments=False),
    "AI-PF as shipped": _breeding(),
}


def run(take_in: Filter, particles: int, variance: float, seed: int) -> float:
    """RMSE of one run. A seed gives every filter the same states and readings."""
    world, rng = np.random.default_rng([seed, 0]), np.random.default_rng([seed, 1])
    state, truth, steps = np.array([START]), [], []
    for number in range(1, STEPS + 1):
        state = drift(state, number) + math.sqrt(variance) * world.standard_normal()
        reading = float(observe(state)) + world.standard_normal()
        truth.append(state[0])
        steps.append(GrowthStep(number, reading, np.array([variance])))

    cloud, estimates = Particles.uniform(np.full((particles, 1), START)), []
    for step in steps:
        cloud = take_in(cloud, step, rng)
        estimates.append(cloud.mean()[0])
    return rmse(np.subtract(estimates, truth))
