"""A vehicle's fade, anchored at new. Time is in years, and the age is part of the state.

So a pack first seen in mid-life, or of unknown age, needs no special case.
"""

import math

import numpy as np
from numpy.random import Generator
from scipy.special import log_ndtr

from app.prognostics.arrays import Floats
from app.prognostics.filters.constants import FilterConstants
from app.prognostics.filters.state_space import FadeModel, Observation, Span, normal_scores

LOG_AGE = 2
_LOSS_WALK, _EXPONENT_WALK = 0.04, 0.06  # in a year
_LONGEST_WALK_YEARS = 3.0
_EXPONENT_RANGE = (0.1, 3.0)
_LARGEST_LOG_LOSS = 1.0


def _log_ages(first: Observation, scores: Floats) -> Floats:
    return math.log(first.age) + first.log_age_sd * scores


def _log_growth(states: Floats, span: Span) -> Floats:
    return np.asarray(np.log1p(span.length * np.exp(-states[..., LOG_AGE])))


def _walk_scale(span: Span) -> float:
    """In a forecast the curve's parameters hold still, and the model error takes their place."""
    return math.sqrt(min(span.length, _LONGEST_WALK_YEARS)) * (span.noise > 0)


class PowerLaw(FadeModel):
    """SOH = 1 - size age^exponent. The state is log loss, the exponent and log age."""

    size = 3

    def __init__(self, constants: FilterConstants, drift: float = 1.0) -> None:
        self._constants, self._drift = constants, drift

    def initial(self, first: Observation, count: int, rng: Generator) -> Floats:
        prior, (sizes, exponents, ages) = self._constants, normal_scores(count, 3, rng)
        exponent, log_age = prior.exponent + prior.exponent_sd * exponents, _log_ages(first, ages)
        log_size = math.log(prior.size) + prior.size_sd * sizes
        return np.column_stack([log_size + exponent * log_age, exponent, log_age])

    def walk(self, states: Floats, span: Span) -> Floats:
        return np.multiply([_LOSS_WALK, _EXPONENT_WALK, 0], self._drift * _walk_scale(span))

    def moved(self, states: Floats, span: Span) -> Floats:
        growth, moved = _log_growth(states, span), states.copy()
        moved[..., 1] = np.clip(states[..., 1], *_EXPONENT_RANGE)
        moved[..., 0] += moved[..., 1] * growth
        moved[..., LOG_AGE] += growth
        return moved

    def soh(self, states: Floats) -> Floats:
        return 1 - np.exp(np.minimum(states[..., 0], _LARGEST_LOG_LOSS))

    def parameters(self, states: Floats, time: float) -> dict[str, Floats]:
        log_loss, exponent, log_age = states.T
        size = np.exp(np.minimum(log_loss - exponent * log_age, _LARGEST_LOG_LOSS))
        return {"size": size, "exponent": exponent, "age_years": np.exp(log_age)}


class RootAndLine(FadeModel):
    """SOH = 1 - root sqrt(age) - linear age: basis PF's trend terms, neither of which may rise.

    The state is the logarithm of each term's loss, and log age. An L1 penalty on coefficients of
    one sign is an exponential prior, and `penalty` is relative to the published one.
    """

    size = 3
    _POWERS = np.array([0.5, 1.0, 1.0])
    _SHARES = np.array([[0.8], [0.35]])  # of the typical first year's loss

    def __init__(self, constants: FilterConstants, penalty: float) -> None:
        self._means = constants.size * self._SHARES / penalty

    def initial(self, first: Observation, count: int, rng: Generator) -> Floats:
        scores = normal_scores(count, 3, rng)
        log_age = _log_ages(first, scores[LOG_AGE])
        log_coefficients = np.log(-log_ndtr(scores[:2]) * self._means)
        return np.column_stack([*(log_coefficients + self._POWERS[:2, None] * log_age), log_age])

    def walk(self, states: Floats, span: Span) -> Floats:
        return np.multiply([2 * _LOSS_WALK, 2 * _LOSS_WALK, 0], _walk_scale(span))

    def moved(self, states: Floats, span: Span) -> Floats:
        return np.asarray(states + _log_growth(states, span)[..., None] * self._POWERS)

    def soh(self, states: Floats) -> Floats:
        return np.asarray(1 - np.exp(np.minimum(states[..., :2], _LARGEST_LOG_LOSS)).sum(axis=-1))

    def parameters(self, states: Floats, time: float) -> dict[str, Floats]:
        root, linear = np.exp(states[:, :2] - self._POWERS[:2] * states[:, LOG_AGE, None]).T
        return {"root": -root, "linear": -linear, "age_years": np.exp(states[:, LOG_AGE])}
