"""The SVR that predicts the filter's next observation error from its last few (formula 13)."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.random import Generator

from app.prognostics.arrays import Floats
from app.prognostics.numerics.svr import Svr, SvrSettings, time_ordered_split, tune

_FEWEST_EXAMPLES = 9


def can_learn(errors: Floats, lags: int) -> bool:
    return 0 < lags <= len(errors) - _FEWEST_EXAMPLES and bool(errors.any())


def tune_on(errors: Floats, lags: int, rng: Generator, *, size: int, rounds: int) -> SvrSettings:
    inputs, targets = _examples(errors / _size(errors), lags)
    return tune(inputs, targets, [time_ordered_split(len(targets))], rng, size=size, rounds=rounds)


def skill(errors: Floats, lags: int, settings: SvrSettings) -> float:
    """The share of the latest errors' square that it foresees from the earlier ones, at least 0."""
    inputs, targets = _examples(errors / _size(errors), lags)
    known, held = time_ordered_split(len(targets))
    misses = Svr.fit(inputs[known], targets[known], settings)(inputs[held]) - targets[held]
    return max(1 - float(misses @ misses) / max(float(targets[held] @ targets[held]), 1e-12), 0.0)


def continue_errors(errors: Floats, lags: int, settings: SvrSettings, count: int) -> Floats:
    """The next `count` errors, each predicted from those before it."""
    size = _size(errors)
    model = Svr.fit(*_examples(errors / size, lags), settings)
    series = np.append(errors[-lags:] / size, np.zeros(count))
    for index in range(count):
        series[lags + index] = model(series[None, index : index + lags])[0]
    return size * series[lags:]


def _size(errors: Floats) -> float:
    return max(float(np.sqrt(np.mean(errors**2))), 1e-12)


def _examples(errors: Floats, lags: int) -> tuple[Floats, Floats]:
    windows = sliding_window_view(errors, lags + 1)
    return windows[:, :-1].copy(), windows[:, -1].copy()
