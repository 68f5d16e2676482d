"""Particle swarms (Liu and Liang 2024): the optimiser of formula 3, and the move of formula 5."""

from collections.abc import Callable

import numpy as np
from numpy.random import Generator

from app.prognostics.arrays import Floats
from app.prognostics.numerics.particles import Particles

# Clerc and Kennedy's constriction values, under which a swarm settles without a speed limit.
_INERTIA, _ATTRACTION = 0.7298, 1.4962


def minimise(
    cost: Callable[[Floats], float], bounds: Floats, rng: Generator, size: int, rounds: int
) -> Floats:
    """The best position found in `size * rounds` trials. `bounds` has a row (low, high) an axis."""
    low, high = bounds.T
    strata = rng.permuted(np.tile(np.arange(size)[:, None], len(low)), axis=0)
    positions = low + (high - low) * (strata + rng.random(strata.shape)) / size
    velocities = np.zeros_like(positions)
    own_best, own_cost = positions.copy(), np.full(size, np.inf)
    for _ in range(rounds):
        costs = np.array([cost(position) for position in positions])
        better = costs < own_cost
        own_best[better], own_cost[better] = positions[better], costs[better]
        to_own, to_best = _ATTRACTION * rng.random((2, *positions.shape))
        velocities = _INERTIA * velocities + to_own * (own_best - positions)
        velocities += to_best * (own_best[own_cost.argmin()] - positions)
        positions = np.clip(positions + velocities, low, high)
    return np.array(own_best[own_cost.argmin()])


def gaussian_move(
    cloud: Particles,
    log_fitness: Callable[[Floats], Floats],
    rng: Generator,
    rounds: int,
    unfit_below: float = 0.1,
) -> Particles:
    """Fly unfit particles towards the best, by formula 5; each keeps its own best position.

    Fitness is the likelihood of the latest reading, so a weight grows by the fitness gained. A
    particle is unfit under the share `unfit_below` of the best fitness: the paper's 1 moves all.
    """
    before = log_fitness(cloud.states)
    unfit = np.flatnonzero(before < before.max() + np.log(unfit_below))
    if len(unfit) == 0:
        return cloud
    states, fitness, positions = cloud.states.copy(), before.copy(), cloud.states[unfit]
    for _ in range(rounds):
        to_own, to_best = np.abs(rng.standard_normal((2, len(unfit), 1)))
        best = states[fitness.argmax()]
        positions = positions + to_own * (states[unfit] - positions) + to_best * (best - positions)
        trial = log_fitness(positions)
        better = trial > fitness[unfit]
        states[unfit[better]], fitness[unfit[better]] = positions[better], trial[better]
    return Particles(states, cloud.log_weights + fitness - before)
