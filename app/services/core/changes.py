"""The events that people cause. Call these in the transaction that makes the change."""

from collections.abc import Mapping
from typing import Any, Literal

from sqlalchemy import Connection

from app.services.core.access import Access
from app.services.core.event_log import Notice, record
from app.services.core.fields import to_moment
from app.storage import events
from app.storage.batteries import Battery

Settings = Mapping[str, Any]

# Changing these says nothing of whether an alarm was mistaken.
_NO_CORRECTION = {"labels", "duty", "seed", "pack_cost", "currency", "term_end"}
_RECENT_CHANGES = 100


def settings_changed(
    connection: Connection, access: Access, battery: Battery, before: Settings, after: Settings
) -> None:
    _record_differences(connection, access, battery, "Settings", before, after)


def fleet_settings_changed(
    connection: Connection, access: Access, fleet: str, before: Settings, after: Settings
) -> None:
    _record_differences(connection, access, fleet, "The fleet's settings", before, after)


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
    which = _on_date("of", timestamp)
    if not which and details.get("cycle") is not None:
        which = f" at cycle {details['cycle']:.12g}"
    details["timestamp"] = to_moment(timestamp)
    data = {"key_id": access.key_id, "what": what, "action": action, **details}
    record(connection, battery, Notice("changed", f"The {what}{which} was {action}.", data))


def replaced(
    connection: Connection, access: Access, battery: Battery, timestamp: float | None
) -> None:
    data = {"key_id": access.key_id, "life": battery.life, "timestamp": to_moment(timestamp)}
    message = f"A new pack was fitted{_on_date('on', timestamp)}."
    record(connection, battery, Notice("replaced", message, data))


def corrected_since(connection: Connection, battery: Battery, since: float) -> bool:
    """Whether someone has changed its data, or a setting that an alarm rests on."""
    return any(
        data["what"] != "settings" or data["changes"].keys() - _NO_CORRECTION
        for data in events.changes_since(connection, battery, since, _RECENT_CHANGES)
    )


def _record_differences(
    connection: Connection,
    access: Access,
    subject: Battery | str,
    title: str,
    before: Settings,
    after: Settings,
) -> None:
    changes = {
        name: {"from": before.get(name), "to": after.get(name)}
        for name in {**before, **after}
        if before.get(name) != after.get(name)
    }
    if changes:
        listed = "; ".join(_describe(name, *change.values()) for name, change in changes.items())
        data = {"key_id": access.key_id, "what": "settings", "action": "changed"}
        notice = Notice("changed", f"{title} changed: {listed}.", data | {"changes": changes})
        record(connection, subject, notice)


def _describe(name: str, old: Any, new: Any) -> str:
    if isinstance(old, Mapping) or isinstance(new, Mapping):
        return name
    old, new = ("none" if value is None else str(value).removesuffix(".0") for value in (old, new))
    return f"{name} from {old} to {new}"


def _on_date(preposition: str, timestamp: float | None) -> str:
    return "" if timestamp is None else f" {preposition} {to_moment(timestamp):%Y-%m-%d}"
