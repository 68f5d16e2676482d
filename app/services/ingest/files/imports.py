"""A file into the database, in one transaction."""

from collections.abc import Iterator
from itertools import islice
from pathlib import Path
from typing import Any

from sqlalchemy import Connection

from app.importing.errors import FileRefused, FileTooLarge
from app.importing.filenames import stem
from app.importing.report import MAX_LISTED_ROWS, Report
from app.services.core.access import Access
from app.services.core.errors import Invalid, TooLarge
from app.services.ingest.files.options import ImportOptions
from app.services.ingest.files.receipt import ImportedBattery, ImportReceipt
from app.services.ingest.files.rows import Rows, by_battery, keep_stored_ids
from app.services.ingest.files.storing import KINDS, FileStorer
from app.services.ingest.observations.schemas import parse
from app.storage import batteries
from app.storage.database import Database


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
    report = file.report
    with database.read() as connection:
        keep_stored_ids(connection, access, file.series, report)
        rows = by_battery(file.series)
        _settle_cycles(connection, rows, options, report)
    storer = FileStorer(access, rows, options, report)
    with database.write() as connection:
        stored, changes = storer.store(connection)
        if options.dry_run:
            connection.rollback()
    report.skipped.sort(key=lambda skipped: (skipped.sheet or "", skipped.row))
    kept = {battery_id: own for battery_id, own in rows.items() if len(own) > len(own.refused)}
    return ImportReceipt(
        **dict(report),
        accepted=stored.accepted,
        duplicates=stored.duplicates,
        rejected=[],
        dry_run=options.dry_run,
        battery_count=len(kept),
        batteries=[
            ImportedBattery(
                battery_id=battery_id,
                settings=storer.settings_taken[battery_id],
                **_extent(own, report),
            )
            for battery_id, own in islice(kept.items(), MAX_LISTED_ROWS)
        ],
        changes=changes,
    )


def _extent(rows: Rows, report: Report) -> dict[str, Any]:
    if report.kind == "register":
        return {"readings": 0}

    def stored(indices: range) -> Iterator[Any]:
        model = KINDS[report.kind].model
        return (parse(rows.at(index), model) for index in indices if index not in rows.refused)

    return {
        "readings": len(rows) - len(rows.refused),
        "first": next(stored(range(len(rows)))),
        "last": next(stored(range(len(rows))[::-1])),
    }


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


def _settle_cycles(
    connection: Connection, rows: dict[str, Rows], options: ImportOptions, report: Report
) -> None:
    """Where the file has no cycles, a battery's `cycle_source` comes before the rows' order."""
    counted = [battery_id for battery_id, own in rows.items() if own.counted]
    deriving = counted if options.km_per_cycle else batteries.deriving_cycles(connection, counted)
    for battery_id in deriving:
        rows[battery_id].derives_cycles = True
    if deriving:
        report.note("cycle_derived", "No cycle column was read: `cycle_source` gives the cycles.")
    if len(deriving) == len(counted):
        report.warnings = [n for n in report.warnings if n.code != "cycle_from_row_order"]
