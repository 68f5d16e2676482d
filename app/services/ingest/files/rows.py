"""A file's rows by battery, under the ids that they are stored by."""

from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING, Any

from pydantic import TypeAdapter, ValidationError
from sqlalchemy import Connection

from app import limits
from app.importing.filenames import are_versions
from app.importing.report import Report
from app.services.core.access import Access
from app.services.core.errors import Invalid, shown
from app.services.core.fields import Name
from app.storage import batteries, names

if TYPE_CHECKING:
    from app.importing.series import Series

_NAME: TypeAdapter[str] = TypeAdapter(Name)
_BLOCK_ROWS = 10_000


class Rows:
    """One battery's rows, from one sheet or several, made a block at a time."""

    def __init__(self) -> None:
        self.parts: list[Series] = []
        self.derives_cycles = False
        # Those that could not be stored, by their indices.
        self.refused: set[int] = set()

    def __len__(self) -> int:
        return sum(map(len, self.parts))

    def __iter__(self) -> Iterator[dict[str, Any]]:
        for series in self.parts:
            for start in range(0, len(series), _BLOCK_ROWS):
                yield from self._slice(series, start, start + _BLOCK_ROWS)

    def at(self, index: int) -> dict[str, Any]:
        series, position = self._locate(index)
        return next(self._slice(series, position, position + 1))

    def line(self, index: int) -> tuple[str | None, int]:
        """The sheet and the row."""
        series, position = self._locate(index)
        return series.readings.sheet, int(series.readings.rows[series.indices[position]])

    def place(self, index: int) -> str:
        series, position = self._locate(index)
        return f"In {series.place(position)}, of {shown(series.battery_id)}"

    def settings(self) -> dict[str, Any]:
        return {name: value for part in self.parts for name, value in part.settings().items()}

    @property
    def counted(self) -> bool:
        return any(series.counted for series in self.parts) and not self.derives_cycles

    def _slice(self, series: "Series", start: int, stop: int) -> Iterator[dict[str, Any]]:
        for observation in series.observations(start, stop):
            if series.counted and self.derives_cycles:
                del observation["cycle"]
            yield observation

    def _locate(self, index: int) -> tuple["Series", int]:
        for series in self.parts:
            if index < len(series):
                return series, index
            index -= len(series)
        raise IndexError(index)


def by_battery(all_series: Sequence["Series"]) -> dict[str, Rows]:
    rows: dict[str, Rows] = {}
    for series in all_series:
        try:
            _NAME.validate_python(series.battery_id)
        except ValidationError:
            source = f"in {series.place(0)} " if series.readings.batteries else ""
            raise Invalid(
                f"The battery id {shown(series.battery_id)} {source}cannot stand in a URL. Use at "
                f"most {limits.MAX_NAME_LENGTH} characters, with no slashes or control characters."
            ) from None
        rows.setdefault(series.battery_id, Rows()).parts.append(series)
    return rows


def keep_stored_ids(
    connection: Connection, access: Access, all_series: Sequence["Series"], report: Report
) -> None:
    """A battery that is stored under its file's name goes on there, though the file is renamed."""
    named = [(series, series.named_after) for series in all_series if series.named_after]
    for series, (file, title) in named:
        former = "-".join(filter(None, (file, title)))
        if former == series.battery_id or not former.isprintable():
            continue
        if title:
            stored = names.battery_ids_ending(connection, title, access.within)
        else:
            found = batteries.find(connection, former)
            stored = [former] if found and access.sees(found) else []
        versions = [
            battery_id
            for battery_id in stored
            if battery_id == former
            or (
                battery_id.endswith(f"-{title}")
                and are_versions(battery_id.removesuffix(f"-{title}"), file)
            )
        ]
        if versions and (former in versions or series.battery_id not in stored):
            series.battery_id = former if former in versions else versions[0]
            report.note(
                "battery_found",
                f"{shown(title or file)} is stored as {shown(series.battery_id)}, as before.",
            )
