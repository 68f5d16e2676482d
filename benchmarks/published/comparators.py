"""The methods that the papers compare themselves with: MPF, QPSO-PF and UPF-RVR.

The papers give each a sentence or two and no equations. What was filled in is said at each.
"""

from collections.abc import Callable
from contextlib import AbstractContextManager
from types import SimpleNamespace
from unittest.mock import patch

import numpy as np
from numpy.random import Generator
from sklearn.linear_model import ARDRegression
from sklearn.metrics.pairwise import rbf_kernel

from app.prognostics.arrays import Floats
from app.prognostics.filters.ai_pf import method as ai_pf
from app.prognostics.filters.upf_pso_svr import errors
from app.prognostics.numerics.particles import Move, Particles, Transition
from app.prognostics.numerics.svr import SvrSettings

_QUANTUM_ROUNDS = 10


def kernel_resampled(cloud: Particles, rng: Generator) -> Particles:
    """Drawn from a Gaussian kernel density, with Silverman's bandwidth."""
    count, size = cloud.states.shape
    bandwidth = (4 / ((size + 2) * count)) ** (1 / (size + 4)) * np.sqrt(cloud.variance())
    states = cloud.resampled(rng).states
    return Particles.uniform(states + bandwidth * rng.standard_normal(states.shape))


def mutate(cloud: Particles, earlier: Floats, step: Transition, rng: Generator) -> Particles:
    """The mutated particle filter's move.

    Described: particles of low normalised weight mutate, and resampling is from a continuous
    density. Filled in: low is under 1/N, a mutation is one draw of the process noise and stays
    only if it is likelier, and the density is `kernel_resampled`'s.
    """
    before = step.log_likelihood(cloud.states)
    mutants = rng.normal(cloud.states, np.sqrt(step.process_variance))
    gain = step.log_likelihood(mutants) - before
    taken = (cloud.weights < 1 / len(before)) & (gain > 0)
    states = np.where(taken[:, None], mutants, cloud.states)
    return kernel_resampled(Particles(states, cloud.log_weights + np.where(taken, gain, 0)), rng)


def quantum_swarm(cloud: Particles, earlier: Floats, step: Transition, rng: Generator) -> Particles:
    """QPSO-PF's move.

    Described: a quantum-behaved swarm seeks the likely regions. Filled in: the usual update of
    such a swarm, with the likelihood as fitness, for 10 rounds while its contraction goes from 1
    to 0.5. Each particle ends on its best position, and the cloud is resampled.
    """
    positions, best = cloud.states, cloud.states.copy()
    fitness = step.log_likelihood(best)
    for contraction in np.linspace(1, 0.5, _QUANTUM_ROUNDS):
        # One draw for all dimensions, or those that a reading does not show would wander freely.
        share, jump = rng.random((len(best), 1)), rng.laplace(size=(len(best), 1))
        attractors = share * best + (1 - share) * best[fitness.argmax()]
        positions = attractors + contraction * jump * (best.mean(axis=0) - positions)
        trial = step.log_likelihood(positions)
        better = trial > fitness
        best[better], fitness[better] = positions[better], trial[better]
    return Particles(best, earlier + fitness).resampled(rng)


def fit_rvr(inputs: Floats, targets: Floats, settings: SvrSettings) -> Callable[[Floats], Floats]:
    """Relevance vector regression: automatic relevance determination over an RBF kernel.

    The paper only names it. Filled in: it takes the untuned SVR's place, with the same gamma.
    """
    model = ARDRegression().fit(rbf_kernel(inputs, gamma=settings.gamma), targets)

    def predict(rows: Floats) -> Floats:
        kernel = np.exp(-settings.gamma * np.square(rows[:, None] - inputs).sum(axis=2))
        return np.asarray(kernel @ model.coef_ + model.intercept_)

    return predict


def in_place_of_breeding(move: Move) -> AbstractContextManager[object]:
    """Within it, `ai-pf` makes this move, so that all else is equal."""
    return patch.object(ai_pf, "breed", lambda *arguments, **_: move(*arguments))


def rvr_in_place_of_svr() -> AbstractContextManager[object]:
    """The same for `upf-pso-svr`'s regression."""
    return patch.object(errors, "Svr", SimpleNamespace(fit=fit_rvr))
