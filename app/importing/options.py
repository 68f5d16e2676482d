"""What a user can say about a file. Each doubt that the reader raises is settled by one of them."""

from contextlib import suppress
from datetime import datetime
from typing import Annotated, Any, Literal
from zoneinfo import ZoneInfo

from pydantic import BaseModel, ConfigDict, Field, field_validator

from app import limits
from app.importing.report import Kind

NONE = "none"
ALL = "all"
SEPARATORS = {"tab": "\t", "semicolon": ";", "pipe": "|", "comma": ",", "space": " "}

_Text = Annotated[str, Field(min_length=1, max_length=300)]
_ValueUnit = Literal[
    "Ah", "mAh", "uAh", "As", "kWh", "Wh", "mWh", "fraction", "percent", "MWh", "Ah/10000"
]
_COLUMN = "by header or by number from 1"


def _column(of: str) -> Any:
    return Field(default=None, description=f"The column of {of}, {_COLUMN}, or `none`.")


class ReadOptions(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True)

    battery_id: _Text | None = Field(
        default=None,
        description="The battery, where the file names none. With one battery a sheet, "
        "the prefix of the sheets' names.",
    )
    id_prefix: _Text | None = Field(
        default=None,
        description="What stands before the number of each of TeslaMate's cars, where the MQTT "
        "bridge has a namespace or a prefix; else `teslamate-`.",
    )
    rated_capacity_ah: float | None = Field(
        default=None,
        gt=0,
        allow_inf_nan=False,
        description="Rated capacity of the file's batteries, Ah.",
    )
    rated_capacity_kwh: float | None = Field(
        default=None,
        gt=0,
        allow_inf_nan=False,
        description="Rated capacity of the file's batteries, kWh.",
    )
    sheet: _Text | None = Field(
        default=None,
        description="The one sheet of a workbook to read, by name or by number from 1.",
    )
    value_column: _Text | None = Field(
        default=None,
        description=f"The capacity or SOH column, or that of a charge's energy, {_COLUMN}.",
    )
    unit: _ValueUnit | None = Field(
        default=None,
        description="The unit of the value column; `fraction` and `percent` mean SOH.",
    )
    cycle_column: _Text | None = Field(
        default=None, description=f"The cycle column, {_COLUMN}; `none` counts the rows instead."
    )
    battery_column: _Text | None = Field(
        default=None, description=f"The column of battery ids, {_COLUMN}, or `none`."
    )
    timestamp_column: _Text | None = Field(
        default=None, description=f"The column of dates, {_COLUMN}, or `none`."
    )
    temperature_column: _Text | None = Field(
        default=None, description=f"The temperature column, {_COLUMN}, or `none`."
    )
    odometer_column: _Text | None = Field(
        default=None, description=f"The odometer column, {_COLUMN}, or `none`."
    )
    odometer_unit: Literal["km", "mi", "m"] | None = Field(
        default=None, description="The unit of an odometer or a range that states none."
    )
    soc_start_column: _Text | None = _column("a charge's SOC at its start")
    soc_end_column: _Text | None = _column("a charge's SOC at its end")
    ended_column: _Text | None = _column("the time at which a charge ended")
    charger_column: _Text | None = _column("the kind of charger, AC or DC")
    soc_column: _Text | None = _column("the SOC of a sample, or that a range was shown at")
    power_column: _Text | None = _column("a sample's power")
    current_column: _Text | None = _column("the current")
    voltage_column: _Text | None = _column("the voltage")
    range_column: _Text | None = _column("the range that the vehicle shows")
    source_column: _Text | None = _column("each reading's source, `bms` or `test`")
    in_service_column: _Text | None = _column("the date in service")
    rating_column: _Text | None = _column("the capacity when new")
    fleet_column: _Text | None = _column("the fleet, in a register")
    source: Literal["bms", "test"] | None = Field(
        default=None, description="The source of the readings that state none."
    )
    features: str | None = Field(
        default=None,
        max_length=10_000,
        description="Columns to keep as features, separated by commas, "
        "or `all` for every other column of numbers.",
    )
    cumulative: bool | None = Field(
        default=None,
        description="Whether the value column is a running total, "
        "whose rise per cycle is the capacity.",
    )
    per_cycle: Literal["max", "last"] | None = Field(
        default=None, description="Which row to keep where a cycle has several."
    )
    date_order: Literal["dmy", "mdy", "ymd"] | None = Field(
        default=None, description="The order of day, month and year in dates such as 01/02/2024."
    )
    timezone: _Text | None = Field(
        default=None,
        description="The IANA zone of times that state none, such as Europe/Oslo; else UTC.",
    )
    decimal: Literal["point", "comma"] | None = Field(default=None, description="The decimal mark.")
    separator: Literal["comma", "semicolon", "tab", "pipe", "space"] | None = Field(
        default=None, description="What separates the cells of a text file."
    )
    encoding: _Text | None = Field(
        default=None, description="A text file's encoding, such as cp1252."
    )
    kind: Kind | None = Field(
        default=None, description="What the rows are, where the headers could mean several things."
    )
    meter: Literal["pack", "plug"] | None = Field(
        default=None,
        description="Where charges' or samples' energy was measured; the `plug` counts losses too.",
    )
    charger: Literal["ac", "dc"] | None = Field(
        default=None, description="The kind of charger, for the charges or samples that state none."
    )
    date: _Text | None = Field(
        default=None, description="The day of a drive log that states none, such as 2026-01-31."
    )
    discharge_sign: Literal["negative", "positive"] | None = Field(
        default=None, description="The sign of a discharge's current in a cycler's log."
    )

    @classmethod
    def setting_types(cls) -> dict[str, str]:
        """The settings that a register may hold, each with its JSON type, format or `choice`."""
        return {}

    @field_validator("date")
    @classmethod
    def _known_day(cls, text: str | None) -> str | None:
        with suppress(ValueError):
            if not text or limits.MIN_YEAR < datetime.fromisoformat(text).year < limits.MAX_YEAR:
                return text
        raise ValueError("not a date; write it as 2026-01-31")

    @field_validator("timezone")
    @classmethod
    def _known_zone(cls, name: str | None) -> str | None:
        try:
            return name and ZoneInfo(name).key
        except (KeyError, ValueError, OSError):
            raise ValueError("not an IANA time zone; use a name such as Europe/Oslo") from None

    @field_validator("encoding")
    @classmethod
    def _known_encoding(cls, name: str | None) -> str | None:
        try:
            "a".encode(name or "utf-8")
        except (LookupError, ValueError):
            raise ValueError("not a text encoding; use a name such as utf-8 or cp1252") from None
        return name
