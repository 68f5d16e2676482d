"""The units that files use, and how each converts to an observation field."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from app.units import KM_PER_MILE

Floats = NDArray[np.float64]


class Unit(NamedTuple):
    field: str
    spellings: str
    scale: float = 1.0
    offset: float = 0.0


UNITS = {
    "Ah": Unit("capacity_ah", "ah ahr amphr amphour amphours amperehour amperehours ач 安时"),
    "mAh": Unit("capacity_ah", "mah mahr mamphr milliamperehour мач 毫安时", 1e-3),
    "uAh": Unit("capacity_ah", "uah μah", 1e-6),
    "Ah/10000": Unit("capacity_ah", "", 1e-4),  # as a Nissan Leaf counts
    "As": Unit("capacity_ah", "as coulomb coulombs amperesecond ampereseconds", 1 / 3600),
    "kWh": Unit("capacity_kwh", "kwh квтч"),
    "Wh": Unit("capacity_kwh", "wh whr watthr watthour втч", 1e-3),
    "mWh": Unit("capacity_kwh", "mwh", 1e-6),
    "MWh": Unit("capacity_kwh", "megawatthour", 1e3),
    "fraction": Unit("soh", "fraction ratio"),
    "percent": Unit("soh_percent", "% percent percentage pct perc prozent"),
    "km": Unit("odometer_km", "km kms kilometers kilometres км 公里"),
    "mi": Unit("odometer_km", "mi miles", KM_PER_MILE),
    "m": Unit("odometer_km", "m meters metres", 1e-3),
    "°C": Unit("temperature_c", "c degc oc celsius"),
    "°F": Unit("temperature_c", "f degf fahrenheit", 5 / 9, -32.0),
    "K": Unit("temperature_c", "k kelvin", 1.0, -273.15),
}
# In order of preference, where one row holds several.
VALUE_FIELDS = ("capacity_ah", "capacity_kwh", "soh_percent", "soh")


def field_of(unit: str | None) -> str | None:
    return UNITS[unit].field if unit in UNITS else None


def convert(values: Floats, unit: str) -> Floats:
    _, _, scale, offset = UNITS[unit]
    if (scale, offset) == (1.0, 0.0):
        return values
    with np.errstate(over="ignore"):
        return tidy((values + offset) * scale)


def tidy(values: Floats) -> Floats:
    """Drop the noise of binary arithmetic, so that 1856.49 mAh is the reading 1.85649 Ah."""
    return np.array([float(f"{value:.15g}") for value in values.tolist()])
