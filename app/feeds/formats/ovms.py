"""Open Vehicle Monitoring System v3: `PREFIX/VEHICLE/metric/...`, as text in metric units."""

from app.feeds.messages import at_depths
from app.feeds.vehicle import Quantity, number, vehicle_format

# Its ranges are left out: many cars' modules work them out from SOC and a setting.
_QUANTITIES: dict[str, Quantity] = {
    "metric/v/b/soh": "soh",
    "metric/v/b/capacity": "capacity_kwh",
    "metric/v/b/cac": "capacity_ah",
    "metric/v/b/soc": "soc",
    "metric/v/b/temp": "temperature_c",
    "metric/v/c/kwh": "pack",
    "metric/v/c/kwh/grid": "plug",
    "metric/v/p/odometer": "odometer_km",
}


def _decode(name: str, payload: bytes) -> float | None:
    value = number(payload)
    # These are 0 far more often because the module has not read them yet than in fact.
    unread = value == 0 and _QUANTITIES[name] not in ("pack", "plug", "temperature_c")
    return None if unread else value


FORMAT = vehicle_format(at_depths("{}+", range(6)), _QUANTITIES, _decode)
