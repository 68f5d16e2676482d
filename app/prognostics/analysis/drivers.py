"""Which features go with SOH: a swarm-tuned SVR and its Shapley values (Liu and Liang 2024)."""

from collections import Counter
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Literal, NamedTuple

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

from app.prognostics.arrays import Floats, random_stream
from app.prognostics.evaluation.metrics import rmse
from app.prognostics.numerics.shapley import shapley_values
from app.prognostics.numerics.svr import Split, Svr, SvrSettings, time_ordered_split, tune
from app.prognostics.warnings import ForecastWarning

MIN_READINGS = 30
MAX_READINGS = 600
MAX_FEATURES = 24
_TUNING_READINGS, _EXPLAINED_READINGS, _BACKGROUND_READINGS = 160, 100, 16
_FOLDS, _TUNING_FOLDS = 4, 3
_SWARM_SIZE, _SWARM_ROUNDS = 5, 4
_SMALLEST_SOH_SPREAD = 0.002
_RESTATING_CORRELATION = 0.99
_CLEAR_DIRECTION = 0.5
_NOTABLE_SHARE = 0.05
_FEW_BATTERIES = 5
_WEAK_MODEL = 0.8

Direction = Literal["positive", "negative", "mixed"]
Groups = NDArray[np.intp]


class Example(NamedTuple):
    battery: int
    soh: float
    features: Mapping[str, float]


class Driver(NamedTuple):
    feature: str
    shapley: float
    """Mean absolute Shapley value, in SOH."""
    share: float
    direction: Direction
    correlation: float
    """With SOH."""
    restates_capacity: bool


class Dependence(NamedTuple):
    """A feature's dependence plot. All features have the same readings, in order of SOH."""

    values: Floats
    shapley: Floats


class HeldOut(NamedTuple):
    split: Literal["batteries", "later_readings"]
    rmse: float
    baseline_rmse: float
    """Of always answering the mean SOH."""


@dataclass(frozen=True)
class Explanation:
    """Without `held_out` there was too little to learn from, and a caution says what."""

    readings: int
    batteries: int
    drivers: Sequence[Driver]
    held_out: HeldOut | None
    cautions: Sequence[ForecastWarning]
    dependence: Mapping[str, Dependence] = field(default_factory=dict)


def explain(examples: Sequence[Example], exclude: Collection[str] = ()) -> Explanation:
    """Each battery's examples are together, earliest first."""
    examples = [examples[index] for index in _evenly(len(examples), MAX_READINGS)]
    groups = np.unique([example.battery for example in examples], return_inverse=True)[1]
    soh, batteries = np.array([example.soh for example in examples]), len(set(groups.tolist()))
    names, inputs, cautions = _table(examples, exclude)
    if lack := _lack(soh, names):
        return Explanation(
            len(soh), batteries, [], None, [ForecastWarning("too_little_data", lack), *cautions]
        )

    rng = random_stream(0, 0)
    errors, baseline = [], []
    # Each fold tunes its own model, so that no held-out battery has a say in C and gamma.
    for known, held in _splits(groups, _FOLDS):
        errors.append(
            _learn(inputs[known], soh[known], groups[known], rng)(inputs[held]) - soh[held]
        )
        baseline.append(soh[known].mean() - soh[held])
    held_out = HeldOut(
        "batteries" if batteries > 1 else "later_readings",
        rmse(np.concatenate(errors)),
        rmse(np.concatenate(baseline)),
    )

    model, complete = _learn(inputs, soh, groups, rng), _completed(inputs, inputs)
    by_soh = complete[np.argsort(soh, kind="stable")]
    rows = by_soh[_evenly(len(soh), _EXPLAINED_READINGS)]
    values = shapley_values(model, rows, by_soh[_evenly(len(soh), _BACKGROUND_READINGS)], rng)
    sizes = np.abs(values).mean(axis=0)
    drivers = []
    for index in np.argsort(-sizes, kind="stable"):
        # Packs of different sizes part in the pooled one; single readings leave only that.
        pooled = np.zeros_like(groups)
        both = (_correlation_within(inputs[:, index], soh, by) for by in (groups, pooled))
        within = max(both, key=abs)
        share = float(sizes[index] / max(sizes.sum(), 1e-12))
        direction = _direction(rows[:, index], values[:, index])
        restates = abs(within) >= _RESTATING_CORRELATION
        drivers.append(
            Driver(names[index], float(sizes[index]), share, direction, within, restates)
        )
    cautions += _doubts(drivers, held_out, batteries)
    dependence = dict(zip(names, map(Dependence, rows.T, values.T), strict=True))
    return Explanation(len(soh), batteries, drivers, held_out, cautions, dependence)


def _evenly(count: int, most: int) -> NDArray[np.intp]:
    taken = min(count, most)
    return ((np.arange(taken) + 0.5) * count / max(taken, 1)).astype(np.intp)


def _table(
    examples: Sequence[Example], exclude: Collection[str]
) -> tuple[list[str], Floats, list[ForecastWarning]]:
    """The usable features, as columns with NaN for gaps."""
    counts = Counter(name for example in examples for name in example.features)
    columns: dict[str, Floats] = {}
    dropped = []
    for name in sorted(counts.keys() - set(exclude), key=lambda name: (-counts[name], name)):
        if 2 * counts[name] >= len(examples) and len(columns) < MAX_FEATURES:
            column = np.array([example.features.get(name, np.nan) for example in examples], float)
            if np.ptp(_completed(column, column)) > 0:
                columns[name] = column
                continue
        dropped.append(name)
    message = (
        f"Left out as constant, missing from most readings, or past the first {MAX_FEATURES}: "
        f"{', '.join(dropped[:MAX_FEATURES])}{' and more' * (len(dropped) > MAX_FEATURES)}."
    )
    cautions = [ForecastWarning("features_left_out", message)] if dropped else []
    if unknown := sorted(set(exclude) - counts.keys()):
        message = f"`exclude` names what no sampled reading carries: {', '.join(unknown)}."
        cautions.append(ForecastWarning("unknown_features", message))
    return list(columns), np.array(list(columns.values())).T, cautions


def _lack(soh: Floats, names: Sequence[str]) -> str | None:
    if len(soh) < MIN_READINGS:
        return (
            f"{len(soh)} readings carry `features` or `temperature_c`; {MIN_READINGS} are needed."
        )
    if not names:
        return "No feature that varies is present in at least half of the readings."
    if soh.std() < _SMALLEST_SOH_SPREAD:
        return "SOH has hardly varied yet, so there is nothing for features to explain."
    return None


def _completed(inputs: Floats, known: Floats) -> Floats:
    """Gaps take the median of `known`, and wild values its 1st or 99th percentile."""
    known = np.where(np.isnan(known).all(axis=0), 0.0, known)
    low, middle, high = np.nanquantile(known, [0.01, 0.5, 0.99], axis=0, method="nearest")
    return np.asarray(np.clip(np.where(np.isnan(inputs), middle, inputs), low, high))


def _splits(groups: Groups, folds: int) -> list[Split]:
    """By battery, since one battery's readings are too alike; a lone battery is split in time."""
    ranks = np.unique(groups, return_inverse=True)[1]
    if ranks.max() == 0:
        return [time_ordered_split(len(groups))]
    in_fold = [ranks % folds == fold for fold in range(min(folds, ranks.max() + 1))]
    return [(np.flatnonzero(~held), np.flatnonzero(held)) for held in in_fold]


def _learn(
    inputs: Floats, soh: Floats, groups: Groups, rng: Generator
) -> Callable[[Floats], Floats]:
    """A model from features as sent to SOH."""
    complete = _completed(inputs, inputs)
    low, middle, high = np.quantile(complete, [0, 0.5, 1], axis=0)
    spread = np.where(high > low, np.maximum(complete.std(axis=0), 1e-150), 1.0)
    level, scale = float(soh.mean()), max(float(soh.std()), _SMALLEST_SOH_SPREAD)
    scaled, targets = (complete - middle) / spread, (soh - level) / scale
    few = _evenly(len(soh), _TUNING_READINGS)
    settings = SvrSettings()
    if len(few) > 1:
        splits = _splits(groups[few], _TUNING_FOLDS)
        settings = tune(
            scaled[few], targets[few], splits, rng, size=_SWARM_SIZE, rounds=_SWARM_ROUNDS
        )
    svr = Svr.fit(scaled, targets, settings)

    def model(rows: Floats) -> Floats:
        rows = np.clip(np.where(np.isnan(rows), middle, rows), low, high)
        return level + scale * svr((rows - middle) / spread)

    return model


def _correlation(first: Floats, second: Floats) -> float:
    first, second = first - first.mean(), second - second.mean()
    size = float(np.linalg.norm(first) * np.linalg.norm(second))
    return float(np.clip(first @ second / size, -1, 1)) if size else 0.0


def _correlation_within(column: Floats, soh: Floats, groups: Groups) -> float:
    """Each group's means are removed, and so is the worst-fitting 2%."""
    present = ~np.isnan(column)
    own = groups[present]
    counts = np.maximum(np.bincount(own), 1)
    feature, health = (
        values - (np.bincount(own, values) / counts)[own]
        for values in (column[present], soh[present])
    )
    misfit = np.abs(feature - health * (feature @ health) / max(float(health @ health), 1e-12))
    kept = misfit <= np.quantile(misfit, 0.98)
    return _correlation(feature[kept], health[kept])


def _direction(feature: Floats, values: Floats) -> Direction:
    correlation = _correlation(feature, values)
    if abs(correlation) < _CLEAR_DIRECTION:
        return "mixed"
    return "positive" if correlation > 0 else "negative"


def _is_opposed(driver: Driver) -> bool:
    sign = {"positive": 1, "negative": -1, "mixed": 0}[driver.direction]
    return driver.share > _NOTABLE_SHARE and sign * driver.correlation < -_CLEAR_DIRECTION


def _doubts(
    drivers: Sequence[Driver], held_out: HeldOut, batteries: int
) -> Iterator[ForecastWarning]:
    for driver in drivers:
        if driver.restates_capacity:
            yield ForecastWarning(
                "restates_capacity",
                f"{driver.feature} moves in step with SOH (r = {driver.correlation:.3f}): it "
                "probably restates capacity, or age. Pass it in `exclude` to see the rest.",
            )
    if opposed := [driver.feature for driver in drivers if _is_opposed(driver)]:
        yield ForecastWarning(
            "overlapping_features",
            f"The direction of {', '.join(opposed)} is against its own correlation with SOH, as "
            "happens when features carry the same information. Exclude some to tell them apart.",
        )
    if held_out.rmse > _WEAK_MODEL * held_out.baseline_rmse:
        yield ForecastWarning(
            "weak_model",
            "On held-out readings the features predict SOH little better than its mean does, "
            "so their ranking says little.",
        )
    if batteries < _FEW_BATTERIES:
        yield ForecastWarning(
            "few_batteries",
            f"With fewer than {_FEW_BATTERIES} batteries, what is found may not hold for others.",
        )
