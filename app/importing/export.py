"""Observations and forecasts as CSV. Exported observations import back unchanged."""

import csv
import io
import json
from collections.abc import Iterable, Mapping, Sequence
from datetime import datetime
from typing import Any

from app import limits
from app.importing.spreadsheet_text import guarded
from app.importing.vocabulary import FEATURE_PREFIX, PACKED_FEATURES

_OBSERVATION_FIELDS = (
    *("cycle", "capacity_ah", "capacity_kwh", "soh_percent", "soh", "outlier"),
    *("timestamp", "temperature_c", "odometer_km", "throughput_ah", "throughput_kwh", "excluded"),
    *("range_km", "soc_percent", "source"),
)
_ALWAYS = ("cycle", "soh", "outlier")
_BOUNDS = ("estimate", "lower", "upper")
_FORECAST_FIELDS = ("battery_id", "method", "status", "as_of_cycle", "level", "eol_soh")
_FORECAST_FIGURES = ("rul_cycles", "eol_cycle", "rul_km", "eol_date")
_POINT_PLACES = ("date", "odometer_km")


def observations_csv(battery_id: str, observations: Sequence[Mapping[str, Any]]) -> bytes:
    """One row a reading, from items of the observations route. Unused fields get no column."""
    fields = [
        field
        for field in _OBSERVATION_FIELDS
        if field in _ALWAYS or any(item.get(field) is not None for item in observations)
    ]
    header, feature_cells = _features([item.get("features") or {} for item in observations])
    rows = (
        [battery_id, *map(item.get, fields), *cells]
        for item, cells in zip(observations, feature_cells, strict=True)
    )
    return table_csv(["battery_id", *fields, *header], rows)


def _features(
    features: Sequence[Mapping[str, float]],
) -> tuple[list[str], Iterable[Iterable[object]]]:
    """A column a name or, where those would not import back, one column of JSON objects."""
    names = sorted({name for own in features for name in own})
    if len(names) > limits.MAX_FEATURE_NAMES or any(name != name.rstrip() for name in names):
        return [PACKED_FEATURES], ([json.dumps(own) if own else None] for own in features)
    return [FEATURE_PREFIX + name for name in names], (map(own.get, names) for own in features)


def forecast_csv(forecast: Mapping[str, Any]) -> bytes:
    """One row a trajectory point, each with the forecast's figures; one row if there is none."""
    summary = {field: forecast.get(field) for field in _FORECAST_FIELDS[1:]}
    for figure in _FORECAST_FIGURES:
        summary |= {f"{figure}_{b}": (forecast.get(figure) or {}).get(b) for b in _BOUNDS}
    summary["warnings"] = " ".join(warning["code"] for warning in forecast.get("warnings") or ())
    rows = (
        [
            *(forecast["battery_id"], point.get("cycle"), *map(point.get, _BOUNDS)),
            *(*summary.values(), *map(point.get, _POINT_PLACES)),
        ]
        for point in forecast.get("trajectory") or [{}]
    )
    return table_csv(["battery_id", "cycle", *_BOUNDS, *summary, *_POINT_PLACES], rows)


def table_csv(header: Sequence[str], rows: Iterable[Sequence[object]]) -> bytes:
    text = io.StringIO()
    writer = csv.writer(text)
    writer.writerow(map(_cell, header))
    writer.writerows(map(_cell, row) for row in rows)
    content = text.getvalue()
    # Excel reads UTF-8 only after a byte-order mark; other programs are better off without one.
    return content.encode("utf-8" if content.isascii() else "utf-8-sig")


def _cell(value: object) -> object:
    if isinstance(value, str):
        return guarded(value)
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, float):
        return repr(float(value)).removesuffix(".0")
    if isinstance(value, datetime):
        return value.isoformat()
    return value
