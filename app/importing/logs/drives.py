"""Tells a drive from a life. A drive's rows repeat what the BMS says, and make a reading a day."""

from collections.abc import Iterator
from dataclasses import replace
from datetime import UTC, datetime, tzinfo
from itertools import groupby
from zoneinfo import ZoneInfo

import numpy as np

from app.importing.columns import Column, is_export, known_columns, layout_of
from app.importing.dates import unix_seconds
from app.importing.dating import place_by_date
from app.importing.errors import FileRefused, question, shown
from app.importing.keys import require_clear_keys
from app.importing.logs.clock import (
    elapsed_column,
    on_the_day,
    read_seconds,
    sampled_interval,
    time_column,
    usual_interval,
)
from app.importing.logs.recognition import SHORTEST_CYCLE_SECONDS, has_gauges, in_vehicle
from app.importing.numbers import is_number
from app.importing.options import NONE, ReadOptions
from app.importing.readings import ColumnReader, Readings, Sheet
from app.importing.report import Report
from app.importing.series import Indices, rows_by_battery
from app.importing.table import Table, text_of
from app.importing.units import Floats, tidy

# Most of a day's readings lie within this share of each other.
_DAYS_SPREAD = 0.05


def read_readings(table: Table, options: ReadOptions, name: str, report: Report) -> Sheet:
    """A table of readings: a row a cycle or, if its rows are seconds apart, a drive."""
    told = options
    if driven := _looks_like_drive(table, options):
        told = _as_a_drive_has_them(table, options)
    layout = layout_of(table, told, report)
    may_be_drive = driven or not ("cycle" in layout.others or _counts_rows(table, options))
    if may_be_drive and (clock := _undated_clock(table)):
        dates = layout.others.get("timestamp")
        if dates is None or (dates.index == clock.index and driven):
            layout.others.pop("timestamp", None)
            layout.others["elapsed"] = clock
    if not driven:  # A drive's text columns are gears and states.
        require_clear_keys(table, layout, options)
    reader = ColumnReader(table, layout, told, report)
    readings = reader.read()
    row_count, seconds = len(readings.rows), None
    if elapsed := layout.others.get("elapsed"):
        seconds = read_seconds(reader.cells(elapsed), elapsed, reader.notation)
    if may_be_drive and (
        drive := _by_day(readings, seconds, layout.values[0], options, name, report)
    ):
        readings = drive
        if elapsed:
            report.read(elapsed.name, "timestamp")
    elif (options.cycle_column or "").lower() != NONE and not options.cumulative:
        place_by_date(readings, options, report)
    return Sheet(table, layout, readings, options, row_count)


def _counts_rows(table: Table, options: ReadOptions) -> bool:
    return bool(options.cycle_column or options.cumulative or is_export(table))


def _looks_like_drive(table: Table, options: ReadOptions) -> bool:
    """By the first rows alone. A cycle column tells against it, unless a dashboard's are there."""
    if _counts_rows(table, options) or not (clock := time_column(table)):
        return False
    if clock.meaning.role != "timestamp" and not _undated_clock(table):
        return False
    if sampled_interval(table, clock) > SHORTEST_CYCLE_SECONDS:
        return False
    cycles = [table.sampled(c.index) for c in known_columns(table) if c.meaning.role == "cycle"]
    if not cycles:
        return in_vehicle(table) or clock.meaning.role != "timestamp"
    repeats = 4 * len(set(map(text_of, cycles[0]))) <= len(cycles[0])
    return not options.per_cycle and (has_gauges(table) or (repeats and in_vehicle(table)))


def _as_a_drive_has_them(table: Table, options: ReadOptions) -> ReadOptions:
    """No cycles; and the BMS's SOH, since a capacity beside it may be what is left or was used."""
    sohs = [c.name for c in known_columns(table) if c.meaning.kind == "soh"]
    value = options.value_column or (sohs[0] if len(sohs) == 1 else None)
    return options.model_copy(update={"cycle_column": NONE, "value_column": value})


def _undated_clock(table: Table) -> Column | None:
    """A column of times with no date. Bare numbers could be days, unless a vehicle logged them."""
    column = elapsed_column(table)
    if column is None or sampled_interval(table, column) > SHORTEST_CYCLE_SECONDS:
        return None
    if column.meaning.unit or not is_number(table.sampled(column.index)[0]):
        return column
    return column if has_gauges(table) else None


def _by_day(
    readings: Readings,
    elapsed: Floats | None,
    value: Column,
    options: ReadOptions,
    name: str,
    report: Report,
) -> Readings | None:
    """One reading a battery and day, if the rows are seconds apart."""
    seconds = unix_seconds(readings.timestamps) if readings.timestamps else elapsed
    if seconds is None:
        return None
    batteries = [rows for _, rows in rows_by_battery(readings, "")]
    if usual_interval([seconds[rows] for rows in batteries]) > SHORTEST_CYCLE_SECONDS:
        return None
    values = np.fmax.reduce(list(readings.values.values()) or [np.zeros(len(seconds))])
    if "soc_percent" in readings.conditions:  # A range falls all through a drive.
        values = tidy(100 * values / readings.conditions.pop("soc_percent"))
        readings.values = {"range_km": values}
    zone = ZoneInfo(options.timezone) if options.timezone else UTC
    if not readings.timestamps:
        seconds = on_the_day(seconds, options, name, report)
    # A BMS that has not answered yet is logged as 0.
    usable = readings.usable & (values > 0) & (seconds > 0)
    days = [day for rows in batteries for day in _days(rows[usable[rows]], seconds, zone)]
    if not days:
        raise FileRefused(
            f"The rows are seconds apart, and none has a time and a value in {shown(value.name)}."
        )
    for day in days:
        low, high = np.quantile(values[day], [0.1, 0.9])
        if high - low > _DAYS_SPREAD * high:
            raise question(
                f"The rows are seconds apart, yet {shown(value.name)} runs from {low:.4g} to "
                f"{high:.4g} in a day, so it is no capacity or SOH. Name another "
                "`value_column`, or set `kind` to 'samples' if it has SOC and current. "
                "If each row is a cycle after all, they can be counted.",
                "cycle_column",
                [NONE],
            )
    report.note(
        "drive_log",
        "The rows are seconds apart, so each day's were read as one reading: their median. "
        "Set `cycle_column` to 'none' if each row is a cycle.",
    )
    middles = [int(day[len(day) // 2]) for day in days]
    return replace(
        readings,
        rows=readings.rows[middles],
        usable=np.ones(len(days), bool),
        values=_medians(readings.values, days),
        conditions=_medians(readings.conditions, days),
        features=_medians(readings.features, days),
        batteries=readings.batteries and [readings.batteries[row] for row in middles],
        timestamps=[datetime.fromtimestamp(round(seconds[row]), UTC) for row in middles],
        cycles=None,
        extras={name: [own[row] for row in middles] for name, own in readings.extras.items()},
        settings={name: [own[row] for row in middles] for name, own in readings.settings.items()},
        dated=True,
        logged=True,
    )


def _days(rows: Indices, seconds: Floats, zone: tzinfo) -> Iterator[Indices]:
    rows = rows[np.argsort(seconds[rows], kind="stable")]
    for _, day in groupby(
        rows.tolist(), lambda row: datetime.fromtimestamp(float(seconds[row]), zone).date()
    ):
        yield np.array(list(day))


def _medians(columns: dict[str, Floats], days: list[Indices]) -> dict[str, Floats]:
    def median(values: Floats) -> float:
        known = values[~np.isnan(values)]
        return float(np.median(known)) if len(known) else np.nan

    return {
        name: tidy(np.array([median(values[day]) for day in days]))
        for name, values in columns.items()
    }
