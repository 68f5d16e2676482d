"""What the exports of known programs leave unsaid: a unit, a meter, or which column to trust.

An export is known by its headers, with their case, spaces and punctuation dropped.
"""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field, replace

from app.importing.dates import is_moment
from app.importing.table import Table, text_of
from app.importing.vocabulary import IGNORED, Meaning, squash, unit_in

# As the MQTT bridge names TeslaMate's cars, so that the past and the live feed are one battery.
TESLAMATE_PREFIX = "teslamate-"


def _sure(role: str, unit: str | None = None, kind: str = "") -> Meaning:
    return Meaning(role, -1, unit, kind)


@dataclass(frozen=True)
class _Export:
    headers: set[str]
    roles: Mapping[str, Meaning] = field(default_factory=dict)
    presets: Mapping[str, str] = field(default_factory=dict)
    # Whether every other column is to be left alone.
    complete: bool = False
    id_prefix: str = ""
    ragged: bool = False


_TESLAMATE = {
    "carid": _sure("battery"),
    "startdatets": _sure("started"),
    "enddatets": _sure("ended"),
    "outsidetempavg": _sure("temperature", "°C"),
}
_TESLA_SAMPLES = {
    "date": _sure("timestamp"),
    "timestamp": Meaning("timestamp"),
    "batterylevel": _sure("soc"),
    "chargeenergyadded": _sure("energy", "kWh", "pack"),
}
_GEOTAB = {"deviceid": _sure("battery"), "id": IGNORED}
_EXPORTS = (
    # TeslaMate's tables `charging_processes` and `charges`, and two of its Grafana panels.
    _Export(
        {"carid", "startbatterylevel", "chargeenergyadded"},
        _TESLAMATE | {"chargeenergyadded": _sure("energy", "kWh", "pack")},
        {"timezone": "UTC", "odometer_unit": "km"},
        id_prefix=TESLAMATE_PREFIX,
    ),
    _Export(
        {"chargingprocessid", "batterylevel", "chargeenergyadded"},
        _TESLA_SAMPLES | {"carid": _sure("battery")},
        {"timezone": "UTC"},
        complete=True,
        id_prefix=TESLAMATE_PREFIX,
    ),
    _Export({"%start", "%end", "efficiency"}, _TESLAMATE, id_prefix=TESLAMATE_PREFIX),
    _Export(
        {"odometer", "kwh", "title"},
        {"kwh": _sure("value", "kWh", "capacity"), "title": _sure("timestamp"), "id": IGNORED},
        id_prefix=TESLAMATE_PREFIX,
    ),
    # Tesla's own API, as TeslaFi saves it, counts miles whatever the car shows.
    _Export(
        {"batterylevel", "batteryrange", "chargeenergyadded"},
        _TESLA_SAMPLES
        | {"vin": _sure("battery"), "displayname": Meaning("battery")}
        | {"odometer": _sure("odometer", "mi")},
        complete=True,
    ),
    # In Tessie's log of states, the current is the charger's.
    _Export({"batterylevel%", "chargerpowerkw", "currenta"}, {"currenta": IGNORED}),
    # Geotab. Its charge events have no VIN, so the device names the battery in every export.
    _Export(
        {"startstateofcharge", "energyconsumedkwh"},
        _GEOTAB
        | {
            "chargingstartedodometerkm": _sure("odometer", "km"),
            "measuredbatteryenergyinkwh": _sure("energy", "kWh", "pack"),
            "chargeisestimated": _sure("estimated"),
        },
    ),
    _Export(
        {"detectiondate", "currentbatterycapacitymeankwh"},
        _GEOTAB
        | {
            "stateofhealthmean": _sure("value", None, "soh"),
            "currentbatterycapacitymeankwh": Meaning("value", 0, "kWh", "capacity"),
            "originalbatterycapacitymeankwh": _sure("rating", "kWh"),
        },
    ),
    # Enode.
    _Export(
        {"batterylevel", "batterycapacity", "chargerate", "ischarging"},
        {"chargerate": _sure("power", "kW", "unsure"), "batterycapacity": _sure("rating", "kWh")},
        {"odometer_unit": "km"},
    ),
    # LeafSpy appends new columns to its rows, and leaves the header of an older version.
    _Export({"gids", "ahr"}, ragged=True),
    # The service's own list of batteries, whose figures are forecasts and no readings.
    _Export(
        {"id", "fleet", "soh", "sohlower", "eoldate"},
        {"id": _sure("battery")},
        {"kind": "register"},
        complete=True,
    ),
)
# evcc translates its headers, but keeps their order. Before June 2026 it had no SOC.
_EVCC = {
    **{0: _sure("started"), 1: _sure("ended"), 2: _sure("loadpoint"), 4: _sure("battery")},
    **{5: _sure("odometer", "km"), 8: _sure("energy", "kWh", "plug")},
}
_EVCC_SOC = {10: _sure("soc_start"), 11: _sure("soc_end")}
_GO_DURATION = re.compile(r"(\d+h)?(\d+m)?[\d.]+s")


def as_known_export(table: Table) -> Table:
    """The table, with all that its layout settles."""
    if _is_evcc(table):
        with_soc = all("%" in squash(table.names[index]) for index in _EVCC_SOC)
        roles = dict.fromkeys(range(len(table.names)), IGNORED) | _EVCC
        return replace(table, roles=roles | (_EVCC_SOC if with_soc else {}))
    headers = list(map(squash, table.names))
    export = next((each for each in _EXPORTS if each.headers.issubset(headers)), None)
    if export is None:
        return table
    roles = {
        index: export.roles.get(header, IGNORED)
        for index, header in enumerate(headers)
        if header in export.roles or export.complete
    }
    return replace(
        table,
        roles=roles,
        presets=export.presets,
        id_prefix=export.id_prefix,
        ragged=export.ragged,
    )


def _is_evcc(table: Table) -> bool:
    """By its durations, which are Go's; or, where none was recorded, by its three meters."""
    if len(table.names) <= max(_EVCC_SOC) or not (starts := table.sampled(0)):
        return False
    durations = [_GO_DURATION.fullmatch(text_of(cell)) for cell in table.sampled(9)]
    metered = list(map(unit_in, table.names[5:9])) == ["km", "kWh", "kWh", "kWh"]
    return is_moment(starts[0], serials=True) and (all(durations) if durations else metered)
