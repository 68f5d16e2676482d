"""TeslaMate: `teslamate/[NAMESPACE/]cars/NUMBER/...`, as text in metric units."""

from collections.abc import Sequence

from app.feeds.messages import at_depths
from app.feeds.vehicle import Quantity, number, vehicle_format

# `outside_temp` is left out: it is the air's, and not the pack's.
_QUANTITIES: dict[str, Quantity] = {
    "battery_level": "soc",
    "usable_battery_level": "usable_soc",
    "rated_battery_range_km": "range_km",
    "charge_energy_added": "pack",
    "odometer": "odometer_km",
}


def _battery_id(levels: Sequence[str]) -> str:
    """Every installation counts its cars from 1, so the namespace is part of the name."""
    return "-".join([*levels[:-2], levels[-1]])


FORMAT = vehicle_format(
    at_depths("teslamate/{}cars/+", range(4)),
    _QUANTITIES,
    lambda _name, payload: number(payload),
    _battery_id,
)
