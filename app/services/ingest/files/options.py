"""An import's options: the route's query, and the command's flags."""

from typing import Any, Literal

from pydantic import Field

from app.importing.options import ReadOptions
from app.services.core.fields import Name


class ImportOptions(ReadOptions):
    dry_run: bool = Field(default=False, description="Check and report, but store nothing.")
    fleet: Name | None = Field(default=None, description="The fleet of the file's batteries.")
    km_per_cycle: float | None = Field(
        default=None,
        gt=0,
        allow_inf_nan=False,
        description="Distance on one full cycle, km: the batteries will derive their cycles "
        "from the odometer, where a file has none.",
    )
    on_conflict: Literal["error", "replace", "ignore"] = Field(
        default="error", description="What to do with another value for a stored cycle."
    )
    filename: str | None = Field(
        default=None,
        max_length=1_000,
        description="The file's name, which names the battery where nothing else does.",
    )

    def battery_settings(self) -> dict[str, Any]:
        names = {"fleet", "rated_capacity_ah", "rated_capacity_kwh", "km_per_cycle"}
        settings = self.model_dump(include=names, exclude_none=True)
        return settings | ({"cycle_source": "odometer"} if self.km_per_cycle else {})
