"""Tesla Fleet Telemetry: `BASE/VIN/v/...`, each a JSON number, a number in quotes, or null."""

from app.feeds.messages import at_depths
from app.feeds.vehicle import Quantity, number, vehicle_format
from app.units import KM_PER_MILE

_QUANTITIES: dict[str, Quantity] = {
    "v/BatteryLevel": "soc",
    "v/Soc": "usable_soc",
    "v/DCChargingEnergyIn": "pack",  # on an AC charger too
    "v/ACChargingEnergyIn": "plug",
    "v/RatedRange": "range_km",
    "v/Odometer": "odometer_km",
    "v/ModuleTempMin": "temperature_c",
}


def _decode(name: str, payload: bytes) -> float | None:
    if (text := payload.strip()) == b"null":
        return None
    value = number(text.strip(b'"'))
    return round(value * KM_PER_MILE, 3) if _QUANTITIES[name].endswith("_km") else value


FORMAT = vehicle_format(at_depths("{}+", range(1, 6)), _QUANTITIES, _decode)
