"""A long table's signals: which are read, and which vehicle each belongs to."""

from dataclasses import dataclass, field

from app import limits
from app.importing.errors import require_at_most
from app.importing.logs.signal_names import LAST_RESORT, Signal, signal_named
from app.importing.numbers import is_missing
from app.importing.options import NONE, ReadOptions
from app.importing.signals import signal_of
from app.importing.vocabulary import Meaning, unit_named

FLOWS = ("energy", "power", "current")
# The device of a signal that an option names.
_ANY_DEVICE = "*"


@dataclass
class Track:
    """One signal's rows in one unit, by their positions among all that are kept."""

    name: str
    signal: Signal
    positions: list[int] = field(default_factory=list)


Roles = dict[str, list[Track]]


def track_of(name: str, unit: str, options: ReadOptions) -> Track | None:
    """None for a signal that means nothing here."""
    unit = "" if is_missing(unit) else unit
    signal, spelt = signal_named(name), f"{name} ({unit})"
    told = {
        option.removesuffix("_column"): wanted
        for option, wanted in options
        if option.endswith("_column") and wanted
    }
    for role, wanted in told.items():
        if wanted in (name, spelt):
            if role == "value" and (options.kind == "samples" or "soc" in told):
                role = "energy"
            own = signal and signal.meaning
            fits = own and (own.role == role or (role, own.role) == ("value", "energy"))
            meaning = own if own and fits else Meaning(role, kind="unsure" * (role in FLOWS[:2]))
            signal, name = Signal(meaning._replace(rank=-1), _ANY_DEVICE), wanted
            break
    if signal is None or told.get(signal.meaning.role, "").lower() == NONE:
        return None
    scaled = signal_of(f"{signal.meaning.role} ({unit})") if unit else None
    stated = (
        scaled.unit if scaled and signal.meaning.role in (*FLOWS, "voltage") else unit_named(unit)
    )
    meaning = signal.meaning._replace(unit=stated or signal.meaning.unit)
    return Track(name, signal._replace(meaning=meaning))


def by_vehicle(tracks: list[Track]) -> dict[str, Roles]:
    """For each device that is a vehicle, the best signal for each role."""
    devices = sorted({track.signal.device for track in tracks} - {_ANY_DEVICE}, key=len)
    require_at_most(len(devices), limits.MAX_SHEETS, "devices")
    told = _best(tracks, [])
    if leading := told.get("soh") or told.get("value") or told.get("soc"):
        owners = [device for device in devices if f".{device}_" in leading[0].name][-1:] or [""]
    else:
        owners = [device for device in devices if _tells_health(_best(tracks, [device]))]
    if len(owners) > 1:
        return {device: _best(tracks, [device]) for device in owners}
    if not owners:
        gauged = [device for device in devices if "soc" in _best(tracks, [device])]
        owners = [each for each in gauged if not any(each.startswith(f"{d}_") for d in gauged)]
    if len(owners) != 1:
        return {}
    roles = _best(tracks, owners)
    if not roles.keys() & FLOWS:  # A lone vehicle's charger may have measured them.
        others = [device for device in devices if not device.startswith(f"{owners[0]}_")]
        roles |= {role: own for role, own in _best(tracks, others).items() if role in FLOWS[:2]}
    return {owners[0]: roles} if _tells_health(roles) else {}


def _best(tracks: list[Track], devices: list[str]) -> Roles:
    chosen: Roles = {}
    rivals = (track for track in tracks if track.signal.device in (*devices, _ANY_DEVICE))
    for track in sorted(rivals, key=lambda track: track.signal.meaning.rank):
        meaning = track.signal.meaning
        if meaning.rank == LAST_RESORT and chosen.keys() & FLOWS:
            continue
        same = chosen.setdefault("soh" if meaning.kind == "soh" else meaning.role, [])
        if not same or same[0].name == track.name:
            same.append(track)
    return chosen


def _tells_health(roles: Roles) -> bool:
    if roles.keys() & {"soh", "value"} or {"current", "voltage"} <= roles.keys():
        return True
    return "soc" in roles and bool(roles.keys() & {*FLOWS, "range"})
