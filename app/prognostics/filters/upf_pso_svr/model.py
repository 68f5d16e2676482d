"""The UPF's models of a cell: the paper's a exp(bk) + c exp(dk), k counting from the last step."""

import math

import numpy as np
from numpy.random import Generator
from scipy.special import expit, exprel

from app.prognostics.arrays import Floats
from app.prognostics.filters.cell_trend import EXPONENT, LOG_RATE, SOH, CellTrend, log_growth
from app.prognostics.filters.state_space import FadeModel, Observation, Span, normal_scores
from app.prognostics.filters.upf_pso_svr.curve import A, B, C, D
from app.prognostics.filters.upf_pso_svr.options import UpfPsoSvrOptions

SHARE = 3
_LARGEST_POWER = 8.0
_SECOND_TERM_WALK = 0.01
_LARGEST_TERM = 1e6


class DoubleExponential(CellTrend):
    """In terms that a prior can be put on: SOH, the fade rate, and the second term's part in it.

    `SHARE` holds the log odds of that term's share of the rate. d is the exponent over the age and
    that share, so the term dies away or grows into a knee.
    """

    size = 4

    def moved(self, states: Floats, span: Span) -> Floats:
        log_rate, exponent, moved = self._trend(states, span)
        rate, share = np.exp(log_rate), expit(np.maximum(states[..., SHARE], -1))
        first_power = (share - 1) * rate * span.length / np.maximum(states[..., SOH], 0.5)
        second_power = np.minimum(exponent / share * log_growth(span), _LARGEST_POWER)
        mean_factor = (1 - share) * exprel(first_power) + share * exprel(second_power)
        factor = (1 - share) * np.exp(first_power) + share * np.exp(second_power)
        moved[..., SOH] = np.maximum(states[..., SOH] - rate * span.length * mean_factor, -1)
        moved[..., LOG_RATE] = log_rate + np.log(factor + 1e-12)
        odds = np.clip(states[..., SHARE] + second_power - first_power, -1, 3)
        moved[..., SHARE] = odds * math.exp(-2 * log_growth(span))
        return moved

    def parameters(self, states: Floats, time: float) -> dict[str, Floats]:
        rate, share = np.exp(np.minimum(states[:, LOG_RATE], 0)), expit(states[:, SHARE])
        return {
            "fade_rate": rate,
            "b": (share - 1) * rate / np.maximum(states[:, SOH], 0.5),
            "d": states[:, EXPONENT] / (share * time),
            "second_term_share": share,
        }


class GivenDoubleExponential(FadeModel):
    """As published: a, b, c and d walk from starting values, which have k count from new."""

    size = 4

    def __init__(self, start: Floats, options: UpfPsoSvrOptions) -> None:
        self._start, self._options = start, options

    def initial(self, first: Observation, count: int, rng: Generator) -> Floats:
        spread = self._options.starting_spread * np.array([0, 1, 1, 0])
        states = self._start * (1 + spread * normal_scores(count, 4, rng).T)
        return self.moved(states, Span(0.0, first.age))

    def walk(self, states: Floats, span: Span) -> Floats:
        """Formula 2. It scales with the reading's noise, so that one setting serves any battery."""
        a, _, c, d = np.abs(states.mean(axis=0)).tolist()
        level = self._options.process_noise * span.noise
        return np.array(
            [
                level,
                level / (max(a, 0.1) * span.end),
                min(_SECOND_TERM_WALK * c, level),
                min(_SECOND_TERM_WALK * d / 4, level / (max(c, 1e-9) * span.end)),
            ]
        )

    def moved(self, states: Floats, span: Span) -> Floats:
        moved, powers = states.copy(), states[..., [B, D]] * span.length
        terms = states[..., [A, C]] * np.exp(np.minimum(powers, 40))
        moved[..., [A, C]] = np.clip(terms, -_LARGEST_TERM, _LARGEST_TERM)
        return moved

    def soh(self, states: Floats) -> Floats:
        return states[..., A] + states[..., C]

    def parameters(self, states: Floats, time: float) -> dict[str, Floats]:
        return dict(zip("abcd", states.T, strict=True))
