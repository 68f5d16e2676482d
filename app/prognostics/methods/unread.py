"""The forecast of a vehicle that has an age and no readings: its fleet's, or its type's."""

import math

import numpy as np

from app.prognostics.fade.constants import CONSTANTS, Constants
from app.prognostics.fade.population import population_of
from app.prognostics.fade.prior import PackType, prior_of
from app.prognostics.fade.road.vehicle import SEARCH_DAYS
from app.prognostics.fade.siblings import Siblings
from app.prognostics.fade.stress import log_stress, possible
from app.prognostics.fade.time_to_loss import soh_from_new
from app.prognostics.inputs.profile import Profile
from app.prognostics.results.prediction import FleetBasis, Pace, Prediction
from app.prognostics.results.quantiles import SohQuantiles
from app.prognostics.warnings import ForecastWarning

_PAST_POINTS = 16
_NEAR_DAYS = 90.0


def predict_unread(
    profile: Profile, now_hours: float, siblings: Siblings, constants: Constants = CONSTANTS
) -> Prediction | None:
    """Its cycles are days of age. None for a cell, or a pack that is not known to be in service."""
    if profile.new_hours is None or profile.new_hours > now_hours or profile.is_cell:
        return None
    prior = prior_of("vehicle", constants, PackType.of(profile))
    belief, basis, siblings = prior.alone, "packs of its type", siblings.of_family("vehicle")
    if siblings.sample:
        belief = population_of(siblings, constants).expected(prior, profile.duty)
        basis = "its fleet"
    age, stress = (now_hours - profile.new_hours) / 24, math.exp(log_stress(possible(profile.duty)))
    past = np.linspace(0, age, _PAST_POINTS)
    soh = soh_from_new(belief, prior.constants, stress * np.append(past, age + SEARCH_DAYS)).soh
    fan = SohQuantiles(SEARCH_DAYS, soh[:, _PAST_POINTS:])
    message = (
        f"It has no readings, so this is the forecast for {basis} at its age, and not its own."
    )
    return Prediction(
        cycle=age,
        fan=fan,
        scatter=0.0,
        noise=0.0,
        fade_rate=fan.fade_rate(_NEAR_DAYS),
        smoothed=(past, SohQuantiles(past, soh[:, :_PAST_POINTS]).median),
        findings=(ForecastWarning("no_readings", message),),
        basis=FleetBasis(siblings.total, siblings.lowest_soh),
        kind="vehicle",
        pace=Pace(now_hours, 24.0, math.nan, math.nan),
    )
