"""Forecast trials on cells, replayed from checkpoints so that any constants score quickly."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from app.prognostics.arrays import Floats
from app.prognostics.fade.constants import CONSTANTS, Constants
from app.prognostics.fade.siblings import FadeCurve, Siblings
from app.prognostics.inputs.profile import Profile
from app.prognostics.inputs.readings import MIN_READINGS, Readings
from app.prognostics.results.prediction import Prediction
from app.prognostics.tracker import Tracker
from benchmarks.measured import yardstick

IN_SERVICE = ("one intake", "mixed ages")
ERROR, COVERED, WIDTH, SCORE, SOH_COVERED, SHORT = range(6)
"""The columns of `judge` and `score`."""
_checkpoints: dict[tuple[str, float, int], bytes] = {}


@dataclass(frozen=True)
class Fold:
    """The yardstick's cells, each cut to what may be seen of it."""

    eol_soh: float
    siblings: list[Any]
    targets: list[tuple[Any, Any]]
    """Each a whole cell, and the part that the forecast may see."""


def checkpoint(cell: Any) -> bytes:
    key = cell.name, cell.life, len(cell.cycles)
    if key not in _checkpoints:
        tracker = Tracker("auto")
        tracker.extend(Readings(cell.cycles, cell.soh))
        _checkpoints[key] = tracker.dumps()
    return _checkpoints[key]


def resumed(blob: bytes, constants: Constants, duty: Mapping[str, float] | None = None) -> Tracker:
    tracker = Tracker("auto", constants=constants, profile=Profile(duty=duty or {}))
    tracker.restore(blob)
    return tracker


def tracked(cell: Any, constants: Constants = CONSTANTS) -> Tracker:
    return resumed(checkpoint(cell), constants, cell.duty)


def make_fold(eol_soh: float, siblings: Sequence[Any], cuts: Sequence[tuple[Any, float]]) -> Fold:
    """`cuts` pairs a cell with the share of its life that is seen."""
    seen = [(cell, cell.until(share)) for cell, share in cuts]
    targets = [(cell, part) for cell, part in seen if len(part.cycles) >= MIN_READINGS]
    return Fold(eol_soh, list(siblings), targets)


def yardstick_folds(data: Any, scenario: str) -> list[Fold]:
    """The yardstick's own protocol."""
    origins, folds = yardstick("score").ORIGINS, []
    for half in (0, 1):
        cells, others = data.cells[half::2], data.cells[1 - half :: 2]
        if scenario == "in-service":
            for age in np.median([cell.life for cell in data.cells]) * np.array(origins):
                fleet = [cell.until(age / cell.life) for cell in others]
                fleet = [cell for cell in fleet if len(cell.cycles) >= MIN_READINGS]
                cuts = [(cell, age / cell.life) for cell in cells if cell.life > age]
                folds.append(make_fold(data.eol_soh, fleet, cuts))
        else:
            fleet = yardstick("cases").siblings_for(scenario, others)
            cuts = [(cell, share) for share in origins for cell in cells]
            folds.append(make_fold(data.eol_soh, fleet, cuts))
    return folds


def random_fold(data: Any, scenario: str, siblings: int, targets: int, seed: int) -> Fold:
    """Siblings drawn at random, and other cells seen to random points from 5 to 95% of life."""
    rng = np.random.default_rng(seed)
    cells = [data.cells[index] for index in rng.permutation(len(data.cells))]
    fleet, others = cells[:siblings], cells[siblings:]
    shares = 0.05 + 0.9 * (np.arange(targets) + rng.random(targets)) / targets
    cuts = [(others[index % len(others)], share) for index, share in enumerate(shares)]
    return make_fold(data.eol_soh, yardstick("cases").siblings_for(scenario, fleet), cuts)


def service_ages(data: Any, scenario: str, moment: float, rng: np.random.Generator) -> Floats:
    """A cycle count for each cell, without regard to its own life. `moment` is in median lives."""
    count = len(data.cells)
    ages = rng.uniform(0.1, 0.4 + moment, count) if scenario == "mixed ages" else [moment] * count
    return np.median([cell.life for cell in data.cells]) * np.array(ages)


def service_fold(data: Any, scenario: str, moment: float, seed: int) -> Fold:
    """A fleet stopped at one moment. Half are siblings, and the survivors of the rest are forecast.

    The short-lived wear out first here, as on the road; a cut at a share of each life hides that.
    """
    rng = np.random.default_rng(seed)
    ages = service_ages(data, scenario, moment, rng)
    cuts = [(cell, age / cell.life) for cell, age in zip(data.cells, ages, strict=True)]
    cuts = [cuts[index] for index in rng.permutation(len(cuts))]
    fleet = [cell.until(min(share, 1.0)) for cell, share in cuts[::2]]
    return make_fold(
        data.eol_soh,
        [cell for cell in fleet if len(cell.cycles) >= MIN_READINGS],
        [(cell, share) for cell, share in cuts[1::2] if share < 1],
    )


def predictions(
    fold: Fold, constants: Constants = CONSTANTS, *, joining: bool = True
) -> Iterator[tuple[Any, Prediction]]:
    """With `joining`, as in a service, each cell once forecast joins the fleet at that age."""
    fleet = [tracked(cell, constants).curve() for cell in fold.siblings]
    joined: dict[str, FadeCurve | None] = {}
    for cell, part in fold.targets:
        tracker = tracked(part, constants)
        joined.pop(cell.name, None)
        curves = [curve for curve in (*fleet, *joined.values()) if curve]
        if prediction := tracker.predict(Siblings.among(curves)):
            yield cell, prediction
        if fleet and joining:
            joined[cell.name] = tracker.curve()


def judge(cell: Any, prediction: Prediction, eol_soh: float, level: float = 0.9) -> list[float]:
    """The yardstick's columns, then whether the median falls short of the true life."""
    now = prediction.cycle
    middle, early, late = (np.inf if x is None else now + x for x in prediction.rul(eol_soh, level))
    band = prediction.trajectory(max(int(now), 1), level)
    rows = np.column_stack([band.cycles, band.lower, band.upper])
    forecast = yardstick("forecasters").Forecast(early, middle, late, rows)
    return [*yardstick("score").judge(cell, now, forecast), middle < cell.life]


def score(
    folds: Sequence[Fold],
    constants: Constants = CONSTANTS,
    levels: Sequence[float] = (0.9,),
    *,
    joining: bool = True,
) -> Floats:
    """For each level: error, covered, width, interval score, SOH covered and short, in percent."""
    rows = [
        [judge(cell, prediction, fold.eol_soh, level) for level in levels]
        for fold in folds
        for cell, prediction in predictions(fold, constants, joining=joining)
    ]
    return np.asarray(100 * np.nanmean(np.array(rows, float), axis=0))
