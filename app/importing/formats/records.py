"""JSON and JSON Lines."""

import json
import re
from collections import Counter
from collections.abc import Iterator
from typing import Any

from app import limits
from app.importing.errors import FileRefused, listed, require_at_most, shown
from app.importing.formats.ocpp import holds_meter_values, meter_values
from app.importing.options import ReadOptions
from app.importing.report import Report
from app.importing.signals import signal_of
from app.importing.table import HEAD_ROWS, Cells, Table, distinct, table_of
from app.importing.vocabulary import FEATURE_PREFIX, meaning_of

Record = dict[str, Any]

_SPACE = re.compile(r"\s*")
_SHAPES = (
    'Send an array of objects such as [{"cycle": 1, "capacity_ah": 1.82}], or one object a line.'
)


def json_table(text: str, options: ReadOptions, report: Report) -> Table:
    require_at_most(sum(map(text.count, ",[{")), limits.MAX_KEPT_CELLS, "JSON values")
    require_at_most(sum(map(text.count, "[{")) // 2, limits.MAX_IMPORT_ROWS, "rows")
    try:
        documents = list(_documents(text))
        report.format = "json" if len(documents) == 1 else "jsonl"
        if holds_meter_values(text):
            records = meter_values(documents)
        elif (grid := _grid(documents)) is not None:
            return table_of(enumerate(grid, 1), options)
        else:
            records = [record for item in documents for record in _records(item, {}, options)]
    except RecursionError:
        raise FileRefused(f"The JSON is nested too deeply. {_SHAPES}") from None
    keys = list(dict.fromkeys(key for record in records for key in record))
    require_at_most(len(keys), limits.MAX_COLUMNS, "columns")
    require_at_most(len(keys) * len(records), limits.MAX_SCANNED_CELLS, "cells")
    sample: list[Cells] = [list(map(record.get, keys)) for record in records[:HEAD_ROWS]]
    rows = ((n, list(map(record.get, keys))) for n, record in enumerate(records, 1) if record)
    return Table(distinct([_printable(key).strip() for key in keys]), sample, rows)


def _documents(text: str) -> Iterator[Any]:
    decoder = json.JSONDecoder(strict=False, object_pairs_hook=_object)
    end = 0
    while (space := _SPACE.match(text, end)) and space.end() < len(text):
        try:
            document, end = decoder.raw_decode(text, space.end())
        except ValueError as error:
            raise FileRefused(f"The JSON is not valid: {error}. {_SHAPES}") from None
        yield document


def _object(pairs: list[tuple[str, Any]]) -> Record:
    """Being Python, this also lets other threads run while a large document is parsed."""
    record = dict(pairs)
    if len(record) < len(pairs):
        key = Counter(key for key, _ in pairs).most_common(1)[0][0]
        raise FileRefused(f"A JSON object has the key {shown(key)} twice. Keep one.")
    return record


def _grid(documents: list[Any]) -> list[Cells] | None:
    """Rows that are arrays: bare, or under `data` beside `columns` as pandas writes them."""
    rows = documents[0] if len(documents) == 1 else documents
    if isinstance(rows, dict) and isinstance(rows.get("data"), list) and "columns" in rows:
        rows = [rows["columns"], *rows["data"]]
    if isinstance(rows, list) and rows and all(isinstance(row, list) for row in rows):
        return None if any(_holds_records(row) for row in rows) else list(rows)
    return None


def _records(item: Any, inherited: Record, options: ReadOptions) -> Iterator[Record]:
    """Flat records from any usual nesting. A battery's id passes down to its readings."""
    if isinstance(item, list):
        for element in item:
            yield from _records(element, inherited, options)
        return
    if item is None:
        return
    if not isinstance(item, dict):
        raise FileRefused(f"The JSON holds a bare value where a reading should be. {_SHAPES}")
    nested = {key: value for key, value in item.items() if isinstance(value, list | dict)}
    if not nested:
        yield inherited | item if inherited else item
        return
    plain = {key: value for key, value in item.items() if key not in nested}
    inherited = inherited | {
        key: value for key, value in plain.items() if _role(key, options) == "battery"
    }
    lists = [key for key, value in nested.items() if _holds_records(value)]
    if {"started", "energy"} <= {signal.role for key in plain if (signal := signal_of(key))}:
        lists = []  # A charge, with its periods or its tariffs.
    readings = [key for key in lists if _holds_value(nested[key][0], options)]
    if any(_role(key, options) == "value" for key in nested) and not readings:
        yield from _transposed(nested, inherited)
    elif len(lists := readings or lists) > 1:
        if inherited:
            raise FileRefused(f"Each of {listed(lists)} could hold the readings. Send only one.")
        for key in lists:
            yield from _records(nested[key], {"battery_id": key}, options)
    elif lists and (readings or not _holds_value(plain, options)):
        yield from _records(nested[lists[0]], inherited, options)
    elif not _holds_value(plain, options) and (inner := list(filter(_wraps, nested.values()))):
        yield from _records(inner, inherited, options)
    else:
        yield inherited | plain | _flattened(nested)


def _transposed(columns: Record, inherited: Record) -> Iterator[Record]:
    """Records from an object of columns, each an array or an object keyed by row."""
    keyed = {
        name: column if isinstance(column, dict) else dict(enumerate(column))
        for name, column in columns.items()
    }
    if len({len(column) for column in keyed.values()}) > 1:
        raise FileRefused("The JSON's columns differ in length. Give each a value for every row.")
    for row in next(iter(keyed.values())):
        yield inherited | {name: column.get(row) for name, column in keyed.items()}


def _flattened(nested: Record) -> Record:
    return {
        f"{FEATURE_PREFIX if key.strip().lower() == 'features' else key + '.'}{name}": value
        for key, fields in nested.items()
        if isinstance(fields, dict)
        for name, value in fields.items()
    }


def _wraps(value: Any) -> bool:
    return isinstance(value, dict) and any(isinstance(inner, list) for inner in value.values())


def _holds_records(value: Any) -> bool:
    return isinstance(value, list) and bool(value) and isinstance(value[0], dict)


def _holds_value(record: Record, options: ReadOptions) -> bool:
    return any(_role(key, options) == "value" for key in record)


def _role(key: str, options: ReadOptions) -> str | None:
    if key in (options.value_column, options.battery_column):
        return "value" if key == options.value_column else "battery"
    meaning = meaning_of(key)
    return meaning.role if meaning else None


def _printable(key: str) -> str:
    """JSON can spell half a surrogate pair, which no reply could carry."""
    return key.encode("utf-8", "replace").decode()
