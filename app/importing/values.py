"""The unit of a column: told by option, stated in its header or cells, or judged by its size."""

import re
from typing import NamedTuple

import numpy as np

from app.importing.columns import Column
from app.importing.errors import FileRefused, listed, question, shown
from app.importing.numbers import Numbers, Size
from app.importing.options import ReadOptions
from app.importing.report import Report
from app.importing.units import UNITS, VALUE_FIELDS, Floats, field_of
from app.importing.vocabulary import squash

_CAPACITY_UNITS = ("Ah", "mAh", "As", "kWh", "Wh")
# No vehicle pack reaches this many Ah, while most cells pass it in mAh.
_LARGEST_LIKELY_AH = 700
_LARGEST_BELIEVED_AH = 10_000
_LARGEST_FRACTION = 2.0
_LIKELY_SOH = (0.4, 1.35)
_SMALL_ROLES = ("temperature", "range", "rating", "energy", "charge", "current", "voltage", "power")
_FINE_UNITS = ("uA", "mA", "mV", "mAh", "W", "Wh")
_DEFAULT_UNITS = {
    "odometer": "km",
    "range": "km",
    "temperature": "°C",
    "throughput_ah": "Ah",
    "throughput_kwh": "kWh",
}


class Reading(NamedTuple):
    unit: str
    assumed: bool = False


def size_of(column: Column, options: ReadOptions) -> Size:
    """Whether a column's numbers are likely to run into thousands."""
    if column.meaning.role in _SMALL_ROLES or column.meaning.role.startswith("soc"):
        return "large" if column.meaning.unit in _FINE_UNITS else "small"
    if column.meaning.role != "value":
        return "unknown" if column.meaning.role == "feature" else "large"
    unit = options.unit or column.meaning.unit
    if column.meaning.kind == "soh" or unit in ("Ah", "kWh", "fraction", "percent"):
        return "small"
    return "large" if unit else "unknown"


def value_unit(column: Column, numbers: Numbers, options: ReadOptions, report: Report) -> Reading:
    stated = _stated(column, numbers, told=options.unit)
    if options.unit:
        return Reading(options.unit)
    name = shown(column.name)
    sizes = np.abs(numbers.values[np.abs(numbers.values) > 0])
    level = float(np.quantile(sizes, 0.9)) if len(sizes) else 1.0
    if column.meaning.kind == "soh" or stated == "percent":
        _require_one_scale(name, sizes)
    if stated == "percent" and level <= _LARGEST_FRACTION and not numbers.units:
        # A spreadsheet shows 95% and stores 0.95.
        report.note("unit_assumed", f"{name} holds fractions, not percent. `unit` sets another.")
        return Reading("fraction", assumed=True)
    if stated == "Ah" and level > max(_LARGEST_BELIEVED_AH, 2 * (options.rated_capacity_ah or 0)):
        raise question(
            f"{name} holds values near {level:,.0f}, which no vehicle's battery has in Ah. "
            "Loggers often scale them.",
            "unit",
            ["Ah/10000", "mAh", "uAh", "As", "Ah"],
        )
    if field_of(stated) in VALUE_FIELDS and stated:
        return Reading(stated)
    if column.meaning.kind == "soh":
        if level <= _LARGEST_FRACTION:
            return Reading("fraction")
        unit = "percent" if level <= 100 * _LARGEST_FRACTION else None
    else:
        unit = _capacity_unit(column, level, options)
    if unit is None:
        raise question(
            f"{name} states no unit, and values near {level:.4g} do not tell which it is.",
            "unit",
            [*_CAPACITY_UNITS, "percent", "fraction"],
        )
    report.note(
        "unit_assumed", f"{name} states no unit and was read as {unit}. `unit` sets another."
    )
    return Reading(unit, assumed=True)


def condition_unit(column: Column, numbers: Numbers, options: ReadOptions) -> Reading:
    """The unit of an odometer, range, temperature or throughput column."""
    default = _DEFAULT_UNITS[column.meaning.role]
    told = options.odometer_unit if default == "km" else None
    stated = column.meaning.unit if told and not numbers.units else _stated(column, numbers, told)
    # Beside an odometer that needs the option, a range may state its own unit.
    unit = (stated or told) if column.meaning.role == "range" else (told or stated)
    if unit and field_of(unit) == field_of(default):
        return Reading(unit)
    if default == "km" and "traveleddistance" in squash(column.name):
        doubt = f"{shown(column.name)} could be in metres, as VSS has it, or in kilometres."
        raise question(doubt, "odometer_unit", ["m", "km"])
    if default == "km" and not re.search("(k|ch)ilom|公里", squash(column.name)):
        doubt = f"{shown(column.name)} could be in miles or kilometres."
        raise question(doubt, "odometer_unit", ["km", "mi"])
    return Reading(default, assumed=True)


def _require_one_scale(name: str, sizes: Floats) -> None:
    fractions = sizes[(sizes >= _LIKELY_SOH[0]) & (sizes <= _LIKELY_SOH[1])]
    percents = sizes[sizes >= 100 * _LIKELY_SOH[0]]
    if len(fractions) and len(percents):
        raise question(
            f"{name} holds both {fractions[0]:g} and {percents[0]:g}, so it seems to mix fractions "
            "and percent. Write them one way, or have all read as percent.",
            "unit",
            ["percent"],
        )


def _stated(column: Column, numbers: Numbers, told: str | None) -> str | None:
    units = numbers.units | ({column.meaning.unit} if column.meaning.unit and not told else set())
    if len(units) > 1:
        raise FileRefused(
            f"Column {shown(column.name)} mixes the units {listed(sorted(units))}. Use only one."
        )
    return next(iter(units), None)


def _capacity_unit(column: Column, level: float, options: ReadOptions) -> str | None:
    rated = {"capacity_ah": options.rated_capacity_ah, "capacity_kwh": options.rated_capacity_kwh}
    if any(rated.values()) and not options.cumulative:
        fitting = [
            unit
            for unit in _CAPACITY_UNITS
            if (capacity := rated[UNITS[unit].field])
            and _LIKELY_SOH[0] <= level * UNITS[unit].scale / capacity <= _LIKELY_SOH[1]
        ]
        return fitting[0] if len(fitting) == 1 else None
    return "Ah" if column.meaning.kind and level <= _LARGEST_LIKELY_AH else None
