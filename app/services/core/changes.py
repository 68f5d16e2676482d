"""The events that people cause. Call these in the transaction that makes the change."""

from collections.abc import Mapping, Sequence
from typing import Any, Literal, NamedTuple

from sqlalchemy import Connection

from app.services.core.access import Access
from app.services.core.event_log import Notice, record
from app.services.core.fields import to_moment
from app.storage import events
from app.storage.batteries import Battery
from app.storage.database import in_chunks

Settings = Mapping[str, Any]

# Changing these says nothing of whether an alarm was mistaken.
_NO_CORRECTION = {"labels", "duty", "seed", "pack_cost", "currency", "term_end"}
_RECENT_CHANGES = 100
ROWS_AN_EVENT = 100


class Overwrite(NamedTuple):
    """A stored row that another took the place of. `old` and `new` hold fields as they are sent."""

    what: Literal["reading", "charge"]
    timestamp: float | None
    old: Mapping[str, Any]
    new: Mapping[str, Any]
    details: Mapping[str, Any] = {}
    """What else says which one it was, such as its `cycle` and `life`."""


def settings_changed(
    connection: Connection,
    access: Access,
    battery: Battery,
    before: Settings,
    after: Settings,
    life: int | None = None,
) -> None:
    """With `life`, they are one pack's."""
    title = f"The settings of pack {life}" if life and battery.life > 1 else "Settings"
    if notice := _settings_notice(access, title, before, after):
        data = {**notice.data, "life": life} if life else notice.data
        record(connection, battery, notice._replace(data=data, before=before))


def fleet_settings_changed(
    connection: Connection, access: Access, fleet: str, before: Settings, after: Settings
) -> None:
    if notice := _settings_notice(access, "The fleet's settings", before, after):
        record(connection, fleet, notice)


def record_changed(
    connection: Connection,
    access: Access,
    battery: Battery,
    what: Literal["reading", "charge", "replacement"],
    action: Literal["withdrawn", "excluded", "restored"],
    *,
    timestamp: float | None = None,
    **details: Any,
) -> None:
    """`details` say which one it was, such as its `cycle` and `life`."""
    message = f"The {what}{_which(timestamp, details)} was {action}."
    data = _by(access, what=what, action=action, timestamp=to_moment(timestamp), **details)
    record(connection, battery, Notice("changed", message, data))


def overwritten(
    connection: Connection, access: Access, battery: Battery, overwrites: Sequence[Overwrite]
) -> None:
    """Rows of one kind. They share events, so that a large import does not flood the log."""
    for chunk in in_chunks(overwrites, ROWS_AN_EVENT):
        what, timestamp, old, new, details = chunk[0]
        rows = [
            {"timestamp": to_moment(at), **which, "from": was, "to": now}
            for _, at, was, now, which in chunk
        ]
        data = _by(access, what=what, action="overwritten", count=len(rows), rows=rows)
        if len(rows) == 1:
            listed = _listed(_differences(old, new))
            message = f"The {what}{_which(timestamp, details)} was overwritten: {listed}."
            data |= rows[0]
        else:
            message = f"{len(rows)} {what}s were overwritten."
        record(connection, battery, Notice("changed", message, data))


def deleted(connection: Connection, access: Access, battery: Battery) -> None:
    """Call it while the battery is still stored."""
    counts = {name: getattr(battery, name) for name in ("readings", "charges", "samples")}
    data = _by(access, what="battery", action="deleted", **counts)
    record(connection, battery, Notice("changed", "The battery was deleted.", data, last=True))


def replaced(
    connection: Connection, access: Access, battery: Battery, timestamp: float | None
) -> None:
    data = _by(access, life=battery.life, timestamp=to_moment(timestamp))
    message = f"A new pack was fitted{_on_date('on', timestamp)}."
    record(connection, battery, Notice("replaced", message, data))


def corrected_since(connection: Connection, battery: Battery, since: float) -> bool:
    """Whether someone has changed its data, or a setting that an alarm rests on."""
    return any(
        data["changes"].keys() - _NO_CORRECTION
        if data["what"] == "settings"
        else data["what"] != "replacement"  # a withdrawn one leaves the old pack as it was
        for data in events.changes_since(connection, battery, since, _RECENT_CHANGES)
    )


def _by(access: Access, **data: Any) -> dict[str, Any]:
    return {"key_id": access.key_id, "key_name": access.key_name, **data}


def _settings_notice(
    access: Access, title: str, before: Settings, after: Settings
) -> Notice | None:
    if not (changes := _differences(before, after)):
        return None
    data = _by(access, what="settings", action="changed", changes=changes)
    return Notice("changed", f"{title} changed: {_listed(changes)}.", data)


def _differences(before: Settings, after: Settings) -> dict[str, dict[str, Any]]:
    return {
        name: {"from": before.get(name), "to": after.get(name)}
        for name in {**before, **after}
        if before.get(name) != after.get(name)
    }


def _listed(changes: Mapping[str, Mapping[str, Any]]) -> str:
    return "; ".join(_describe(name, *change.values()) for name, change in changes.items())


def _which(timestamp: float | None, details: Mapping[str, Any]) -> str:
    if timestamp is None and details.get("cycle") is not None:
        return f" at cycle {details['cycle']:.12g}"
    return _on_date("of", timestamp)


def _describe(name: str, old: Any, new: Any) -> str:
    if isinstance(old, Mapping) or isinstance(new, Mapping):
        within = _differences(old or {}, new or {})
        return _listed({f"{name}.{part}": change for part, change in within.items()}) or name
    old, new = ("none" if value is None else str(value).removesuffix(".0") for value in (old, new))
    return f"{name} from {old} to {new}"


def _on_date(preposition: str, timestamp: float | None) -> str:
    return "" if timestamp is None else f" {preposition} {to_moment(timestamp):%Y-%m-%d}"
