"""A vehicle's prediction: made in days, and told in the cycles that its gateway counts."""

from collections.abc import Mapping

from app.prognostics.fade.road.vehicle import NEAR_DAYS, SEARCH_DAYS, Vehicle
from app.prognostics.fade.siblings import Siblings
from app.prognostics.inputs.history import History
from app.prognostics.protocol import Method, Query, project
from app.prognostics.results.prediction import Prediction
from app.prognostics.results.quantiles import SohQuantiles


def predict_vehicle(
    vehicle: Vehicle, method: Method, siblings: Siblings, duty: Mapping[str, float], raw: bool
) -> Prediction:
    """For `auto`, which needs no state but the vehicle's logbook."""
    vehicle, siblings = vehicle.among(siblings)
    own = vehicle.own
    query = Query(History(), own, siblings, own.age, SEARCH_DAYS, duty, raw)
    projection, fan = project(method, query)
    bias, scatter = vehicle.gauge(SEARCH_DAYS)
    per_day = vehicle.record.cycles_per_day
    cycles, trend = vehicle.trend
    return Prediction(
        cycle=float(cycles[-1]),
        fan=SohQuantiles(per_day * SEARCH_DAYS, fan.soh),
        scatter=0.0 if raw else scatter,
        noise=vehicle.noise,
        fade_rate=fan.fade_rate(NEAR_DAYS) / per_day,
        smoothed=(cycles, trend),
        findings=(*vehicle.cautions(), *projection.findings),
        basis=projection.basis,
        steps=tuple(vehicle.steps),
        kind="vehicle",
        pace=vehicle.pace,
        bias=None if raw else bias,
        sources=vehicle.sources,
    )
