"""An import's reply."""

from typing import Any

from pydantic import BaseModel, ConfigDict, Field

from app.importing.report import MAX_LISTED_ROWS, Report
from app.services.ingest.batches import Receipt
from app.services.ingest.charges.schemas import Charge, Sample
from app.services.ingest.observations.schemas import Observation

_Row = Observation | Charge | Sample
_CUT = f"Up to {MAX_LISTED_ROWS} of"


class ImportedBattery(BaseModel):
    """What the file holds of one battery, to check against the file."""

    battery_id: str = Field(description="The battery.")
    readings: int = Field(description="How many readings, charges or samples the file has of it.")
    first: _Row | None = Field(default=None, description="The first of them, as it was understood.")
    last: _Row | None = Field(default=None, description="The last. A register has neither.")
    settings: dict[str, Any] = Field(
        default={}, description="The settings that it takes from the file's columns."
    )


class SettingChange(BaseModel):
    """A setting of a battery that existed. A move is a change of `fleet`."""

    model_config = ConfigDict(serialize_by_alias=True, validate_by_name=True)

    battery_id: str = Field(description="The battery.")
    name: str = Field(description="The setting, be it its own or one that it inherits.")
    before: Any = Field(alias="from", description="Its value before.")
    after: Any = Field(alias="to", description="Its value after.")


class Changes(BaseModel):
    """What an import does beyond adding rows."""

    new_batteries: list[str] = Field(description=f"{_CUT} the batteries that it creates.")
    new_battery_count: int = Field(description="How many it creates.")
    new_fleets: list[str] = Field(description=f"{_CUT} the fleets that it creates.")
    new_fleet_count: int = Field(description="How many it creates.")
    replaced: int = Field(description="How many stored rows it overwrites.")
    settings: list[SettingChange] = Field(description=f"{_CUT} the changed settings, moves first.")
    settings_count: int = Field(description="How many settings it changes.")
    moved_count: int = Field(description="How many of those are moves to another fleet.")


class ImportReceipt(Report, Receipt):
    """How the file was read, and what was stored or, in a dry run, would be.

    For a register, `accepted` counts the batteries that are new or changed.
    """

    dry_run: bool = Field(description="True if nothing was stored.")
    battery_count: int = Field(description="How many batteries the file holds.")
    batteries: list[ImportedBattery] = Field(description=f"{_CUT} them.")
    changes: Changes = Field(description="What it does, or would do, beyond adding rows.")
