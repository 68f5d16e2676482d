"""A forecast under another duty: from the change on, time runs faster or slower.

The loss so far stays. A stored forecast and a fresh one are changed by the same function.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from statistics import fmean
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from app.prognostics.arrays import Floats, pack, unpack
from app.prognostics.fade.constants import CONSTANTS
from app.prognostics.fade.population import population_of
from app.prognostics.fade.posterior import ShapePosterior
from app.prognostics.fade.siblings import Siblings
from app.prognostics.fade.stress import (
    CHANGEABLE_DUTY,
    LEAST_KM_PER_DAY,
    VEHICLE_STRESSORS,
    possible,
)
from app.prognostics.results.prediction import Prediction
from app.prognostics.results.quantiles import MEDIAN, SCORES, SohQuantiles
from app.prognostics.warnings import ForecastWarning

_LABEL = "sensitivity"
_UNSTATED_SD = 0.5  # of a present value that is only assumed, on its scale


@dataclass(frozen=True)
class DutyChange:
    duty: Mapping[str, float]
    after: float = 0.0
    """Cycles from the last reading to the change. The past stays, so less than 0 counts as 0."""

    def __post_init__(self) -> None:
        for name, value in self.duty.items():
            if name not in CHANGEABLE_DUTY:
                names = ", ".join(f"`{each}`" for each in CHANGEABLE_DUTY)
                raise ValueError(f"`{name}` is no duty that can be changed. Those are {names}.")
            least, most = CHANGEABLE_DUTY[name]
            if not least <= value <= most:
                raise ValueError(f"`{name}` must be from {least:g} to {most:g}, not {value:g}.")

    def warped(self, ahead: ArrayLike, factor: ArrayLike) -> Floats:
        """The cycles `ahead`, with those past the change counted `factor` times."""
        since = np.maximum(np.asarray(ahead, float) - max(self.after, 0.0), 0)
        return np.asarray(ahead + (np.asarray(factor) - 1) * since)


class Response(NamedTuple):
    """How one battery's ageing answers to one duty value."""

    present: float
    stated: bool
    """Whether `present` is the battery's own, and not merely the usual one."""
    sensitivity: float
    deviation: float
    """The mean of `β`, given the fleet, and its standard deviation."""
    least: float
    most: float
    """The values that the fleet or the published figures have seen."""


@dataclass(frozen=True)
class Sensitivity:
    """All that a change of duty needs to know of a battery, besides its forecast.

    Cycles ahead are those of the present use throughout, so that they stay a clock.
    """

    responses: Mapping[str, Response]

    def log_factor(self, change: DutyChange) -> tuple[float, float]:
        """Of the speed of ageing after the change: its mean and standard deviation."""
        mean = variance = 0.0
        for name, value in change.duty.items():
            if each := self.responses.get(name):
                present, future = VEHICLE_STRESSORS[name].scale([each.present, value])
                mean += each.sensitivity * (future - present)
                variance += (each.deviation * (future - present)) ** 2
                variance += 0 if each.stated else (each.sensitivity * _UNSTATED_SD) ** 2
        return float(mean), math.sqrt(variance)

    def quantiles(self, fan: SohQuantiles, change: DutyChange) -> SohQuantiles:
        """Wider by the uncertainty of the sensitivities. Its `ahead` has the same length."""
        mean, deviation = self.log_factor(change)
        if mean == deviation == 0 or change.after >= fan.ahead[-1]:
            return fan
        ahead = fan.ahead.copy()
        if change.after > 0:  # A point at the bend leaves all before it as it was.
            ahead[min(int(ahead.searchsorted(change.after)), len(ahead) - 2)] = change.after
        times = change.warped(ahead, np.exp(mean - deviation * SCORES[:, None]))
        soh = np.array([np.interp(times[MEDIAN], fan.ahead, row) for row in fan.soh])
        median = soh[MEDIAN]
        gaps = np.hypot(soh - median, np.interp(times, fan.ahead, fan.median) - median)
        widened = median + np.sign(SCORES)[:, None] * gaps
        # However slowly time runs, no health comes back.
        at_change = np.array([np.interp(change.after, fan.ahead, row) for row in fan.soh])
        return SohQuantiles(ahead, np.minimum(widened, np.maximum(soh, at_change[:, None])))

    def prediction(self, present: Prediction, change: DutyChange) -> Prediction:
        fan = self.quantiles(present.fan, change)
        factor = math.exp(self.log_factor(change)[0]) if change.after <= 0 else 1.0
        scatter = present.scatter
        if isinstance(scatter, np.ndarray):
            scatter = np.interp(fan.ahead, present.fan.ahead, scatter)
        return replace(
            present,
            fan=fan,
            scatter=scatter,
            fade_rate=factor * present.fade_rate,
            findings=(*present.findings, *self.warnings(change)),
        )

    def driven(self, ahead: ArrayLike, change: DutyChange) -> Floats:
        """The cycles of present use that go as far as the vehicle will have by each of `ahead`."""
        response, km_per_day = self.responses.get("km_per_day"), change.duty.get("km_per_day")
        if response is None or km_per_day is None:
            return np.asarray(ahead, float)
        return change.warped(ahead, km_per_day / max(response.present, LEAST_KM_PER_DAY))

    def warnings(self, change: DutyChange) -> list[ForecastWarning]:
        found = []
        for name, value in change.duty.items():
            if (each := self.responses.get(name)) is None:
                message = f"The effect of `{name}` on it is unknown, so that change is left out."
                found.append(ForecastWarning("duty_beyond_evidence", message))
                continue
            if not each.least <= value <= each.most:
                message = (
                    f"A `{name}` of {value:g} lies outside the {each.least:.3g} to {each.most:.3g} "
                    "that its fleet and published figures have seen. Its effect is extrapolated."
                )
                found.append(ForecastWarning("duty_beyond_evidence", message))
            if not each.stated:
                message = (
                    f"Its present `{name}` is unknown, and is taken to be {each.present:.3g}. "
                    "Set it in `duty` for a closer answer."
                )
                found.append(ForecastWarning("duty_assumed", message))
        return found

    def dumps(self) -> bytes:
        return pack(_LABEL, {name: np.array(each, float) for name, each in self.responses.items()})

    @classmethod
    def loads(cls, blob: bytes) -> "Sensitivity":
        return cls({name: Response(*row.tolist()) for name, row in unpack(_LABEL, blob).items()})


def sensitivity_of(
    own: ShapePosterior | None, duty: Mapping[str, float], siblings: Siblings
) -> Sensitivity:
    """`duty` is the battery's present one. `own` is None for a vehicle with no readings."""
    if own and own.observed.family != "vehicle":
        return Sensitivity({})
    siblings, duty, responses = siblings.of_family("vehicle"), possible(duty), {}
    values = np.empty((0, len(VEHICLE_STRESSORS)))
    beta = [each.sensitivity for each in VEHICLE_STRESSORS.values()]
    deviations = [each.deviation for each in VEHICLE_STRESSORS.values()]
    if siblings.sample:
        effects = population_of(siblings, own.constants if own else CONSTANTS).effects
        values, beta = effects.table.values, effects.sensitivities.mean.tolist()
        deviations = np.sqrt(effects.sensitivities.covariance.diagonal()).tolist()
    for place, (name, each) in enumerate(VEHICLE_STRESSORS.items()):
        seen = [value for value in values[:, place].tolist() if not math.isnan(value)]
        responses[name] = Response(
            duty.get(name, fmean(seen) if seen else each.usual),
            name in duty,
            # No fleet's scatter is taken to show that harder use helps.
            max(beta[place], 0.0),
            deviations[place],
            min(*seen, *each.published),
            max(*seen, *each.published),
        )
    return Sensitivity(responses)
