"""The options that the three methods share."""

from typing import Any

from pydantic import Field

from app.prognostics.protocol import MethodOptions


def retired(default: Any, **bounds: Any) -> Any:
    description = "It has no effect, and is accepted so that stored settings stay valid."
    return Field(default, description=description, json_schema_extra={"deprecated": True}, **bounds)


class FilterOptions(MethodOptions):
    monotone: bool = Field(
        True, description="Keep a cell's forecast from rising. Published: false."
    )
