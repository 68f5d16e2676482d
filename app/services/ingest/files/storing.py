"""Stores a file's rows and settings in the caller's transaction, and tells what that changed."""

from collections.abc import Mapping
from difflib import get_close_matches
from typing import Any

from sqlalchemy import Connection

from app.importing.report import MAX_LISTED_ROWS, Report
from app.importing.vocabulary import squash
from app.services.core.access import Access
from app.services.core.errors import Conflict, Invalid, Refusal, shown
from app.services.ingest import batches
from app.services.ingest.batches import RowKind, Stored
from app.services.ingest.charges.writers import CHARGES, SAMPLES
from app.services.ingest.files.options import ImportOptions
from app.services.ingest.files.receipt import Changes, SettingChange
from app.services.ingest.files.rows import Rows
from app.services.settings.battery import RATINGS, settings_of
from app.storage import batteries, fleet_settings, names
from app.storage.batteries import Battery

KINDS: dict[str, RowKind] = {
    **dict.fromkeys(("readings", "register"), batches.FILED_OBSERVATIONS),
    **{"charges": CHARGES, "samples": SAMPLES},
}
# In a fleet's file, a battery may lose up to this many rows though it has no others.
_FEW_ROWS = 3
_SMALL_SHARE = 0.1
_ALIKE = 0.85


class FileStorer:
    def __init__(
        self, access: Access, rows: Mapping[str, Rows], options: ImportOptions, report: Report
    ) -> None:
        self._access, self._rows, self._options, self._report = access, rows, options, report
        self._is_register = report.kind == "register"
        self._row_count = sum(map(len, rows.values()))
        self._first_refusals: dict[str, Refusal] = {}
        # The battery whose settings are being applied, for a refusal to name.
        self._setting_up: str | None = None
        self.settings_taken: dict[str, dict[str, Any]] = {}

    def store(self, connection: Connection) -> tuple[Stored, Changes]:
        if self._is_register:
            self._access.require("admin")
        new_fleets = self._new_fleets(connection)
        try:
            stored = batches.store_within(
                connection,
                self._access,
                dict.fromkeys(self._rows, ()) if self._is_register else self._rows,
                self._refuse,
                self._options.on_conflict,
                KINDS[self._report.kind],
                self._options.battery_settings(),
                self._own_settings,
            )
        except (Invalid, Conflict) as refusal:
            if self._setting_up is None:
                raise
            place = self._rows[self._setting_up].place(0)
            raise type(refusal)(f"{place}: {refusal.detail}") from None
        created = [battery for battery in stored.created if battery.has_data or self._is_register]
        if len(created) < len(stored.created):
            batteries.remove(connection, [b.key for b in stored.created if not b.has_data])
        if self._is_register:
            changed = len(created) + len({battery_id for battery_id, *_ in stored.settings})
            stored = stored._replace(accepted=changed, duplicates=len(self._rows) - changed)
        settings = sorted(stored.settings, key=lambda change: change[1] != "fleet")
        return stored, Changes(
            new_batteries=[battery.id for battery in created[:MAX_LISTED_ROWS]],
            new_battery_count=len(created),
            new_fleets=new_fleets[:MAX_LISTED_ROWS],
            new_fleet_count=len(new_fleets),
            replaced=stored.replaced,
            settings=[
                SettingChange.model_validate(
                    dict(zip(("battery_id", "name", "from", "to"), change, strict=True))
                )
                for change in settings[:MAX_LISTED_ROWS]
            ],
            settings_count=len(settings),
            moved_count=sum(name == "fleet" for _, name, *_ in settings),
        )

    def _refuse(self, battery_id: str, index: int, refusal: Refusal) -> None:
        """Skips an odd row. A conflict refuses the file, as does a battery that is half wrong."""
        rows = self._rows[battery_id]
        placed = type(refusal)(f"{rows.place(index)}: {refusal.detail}{_advice(refusal, rows)}")
        if isinstance(refusal, Invalid):
            placed = self._first_refusals.setdefault(battery_id, placed)
            rows.refused.add(index)
            odd = len(rows.refused)
            if 2 * odd < len(rows) or odd <= min(_FEW_ROWS, _SMALL_SHARE * self._row_count):
                # The rest of the message advises on a whole file, such as one in another unit.
                cause = refusal.detail.partition(". ")[0].rstrip(".")
                self._report.skip(*rows.line(index), f"{cause}, unlike the file's other rows")
                return
        self._setting_up = None
        raise placed

    def _own_settings(self, battery: Battery, new: bool) -> dict[str, Any]:
        """Only a register overrules an option or a rating, and only `admin` a stored setting."""
        stated = self._rows[battery.id].settings()
        if not self._is_register:
            overruled = set(self._options.battery_settings())
            if battery.rating or not new:
                overruled |= set(RATINGS)
            allowed = new or "admin" in self._access.scopes
            stated = {name: stated[name] for name in stated.keys() - overruled if allowed}
        self._setting_up = battery.id if stated else None
        self.settings_taken[battery.id] = stated
        return _nested(stated, battery) if stated else {}

    def _new_fleets(self, connection: Connection) -> list[str]:
        named = {self._options.fleet}
        if self._is_register:
            named = {
                rows.settings().get("fleet", self._options.fleet) for rows in self._rows.values()
            }
        new = sorted(
            {
                fleet.strip()
                for fleet in filter(None, named)
                if fleet.isprintable()
                and not any(
                    fleet_settings.exists(connection, each) for each in {fleet, fleet.strip()}
                )
            }
        )
        if new and not self._access.confined and self._access.scopes & {"read", "admin"}:
            self._note_twins(new, names.fleets(connection))
        return new

    def _note_twins(self, new: list[str], stored: set[str]) -> None:
        spellings = {squash(fleet): fleet for fleet in stored}
        for fleet in new[:MAX_LISTED_ROWS]:
            if close := get_close_matches(squash(fleet), spellings, 1, _ALIKE):
                self._report.note(
                    "similar_fleet",
                    f"{shown(fleet)} is a new fleet, which shares no settings or history with "
                    f"{shown(spellings[close[0]])}. If that one is meant, spell it so.",
                )
            spellings.setdefault(squash(fleet), fleet)


def _nested(stated: Mapping[str, Any], battery: Battery) -> dict[str, Any]:
    """`labels.depot` changes one label, and `warranty.km` one term; the others stay."""
    settings = {name: value for name, value in stated.items() if "." not in name}
    for name, value in stated.items():
        setting, dot, part = name.partition(".")
        if dot:
            whole = settings.get(setting) or settings_of(battery)[setting]
            settings[setting] = (whole if isinstance(whole, dict) else {}) | {part: value}
    return settings


def _advice(refusal: Refusal, rows: Rows) -> str:
    if not (isinstance(refusal, Conflict) and rows.counted):
        return ""
    return (
        " But the file has neither dates nor cycles, so its rows were counted from 1: to add later "
        "readings, send the whole history, or give the file a column of dates or cycles."
    )
