"""A table's rows as columns of typed values, in the units of the observation fields."""

import json
import unicodedata
from array import array
from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from datetime import datetime
from itertools import accumulate, chain

import numpy as np
from numpy.typing import NDArray

from app import limits
from app.importing.columns import SOURCES, Column, Layout, is_export
from app.importing.dates import read_moments, unix_seconds, with_clocks
from app.importing.errors import FileRefused, require_at_most, shown
from app.importing.numbers import Numbers, is_missing, notation_of, read_numbers
from app.importing.options import NONE, ReadOptions
from app.importing.report import Kind, Report
from app.importing.rows import RECALCULATE, TOTAL, reading_rows, require_calculated, too_many
from app.importing.spreadsheet_text import unguarded
from app.importing.table import Row, Table, text_of
from app.importing.units import UNITS, VALUE_FIELDS, Floats, convert, tidy
from app.importing.values import Reading, condition_unit, size_of, value_unit
from app.importing.vocabulary import FEATURE_PREFIX, PACKED_FEATURES, unit_named
from app.units import SECONDS_PER_DAY

_CONDITIONS = {
    "temperature": "temperature_c",
    "odometer": "odometer_km",
    "throughput_ah": "throughput_ah",
    "throughput_kwh": "throughput_kwh",
}
# In any scale. Loggers write -999 or 65535 for a sensor that did not answer.
_POSSIBLE_TEMPERATURES = (-200, 1000)


@dataclass
class Readings:
    """Arrays with one element a row. NaN and None stand for a cell that gave nothing."""

    sheet: str | None
    rows: NDArray[np.int64]
    values: dict[str, Floats] = field(default_factory=dict)
    usable: NDArray[np.bool_] = field(default_factory=lambda: np.zeros(0, bool))
    batteries: list[str] | None = None
    cycles: Floats | None = None
    timestamps: list[datetime | None] | None = None
    conditions: dict[str, Floats] = field(default_factory=dict)
    features: dict[str, Floats] = field(default_factory=dict)
    kind: Kind = "readings"
    # Fields that are no numbers.
    extras: dict[str, Sequence[object]] = field(default_factory=dict)
    # Its battery's settings, as each row has them.
    settings: dict[str, Sequence[object]] = field(default_factory=dict)
    # Whether a row is known by its time, and not by a cycle.
    dated: bool = False
    # Whether the rows are a stretch of one vehicle's log, which other files go on with.
    logged: bool = False
    # Whether a 0 is a cycle that had no discharge.
    zero_is_none: bool = False
    # Whether these are a raw log's own rows, of which `per_cycle` is to pick one a cycle.
    rows_of_log: bool = False


@dataclass(frozen=True)
class Sheet:
    """A table once it is read, with the options as its own evidence has settled them."""

    table: Table
    layout: Layout
    readings: Readings
    options: ReadOptions
    row_count: int


class ColumnReader:
    """Takes in the chosen columns of one table, and reads each by its role."""

    def __init__(
        self,
        table: Table,
        layout: Layout,
        options: ReadOptions,
        report: Report,
        rows: Iterable[Row] | None = None,
    ) -> None:
        """`rows` stand in for the table's own, where a log has been reduced to them."""
        self._table, self._layout, self._options, self._report = table, layout, options, report
        self.notation = notation_of(chain(*table.sample), options.decimal, table.separator)
        self._cells: dict[int, list[object]] = {column.index: [] for column in layout.columns()}
        self._rows = self._collect(rows or reading_rows(table, layout, options, report))
        self._usable = np.ones(len(self._rows), bool)

    def read(self) -> Readings:
        readings = Readings(self._table.sheet, self._rows, usable=self._usable)
        others = self._layout.others
        if "battery" in others:
            readings.batteries = self._batteries(others["battery"])
        if "cycle" in others:
            readings.cycles = self._cycles(others["cycle"])
        readings.values = self._values()
        if "direction" in others:
            self._report.read(others["direction"].name, "direction")
        self._read_dates(readings)
        self._read_conditions(readings)
        self._read_settings(readings)
        if "soc" in others:
            socs = self._percentages(others["soc"], "soc_percent")
            ranged = ~np.isnan(readings.values.get("range_km", np.nan * socs))
            self._drop(
                others["soc"], ranged & ~(socs > 0) & (not is_export(self._table)), "a percentage"
            )
            readings.conditions["soc_percent"] = np.where(ranged, socs, np.nan)
        if "source" in others or self._options.source:
            readings.extras["source"] = self._sources(others.get("source"))
        for name, column in self._layout.features.items():
            values = self._numbers(column).values
            if self._keep_optional(column, np.isnan(values), "a number"):
                readings.features[name] = values
                self._report.read(column.name, FEATURE_PREFIX + name)
        if PACKED_FEATURES in others:
            readings.extras["features"] = self._packed_features(others[PACKED_FEATURES])
        if "excluded" in others:
            self._leave_out_excluded(others["excluded"])
        if is_export(self._table):
            _drop_derived_cycles(readings)
        return readings

    def cells(self, column: Column) -> list[object]:
        return self._cells[column.index]

    def _read_dates(self, readings: Readings) -> None:
        others = self._layout.others
        if "timestamp" in others:
            readings.timestamps = self._timestamps(others["timestamp"], others.get("clock"))

    def _read_conditions(self, readings: Readings) -> None:
        others = self._layout.others
        for role, name in _CONDITIONS.items():
            if role in others and (values := self._condition(others[role], name)) is not None:
                readings.conditions[name] = values

    def _read_settings(self, readings: Readings) -> None:
        """A rating counts only in the unit of the rows, which it would otherwise refuse."""
        others = self._layout.others
        if column := others.get("in_service"):
            moments = self._days(column)
            if self._keep_optional(column, np.array([m is None for m in moments], bool), "a date"):
                readings.settings["in_service_at"] = moments
                self._report.read(column.name, "in_service_at")
        if (column := others.get("rating")) and column.meaning.unit:
            measure = UNITS[column.meaning.unit].field
            clashing = {"capacity_ah": ("kwh", "kw"), "capacity_kwh": ("ah", "a")}.get(measure)
            units = {name.rpartition("_")[2] for name in readings.values}
            if clashing and not units.intersection(clashing):
                ratings = convert(self._numbers(column).values, column.meaning.unit).tolist()
                readings.settings[f"rated_{measure}"] = [r if r > 0 else None for r in ratings]
                self._report.read(column.name, f"rated_{measure}", column.meaning.unit)

    def _percentages(self, column: Column, name: str) -> Floats:
        """NaN for what is none. A table's SOC columns may all hold fractions."""
        socs = {
            each.index: self._numbers(each).values
            for role, each in self._layout.others.items()
            if role.startswith("soc")
        }
        highest = np.fmax.reduce(np.concatenate(list(socs.values())), initial=0)
        as_fraction = bool(column.name != name and 0 < highest <= 1)
        self._report.read(column.name, name, "fraction" if as_fraction else "percent", as_fraction)
        values = tidy(100 * socs[column.index]) if as_fraction else socs[column.index]
        return np.where((values >= 0) & (values <= 100), values, np.nan)

    def _sources(self, column: Column | None) -> list[object]:
        if column is None:
            return [self._options.source] * len(self._rows)
        stated = [SOURCES.get(text_of(cell).lower()) for cell in self.cells(column)]
        unknown = [
            not (s or is_missing(c)) for s, c in zip(stated, self.cells(column), strict=True)
        ]
        self._drop(column, np.array(unknown, bool), "'bms' or 'test'")
        self._report.read(column.name, "source")
        return [source or self._options.source for source in stated]

    def _packed_features(self, column: Column) -> list[object]:
        def unpacked(cell: object) -> object:
            with suppress(ValueError, RecursionError):
                if isinstance(features := json.loads(unguarded(str(cell))), dict):
                    return features
            return None

        features = list(map(unpacked, self.cells(column)))
        if self._keep_optional(column, np.array([own is None for own in features], bool), "JSON"):
            self._report.read(column.name, "features")
        return features

    def _leave_out_excluded(self, column: Column) -> None:
        """In a battery that lacks them, an export's excluded rows would count again."""
        excluded = np.array([text_of(cell).lower() == "true" for cell in self.cells(column)], bool)
        self._skip(excluded, "it was excluded")

    def _skip(self, rows: NDArray[np.bool_], reason: str) -> None:
        for row in self._rows[rows & self._usable].tolist():
            self._report.skip(self._table.sheet, row, reason)
        self._usable &= ~rows

    def _collect(self, rows: Iterable[Row]) -> NDArray[np.int64]:
        numbers, wanted = array("q"), list(self._cells.items())
        for number, cells in rows:
            numbers.append(number)
            for index, column in wanted:
                column.append(cells[index])
            if len(numbers) % 4096 == 0:
                require_at_most(len(numbers), limits.MAX_IMPORT_ROWS, "rows")
                require_at_most(len(numbers) * len(wanted), limits.MAX_KEPT_CELLS, "values")
        return np.array(numbers, np.int64)

    def _numbers(self, column: Column) -> Numbers:
        size = size_of(column, self._options)
        return read_numbers(self._cells[column.index], column.name, self.notation, size)

    def _batteries(self, column: Column, guests: bool = False) -> list[str] | None:
        """`guests` is for a charger's records, which may well name no vehicle."""
        names: dict[str, str] = {}
        ids: list[str] = []
        exact = is_export(self._table)
        for cell in self._cells[column.index]:
            text = cell if isinstance(cell, str) else "" if is_missing(cell) else text_of(cell)
            if text not in names:
                name = unguarded(text if exact else _tidy_id(text))
                names[text] = self._table.id_prefix * name.isdecimal() + name
            ids.append(names[text])
        if not any(ids):
            return None
        if is_merged(ids) and not self._table.indices("loadpoint"):
            ids = list(accumulate(ids, lambda above, own: own or above, initial=""))[1:]
            self._report.note(
                "ids_filled_down",
                f"Rows with no id in {shown(column.name)} belong to the vehicle named above them.",
            )
        if guests:
            self._skip(np.array([not name for name in ids]), "it names no vehicle")
        nameless = np.array([not name or "\ufffd" in name for name in ids]) & self._usable
        if too_many(int(nameless.sum()), len(ids)):
            raise FileRefused(
                f"Row {self._rows[nameless][0]} and {nameless.sum() - 1} more have no readable id "
                f"in {shown(column.name)}. Fill it in on every row, or set `battery_column`.",
                # With several names, reading none would make one battery of them.
                option="battery_column" if len(set(ids) - {""}) == 1 else None,
                candidates=[NONE],
            )
        self._drop(column, nameless, "a battery id")
        totals = {name for name in names.values() if TOTAL.fullmatch(name)}
        if len(totals) < len(names) and not exact:
            labels = {name for name in totals if ids.count(name) == 1}
            self._drop(column, np.array([name in labels for name in ids]), "a battery id")
        self._report.read(column.name, "battery_id")
        return ids

    def _cycles(self, column: Column) -> Floats | None:
        cycles = self._numbers(column).values
        if all(map(is_missing, self._cells[column.index])):
            return None
        self._drop(column, ~(cycles >= 0), "a number from 0")
        self._report.read(column.name, "cycle")
        if column.meaning.kind == "period":
            self._report.note(
                "cycle_from_period",
                f"{shown(column.name)} serves as the cycle, so remaining life is in that unit.",
            )
        return cycles

    def _values(self) -> dict[str, Floats]:
        values: dict[str, Floats] = {}
        filled = np.zeros(len(self._rows), bool)
        for column in self._layout.values:
            numbers = self._numbers(column)
            numbers.values[filled] = np.nan
            if np.isnan(numbers.values).all():
                continue
            if (numbers.values < 0).any() and not (numbers.values > 0).any():
                np.abs(numbers.values, out=numbers.values)
                self._report.note("sign_dropped", f"{shown(column.name)} is negative throughout.")
            unit, assumed = self._value_unit(column, numbers)
            measure = "range_km" if column.meaning.role == "range" else UNITS[unit].field
            values[measure] = converted = convert(numbers.values, unit)
            filled |= (converted >= 0) & np.isfinite(converted)
            self._report.read(column.name, measure, unit, assumed)
        self._drop(self._layout.values[0], ~filled, "a number from 0")
        if (
            self._table.sheet
            and len(self._rows)
            and not any((v > 0).any() for v in values.values())
        ):
            raise FileRefused(
                f"{shown(self._layout.values[0].name)} is 0 or empty throughout. If it holds "
                f"formulas, they were never calculated. {RECALCULATE}"
            )
        return values

    def _value_unit(self, column: Column, numbers: Numbers) -> Reading:
        if column.meaning.role == "range":
            return condition_unit(column, numbers, self._options)
        if is_export(self._table) and column.name in VALUE_FIELDS and not self._options.unit:
            return Reading(column.meaning.unit or "fraction")
        if stated := self._layout.others.get("unit"):
            numbers.units.update(
                filter(None, map(unit_named, map(text_of, self._cells[stated.index])))
            )
            self._report.read(stated.name, "unit")
        return value_unit(column, numbers, self._options, self._report)

    def _timestamps(self, column: Column, clock: Column | None) -> list[datetime | None] | None:
        moments = self._moments(column, clock)
        if not self._keep_optional(column, np.array([m is None for m in moments], bool), "a date"):
            return None
        for part in filter(None, (column, clock)):
            self._report.read(part.name, "timestamp")
        return moments

    def _moments(self, column: Column, clock: Column | None = None) -> list[datetime | None]:
        cells = with_clocks(self.cells(column), self.cells(clock)) if clock else self.cells(column)
        return read_moments(cells, column.name, self._options, self._report)

    def _days(self, column: Column) -> list[datetime | None]:
        """A setting's date, which is the same whatever zone the rows' times are in."""
        options = self._options.model_copy(update={"timezone": "UTC"})
        return read_moments(self.cells(column), column.name, options, self._report)

    def _condition(self, column: Column, name: str) -> Floats | None:
        numbers = self._numbers(column)
        low, high = _POSSIBLE_TEMPERATURES if name == "temperature_c" else (0, np.inf)
        numbers.values[(numbers.values < low) | (numbers.values > high)] = np.nan
        if not self._keep_optional(column, np.isnan(numbers.values), "a possible value"):
            return None
        unit, assumed = condition_unit(column, numbers, self._options)
        self._report.read(column.name, name, unit, assumed)
        return convert(numbers.values, unit)

    def _drop(self, column: Column, bad: NDArray[np.bool_], expected: str) -> None:
        """Leave out the rows that lack something they cannot do without."""
        cells, name = self._cells[column.index], shown(column.name)
        self._check_unreadable(column, bad, expected)
        for index in np.flatnonzero(bad & self._usable).tolist():
            cell = cells[index]
            fault = "is empty" if is_missing(cell) else f"holds {shown(cell)}, not {expected}"
            self._report.skip(self._table.sheet, int(self._rows[index]), f"{name} {fault}")
        self._usable &= ~bad

    def _keep_optional(self, column: Column, bad: NDArray[np.bool_], expected: str) -> bool:
        """Whether an optional column gave anything. Its bad cells cost no row, but are noted."""
        if unreadable := self._check_unreadable(column, bad, expected):
            self._report.note("cells_ignored", f"{unreadable} The rows were kept without them.")
        return not bad.all()

    def _check_unreadable(self, column: Column, bad: NDArray[np.bool_], expected: str) -> str:
        cells, role = self._cells[column.index], column.meaning.role
        wrong = [i for i in np.flatnonzero(bad & self._usable).tolist() if not is_missing(cells[i])]
        require_calculated((cells[index] for index in wrong), column.name)
        if not wrong:
            return ""
        fault = (
            f"{len(wrong)} of the cells in {shown(column.name)} could not be read: "
            f"row {self._rows[wrong[0]]} holds {shown(cells[wrong[0]])}, not {expected}."
        )
        option = f"{role}_column"
        if option in ReadOptions.model_fields and too_many(len(wrong), len(cells)):
            others = [name for name in self._table.names if name != column.name]
            or_none = "" if role == "value" else " or to 'none'"
            raise FileRefused(
                f"{fault} Mend them, or set `{option}` to another column{or_none}.",
                option=option,
                candidates=others if role == "value" else [NONE, *others],
            )
        return fault


def _drop_derived_cycles(readings: Readings) -> None:
    """An export's readings that were sent with a time and no cycle go back in that way."""
    if readings.cycles is None or not readings.timestamps:
        return
    days = unix_seconds(readings.timestamps) / SECONDS_PER_DAY
    derived = (days > 1) & (np.abs(readings.cycles - days) < 0.01)
    # Only derived cycles can repeat.
    owners = readings.batteries or [""] * len(days)
    if len(set(zip(owners, readings.cycles.tolist(), strict=True))) < len(days):
        derived = ~np.isnan(days)
    readings.cycles[derived] = np.nan
    readings.dated = bool(derived.any())


def is_merged(ids: Sequence[str]) -> bool:
    """Whether each name stands once, above its rows, as a spreadsheet saves merged cells."""
    names = [name for name in ids if name]
    return bool(ids and ids[0]) and len(set(names)) == len(names) <= len(ids) / 2


def _tidy_id(text: str) -> str:
    """Drop the differences that no one can see, which would split one battery in two."""
    return text_of(unicodedata.normalize("NFC", text).replace("\xa0", " ").rstrip("\0"))
