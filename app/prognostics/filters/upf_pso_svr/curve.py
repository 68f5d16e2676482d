"""The double exponential a exp(bk) + c exp(dk), and starting values for it."""

from collections.abc import Sequence

import numpy as np
import scipy

from app.prognostics.arrays import Floats
from app.prognostics.filters.measures import fade_rate, random_walk_variance
from app.prognostics.inputs.history import Points
from app.prognostics.numerics.particles import normalised

A, B, C, D = range(4)
_MAX_EXPONENT = 40.0
# The grid of b, in mean fade rates, and of d: fade that slows if negative, and a knee if positive.
_FIRST_RATES = np.arange(41) / 15
_SECOND_RATES = np.array([-8, -4, -2, -1, -0.5, 1, 2, 3, 4.5, 6])
_JUDGED_AT, _KNEE_LOG_ODDS = 2.5, -3.0
_SLOPE_WALK = 0.3  # Over the whole past, as a share of the mean fade rate.
_LARGEST_HIDDEN_WALK = 0.003
# A sibling's curve is stretched in time by these logs, which have a normal prior.
_LOG_STRETCHES, _STRETCH_DEVIATION = np.linspace(-0.75, 0.75, 21), 0.25
# No sibling's curve is this battery's: the fit counts as this many independent readings.
_SIBLING_EVIDENCE = 8


def double_exponential(states: Floats, k: Floats | float) -> Floats:
    """Formula 1. The last axis of `states` is (a, b, c, d)."""
    first = states[..., A] * np.exp(np.minimum(states[..., B] * k, _MAX_EXPONENT))
    return np.asarray(
        first + states[..., C] * np.exp(np.minimum(states[..., D] * k, _MAX_EXPONENT))
    )


def fitted_values(bins: Points, noise: float) -> Floats:
    """Fitted to the battery's own past.

    Many curves fit about equally well, and the very best often heals or plunges just beyond it. So
    a grid of curves is weighed by fit, and the median one is taken.
    """
    zero, unit, past = _on_unit_axis(bins)
    curves, misfit = _fit_grid(past, _misfit_root(past, noise))
    log_weights = -0.5 * misfit.ravel() / max(misfit.min() / len(past.ages), 1)
    curves = curves.reshape(-1, 4)
    log_weights += _KNEE_LOG_ODDS * ((curves[:, D] > 0) & (curves[:, C] < 0))
    return _recounted(_median_curve(curves, log_weights, _JUDGED_AT), zero, unit)


def _on_unit_axis(bins: Points) -> tuple[float, float, Points]:
    zero, unit = float(bins.ages[0]), max(float(np.ptp(bins.ages)), 1e-6)
    return zero, unit, bins._replace(ages=(bins.ages - zero) / unit)


def starting_values_from_siblings(
    bins: Points, noise: float, siblings: Sequence[tuple[Floats, Floats]]
) -> Floats:
    """The siblings' whole curves are fitted and stretched in time, and weighed by their fit to
    `bins`. The median one is taken.
    """
    zero, unit, past = _on_unit_axis(bins)
    siblings = [((ages - zero) / unit, soh) for ages, soh in siblings]
    fits = np.array([_fit_whole_curve(k, soh) for k, soh in siblings])
    stretches = np.exp(-_LOG_STRETCHES)[:, None] ** np.array([0, 1, 0, 1])
    curves = (fits[:, None] * stretches).reshape(-1, 4)
    columns = np.column_stack([past.soh, double_exponential(curves, past.ages[:, None])])
    whitened = _whitened(columns, _misfit_root(past, noise))
    target, shapes = whitened[:, 0], whitened[:, 1:]
    levels = target @ shapes / np.square(shapes).sum(axis=0)
    curves[:, [A, C]] *= levels[:, None]

    misfit = np.square(target[:, None] - levels * shapes).sum(axis=0)
    log_weights = -_SIBLING_EVIDENCE / 2 * np.log(misfit + len(past.ages))
    log_weights -= 0.5 * np.tile(_LOG_STRETCHES / _STRETCH_DEVIATION, len(fits)) ** 2
    median = _median_curve(curves, log_weights, float(np.median([k[-1] for k, _ in siblings])))
    return _recounted(median, zero, unit)


def _fit_whole_curve(k: Floats, soh: Floats) -> Floats:
    zero, unit = k[0], k[-1] - k[0]
    even = np.linspace(0, 1, 32)
    points = Points(even, np.interp(zero + unit * even, k, soh), np.ones(len(even)))
    curves, misfit = _fit_grid(points, np.eye(len(even)))
    return _recounted(curves.reshape(-1, 4)[misfit.argmin()], zero, unit)


def _recounted(curve: Floats, zero: float, unit: float) -> Floats:
    """The parameters in x, of a curve in k = (x - zero) / unit."""
    best: Floats = curve / [1, unit, 1, unit]
    best[[A, C]] *= np.exp(np.minimum(-best[[B, D]] * zero, _MAX_EXPONENT))
    return best


def _fit_grid(points: Points, root: Floats) -> tuple[Floats, Floats]:
    """For each b (rows) and d (columns): the least-squares curve, and its squared misfit.

    `root` is the Cholesky factor of the covariance of the points' errors.
    """
    mean_rate = fade_rate(points) / max(float(points.soh.mean()), 0.05)
    rates = -min(max(mean_rate, 0.0), 3.0) * _FIRST_RATES
    terms = np.exp(np.outer(points.ages, np.append(rates, _SECOND_RATES)))
    whitened = _whitened(np.column_stack([points.soh, terms]), root).T
    target, first, second = whitened[0], whitened[1 : 1 + len(rates)], whitened[1 + len(rates) :]

    first_norm, first_moment = np.square(first).sum(axis=1)[:, None], (first @ target)[:, None]
    overlap, second_moment = first @ second.T, second @ target
    c = first_norm * second_moment - overlap * first_moment
    c /= first_norm * np.square(second).sum(axis=1) * (1 + 1e-12) - overlap**2
    c = np.where(_SECOND_RATES > 0, np.minimum(c, 0), c)
    a = (first_moment - c * overlap) / first_norm
    curves = np.stack(np.broadcast_arrays(a, rates[:, None], c, _SECOND_RATES), axis=-1)
    return curves, target @ target - a * first_moment - c * second_moment


def _whitened(columns: Floats, root: Floats) -> Floats:
    return np.asarray(scipy.linalg.solve_triangular(root, columns, lower=True))


def _median_curve(curves: Floats, log_weights: Floats, k: float) -> Floats:
    """The one whose SOH at `k` is the weighted median."""
    order = np.argsort(double_exponential(curves, k))
    median: Floats = curves[order[normalised(log_weights[order]).cumsum().searchsorted(0.5)]]
    return median


def _misfit_root(past: Points, noise: float) -> Floats:
    """Of the covariance of noise and of random walks in level and slope, running back from now.

    Capacity regained after a rest is lost again over many cycles. A fit that takes those readings
    as independent evidence sees a knee in every such dip.
    """
    back = 1 - past.ages
    near, far = np.minimum.outer(back, back), np.maximum.outer(back, back)
    # In a short history a random walk cannot yet be told from noise.
    wander = random_walk_variance(past, noise) + 2 * min(noise, _LARGEST_HIDDEN_WALK) ** 2
    slope_walk = (_SLOPE_WALK * fade_rate(past)) ** 2 * near**2 * (far / 2 - near / 6)
    return np.linalg.cholesky(np.diag(noise**2 / past.counts) + wander * near + slope_walk)
