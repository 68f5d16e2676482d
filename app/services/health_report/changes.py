"""What people have changed about a battery, condensed so that no change can bury another."""

from collections import Counter
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from itertools import product
from typing import Any, NamedTuple

from sqlalchemy import Connection

from app.services.settings.battery import RATINGS, own_settings_of
from app.storage import events
from app.storage.batteries import Battery

VALUES = (
    "soh",
    "soh_percent",
    "capacity_ah",
    "capacity_kwh",
    "range_km",
    "energy_kwh",
    "charge_ah",
)


class SettingChange(NamedTuple):
    first: Any  # the earliest value that was set
    last: Any
    times: int
    at: float  # of the last change


class Rise(NamedTuple):
    """A value that was overwritten with a higher one."""

    ratio: float
    field: str
    old: float
    new: float


@dataclass
class Changes:
    settings: dict[str, SettingChange] = field(default_factory=dict)
    withdrawn: Counter[str] = field(default_factory=Counter)  # readings, charges and replacements
    overwritten: Counter[str] = field(default_factory=Counter)  # readings and charges
    largest_rise: Rise | None = None
    deletions: int = 0  # of the whole battery, which was then sent again


def changes_of(connection: Connection, battery: Battery) -> Changes:
    """A fleet's changes count where the battery inherits the setting."""
    changes, own = Changes(), set(own_settings_of(battery))
    if own.intersection(RATINGS):
        own.update(RATINGS)
    for event in events.changes_to(connection, battery):
        at, data, of_fleet = event.at, event.data, event.battery_key is None
        if event.battery_key not in (None, battery.key):  # of an earlier one with the same id
            changes.deletions += data["action"] == "deleted"
            continue
        if data["action"] == "withdrawn":
            changes.withdrawn[data["what"]] += 1
        elif data["action"] == "overwritten":
            changes.overwritten[data["what"]] += data["count"]
            rises = [*_rises(data["rows"]), *filter(None, [changes.largest_rise])]
            changes.largest_rise = max(rises, default=None)
        for name, old, new in _differences(data.get("changes", {}), of_fleet=of_fleet):
            if not (of_fleet and name in own):
                so_far = changes.settings.get(name, SettingChange(None, None, 0, at))
                first = old if so_far.first is None else so_far.first
                changes.settings[name] = SettingChange(first, new, so_far.times + 1, at)
    return changes


def _rises(rows: Iterable[Mapping[str, Any]]) -> Iterator[Rise]:
    for row, name in product(rows, VALUES):
        old, new = row["from"].get(name), row["to"].get(name)
        if old and new and new > old:
            yield Rise(new / old, name, old, new)


def _differences(logged: Mapping[str, Any], *, of_fleet: bool) -> Iterator[tuple[str, Any, Any]]:
    for name, change in logged.items():
        if not of_fleet or name == "warranty":
            yield name, change["from"], change["to"]
        elif name == "defaults":
            old, new = change["from"] or {}, change["to"] or {}
            for each in {**old, **new}:
                if old.get(each) != new.get(each):
                    yield each, old.get(each), new.get(each)
