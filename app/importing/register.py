"""A register: a row for each vehicle, with its settings and labels and no readings."""

import json
import re
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace

import numpy as np

from app.importing.columns import Column, Layout, best_column, known_columns, named_column
from app.importing.errors import FileRefused, question, shown
from app.importing.numbers import is_missing
from app.importing.options import NONE, ReadOptions
from app.importing.readings import ColumnReader, Readings, Sheet
from app.importing.report import Report
from app.importing.spreadsheet_text import unguarded
from app.importing.table import Table, text_of
from app.importing.units import UNITS, convert, field_of, tidy
from app.importing.vocabulary import Meaning, squash, unit_in

_LABEL = re.compile(r"labels?\.(.+)", re.IGNORECASE | re.DOTALL)
_DUTY = re.compile(r"duty\.(.+)", re.IGNORECASE)
_OF_READINGS = ("cycle", "soc", "soc_start", "current", "power")
_NO_LABEL = ("ignored", "value", "odometer", "soc")


def is_register(table: Table, options: ReadOptions) -> bool:
    """With a row a vehicle and no dates or cycles, a capacity beside other settings is a rating."""
    if options.kind or options.value_column:
        return options.kind == "register"
    if not table.indices("battery"):
        return False
    measured = any(table.meaning(index).kind != "capacity" for index in table.indices("value"))
    amounts = table.indices("value") + table.indices("energy")
    settings = _setting_columns(table, options)
    dates = set(table.indices("timestamp")) - {column.index for column in settings.values()}
    dated = dates and (amounts or table.indices("range"))
    if measured or dated or any(map(table.indices, _OF_READINGS)):
        return False
    ids = [list(map(text_of, table.sampled(index))) for index in table.indices("battery")]
    # With nothing to read, a vehicle that is listed twice is a slip to point out.
    once_each = any(0 < len(own) <= len(set(own)) * (1 if amounts else 2) for own in ids)
    return once_each and bool(settings.keys() - ({"rating"} if amounts else set()))


def read_register(table: Table, options: ReadOptions, report: Report) -> Sheet:
    battery, settings = _id_column(table, options, report), _setting_columns(table, options)
    used = {battery.index, *(column.index for column in settings.values())}
    if not any(name.startswith("labels.") for name in settings):
        settings |= {
            f"labels.{name}": Column(index, name, Meaning("label"))
            for index, name in enumerate(table.names)
            if index not in used
            and not name.isdecimal()
            and table.meaning(index).role not in _NO_LABEL
        }
    layout = Layout([battery], {"battery": battery, **settings})
    counted = options.model_copy(update={"cycle_column": NONE})
    readings = _RegisterReader(table, layout, counted, report).read_settings(settings)
    return Sheet(table, layout, readings, options, len(readings.rows))


def _id_column(table: Table, options: ReadOptions, report: Report) -> Column:
    if options.battery_column:
        return named_column(table, options.battery_column, "battery")
    rivals = [column for column in known_columns(table) if column.meaning.role == "battery"]
    plain = [column for column in rivals if squash(column.name) in ("id", "batteryid")]
    if column := best_column(table, plain or rivals, report):
        return column
    raise question("Which column names the vehicles?", "battery_column", table.names)


def _setting_columns(table: Table, options: ReadOptions) -> dict[str, Column]:
    """By the name of the setting, with a dot before a part of it."""
    spellings = {squash(name): name for name in options.setting_types()}
    columns: dict[str, Column] = {}
    for index, name in enumerate(table.names):
        meaning = table.meaning(index)
        if label := _LABEL.fullmatch(unguarded(name)):
            setting = f"labels.{label[1]}"
        elif duty := _DUTY.fullmatch(name):
            setting = f"duty.{duty[1]}"
        elif name in options.setting_types():
            setting = name
        elif meaning.role in ("rating", "energy") or meaning.kind == "capacity":
            setting = "rating"
        else:
            named = {"in_service": "in_service_at", "fleet": "fleet"}.get(meaning.role)
            setting = named or spellings.get(squash(name).removesuffix("%"), "")
        if setting and (setting not in columns or meaning.rank < columns[setting].meaning.rank):
            columns[setting] = Column(
                index, name, meaning._replace(unit=meaning.unit or unit_in(name))
            )
    return columns


class _RegisterReader(ColumnReader):
    def read_settings(self, columns: dict[str, Column]) -> Readings:
        readings = Readings(self._table.sheet, self._rows, usable=self._usable, kind="register")
        readings.batteries = self._batteries(self._layout.others["battery"])
        types = self._options.setting_types()
        for setting, column in columns.items():
            if all(map(is_missing, self.cells(column))):
                continue
            kind = "number" if setting.startswith("duty.") else types.get(setting, "string")
            values: Sequence[object]
            if setting == "rating":
                setting, values = self._rating(column)
            else:
                values = self._typed(column, kind)
            self._require_read(column, values)
            readings.settings[setting] = values
            self._report.read(column.name, setting)
        return readings

    def _rating(self, column: Column) -> tuple[str, list[object]]:
        numbers = self._numbers(column)
        unit = self._options.unit or column.meaning.unit or min(numbers.units, default=None)
        if unit is None or not (field_of(unit) or "").startswith("capacity"):
            raise question(f"{shown(column.name)} states no unit.", "unit", ["kWh", "Ah"])
        name, values = UNITS[unit].field, convert(numbers.values, unit)
        return f"rated_{name}", [None if np.isnan(each) else each for each in values.tolist()]

    def _typed(self, column: Column, kind: str) -> Sequence[object]:
        if kind == "date-time":
            return self._days(column)
        if kind == "date":
            return [moment and moment.date() for moment in self._days(column)]
        if kind in ("number", "integer"):
            numbers = self._numbers(replace(column, meaning=Meaning("feature")))
            unit = min(numbers.units, default=column.meaning.unit)
            values = tidy(numbers.values / 100) if unit == "percent" else numbers.values
            if unit == "mi":
                values = convert(values, unit)
            return [
                None if np.isnan(value) else int(value) if value.is_integer() else value
                for value in values.tolist()
            ]
        texts = [
            None if is_missing(c) and kind != "choice" else unguarded(text_of(c)) or None
            for c in self.cells(column)
        ]
        if kind == "object":
            return [text and _from_json(text) for text in texts]
        return [text and text.lower() for text in texts] if kind == "choice" else texts

    def _require_read(self, column: Column, values: Sequence[object]) -> None:
        """A setting that is dropped in silence would skew every forecast of its vehicle."""
        for row, cell, value in zip(self._rows, self.cells(column), values, strict=True):
            if value is None and not is_missing(cell):
                raise FileRefused(
                    f"In row {row}, {shown(column.name)} holds {shown(cell)}, which cannot be "
                    "read. Correct it, or leave it empty."
                )


def _from_json(text: str) -> object:
    with suppress(ValueError, RecursionError):
        return json.loads(text)
    return None
