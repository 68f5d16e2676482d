"""Figures as a buyer reads them."""

from datetime import date
from typing import Literal

from app.services.core.figures import HORIZON_YEARS
from app.units import KM_PER_MILE

Units = Literal["km", "mi"]

KM_IN = {"km": 1.0, "mi": KM_PER_MILE}
NAMES = {"km": "km", "mi": "miles"}
BEYOND = f"beyond {HORIZON_YEARS} years"


def percent(fraction: float, decimals: int = 0) -> str:
    return f"{100 * fraction:.{decimals}f}%"


def level(fraction: float) -> str:
    """A setting, with all its digits."""
    return f"{100 * fraction:.6g}%"


def day(when: date) -> str:
    return f"{when.day} {month(when)}"


def month(when: date) -> str:
    return f"{when:%b} {when.year}"


def age(years: float) -> str:
    months = round(12 * years)
    if months >= 24:
        return f"{years:.1f} years"
    return count(months, "month") if months else "under a month"


def distance(km: float, units: Units, *, rough: bool = False) -> str:
    far = km / KM_IN[units]
    return f"{float(f'{far:.2g}') if rough else far:,.0f} {NAMES[units]}"


def count(number: float, noun: str) -> str:
    return f"{number:,.10g} {noun}{'' if number == 1 else 's'}"
