"""What a forecast says of charges that are not what they seem."""

import math

import numpy as np

from app.prognostics.inputs.charging.capacity import WAYS, Charges
from app.prognostics.warnings import ForecastWarning


def wild(gap: float) -> str:
    return f"It implies {_differing(gap)} capacity than the charges around it."


def disagreement(these: Charges, used: Charges, gap: float) -> str:
    first, last = (np.datetime64(int(these.hours[at] // 24), "D") for at in (0, -1))
    own, other = WAYS[these.ways[0]], WAYS[used.ways[0]]
    return (
        f"{len(these.hours):,} {own}, from {first} to {last}, imply {_differing(gap)} capacity "
        f"than the {'others' if own == other else other}, which losses and fade do not explain."
    )


def disagreeing(reason: str) -> ForecastWarning:
    return ForecastWarning(
        "charges_disagree",
        f"{reason} They are set aside, and the interval allows that they are the right ones. "
        "Check the meter: its side, its unit, and the number of phases that it counts.",
    )


def carried_over(count: int) -> ForecastWarning:
    return ForecastWarning(
        "energy_carried_over",
        f"In {count:,} charges the energy includes that of the charge before, which is taken off. "
        "The logger does not restart its counter when it splits a session.",
    )


def derived(charges: Charges) -> ForecastWarning:
    constant = 100 * float(np.median(charges.amount / charges.rise))
    return ForecastWarning(
        "energy_from_soc",
        f"In {len(charges.hours):,} charges the amount is only the rise in SOC times a constant "
        f"{constant:.1f} {'kWh' if charges.in_kwh[0] else 'Ah'}, so they say nothing of capacity. "
        "Send the energy that a meter measured.",
    )


def erratic(wild_count: int, count: int, spread: float) -> ForecastWarning:
    aside = f", and {wild_count:,} of {count:,} are too far out to use" if wild_count else ""
    return ForecastWarning(
        "charges_erratic",
        f"The capacities that the charges imply scatter by {spread:.1%}{aside}, so the interval is "
        "wider. A stale SOC, or energy that went to heating, would do that.",
    )


def _differing(gap: float) -> str:
    return f"{abs(math.expm1(gap)):.0%} {'more' if gap > 0 else 'less'}"
