"""An import's options: the route's query, and the command's flags."""

from collections.abc import Iterator
from functools import cache
from typing import Any, Literal

from pydantic import Field

from app.importing.options import ReadOptions
from app.services.core.fields import Moment, Name


class ImportOptions(ReadOptions):
    dry_run: bool = Field(default=False, description="Check and report, but store nothing.")
    fleet: Name | None = Field(default=None, description="The fleet of the file's batteries.")
    in_service_at: Moment | None = Field(
        default=None, description="When the file's vehicles entered service, such as 2023-03-01."
    )
    km_per_cycle: float | None = Field(
        default=None,
        gt=0,
        allow_inf_nan=False,
        description="Distance on one full cycle, km: the batteries will derive their cycles "
        "from the odometer, where a file has none.",
    )
    on_conflict: Literal["error", "replace", "ignore"] = Field(
        default="error", description="What to do with another value for a stored reading or charge."
    )
    filename: str | None = Field(
        default=None,
        max_length=1_000,
        description="The file's name, which names the battery where nothing else does.",
    )

    @classmethod
    def setting_types(cls) -> dict[str, str]:
        return _setting_types()

    def battery_settings(self) -> dict[str, Any]:
        names = {
            "fleet",
            "in_service_at",
            "rated_capacity_ah",
            "rated_capacity_kwh",
            "km_per_cycle",
        }
        settings = self.model_dump(include=names, exclude_none=True)
        return settings | ({"cycle_source": "odometer"} if self.km_per_cycle else {})


@cache
def _setting_types() -> dict[str, str]:
    # The command lists these options as it starts, and should not load the methods for that.
    from app.services.settings.battery import OwnSettings

    schema = OwnSettings.model_json_schema()

    def types(model: dict[str, Any], prefix: str) -> Iterator[tuple[str, str]]:
        for name, field in model["properties"].items():
            field = field.get("anyOf", [field])[0]
            if "$ref" in field:
                field = schema["$defs"][field["$ref"].rpartition("/")[2]]
            if "properties" in field:
                yield from types(field, f"{name}.")
            yield prefix + name, "choice" if "enum" in field else field.get("format", field["type"])

    return dict(types(schema, ""))
