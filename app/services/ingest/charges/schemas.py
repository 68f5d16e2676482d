"""A charge and a sample as a client sends them."""

from datetime import timedelta
from typing import Annotated, Any, Literal, Self

from pydantic import Field, model_validator

from app import limits
from app.services.core.fields import Input, Moment, Name, to_moment
from app.storage.charges import StoredCharge

Meter = Literal["pack", "plug"]

_Percent = Annotated[float, Field(ge=0, le=100)]
_Amount = Annotated[float, Field(ge=0, le=limits.MAX_CAPACITY)]
_Flow = Annotated[float, Field(ge=-limits.MAX_CAPACITY, le=limits.MAX_CAPACITY)]
_NEW_BATTERY = "The battery, which is created if it is unknown."


class _Conditions(Input):
    temperature_c: float | None = Field(
        default=None, ge=-273.15, le=1000, description="Pack temperature, °C."
    )
    odometer_km: float | None = Field(
        default=None, ge=0, le=limits.MAX_ODOMETER_KM, description="Distance so far, km."
    )


class Charge(_Conditions):
    """One charging session, with `energy_kwh` or `charge_ah`."""

    started_at: Moment = Field(description="When it began: ISO 8601 (UTC if no zone) or Unix time.")
    ended_at: Moment | None = Field(default=None, description="When it ended, likewise.")
    soc_start_percent: _Percent = Field(description="State of charge before, percent.")
    soc_end_percent: _Percent = Field(description="State of charge after, percent.")
    energy_kwh: _Amount | None = Field(default=None, description="Energy taken in. Needs `meter`.")
    charge_ah: _Amount | None = Field(default=None, description="Charge taken in, Ah.")
    meter: Meter | None = Field(
        default=None, description="Where it was measured. The `plug` also counts charging losses."
    )
    charger: Literal["ac", "dc"] | None = Field(
        default=None, description="The kind of charger. If left out, the charge's pace tells."
    )

    @model_validator(mode="after")
    def _possible(self) -> Self:
        if self.energy_kwh is None and self.charge_ah is None:
            raise ValueError("There is no amount: send `energy_kwh` or `charge_ah`")
        if self.energy_kwh is not None and self.meter is None:
            raise ValueError(
                "`energy_kwh` needs `meter`: send `plug` if a charger measured it, losses "
                "included, or `pack` if it is what reached the battery"
            )
        if self.soc_end_percent < self.soc_start_percent:
            raise ValueError(
                f"SOC falls from {self.soc_start_percent:g} to {self.soc_end_percent:g}, so this "
                "is no charge: check `soc_start_percent` and `soc_end_percent`"
            )
        length = (self.ended_at or self.started_at) - self.started_at
        if length < timedelta(0):
            raise ValueError("`ended_at` is before `started_at`: check both, and their time zones")
        if length > timedelta(limits.MAX_CHARGE_DAYS):
            raise ValueError(
                f"`ended_at` is over {limits.MAX_CHARGE_DAYS} days after `started_at`: "
                "correct it, or leave it out"
            )
        return self


def as_sent(row: StoredCharge) -> dict[str, Any]:
    """Its fields of `Charge` that are known."""
    times = {"started_at": to_moment(row.started_at), "ended_at": to_moment(row.ended_at)}
    values = row._asdict() | times
    return {name: values[name] for name in Charge.model_fields if values[name] is not None}


class GatewayCharge(Charge):
    """A charge that names its battery."""

    battery_id: Name = Field(description=_NEW_BATTERY)


class Sample(_Conditions):
    """Telemetry at one moment, with `current_a`, `power_kw` or `energy_added_kwh`."""

    timestamp: Moment = Field(description="When it was taken: ISO 8601 or Unix time.")
    soc_percent: _Percent = Field(description="State of charge, percent.")
    current_a: _Flow | None = Field(default=None, description="Current. Either sign may charge.")
    voltage_v: _Amount | None = Field(default=None, description="Voltage, to give current in kW.")
    power_kw: _Flow | None = Field(default=None, description="Power. Either sign may charge.")
    energy_added_kwh: float | None = Field(
        default=None,
        ge=0,
        le=limits.MAX_THROUGHPUT,
        description="A running total of energy taken in, which may restart with each charge.",
    )
    meter: Meter | None = Field(default=None, description="Where it is measured; else the `pack`.")
    charger: Literal["ac", "dc"] | None = Field(
        default=None, description="The kind of charger. If left out, its charge's pace tells."
    )

    @model_validator(mode="after")
    def _has_flow(self) -> Self:
        if self.current_a is None and self.power_kw is None and self.energy_added_kwh is None:
            raise ValueError(
                "There is only SOC: send `current_a`, `power_kw` or `energy_added_kwh` too, "
                "repeating the last value if it has not changed"
            )
        return self


class GatewaySample(Sample):
    """A sample that names its battery."""

    battery_id: Name = Field(description=_NEW_BATTERY)
