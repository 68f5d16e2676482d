"""The capacity that a charge implies: what reached the pack, over the rise in SOC."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from app.prognostics.arrays import Floats
from app.prognostics.inputs.charging.slope import ROUNDING_VARIANCE

Flags = NDArray[np.bool_]

AC_EFFICIENCY, DC_EFFICIENCY = 0.88, 0.94
CHARGERS = ("AC ", "DC ", "")  # the last is of unknown kind
WAYS = [f"{kind}charges at the {at}" for at in ("pack", "plug") for kind in CHARGERS]

# Standard deviations of one charge's own errors.
_SOC_POINTS = 0.5  # at each end: rounding to a whole percent (0.29), and the BMS's own error
_SOC_POINTS_WHEN_FULL = 1.0  # a BMS corrects its count there
_AT_PACK, _AT_PLUG = 0.01, 0.02  # relative

_FAST_KW = 25.0  # past a three-phase AC charger's 22
_FAST_POINTS_AN_HOUR = 40.0
_LARGEST_SHARE, _SMALLEST_SHARE = 2.0, 0.2  # of the pack, that a charge may imply
_RECENT_CHARGES = 200


class Efficiencies(NamedTuple):
    """The shares of a plug's energy that reach the pack. None where the owner has set none."""

    ac: float | None = None
    dc: float | None = None


class Charges(NamedTuple):
    """Charges in order of time, over each of which SOC rose. NaN is unknown."""

    hours: Floats
    soc_start: Floats
    soc_end: Floats
    counted: Floats
    """The points of SOC over which the amount was metered."""
    amount: Floats
    """As metered: all in kWh, or all in Ah."""
    in_kwh: Flags
    at_plug: Flags
    dc: Floats
    """1 for DC, 0 for AC."""
    power_kw: Floats
    temperature_c: Floats
    fit_deviation: Floats | None = None
    """The relative standard error of an amount that was fitted to samples."""

    def where(self, chosen: Flags | slice) -> "Charges":
        return Charges._make(None if column is None else column[chosen] for column in self)

    @property
    def fitted(self) -> Flags:
        return ~np.isnan(self.hours * np.nan if self.fit_deviation is None else self.fit_deviation)

    @property
    def ways(self) -> NDArray[np.intp]:
        """Indices into `WAYS`."""
        return np.asarray(
            len(CHARGERS) * self.at_plug + np.nan_to_num(self.dc, nan=2).astype(np.intp)
        )

    @property
    def rise(self) -> Floats:
        return self.soc_end - self.soc_start

    def efficiency(self, stated: Efficiencies) -> Floats:
        """Amp-hours lose nothing in a DC cable. A plug of unknown kind is most often AC."""
        plug = np.where(self.dc == 1, stated.dc or DC_EFFICIENCY, stated.ac or AC_EFFICIENCY)
        return np.where(self.at_plug & self.in_kwh, plug, 1.0)

    def capacity(self, stated: Efficiencies) -> Floats:
        return 100 * self.amount * self.efficiency(stated) / self.rise


def is_dc(power_kw: Floats, points_an_hour: Floats) -> Floats:
    """1 or 0 by a charge's mean pace, or NaN where it has none."""
    pace = np.where(np.isnan(power_kw), points_an_hour / _FAST_POINTS_AN_HOUR, power_kw / _FAST_KW)
    return np.where(np.isnan(pace), np.nan, pace > 1)


def usual_capacity(capacity: Floats, rise: Floats) -> float:
    """The median, each charge counting for its rise in SOC."""
    return float(np.quantile(capacity, 0.5, weights=rise, method="inverted_cdf"))


def to_step(value: float, step: float) -> float:
    """A positive value, rounded to a relative `step`."""
    return math.exp(step * round(math.log(value) / step))


def is_possible(capacity: Floats, rise: Floats, pack: float) -> Flags:
    """Whether a pack of about this size could take each charge, given a point of rounding."""
    small_enough = capacity * rise <= _LARGEST_SHARE * pack * (rise + 1)
    return small_enough & (capacity * rise >= _SMALLEST_SHARE * pack * (rise - 1))


def relative_deviation(charges: Charges, capacity: Floats, usual: float | None = None) -> Floats:
    """The standard deviation of each capacity's own error, over the capacity.

    The error of SOC is in the divisor (Plett 2011). Weighting by the square of the rise as read
    would favour the charges that read too long, and so bias capacity low. One factor of that
    square is therefore the rise that the amount implies, which makes the weighted mean unbiased.
    A fit to samples states its own error, which takes the place of the rounding at the two ends.
    """
    usual = usual or to_step(usual_capacity(capacity, charges.rise), 0.1)
    implied = charges.counted * capacity / usual
    at_end = np.where(charges.soc_end >= 100, _SOC_POINTS_WHEN_FULL, _SOC_POINTS)
    at_ends = _SOC_POINTS**2 + at_end**2 - 2 * ROUNDING_VARIANCE * charges.fitted
    of_soc = at_ends / (charges.counted * implied)
    if charges.fit_deviation is not None:
        of_soc += np.nan_to_num(charges.fit_deviation) ** 2
    deviation: Floats = np.sqrt(of_soc + np.where(charges.at_plug, _AT_PLUG, _AT_PACK) ** 2)
    return deviation


def duty(charges: Charges) -> dict[str, float]:
    """How the vehicle charges, under the names of a battery's `duty`. All are fractions."""
    if not len(charges.hours):
        return {}
    figures = {
        "depth": np.mean(charges.rise) / 100,
        "mean_soc": np.mean(charges.soc_start + charges.soc_end) / 200,
    }
    if (known := ~np.isnan(charges.dc)).any():
        figures["fast_charge_share"] = np.average(charges.dc[known], weights=charges.rise[known])
    return {name: round(float(figure), 2) for name, figure in figures.items()}


def charge_limit(charges: Charges) -> float:
    """The usual end of a recent charge, as a fraction. Top-ups stop short, and count for little."""
    recent = charges.where(slice(-_RECENT_CHARGES, None))
    return round(usual_capacity(recent.soc_end, recent.rise) / 100, 2)
