"""Warnings that a history earns, whatever the method."""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from app.prognostics.fade.posterior import ShapePosterior
from app.prognostics.inputs.screening import Step
from app.prognostics.warnings import ForecastWarning

_FEW_READINGS = 10
_MANY_OUTLIERS = 0.2
_ACCELERATION, _LEAST_EXCESS = 1.5, 0.003
ACCELERATING = ForecastWarning(
    "accelerating_fade", "Fade has been speeding up, as it often does toward the end of life."
)


class Screened(NamedTuple):
    """What screening made of a cell's readings, or of a vehicle's days of them."""

    total: int
    outliers: int
    latest_is_outlier: bool
    unit: str = "readings"


def describe_history(
    own: ShapePosterior, steps: Sequence[Step], screened: Screened
) -> Iterator[ForecastWarning]:
    yield from describe_screening(steps, screened, dated=own.observed.family != "cell")
    if _is_accelerating(own):
        yield ACCELERATING


def describe_screening(
    steps: Sequence[Step], screened: Screened, dated: bool
) -> Iterator[ForecastWarning]:
    """`dated` places a step by its date, where that is known, and not by its cycle."""
    for code, cause, found in (
        ("level_step", "new firmware or an undeclared pack swap", [s for s in steps if s.size > 0]),
        ("sudden_drop", "a failed cell or new firmware", [s for s in steps if s.size < 0]),
    ):
        if found:
            yield ForecastWarning(
                code,
                f"Health {'rose' if found[-1].size > 0 else 'fell'} by "
                f"{100 * abs(found[-1].size):.1f} points {_when(found[-1], dated)} and "
                f"stayed there, as after {cause}. The forecast goes on from the new level.",
            )
    count, outliers, latest_is_outlier, unit = screened
    if count - outliers < _FEW_READINGS:
        message = f"This forecast rests on few {unit}: {count - outliers}."
        yield ForecastWarning("few_readings", message)
    if latest_is_outlier:
        yield ForecastWarning(
            "latest_reading_suspect",
            "The latest reading is far from the trend. It counts once a few more agree with it.",
        )
    if outliers > max(_MANY_OUTLIERS * count, 2):
        yield ForecastWarning(
            "many_outliers", f"{outliers} of {count} {unit} are ignored as outliers."
        )


def _when(step: Step, dated: bool) -> str:
    if not dated or math.isnan(step.hours):
        return f"at cycle {step.cycle:g}"
    return f"around {np.datetime64(int(step.hours // 24), 'D')}"


def _is_accelerating(own: ShapePosterior) -> bool:
    """Whether the curve fell clearly faster in the last quarter of the history than in the middle.

    Exposure takes the place of age, so that harder use is no acceleration.
    """
    exposure = own.observed.exposure
    marks = exposure[-1] - (exposure[-1] - exposure[0]) * np.array([0.75, 0.25, 0])
    places = np.interp(marks, exposure, np.arange(len(exposure)))
    blend = np.maximum(1 - np.abs(places[:, None] - np.arange(len(exposure))), 0)
    early, late, now = blend @ own.fit.curve.at(own.alone.mean)
    recent, usual = late - now, max(early - late, 0) / 2
    gradient = np.array([-0.5, 1.5, -1]) @ blend @ own.fit.curve.gradient
    error = math.sqrt(max(gradient @ own.alone.covariance @ gradient, 0))
    return bool(recent > _ACCELERATION * usual and recent - usual > max(3 * error, _LEAST_EXCESS))
