"""Rolling-origin forecasts over one life, each from the readings up to its origin alone."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from app.prognostics.arrays import Floats
from app.prognostics.evaluation import metrics
from app.prognostics.evaluation.hindsight import Crossing, Hindsight
from app.prognostics.fade.siblings import NO_SIBLINGS, Siblings
from app.prognostics.inputs.readings import EARLY_COUNT, Readings
from app.prognostics.results.prediction import Band, Interval
from app.prognostics.tracker import Tracker

MAX_READINGS = 5000
# Where capacity is not rated, the early readings set SOH 1: no origin may come before them.
FEWEST_READINGS = EARLY_COUNT + 1
_FIRST_SHARE, _LAST_SHARE = 0.2, 0.9
_DISTANT_LIVES = 3


@dataclass(frozen=True)
class Plan:
    """What every method is asked, and the answers."""

    readings: Readings
    hindsight: Hindsight
    origins: Sequence[float]
    horizon: float
    end: Crossing | None
    level: float = 0.9
    alpha: float = 0.2
    born: float = 0.0
    """The cycle at which the pack was fitted."""

    @classmethod
    def spread_over(
        cls,
        readings: Readings,
        eol_soh: float,
        count: int,
        *,
        horizon: float | None = None,
        level: float = 0.9,
        alpha: float = 0.2,
        born: float = 0.0,
        at: Sequence[float] = (),
    ) -> "Plan":
        """Up to `count` evenly spaced origins, or the last readings up to the cycles `at`.

        There are none with under `FEWEST_READINGS` readings.
        """
        readings = readings[:: max(math.ceil(len(readings) / MAX_READINGS), 1)]
        hindsight = Hindsight.of(readings)
        if len(readings) < FEWEST_READINGS:
            return cls(readings, hindsight, [], horizon or 0.0, None, level, alpha, born)
        cycles, end = readings.cycles, hindsight.end_of_life(eol_soh)
        if end and end.cycle <= cycles[EARLY_COUNT - 1]:
            end = None
        span = float((end.cycle if end else cycles[-1]) - cycles[0])
        wanted = cycles[0] + span * np.linspace(_FIRST_SHARE, _LAST_SHARE, count)
        seen = np.maximum(cycles.searchsorted(wanted, side="right"), EARLY_COUNT)
        if at:
            seen = cycles.searchsorted(at, side="right")
            seen = seen[seen >= EARLY_COUNT]
        horizon = horizon or math.ceil(max(span / 4, float(np.median(np.diff(cycles)))))
        origins = [
            each for each in cycles[np.unique(seen) - 1].tolist() if hindsight.after(each, horizon)
        ]
        born = min(born, float(cycles[0]))
        return cls(readings, hindsight, origins, horizon, end, level, alpha, born)


class Trial(NamedTuple):
    origin: float
    band: Band
    errors: Floats
    """Forecast less reading, for each reading within the horizon."""
    coverage: float
    interval_score: float
    rul: Interval | None
    """None where the true remaining life is unknown."""


class SohScores(NamedTuple):
    rmse: float
    end_of_horizon_error: float
    worst_end_of_horizon_error: float
    coverage: float
    interval_score: float


class RulScores(NamedTuple):
    error: float
    coverage: float
    interval_score: float
    alpha_lambda: float
    prognostic_horizon: float
    convergence: float


def run_trials(
    plan: Plan, tracker: Tracker, siblings: Siblings = NO_SIBLINGS, *, raw: bool = False
) -> Iterator[Trial]:
    """`tracker` is new. It gets the readings as sent, and screens them without hindsight."""
    for origin in plan.origins:
        tracker.extend(plan.readings.until(origin)[tracker.count :])
        later = plan.hindsight.after(origin, plan.horizon)
        prediction = tracker.predict(siblings, raw=raw)
        if prediction is None or not later:
            continue
        band = prediction.trajectory(origin + plan.horizon - prediction.cycle, plan.level)
        estimate, lower, upper = (np.interp(later.cycles, band.cycles, row) for row in band[1:])
        end = plan.end if plan.end and plan.end.cycle > prediction.cycle else None
        yield Trial(
            prediction.cycle,
            band,
            estimate - later.soh,
            metrics.coverage(later.soh, lower, upper),
            metrics.interval_score(later.soh, lower, upper, plan.level),
            prediction.rul(end.soh, plan.level) if end else None,
        )


def score_soh(trials: Sequence[Trial]) -> SohScores:
    end_errors = [metrics.end_of_horizon_error(trial.errors) for trial in trials]
    return SohScores(
        rmse=float(np.mean([metrics.rmse(trial.errors) for trial in trials])),
        end_of_horizon_error=float(np.mean(end_errors)),
        worst_end_of_horizon_error=max(end_errors),
        coverage=float(np.mean([trial.coverage for trial in trials])),
        interval_score=float(np.mean([trial.interval_score for trial in trials])),
    )


def score_rul(plan: Plan, trials: Sequence[Trial]) -> RulScores | None:
    """An open or distant bound counts as three lives, and an error as at most one."""
    rows = [[trial.origin, *trial.rul] for trial in trials if trial.rul]
    if plan.end is None or not rows:
        return None
    origins, *figures = np.nan_to_num(np.array(rows, float), nan=np.inf).T
    life, truth = plan.end.cycle - plan.born, plan.end.cycle - origins
    estimate, lower, upper = np.minimum(figures, truth + (_DISTANT_LIVES - 1) * life)
    errors = np.minimum(estimate - truth, life)
    return RulScores(
        error=float(np.abs(errors).mean()),
        coverage=metrics.coverage(truth, lower, upper),
        interval_score=metrics.interval_score(truth, lower, upper, plan.level),
        alpha_lambda=metrics.alpha_lambda(truth, errors, plan.alpha),
        prognostic_horizon=metrics.prognostic_horizon(truth, errors, plan.alpha * life),
        convergence=metrics.convergence(truth, errors),
    )


def best_method(plan: Plan, trials: Mapping[str, Sequence[Trial]]) -> str:
    """The least RUL error, or the least RMSE where no remaining life can be judged."""

    def error(method: str) -> float:
        rul = score_rul(plan, trials[method])
        return rul.error if rul else score_soh(trials[method]).rmse

    return min(trials, key=error)
