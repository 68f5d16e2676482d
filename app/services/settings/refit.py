"""Fits what a battery has stored to its changed settings, or refuses them."""

from collections.abc import Mapping
from typing import Any

from sqlalchemy import Connection

from app import limits
from app.services.core.errors import Invalid
from app.services.core.fields import CAPACITY_UNITS, UNIT_SLIP
from app.services.settings.battery import RATINGS
from app.services.settings.rederive import derive_cycles_again
from app.storage import backlog, batteries, checkpoints, observations
from app.storage.batteries import Battery

CYCLE_SETTINGS = {"cycle_source", "km_per_cycle", "in_service_at", *RATINGS}
_UNUSED_BY_FORECASTS = {"labels", "own_settings", "inheritance_error"}
_UNUSED_BY_FILTERS = {
    *(*_UNUSED_BY_FORECASTS, "eol_soh", "fleet", "warranty", "inherited_revision"),
    *("range_at_0c", "term_end", "route"),
}


def change_columns(connection: Connection, battery: Battery, changes: Mapping[str, Any]) -> None:
    """Changes a locked battery, and queues it if its forecast may differ."""
    batteries.save_columns(connection, battery, changes)
    if changes.keys() & RATINGS:
        check_rating(connection, battery)
    if changes.keys() & CYCLE_SETTINGS:
        derive_cycles_again(connection, battery)
    if changes.keys() - _UNUSED_BY_FILTERS:
        checkpoints.void_all(connection, battery.key)
    if battery.has_data and changes.keys() - _UNUSED_BY_FORECASTS:
        battery.epoch += 1
        backlog.mark(battery)
        batteries.save_progress(connection, [battery])


def forecast_afresh(connection: Connection, battery: Battery) -> None:
    """Queues a locked battery whose history has been rewritten, and saves its progress."""
    checkpoints.void_all(connection, battery.key)
    battery.epoch += 1
    backlog.mark(battery)
    batteries.save_progress(connection, [battery])


def check_rating(connection: Connection, battery: Battery) -> None:
    """Of the present pack. One that is too large only earns a warning, as it may be meant."""
    if battery.rating is not None and battery.rated_measure:
        require_unit(battery, battery.rated_measure)
        measured = measured_capacity(connection, battery, battery.life)
        if measured and measured > limits.MAX_SOH * battery.rating:
            raise Invalid(question_rating(battery.rated_measure, battery.rating, measured))


def require_unit(battery: Battery, measure: str) -> None:
    if (stored := battery.capacity_measure) not in (None, measure):
        raise Invalid(
            f"The stored readings are in {CAPACITY_UNITS[stored]}, and Ah and kWh cannot be "
            f"mixed: set `rated_{stored}`."
        )


def measured_capacity(connection: Connection, battery: Battery, life: int) -> float | None:
    """The median of a life's stored capacities."""
    measure = battery.capacity_measure
    return observations.median_value(connection, battery.key, life, measure) if measure else None


def question_rating(measure: str, rating: float, measured: float) -> str:
    unit = CAPACITY_UNITS[measure]
    question = (
        f"Is `rated_{measure}` really {rating:g} {unit}? The pack measures about "
        f"{measured:.4g} {unit}, which would be {measured / rating:,.1%} health. Check the rating."
    )
    if measured > UNIT_SLIP * rating:
        question += " If it is right, the readings came in mAh or Wh: replace them."
    return question
