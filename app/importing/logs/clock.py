"""The time in a log, which may be a date, a time of day or the time since its start."""

import math
import re
from collections.abc import Iterable, Sequence
from datetime import datetime, time, timedelta
from zoneinfo import ZoneInfo

import numpy as np

from app.importing.columns import Column, Layout, known_columns, signal_columns
from app.importing.dates import dated_seconds, is_moment, likely_order
from app.importing.errors import FileRefused, shown
from app.importing.filenames import day_in
from app.importing.numbers import Notation, Size, is_number, read_floats
from app.importing.options import ReadOptions
from app.importing.report import Report
from app.importing.signals import SCALES
from app.importing.table import Table
from app.importing.units import Floats

# 1:02:03.5, and with days before it: 2d 01:02:03, 2.01:02:03, 2-01:02:03, :2:01:02:03.
_DURATION = re.compile(
    r"\s*:?(?:(\d{1,5})(?:d\s*|[-.: ]))?(\d{1,9}):(\d\d?):(\d\d?(?:[.,]\d*)?)\s*"
)
# 14:05 is a time of day, and 14:05.3 minutes and seconds, as a spreadsheet shortens a time.
_TWO_PARTS = re.compile(r"\s*(\d\d?):(\d\d)([.,]\d+)?\s*")
_WITH_UNIT = re.compile(r"\s*(\d{1,12}(?:\.\d+)?) ?(ms|s|min|h)")
_YEAR_2199 = 7.2e9
_DAY_ZERO = datetime(1899, 12, 31)


def elapsed_column(table: Table, role: str = "time") -> Column | None:
    """A column of durations or times of day, and not of dates."""
    for column in signal_columns(table, role):
        cells = table.sampled(column.index)
        if not cells:
            continue
        serials = "stamp" in column.name.lower()
        dated = is_moment(cells[0], serials=serials) and math.isnan(_seconds(cells[0]))
        elapsed = sum(is_number(cell) or not math.isnan(_seconds(cell)) for cell in cells)
        if not dated and 2 * elapsed > len(cells):
            return column
    return None


def time_column(table: Table) -> Column | None:
    """The column that best tells the time between rows."""
    if elapsed := elapsed_column(table):
        return elapsed
    for column in known_columns(table):
        cells = table.sampled(column.index)[:10] if column.meaning.role == "timestamp" else []
        if any(is_moment(cell, serials=column.meaning.kind != "weak") for cell in cells):
            return column
    return elapsed_column(table, "step_time")


def sampled_interval(table: Table, time: Column) -> float:
    """The usual seconds between the first rows."""
    cells = table.sampled(time.index)
    if time.meaning.role == "timestamp":
        return usual_interval([dated_seconds(cells, None)])
    seconds = read_seconds(cells, time, table.likely_notation)
    # A column that often falls is no clock: it holds each cycle's duration.
    return (
        math.inf if 4 * (np.diff(seconds) < 0).sum() > len(seconds) else usual_interval([seconds])
    )


def usual_interval(clocks: Iterable[Floats]) -> float:
    """Rows of the same moment tell nothing: a clock may show only minutes, or only days."""
    waits = np.concatenate([np.diff(np.sort(seconds)) for seconds in clocks] or [np.zeros(0)])
    return float(np.median(waits[waits > 0])) if (waits > 0).any() else math.inf


def with_date_order(
    layout: Layout, cells: Sequence[object], title: str, options: ReadOptions, report: Report
) -> ReadOptions:
    """Settles a cycler's dates, or takes them out of `layout`: its capacities do not need them."""
    if order := options.date_order or likely_order(cells, title):
        return options.model_copy(update={"date_order": order})
    name = shown(layout.others.pop("timestamp").name)
    report.note(
        "dates_ignored",
        f"The dates in {name} could be day first or month first. Set `date_order` to keep them.",
    )
    return options


def read_seconds(cells: Sequence[object], column: Column, notation: Notation) -> Floats:
    """Plain numbers are in the column's unit, or in seconds where it has none."""
    seconds = np.array([_seconds(cell) for cell in cells])
    if np.isnan(seconds).all():
        scale = SCALES[column.meaning.unit or "s"]
        size: Size = "small" if scale > SCALES["min"] else "large"
        return read_floats(cells, column.name, notation, size) * scale
    return seconds


def on_the_day(seconds: Floats, options: ReadOptions, name: str, report: Report) -> Floats:
    """Unix times for a log that has times and no dates. `name` is its file's."""
    if options.date:
        day = datetime.fromisoformat(options.date).date()
    elif named := day_in(name):
        day = named
        report.note("date_from_name", "The date is the one in the file's name. See `date`.")
    else:
        raise FileRefused(
            "The rows are seconds apart, as in one drive, but they have no date. "
            "Set `date` to the day of the drive, such as 2026-01-31.",
            option="date",
        )
    midnights = np.cumsum(np.diff(seconds, prepend=seconds[:1]) < -SCALES["d"] / 2)
    start = datetime.combine(day, time(), ZoneInfo(options.timezone or "UTC")).timestamp()
    moments = start + seconds + SCALES["d"] * midnights
    return np.where((moments > 0) & (moments < _YEAR_2199), moments, np.nan)


def _seconds(cell: object) -> float:
    if isinstance(cell, str):
        if ":" not in cell:
            match = _WITH_UNIT.fullmatch(cell) if cell[-1:].isalpha() else None
            return float(match[1]) * SCALES[match[2]] if match else math.nan
        if match := _DURATION.fullmatch(cell):
            days, hours, minutes, seconds = match.groups("0")
            whole = (int(days) * 24 + int(hours)) * 60 + int(minutes)
            return whole * 60 + float(seconds.replace(",", "."))
        if not (match := _TWO_PARTS.fullmatch(cell)):
            return math.nan
        count = int(match[1]) * 60 + int(match[2])
        return count + float(match[3].replace(",", ".")) if match[3] else count * 60
    if isinstance(cell, time):
        cell = datetime.combine(_DAY_ZERO, cell.replace(tzinfo=None))
    # A spreadsheet shows a duration of over a day as a date early in 1900.
    if isinstance(cell, datetime) and cell.year <= 1900:
        cell = cell.replace(tzinfo=None) - _DAY_ZERO
    return cell.total_seconds() if isinstance(cell, timedelta) else math.nan
