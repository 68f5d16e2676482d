"""Fits what a battery has stored to its changed settings, or refuses them."""

from collections.abc import Mapping
from typing import Any

from sqlalchemy import Connection

from app import limits
from app.services.core.errors import Invalid
from app.services.core.fields import CAPACITY_UNITS
from app.services.settings.battery import RATINGS
from app.services.settings.rederive import derive_cycles_again
from app.storage import backlog, batteries, checkpoints, observations
from app.storage.batteries import Battery

_CYCLE_SETTINGS = {"cycle_source", "km_per_cycle", "in_service_at", *RATINGS}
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
    if changes.keys() & _CYCLE_SETTINGS:
        derive_cycles_again(connection, battery)
    if changes.keys() - _UNUSED_BY_FILTERS:
        checkpoints.void_all(connection, battery.key)
    if battery.has_data and changes.keys() - _UNUSED_BY_FORECASTS:
        battery.epoch += 1
        backlog.mark(battery)
        batteries.save_progress(connection, [battery])


def check_rating(connection: Connection, battery: Battery) -> None:
    measure, rating = battery.capacity_measure, battery.rating
    if measure is None or rating is None:
        return
    unit = CAPACITY_UNITS[measure]
    if battery.rated_measure != measure:
        raise Invalid(
            f"The stored readings are in {unit}, and Ah and kWh cannot be mixed: "
            f"set `rated_{measure}`."
        )
    ceiling = limits.MAX_SOH * rating
    if observations.share_above(connection, battery.key, battery.life, measure, ceiling) > 0.5:
        raise Invalid(
            f"Most stored readings are more than twice `rated_{measure}`, {rating:g} {unit}. "
            "If they were sent in mAh or Wh, delete the battery and send them again."
        )
