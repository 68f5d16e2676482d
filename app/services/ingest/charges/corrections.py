"""Withdrawing a charge, and excluding one."""

from typing import Literal

from app.services.core import changes
from app.services.core.access import Access
from app.services.core.errors import NotFound
from app.services.core.fields import to_moment
from app.services.ingest.charges.schemas import as_sent
from app.services.ingest.charges.segmentation import store_cuts
from app.storage import backlog, batteries, charges
from app.storage.database import Database


def withdraw(database: Database, access: Access, battery_id: str, started_at: float) -> None:
    _change(database, access, battery_id, started_at, "withdrawn")


def exclude(
    database: Database, access: Access, battery_id: str, started_at: float, excluded: bool
) -> None:
    _change(database, access, battery_id, started_at, "excluded" if excluded else "restored")


def _change(
    database: Database,
    access: Access,
    battery_id: str,
    started_at: float,
    action: Literal["withdrawn", "excluded", "restored"],
) -> None:
    with database.write() as connection:
        battery = access.battery(connection, battery_id, lock=True)
        store_cuts(connection, battery)
        if not (states := charges.states_at(connection, battery.key, started_at)):
            raise NotFound(
                f"No charge started at {to_moment(started_at)}. List them to see their times."
            )
        if all(("excluded" if each == "excluded" else "restored") == action for each in states):
            connection.rollback()  # a retry, which is no change to log
            return
        details = {}
        if action == "withdrawn":
            rows = charges.of_battery(connection, battery.key, started_at, started_at)
            details["rows"] = [{"from": as_sent(row)} for row in rows if row.state != action]
        state: charges.State = "final" if action == "restored" else action
        charges.set_state(connection, battery.key, started_at, state)
        if state == "withdrawn":
            charges.remove(connection, battery.key, [started_at])  # a resend may restore it
            battery.charges -= len(states)
        changes.record_changed(
            connection, access, battery, "charge", action, timestamp=started_at, **details
        )
        battery.epoch += 1
        backlog.mark(battery)
        batteries.save_progress(connection, [battery])
