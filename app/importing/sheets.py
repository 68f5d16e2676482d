"""Which of a file's tables are read, and each as what: readings, a raw log, charges or samples."""

from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import replace
from itertools import chain

import numpy as np

from app.importing.columns import (
    counts_up,
    has_value_column,
    known_columns,
    layout_of,
    signal_column,
)
from app.importing.errors import FileRefused, listed, question, shown
from app.importing.logs.charging import charging_kind, read_charging
from app.importing.logs.clock import elapsed_column, read_seconds, with_date_order
from app.importing.logs.cycler import RENUMBERED, LogReader, no_discharge
from app.importing.logs.drives import read_readings
from app.importing.logs.recognition import Signals, log_signals
from app.importing.numbers import is_number
from app.importing.options import ReadOptions
from app.importing.readings import ColumnReader, Readings, Sheet
from app.importing.register import is_register, read_register
from app.importing.report import Report
from app.importing.roles import identified
from app.importing.series import climbs
from app.importing.table import Table, text_of
from app.importing.units import Floats
from app.importing.vocabulary import meaning_of, squash


def read_sheets(
    tables: Iterable[Table], options: ReadOptions, name: str, report: Report
) -> Iterator[Sheet]:
    """`name` is the file's, which may hold its date."""
    filled = [identified(table, options) for table in tables if table.names]
    if not filled:
        raise FileRefused("The file is empty, or has no rows of numbers. Check that it was saved.")
    presets = {name: value for table in filled for name, value in table.presets.items()}
    options = options.model_copy(
        update={name: value for name, value in presets.items() if getattr(options, name) is None}
    )
    logs = [table for table in filled if _is_log(table, options)]
    # A cycler saves one cell's cycles, steps and records as sheets. The first say it all.
    summaries = [table for table in filled if logs and table not in logs and _is_summary(table)]
    records = [table for table in logs if signal_column(table, "current")] or logs
    records = [t for t in records if t.names == max(records, key=lambda t: len(t.sample)).names]
    usable = (
        summaries
        or records
        or [
            table
            for table in filled
            if has_value_column(table, options) or charging_kind(table, options)
        ]
        or [table for table in filled if is_register(table, options)]
    )
    usable = [table for table in usable if table.sample] or usable or filled
    if len({frozenset(map(meaning_of, table.names)) - {None} for table in usable}) > 1:
        raise question("The sheets have different columns.", "sheet", _titles(usable))
    if passed_over := _titles([table for table in filled if table not in usable]):
        cause = "No readings were taken from" if logs else "No readings were found in"
        report.note("sheets_ignored", f"{cause} {listed(passed_over)}.")
    for table in _joined(usable) if logs and not summaries else usable:
        signals = _is_log(table, options)
        if not signals and is_register(table, options):
            yield read_register(table, options, report)
        elif signals and not (options.per_cycle and has_value_column(table, options)):
            yield LogReader(table, signals, options, report).read()
        elif not signals and (kind := charging_kind(table, options)):
            yield read_charging(table, kind, options, name, report)
        elif not signals and (summaries or table.layered or _is_arbin_summary(table)):
            yield _read_summary(table, records if len(summaries) == 1 else [], options, report)
        else:
            sheet = read_readings(table, options, name, report)
            sheet.readings.rows_of_log = bool(signals)
            yield sheet


def _read_summary(table: Table, logs: list[Table], options: ReadOptions, report: Report) -> Sheet:
    """A cycler's own table of cycles, whose capacity may be a running total, and whose 0 is none.

    Its records, if the workbook has them, check it.
    """
    logged, log_report = _read_records(logs, options, report)
    if logged and any(note.code == RENUMBERED for note in log_report.warnings):
        # The table has added up the discharges that share a cycle.
        vars(report).update(vars(log_report))
        report.warnings = [note for note in report.warnings if note.code != "sheets_ignored"]
        return logged
    layout = layout_of(table, options, report)
    if dates := layout.others.get("timestamp"):
        options = with_date_order(layout, table.sampled(dates.index), table.title, options, report)
    readings = ColumnReader(table, layout, options, report).read()
    values = _usable_values(readings)
    if options.cumulative is None and len(values) > 1 and (np.diff(values) >= 0).all():
        running = climbs(values)
        if logged and not running:
            largest = _usable_values(logged.readings).max(initial=0)
            running = abs(np.diff(values, prepend=0).max() - largest) < abs(values.max() - largest)
        if running:
            options = options.model_copy(update={"cumulative": True})
            name = shown(layout.values[0].name)
            report.note(
                "running_total",
                f"{name} is a running total, so its rises were read. See `cumulative`.",
            )
    if len(values) and not values.any():
        raise no_discharge()
    readings.zero_is_none = True
    return Sheet(table, layout, readings, options, len(readings.rows))


def _read_records(
    logs: list[Table], options: ReadOptions, report: Report
) -> tuple[Sheet | None, Report]:
    """One cell's records if they can be read, and the report as it would then be."""
    report = report.model_copy(deep=True)
    joined = _joined(logs)
    with suppress(FileRefused):
        if len(joined) == 1 and (signals := log_signals(joined[0], options)):
            return LogReader(joined[0], signals, options, report).read(), report
    return None, report


def _usable_values(readings: Readings) -> Floats:
    return next(iter(readings.values.values()), np.zeros(len(readings.rows)))[readings.usable]


def _is_log(table: Table, options: ReadOptions) -> Signals | None:
    return log_signals(table, options) if options.kind in (None, "readings") else None


def _is_summary(table: Table) -> bool:
    """Whether most rows have a cycle and a capacity, as those of a test's plan have not."""
    filled = {
        column.meaning.role
        for column in known_columns(table)
        if 2 * sum(map(is_number, table.sampled(column.index))) > len(table.sample)
    }
    return {"cycle", "value"} <= filled and not signal_column(table, "state")


def _is_arbin_summary(table: Table) -> bool:
    """Arbin's statistics keep the clock, current and voltage of each cycle's last record."""
    return all(signal_column(table, role) for role in ("time", "current", "voltage")) and any(
        squash(name) == "cycleindex" for name in table.names
    )


def _joined(logs: list[Table]) -> list[Table]:
    """A log too long for one sheet goes on in the next, where another channel's starts anew."""
    joined: list[Table] = []
    reached = np.inf
    for table in logs:
        progress = _progress(table)
        if progress[0] >= reached > 0:
            joined[-1] = replace(joined[-1], rows=chain(joined[-1].rows, table.rows))
        else:
            joined.append(table)
        reached = progress[-1]
    return joined


def _progress(table: Table) -> Floats:
    """The first rows' record numbers or, failing those, their times since the test began."""
    if (numbers := table.sampled(0)) and counts_up(numbers):
        return np.array([float(text_of(number)) for number in numbers])
    if column := elapsed_column(table):
        cells = table.sampled(column.index)
        return read_seconds(cells, column, table.likely_notation)
    return np.zeros(1)


def _titles(tables: list[Table]) -> list[str]:
    return [table.sheet or "" for table in tables]
