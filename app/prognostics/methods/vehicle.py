"""A vehicle's prediction: made in days, and told in the cycles that its gateway counts."""

from collections.abc import Mapping

import numpy as np

from app.prognostics.fade.road.vehicle import SEARCH_DAYS, Vehicle
from app.prognostics.fade.siblings import Siblings
from app.prognostics.inputs.history import History, Points
from app.prognostics.inputs.readings import MIN_READINGS, Reading
from app.prognostics.methods.auto import Auto, AutoOptions
from app.prognostics.protocol import Method, Query, project
from app.prognostics.results.prediction import Prediction
from app.prognostics.results.quantiles import SohQuantiles

_NEAR_DAYS = 90.0
_FEWEST_JOINED = 3 * MIN_READINGS


def predict_vehicle(
    vehicle: Vehicle, method: Method, siblings: Siblings, duty: Mapping[str, float], raw: bool
) -> Prediction:
    """`method` is new. A filter is run over the logbook's bins, of which there are few."""
    vehicle, siblings = vehicle.among(siblings)
    own, history = vehicle.own, History()
    if not isinstance(method, Auto):
        bins = vehicle.points()
        points = _evened(bins)
        if len(points.soh) < MIN_READINGS:
            method, siblings = Auto(AutoOptions(), 0), Siblings()
    if not isinstance(method, Auto):
        joined = np.median(points.counts) / np.median(bins.counts)
        noise = float(np.sqrt(np.median(own.observed.variance) / joined))
        for age, soh in zip(points.ages.tolist(), points.soh.tolist(), strict=True):
            age = max(age, history.age + 1e-3) if history.count else age
            history.add(age, soh, noise)
            method.update(Reading(age, soh, float("nan")), history)
    age = max(own.age, history.age) if history.count else own.age
    projection, fan = project(method, Query(history, own, siblings, age, SEARCH_DAYS, duty, raw))
    bias, scatter = vehicle.gauge(SEARCH_DAYS)
    per_day = vehicle.record.cycles_per_day
    cycles, trend = vehicle.trend
    return Prediction(
        cycle=float(cycles[-1]),
        fan=SohQuantiles(per_day * SEARCH_DAYS, fan.soh),
        scatter=0.0 if raw else scatter,
        noise=vehicle.noise,
        fade_rate=fan.fade_rate(_NEAR_DAYS) / per_day,
        smoothed=(cycles, trend),
        findings=(*vehicle.cautions(), *projection.findings),
        basis=projection.basis,
        steps=tuple(vehicle.steps),
        kind="vehicle",
        pace=vehicle.pace,
        bias=None if raw else bias,
        sources=vehicle.sources,
    )


def _evened(points: Points) -> Points:
    """Joins rough readings, such as top-ups, to their neighbours: a filter trusts all alike."""
    weights = points.counts
    enough = min(1.0, max(weights.sum() / _FEWEST_JOINED, weights.max()))
    groups, group, held = np.zeros(len(weights)), 0, 0.0
    for place in reversed(range(len(weights))):
        groups[place], held = group, held + weights[place]
        if held >= enough:
            group, held = group - 1, 0.0
    return points.merged(np.maximum(groups, group + 1))  # the oldest few join the next
