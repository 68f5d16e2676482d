"""What a long table's name for a signal means, and whose signal it is."""

import re
from typing import NamedTuple

from app.importing.signals import meter_in, signal_of
from app.importing.vocabulary import Meaning, meaning_of, squash

OCPP_DEFAULT = "Energy.Active.Import.Register"

_MEASURED = (
    *("value", "range", "soc", "energy", "power", "current", "voltage", "odometer", "temperature"),
    *("cycle", "speed", "throughput_ah", "throughput_kwh"),
)
# A counter that misses every charge of the other kind.
LAST_RESORT = 1_000
_OF_SOME_CHARGES = Meaning("energy", LAST_RESORT, kind="pack")
# OCPP's measurands and Geotab's diagnostics, in the units that they have unless a row states one.
_STANDARD = {
    "energyactiveimportregister": Meaning("energy", 0, "Wh", "plug"),
    "poweractiveimport": Meaning("power", 0, "W", "plug"),
    "diagnosticelectricvehiclebatterypowerid": Meaning("power", 0, "W", "pack"),
    "diagnostictotallifetimebatteryenergyinduringacchargingid": _OF_SOME_CHARGES,
    "diagnostictotallifetimebatteryenergyinduringdcchargingid": _OF_SOME_CHARGES,
    "diagnosticodometerid": Meaning("odometer", 1, "m"),
    "diagnosticodometeradjustmentid": Meaning("odometer", 0, "m"),
}
_GEOTAB = re.compile(r"Diagnostic(?:ElectricVehicle)?(.+)Id")
_ENTITY = re.compile(r"[a-z_]+[.:]([a-z0-9_]+)")


class Signal(NamedTuple):
    meaning: Meaning
    # Home Assistant starts each entity's name with its device's.
    device: str = ""


def is_ocpp(name: str) -> bool:
    return ".Active.Import" in name


def signal_named(name: str) -> Signal | None:
    if meaning := _STANDARD.get(squash(name)):
        return Signal(meaning)
    if diagnostic := _GEOTAB.fullmatch(name):
        name = diagnostic[1]
    if not (entity := _ENTITY.fullmatch(name[:200])):
        meaning = _measured(name)
        return Signal(meaning) if meaning else None
    words = entity[1].split("_")
    for start, word in enumerate(words):
        # `van` and `3` are known words too, but here they belong to the device.
        own = meaning_of(word)
        if re.search(r"\d", "".join(words[start:])) or (own and own[:2] == ("battery", 2)):
            continue
        if meaning := _measured("_".join(words[start:])):
            if meaning.role in ("energy", "power"):
                side = meter_in("_".join(words[start:])) or meter_in(entity[1])
                meaning = meaning._replace(kind=side or "unsure")
            return Signal(meaning, "_".join(words[:start]))
    return None


def _measured(name: str) -> Meaning | None:
    """A charge's energy is no capacity here: a log samples it as it grows."""
    known, signal = meaning_of(name), signal_of(name)
    ways = (signal, known) if known and known.kind in ("charge", "bare") else (known, signal)
    return next((meaning for meaning in ways if meaning and meaning.role in _MEASURED), None)
