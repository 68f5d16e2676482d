"""From a file's bytes to each battery's readings, and a report of how they were read."""

import unicodedata
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from app import limits
from app.importing.columns import is_export
from app.importing.errors import FileRefused, question, require_at_most, shown
from app.importing.filenames import is_grafana_name, names_a_vehicle, stem, undated
from app.importing.formats import tables_in
from app.importing.formats.archives import Allowance, members_of, zip_format
from app.importing.formats.encoding import CODE_PAGES, GUESSED
from app.importing.options import ReadOptions
from app.importing.questions import further_questions
from app.importing.readings import Sheet
from app.importing.report import Report
from app.importing.series import Series, looks_cumulative, rows_by_battery, series_of
from app.importing.sheets import read_sheets
from app.importing.table import Table


@dataclass(frozen=True)
class ReadFile:
    series: list[Series]
    report: Report


def read_file(content: bytes, options: ReadOptions, *, name: str | None = None) -> ReadFile:
    """Read a file, or raise FileRefused. `name` is the battery's where nothing else gives one."""
    read = partial(_read, content, name or "")
    try:
        file = read(options)
    except FileRefused as refusal:
        # Its traceback would hold every row that was read.
        first = refusal.with_traceback(None)
    else:
        if any(series.readings.rows_of_log for series in file.series):
            _check_per_cycle(file, read, options)
        return file
    first.further = further_questions(first, read, options)
    raise first


def _read(content: bytes, name: str, options: ReadOptions) -> ReadFile:
    require_at_most(len(content), limits.MAX_IMPORT_BYTES, "bytes")
    report = Report(format="csv")
    sheets: list[Sheet] = []
    series: list[Series] = []
    rows = values = 0
    for sheet, owner, named_after in _owned_sheets(content, name, options, report):
        sheets.append(sheet)
        rows += sheet.row_count
        values += len(sheet.readings.rows) * len(sheet.layout.columns())
        require_at_most(rows, limits.MAX_IMPORT_ROWS, "rows")
        require_at_most(values, limits.MAX_KEPT_CELLS, "values")
        series += (
            replace(one, named_after=named_after) for one in _series_in(sheet, owner, report)
        )
    if len(kinds := sorted({sheet.readings.kind for sheet in sheets})) > 1:
        raise FileRefused(f"The file holds both {' and '.join(kinds)}. Send each kind on its own.")
    report.kind = kinds[0]
    if not series:
        first = report.skipped[0] if report.skipped else None
        cause = f"In row {first.row}, {first.reason}." if first else "It has only a header."
        raise FileRefused(f"The file holds no {report.kind}. {cause}")
    _check_ids(series, report)
    read = {column.column for column in report.columns}
    names = dict.fromkeys(
        name for sheet in sheets for name in (*sheet.table.names, *sheet.table.unread)
    )
    report.ignored_columns = [name for name in names if name not in read]
    report.sheets = [sheet.table.sheet for sheet in sheets if sheet.table.sheet]
    report.skipped.sort(key=lambda skipped: (skipped.sheet or "", skipped.row))
    return ReadFile(series, report)


def _owned_sheets(
    content: bytes, name: str, options: ReadOptions, report: Report
) -> Iterator[tuple[Sheet, str, tuple[str, str] | None]]:
    """Each table, the battery of the rows that name none, and the names that gave that id."""
    allowance = Allowance()
    if zip_format(content) != "zip":
        sheets = list(
            read_sheets(tables_in(content, options, report, allowance), options, name, report)
        )
        for sheet in sheets:
            title = (sheet.table.sheet or "").strip() if len(sheets) > 1 else ""
            base = options.battery_id or _base(sheet, name, title, report)
            by_name = name and not (options.battery_id or sheet.readings.batteries)
            yield sheet, _owner(sheet, base, title, report), (name, title) if by_name else None
        return
    members = members_of(content, report, allowance)
    labels = _labels(list(members))
    for path, label in labels.items():
        with _naming(path):
            tables = tables_in(members.pop(path), options, report, allowance)
            sheets = list(read_sheets((_within(path, t) for t in tables), options, path, report))
            for sheet in sheets:
                if sheet.readings.logged:  # Several days' logs are one history.
                    base = options.battery_id or undated(label) or undated(name)
                elif len(labels) > 1:
                    base = "-".join(filter(None, (options.battery_id, label)))
                else:
                    base = options.battery_id or label
                title = (
                    (sheet.table.sheet or "").removeprefix(f"{path}: ") if len(sheets) > 1 else ""
                )
                yield sheet, _owner(sheet, base, title, report), None
    report.format = "zip"


def _base(sheet: Sheet, name: str, title: str, report: Report) -> str:
    """What the file's name gives to an id."""
    dated = sheet.readings.dated
    if title and names_a_vehicle(title, dated):
        return ""
    if (
        sheet.table.id_prefix
        and not sheet.readings.batteries
        and (not name or is_grafana_name(name))
    ):
        first = f"{sheet.table.id_prefix}1"
        report.note(
            "first_car_assumed",
            f"The file names no car, so it was read as {shown(first)}, the MQTT bridge's id for "
            "the first. Set `battery_id` for another.",
        )
        return first
    return (undated(name) or name * (not sheet.readings.logged)) if dated else name


def _labels(paths: list[str]) -> dict[str, str]:
    """Each file's name, with its folders where that alone would not tell it from another."""
    stems = {path: stem(path) or "" for path in paths}
    counts = Counter(stems.values())
    return {
        path: own if counts[own] == 1 else "-".join([*path.split("/")[:-1], own])
        for path, own in stems.items()
    }


def _within(path: str, table: Table) -> Table:
    return replace(table, sheet=f"{path}: {table.sheet}" if table.sheet else path)


@contextmanager
def _naming(path: str) -> Iterator[None]:
    try:
        yield
    except FileRefused as refusal:
        refusal.args = (f"In {shown(path)}: {refusal}",)
        raise


def _owner(sheet: Sheet, base: str, title: str | None, report: Report) -> str:
    told = sheet.options.battery_id
    if sheet.readings.batteries:
        if told and set(sheet.readings.batteries) != {told}:
            report.note(
                "battery_id_unused",
                "The file names its batteries, so `battery_id` was not used. "
                "Set `battery_column` to 'none' to use it.",
            )
        return ""
    if title:
        report.note("battery_per_sheet", "Each sheet was read as a battery. `sheet` picks one.")
        return "-".join(filter(None, (base, title.strip())))
    if not base:
        raise FileRefused(
            "No column names the battery. Set `battery_id`, or `battery_column` if one does.",
            option="battery_id",
        )
    if base not in (told, f"{sheet.table.id_prefix}1"):
        report.note("battery_from_name", "The battery is named after the file. See `battery_id`.")
    return base


def _series_in(sheet: Sheet, owner: str, report: Report) -> Iterator[Series]:
    readings, options = sheet.readings, sheet.options
    if readings.cycles is None and not readings.dated and readings.kind == "readings":
        report.note(
            "cycle_from_row_order", "No cycle column was read: each battery's rows count from 1."
        )
    column = sheet.layout.values[0]
    in_doubt = options.cumulative is None and not (is_export(sheet.table) or readings.logged)
    in_doubt &= readings.kind == "readings" and column.meaning.role == "value"
    for battery_id, indices in rows_by_battery(readings, owner):
        series = series_of(battery_id, readings, indices, options, report)
        if not len(series):
            continue
        if in_doubt and (column.meaning.kind == "cumulative" or looks_cumulative(series)):
            raise question(
                f"{shown(column.name)} seems to be a running total, not each cycle's capacity. "
                "If it is, its rise per cycle will be read.",
                "cumulative",
                ["true", "false"],
            )
        yield series


def _check_per_cycle(
    file: ReadFile, read: Callable[[ReadOptions], ReadFile], options: ReadOptions
) -> None:
    """Warns where a row a cycle is not what the log's discharges gave."""
    try:
        right = read(options.model_copy(update={"per_cycle": None, "cumulative": None}))
    except FileRefused as refusal:
        fault = str(refusal)
    else:
        taken, given = (np.concatenate([s.values() for s in f.series]) for f in (file, right))
        taken = taken[taken > 0]
        if len(taken) == len(given) and np.allclose(taken, given, rtol=0.01, atol=0):
            return
        fault = (
            f"It gives {len(taken)} readings of {taken.sum():.6g} in all, where the log has "
            f"{len(given)} discharges of {given.sum():.6g}."
        )
    file.report.note(
        "per_cycle_wrong", f"`per_cycle` may be wrong for this raw log: leave it out. {fault}"
    )


def _check_ids(series: list[Series], report: Report) -> None:
    guessed = any(note.code == GUESSED for note in report.warnings)
    seen: dict[str, Series] = {}
    for one in series:
        battery = shown(one.battery_id)
        if guessed and one.readings.batteries and not one.battery_id.isascii():
            raise question(
                f"The file is not UTF-8, and the id {battery} may be misspelt by a wrong guess.",
                "encoding",
                list(dict.fromkeys([report.encoding or "", *CODE_PAGES])),
            )
        other = seen.setdefault(_look(one.battery_id), one)
        if other.battery_id != one.battery_id:
            twins = f"{shown(other.battery_id)} and {battery}"
            report.note("similar_ids", f"{twins} look alike, but are two batteries.")
        elif other is not one and one.counted:
            sheets = [other.readings.sheet or "", one.readings.sheet or ""]
            raise question(f"{battery} is on several sheets, with no cycles.", "sheet", sheets)


def _look(battery_id: str) -> str:
    return unicodedata.normalize("NFKC", battery_id).casefold().rstrip(".")
