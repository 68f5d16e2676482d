"""What a refresh derives from one battery: its summary, checkpoints and fade curves."""

import math
import time
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from scipy.special import ndtr
from sqlalchemy import Connection

from app.prognostics.analysis.counts import shared_error
from app.prognostics.analysis.peers import fast_fade
from app.prognostics.arrays import CheckpointError, Floats
from app.prognostics.fade.siblings import Siblings
from app.prognostics.fade.what_if import Sensitivity, sensitivity_of
from app.prognostics.inputs.screening import Step
from app.prognostics.methods import DEFAULT_METHOD
from app.prognostics.results.prediction import Prediction
from app.prognostics.results.quantiles import SCORES, SohQuantiles
from app.services.core.figures import (
    CYCLE_DECIMALS,
    LEVEL,
    SOH_DECIMALS,
    ForecastWarning,
    rounded,
    start_of,
)
from app.services.core.lives import Lives
from app.services.forecasts.dated import DatedForecast, RouteForecast, stored_columns, stored_rate
from app.services.forecasts.future_duty import FutureDutyQuery
from app.services.forecasts.last_seen import LastSeen
from app.services.forecasts.priority_sample import sampling_columns
from app.services.forecasts.reply import status_of
from app.services.forecasts.tracking import TrackedLife, siblings_of
from app.storage.batteries import Battery
from app.storage.checkpoints import Checkpoint
from app.storage.curves import StoredCurve
from app.storage.summaries import BANDS_PER_SOH, ENDLESS

_UNDATED = ENDLESS / 10  # an urgency later than any date


@dataclass
class Derived:
    summary: dict[str, Any]
    checkpoints: list[Checkpoint] = field(default_factory=list)
    curves: list[StoredCurve] = field(default_factory=list)
    steps: tuple[Step, ...] = ()
    hearing: LastSeen | None = None


class Derivation:
    """Reads all it needs on creation, so that `run` can go on with no transaction open."""

    def __init__(self, connection: Connection, battery: Battery) -> None:
        self._battery, lives = battery, Lives(connection, battery)
        # Only a fleet has use for retired packs, and a curve is the same under any method.
        retired = range(1, battery.life) if battery.fleet else ()
        self._lives = [TrackedLife(connection, lives, life, DEFAULT_METHOD) for life in retired]
        self._lives.append(TrackedLife(connection, lives, battery.life, battery.method))
        self._siblings = siblings_of(connection, battery)

    def run(self) -> Derived:
        battery, present = self._battery, self._lives[-1]
        checkpoints = [life.checkpoint() for life in self._lives if life.catch_up()]
        curves = [
            StoredCurve(
                battery.key,
                life.life,
                battery.fleet,
                curve.draw,
                curve.lowest_soh,
                life.tracker.count,
                curve.dumps(),
            )
            for life in self._lives
            if battery.fleet and (curve := life.curve())
        ]
        prediction = present.predict(self._siblings)
        summary = _summarise(present, prediction, self._siblings)
        steps = prediction.steps if prediction else ()
        return Derived(summary, checkpoints, curves, steps, present.hearing)


def _summarise(
    life: TrackedLife, prediction: Prediction | None, siblings: Siblings
) -> dict[str, Any]:
    battery, eol_soh = life.battery, life.battery.eol_soh
    codes = [caution.code for caution in life.cautions(prediction, eol_soh)]
    summary: dict[str, Any] = {
        "status": status_of(prediction, eol_soh),
        "warnings": f",{','.join(codes)}," if codes else "",
        "cycle": life.tracker.last_cycle,
        "counts_days": life.profile.cycle_source == "days",
        "computed_at": time.time(),
        "term_at": battery.term_end and start_of(battery.term_end),
    }
    if prediction is None:
        return summary
    summary |= stored_columns(prediction, life.usage)
    summary |= _figures(prediction, battery, summary)
    if battery.route and (dated := DatedForecast.stored(summary)):
        route = dated.route(battery.route, battery.rated_range_km, battery.range_at_0c)
        summary |= {"route": route, "route_until": route_rank(route, summary["soh"])}
    summary["passage"] = passage_of(prediction.fan, eol_soh).astype("<f4").tobytes()
    summary["shared_error"] = shared_error(siblings, eol_soh, prediction.kind)
    own = life.tracker.evidence()
    summary["sensitivity"] = sensitivity_of(own, life.tracker.duty, siblings).dumps()
    if own and own.probes.family == "vehicle":
        summary["age_days"] = own.age
    if own and (fast := fast_fade(own, siblings.of_family(own.probes.family).sample)):
        unit = prediction.pace.hours_per_cycle / 24 if prediction.pace else 1.0
        recent, usual = unit * fast.recent, unit * fast.usual
        summary |= {"recent_fade": recent, "usual_fade": usual, "fade_ratio": fast.ratio}
    return summary


def forecast_under(
    summary: Mapping[Any, Any], future: FutureDutyQuery
) -> tuple[DatedForecast | None, list[ForecastWarning]]:
    """A stored forecast under the duty that is asked about, if any, and that change's warnings."""
    dated = DatedForecast.stored(summary)
    if dated is None or (change := future.duty_change(dated.clock)) is None:
        return dated, []
    try:
        sensitivity = Sensitivity.loads(summary.get("sensitivity") or b"")
    except CheckpointError:
        sensitivity = Sensitivity({})  # until its next refresh
    warnings = [ForecastWarning(**each._asdict()) for each in sensitivity.warnings(change)]
    return dated.under(change, sensitivity), warnings


def passage_of(quantiles: SohQuantiles, eol_soh: float) -> Floats:
    """Cycles to end of life at each of `SCORES`."""
    return np.maximum.accumulate(quantiles.passage(eol_soh, ndtr(SCORES)))


def route_rank(route: RouteForecast | None, soh: float) -> float | None:
    """When the route is lost, in seconds; or if it is already, the SOH lacking, below 0."""
    if route is None:
        return None
    if soh <= route.needed_soh:
        return soh - route.needed_soh
    if route.holds_until is None:
        return None
    return start_of(route.holds_until.estimate) if route.holds_until.estimate else ENDLESS


def _figures(
    prediction: Prediction, battery: Battery, summary: Mapping[str, Any]
) -> dict[str, Any]:
    soh = rounded(prediction.soh(LEVEL), SOH_DECIMALS)
    rul = rounded(prediction.rul(battery.eol_soh, LEVEL), CYCLE_DECIMALS)
    health, clock = soh.estimate or 0.0, stored_rate(summary, "clock")
    if summary["status"] == "end_of_life":
        urgency, life_left = health - 1, 1.0
    elif rul.lower is None:
        urgency, life_left = ENDLESS + health, 1.0
    else:
        # Vehicles' cycles differ in length, so they go by date, and ahead of what has only cycles.
        urgency, life_left = _UNDATED + rul.lower, rul.lower / (rul.lower + prediction.cycle or 1)
        if clock and prediction.kind == "vehicle":
            urgency = clock.now + rul.lower * clock.per_cycle
    return {
        "soh": health,
        "soh_lower": soh.lower,
        "soh_upper": soh.upper,
        "band": math.floor(round(health * BANDS_PER_SOH, SOH_DECIMALS)),
        "rul": ENDLESS if rul.estimate is None else rul.estimate,
        "rul_lower": rul.lower,
        "rul_upper": rul.upper,
        "urgency": urgency,
        "fade_per_cycle": round(prediction.fade_rate, 10),
        **sampling_columns(battery.id, life_left),
    }
