"""AI-PF's answer to degeneracy, for any state-space model (the paper's equations 7 to 11)."""

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

from app.prognostics.arrays import Floats
from app.prognostics.numerics.particles import Particles, Transition, with_moments_of


def find_degenerate(cloud: Particles) -> NDArray[np.bool_]:
    """Equation 8: under 0.1 of the top weight, or under 0.05 while the cloud is healthy.

    The quality Q of equation 7 is the effective sample size.
    """
    healthy = cloud.effective_size >= len(cloud.states) / 2
    weak: NDArray[np.bool_] = cloud.weights < (0.05 if healthy else 0.1) * cloud.top_weight
    return weak


def crossover(parents: Floats, alpha: Floats) -> Floats:
    """Equation 9. The first axis of `parents` holds the two of a pair."""
    children: Floats = parents[1] + alpha * (parents[0] - parents[1])
    return children


def mutation_strength(cloud: Particles, process_variance: Floats) -> Floats:
    """Equation 10, per dimension: the more degenerate the cloud, the stronger."""
    return np.sqrt(process_variance * (2 - cloud.effective_size / len(cloud.states)))


def breed(
    cloud: Particles,
    earlier: Floats,
    step: Transition,
    rng: Generator,
    *,
    one_sided: bool = False,
    keep_moments: bool = True,
) -> Particles:
    """Replace each degenerate particle with a mutated blend of two strong ones (equation 11).

    A child weighs what its parents did before the reading (`earlier`), times its own likelihood.
    The paper mutates by a number in [0, 1] (`one_sided`), which pushes every child one way. And
    its children crowd where the reading is likely, which counts that reading twice: `keep_moments`
    gives the cloud back its mean and covariance.
    """
    degenerate = find_degenerate(cloud)
    (weak,) = degenerate.nonzero()
    if len(weak) == 0:
        return cloud
    (strong,) = (~degenerate).nonzero()
    draws = rng.random((3, len(weak)))
    parents, alpha = strong[(draws[:2] * len(strong)).astype(np.intp)], draws[2]
    children = crossover(cloud.states.take(parents, axis=0), alpha[:, None])
    mutation = rng.random(children.shape) if one_sided else rng.standard_normal(children.shape)
    children += mutation_strength(cloud, step.process_variance) * mutation

    states, log_weights = cloud.states.copy(), cloud.log_weights.copy()
    states[weak] = children
    # `earlier` lacks the shift that put the cloud's top log-weight at 0.
    best = log_weights.argmax()
    shift = earlier[best] + step.log_likelihood(cloud.states[best, None])
    log_weights[weak] = crossover(earlier[parents], alpha) + step.log_likelihood(children) - shift
    bred = Particles(states, log_weights)
    return with_moments_of(cloud, bred) if keep_moments else bred
