"""Figures as a buyer reads them."""

from datetime import date
from typing import Literal

Units = Literal["km", "mi"]

KM_IN = {"km": 1.0, "mi": 1.609344}
NAMES = {"km": "km", "mi": "miles"}


def percent(fraction: float, decimals: int = 0) -> str:
    return f"{100 * fraction:.{decimals}f}%"


def chance(probability: float) -> str:
    """Never 0% or 100%, which no forecast can promise."""
    if probability < 0.01:
        return "under 1%"
    return "over 99%" if probability > 0.99 else percent(probability)


def day(when: date) -> str:
    return f"{when.day} {month(when)}"


def month(when: date) -> str:
    return f"{when:%b} {when.year}"


def distance(km: float, units: Units, *, rough: bool = False) -> str:
    far = km / KM_IN[units]
    return f"{float(f'{far:.2g}') if rough else far:,.0f} {NAMES[units]}"


def count(number: float, noun: str) -> str:
    return f"{number:,.10g} {noun}{'' if number == 1 else 's'}"
