"""A file's readings into the database: all of them, or none."""

from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

from pydantic import BaseModel, Field, TypeAdapter, ValidationError

from app import limits
from app.importing.errors import FileRefused, FileTooLarge
from app.importing.filenames import stem
from app.importing.report import MAX_LISTED_ROWS, Report
from app.services.core.access import Access
from app.services.core.errors import Conflict, Invalid, Refusal, TooLarge, shown
from app.services.core.fields import Name
from app.services.ingest import batches
from app.services.ingest.batches import Receipt
from app.services.ingest.charges.schemas import Charge, Sample
from app.services.ingest.charges.writers import CHARGES, SAMPLES
from app.services.ingest.files.options import ImportOptions
from app.services.ingest.observations.schemas import Observation
from app.storage import batteries
from app.storage.database import Database

if TYPE_CHECKING:
    from app.importing.series import Series

_NAME: TypeAdapter[str] = TypeAdapter(Name)
_BLOCK_ROWS = 10_000
_KINDS = {"readings": batches.OBSERVATIONS, "charges": CHARGES, "samples": SAMPLES}

_Row = Observation | Charge | Sample


class ImportedBattery(BaseModel):
    """What the file holds of one battery, to check against the file."""

    battery_id: str = Field(description="The battery.")
    readings: int = Field(description="How many readings, charges or samples the file has of it.")
    first: _Row = Field(description="The first of them, as it was understood.")
    last: _Row = Field(description="The last of them.")


class ImportReceipt(Report, Receipt):
    """How the file was read, and what was stored or, in a dry run, would be."""

    dry_run: bool = Field(description="True if nothing was stored.")
    battery_count: int = Field(description="How many batteries the file holds.")
    batteries: list[ImportedBattery] = Field(description=f"Up to {MAX_LISTED_ROWS} of them.")


class _Rows:
    """One battery's readings, from one sheet or several, made a block at a time."""

    def __init__(self) -> None:
        self.parts: list[Series] = []
        self.derives_cycles = False

    def __len__(self) -> int:
        return sum(map(len, self.parts))

    def __iter__(self) -> Iterator[dict[str, Any]]:
        for series in self.parts:
            for start in range(0, len(series), _BLOCK_ROWS):
                yield from self._slice(series, start, start + _BLOCK_ROWS)

    def at(self, index: int) -> dict[str, Any]:
        series, position = self._locate(index)
        return next(self._slice(series, position, position + 1))

    def place(self, index: int) -> str:
        series, position = self._locate(index)
        return f"In {series.place(position)}, of {shown(series.battery_id)}"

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


def import_file(
    database: Database, access: Access, content: bytes | Path, options: ImportOptions
) -> ImportReceipt:
    # The readers are large, and only the process that imports needs them.
    from app.importing.reader import read_file

    try:
        file = read_file(
            content.read_bytes() if isinstance(content, Path) else content,
            options,
            name=stem(options.filename),
        )
    except FileTooLarge as refusal:
        raise TooLarge(str(refusal)) from None
    except FileRefused as refusal:
        raise _asking(refusal) from None
    rows, kind = _by_battery(file.series), _KINDS[file.report.kind]
    _settle_cycles(database, rows, options, file.report)
    try:
        receipt = batches.store_all(
            database,
            access,
            rows,
            on_conflict=options.on_conflict,
            settings=options.battery_settings(),
            dry_run=options.dry_run,
            place=lambda battery_id, index: rows[battery_id].place(index),
            kind=kind,
        )
    except Refusal as refusal:
        raise _for_a_file(refusal, list(rows.values())) from None
    model: Any = kind.model
    listed = [
        ImportedBattery(
            battery_id=battery_id,
            readings=len(own),
            first=model(**own.at(0)),
            last=model(**own.at(len(own) - 1)),
        )
        for battery_id, own in list(rows.items())[:MAX_LISTED_ROWS]
    ]
    return ImportReceipt(
        **dict(receipt),
        **dict(file.report),
        dry_run=options.dry_run,
        battery_count=len(rows),
        batteries=listed,
    )


def _asking(refusal: FileRefused) -> Invalid:
    if not refusal.option:
        return Invalid(str(refusal))
    questions = [
        {"option": one.option, "candidates": one.candidates, "detail": str(one)}
        for one in (refusal, *refusal.further)
    ]
    detail = " Also: ".join(map(str, (refusal, *refusal.further)))
    return Invalid(
        detail, option=refusal.option, candidates=refusal.candidates, questions=questions
    )


def _by_battery(all_series: Sequence["Series"]) -> dict[str, _Rows]:
    rows: dict[str, _Rows] = {}
    for series in all_series:
        try:
            _NAME.validate_python(series.battery_id)
        except ValidationError:
            source = f"in {series.place(0)} " if series.readings.batteries else ""
            raise Invalid(
                f"The battery id {shown(series.battery_id)} {source}cannot stand in a URL. Use at "
                f"most {limits.MAX_NAME_LENGTH} characters, with no slashes or control characters."
            ) from None
        rows.setdefault(series.battery_id, _Rows()).parts.append(series)
    return rows


def _settle_cycles(
    database: Database, rows: dict[str, _Rows], options: ImportOptions, report: Report
) -> None:
    """Where the file has no cycles, a battery's `cycle_source` comes before the rows' order."""
    counted = [battery_id for battery_id, own in rows.items() if own.counted]
    if options.km_per_cycle or not counted:
        deriving = counted
    else:
        with database.read() as connection:
            deriving = batteries.deriving_cycles(connection, counted)
    for battery_id in deriving:
        rows[battery_id].derives_cycles = True
    if deriving:
        report.note("cycle_derived", "No cycle column was read: `cycle_source` gives the cycles.")
    if len(deriving) == len(counted):
        report.warnings = [n for n in report.warnings if n.code != "cycle_from_row_order"]


def _for_a_file(refusal: Refusal, rows: Sequence[_Rows]) -> Refusal:
    """The same refusal, less an index that means nothing to the file's owner."""
    detail = refusal.detail
    if isinstance(refusal, Conflict) and any(own.counted for own in rows):
        detail += (
            " But the file has no cycle column, so its rows were counted from 1: to add later "
            "readings, send the whole history, or give the file a cycle column."
        )
    return type(refusal)(detail)
