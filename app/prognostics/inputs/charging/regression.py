"""The model under which a life's charges check each other.

    log capacity = smooth trend in time + effects of the way of charging + the charge's own error

The effects have normal priors about zero, which is to say about the stated efficiencies. The fit
is Bayesian linear regression, reweighted for Student's t in the errors and in the trend, which
can thus take a sudden drop.
"""

from typing import NamedTuple

import numpy as np

from app.prognostics.arrays import Floats
from app.prognostics.inputs.charging.capacity import Charges, Efficiencies

# Prior standard deviations of the effects, as shares of the capacity.
_PACK_METER = 0.005
_PACK_FAST = 0.015  # more of a fast charge's energy becomes heat in the cells
_AC_PLUG, _DC_PLUG, _UNKNOWN_PLUG = 0.035, 0.025, 0.05
_SET_PLUG = 0.015  # when the owner has set the efficiency
_PER_COLD_DEGREE, _HEATED_BELOW_C = 0.003, 15.0
_PLUG_SEASON = 0.02  # stands in for the cold where there is no temperature
_OVERHEAD_KW, _USUAL_AC_KW = 0.2, 7.0  # what the vehicle itself draws while it charges
_PER_SOC = 0.12  # voltage, and so energy a point, rises from empty to full

# The same for the trend.
_FADE_A_YEAR = 0.03
_WALK_IN_A_YEAR = 0.01
_PER_DEGREE = 0.002
_KNOTS = 24

_DEGREES_OF_FREEDOM = 4.0
_SLOWING_YEARS = 0.25


class Fit(NamedTuple):
    sizes: Floats
    covariance: Floats
    """The effects' posterior mean and covariance."""
    weights: Floats
    residuals: Floats


def effects_of(charges: Charges, stated: Efficiencies, years: Floats) -> Floats:
    """Shape (charges, effects), each column scaled so that its prior is a standard normal."""
    at_pack, at_plug, dc, ac = ~charges.at_plug, charges.at_plug, charges.dc == 1, charges.dc == 0
    cold = np.maximum(_HEATED_BELOW_C - charges.temperature_c, 0)
    season = _PLUG_SEASON * np.isnan(cold) * _harmonics(years)
    heating = at_plug * np.vstack([_PER_COLD_DEGREE * cold, season])
    slowness = 1 / np.maximum(charges.power_kw, 1.0) - 1 / _USUAL_AC_KW
    columns = [
        _PACK_METER * at_pack,
        _PACK_FAST * (at_pack & dc & charges.in_kwh),
        (_SET_PLUG if stated.ac else _AC_PLUG) * (at_plug & ac),
        (_SET_PLUG if stated.dc else _DC_PLUG) * (at_plug & dc),
        (_SET_PLUG if stated.ac else _UNKNOWN_PLUG) * (at_plug & ~ac & ~dc),
        *heating,
        *(heating * dc / 2),  # a fast charge may heat the pack more or less than a slow one
        _OVERHEAD_KW * (at_plug & ac) * slowness,
        _PER_SOC * charges.in_kwh * ((charges.soc_start + charges.soc_end) / 200 - 0.5),
    ]
    return np.nan_to_num(np.column_stack(columns))


def trend_of(charges: Charges, years: Floats) -> Floats:
    """A level, a steady and a slowing fade, a random walk, and the pack's own warmth. As above."""
    age = years - years[0]
    spacing = max(age[-1] / _KNOTS, 1 / _KNOTS)
    ramps = np.clip(age[:, None] / spacing - np.arange(_KNOTS), 0, 1)
    warmth = np.nan_to_num(charges.temperature_c - _HEATED_BELOW_C)
    return np.column_stack(
        [
            np.ones(len(age)),
            _FADE_A_YEAR * age,
            _FADE_A_YEAR * np.sqrt(age + _SLOWING_YEARS),
            _WALK_IN_A_YEAR * np.sqrt(spacing) * ramps,
            _PER_DEGREE * np.where(charges.at_plug, np.maximum(warmth, 0), warmth),
        ]
    )


def _harmonics(years: Floats) -> Floats:
    return np.array([np.sin(2 * np.pi * years), np.cos(2 * np.pi * years)])


def fit(values: Floats, deviation: Floats, effects: Floats, trend: Floats, rounds: int) -> Fit:
    design, count = np.hstack([effects, trend]), effects.shape[1]
    residuals = values = values - np.median(values)
    prior = np.ones(design.shape[1])
    for _ in range(rounds):
        weights = (_DEGREES_OF_FREEDOM + 1) / (_DEGREES_OF_FREEDOM * deviation**2 + residuals**2)
        covariance = np.linalg.inv(np.diag(prior) + (design.T * weights) @ design)
        sizes = covariance @ (design.T @ (weights * values))
        residuals = values - design @ sizes
        prior[count:] = 1 / (1 + sizes[count:] ** 2 / _DEGREES_OF_FREEDOM)
    return Fit(sizes[:count], covariance[:count, :count].astype(float), weights, residuals)
