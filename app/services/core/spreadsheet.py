"""Replies as CSV, with a column for each field of their model."""

from collections.abc import Iterable, Iterator, Mapping
from typing import Any, get_args, get_origin

from pydantic import BaseModel

from app.importing.export import table_csv


def models_csv(
    model: type[BaseModel], rows: Iterable[Mapping[str, Any]], first: str, **constants: object
) -> bytes:
    """`rows` are dumps of `model`. A nested field's column is named as `cost_lower` is."""
    paths = sorted(_paths(model), key=lambda path: path[0] != first)
    header = [*("_".join(filter(None, path)) for path in paths), *constants]
    return table_csv(
        header, ([*(_cell(row, *path) for path in paths), *constants.values()] for row in rows)
    )


def _paths(model: type[BaseModel]) -> Iterator[tuple[str, str | None]]:
    for name, field in model.model_fields.items():
        inner, *_ = get_args(field.annotation) or [field.annotation]
        nested = get_origin(field.annotation) is not list and getattr(inner, "model_fields", None)
        for part in nested or [None]:
            yield name, part


def _cell(row: Mapping[str, Any], name: str, part: str | None) -> object:
    value = row.get(name)
    if isinstance(value, list):
        return " ".join(each if isinstance(each, str) else each["code"] for each in value)
    return value[part] if value and part else value
