"""A battery's settings, and the rules that tie them together."""

from collections.abc import Container, Mapping, Sequence
from typing import Annotated, Any, Literal, Self, TypeVar

from pydantic import AfterValidator, Field, ValidationError, create_model, model_validator

from app import limits
from app.prognostics.inputs.profile import Chemistry, Cooling, Kind
from app.prognostics.methods import DEFAULT_METHOD, METHODS
from app.services.core.errors import explain, invalid
from app.services.core.fields import (
    Cycle,
    Day,
    Fraction,
    Input,
    Key,
    Moment,
    Name,
    RangeKm,
    Rating,
    Text,
    to_moment,
    to_seconds,
)
from app.storage.batteries import Battery

RATINGS = ("rated_capacity_ah", "rated_capacity_kwh")
_Settings = TypeVar("_Settings", bound="OwnSettings")


def _known_method(name: str) -> str:
    if name not in METHODS:
        raise ValueError(f"{name[:40]!r} is not a method; use one of {', '.join(METHODS)}")
    return name


MethodName = Annotated[
    str, Field(json_schema_extra={"enum": list(METHODS)}), AfterValidator(_known_method)
]

_DutyValue = Annotated[float, Field(ge=-limits.MAX_FEATURE_VALUE, le=limits.MAX_FEATURE_VALUE)]
_Efficiency = Annotated[float, Field(ge=0.5, le=1)]


def is_none(value: object) -> bool:
    return value is None


class WarrantyTerms(Input):
    """Cover ends at the first of the limits that are set."""

    soh: Fraction = Field(description="The warranted SOH, a fraction.")
    years: float | None = Field(
        default=None, gt=0, le=100, exclude_if=is_none, description="Years from `in_service_at`."
    )
    km: float | None = Field(
        default=None,
        gt=0,
        le=limits.MAX_ODOMETER_KM,
        exclude_if=is_none,
        description="The odometer reading at which cover ends.",
    )
    cycles: Cycle | None = Field(
        default=None, exclude_if=is_none, description="The cycle at which cover ends."
    )

    @model_validator(mode="after")
    def _has_an_end(self) -> Self:
        if self.years is None and self.km is None and self.cycles is None:
            raise ValueError("say when cover ends: add `years`, `km` or `cycles`")
        return self


class Route(Input):
    """What a vehicle must do on one charge."""

    km: RangeKm = Field(description="The distance.")
    temperature_c: float | None = Field(
        default=None,
        ge=-60,
        le=60,
        exclude_if=is_none,
        description="The air's temperature, °C; by default mild weather.",
    )
    reserve_percent: float | None = Field(
        default=None,
        ge=0,
        lt=100,
        exclude_if=is_none,
        description="The charge that must be left at its end; by default none.",
    )


class OwnSettings(Input):
    """What a battery sets for itself. Its fleet's defaults may complete them."""

    method: MethodName = Field(default=DEFAULT_METHOD, description="The forecasting method.")
    options: dict[str, Any] = Field(
        default={}, description="The method's parameters; `/v1/methods` gives their schema."
    )
    eol_soh: Fraction = Field(default=0.8, description="The SOH at which life ends, a fraction.")
    rated_capacity_ah: Rating | None = Field(
        default=None, description="The capacity that is SOH 1.0, Ah. Else an early level serves."
    )
    rated_capacity_kwh: Rating | None = Field(
        default=None, description="The same in kWh, for a battery that reports energy."
    )
    fleet: Name | None = Field(
        default=None, description="Batteries of one type and duty, which learn from each other."
    )
    seed: int = Field(default=0, ge=0, lt=2**53, description="Fixes the random streams.")
    labels: dict[Key, Text] = Field(
        default={}, max_length=limits.MAX_LABELS, description="Free text, such as VIN or depot."
    )
    cycle_source: Literal["reported", "throughput", "odometer", "days"] = Field(
        default="reported",
        description="Where a reading with no `cycle` gets one: throughput over rated capacity, "
        "odometer over `km_per_cycle`, or days since `in_service_at`.",
    )
    km_per_cycle: float | None = Field(
        default=None, ge=0.001, le=100_000, description="Distance on one full cycle, km."
    )
    in_service_at: Moment | None = Field(
        default=None, description="When the first pack entered service."
    )
    kind: Kind | None = Field(
        default=None,
        description="A `vehicle` ages by years and distance, and a laboratory `cell` by cycles. "
        "By default the data decides.",
    )
    duty: dict[Key, _DutyValue] = Field(
        default={},
        max_length=limits.MAX_FEATURES,
        description="How it is used, as names and numbers. Known names: `temperature_c`, "
        "`charge_c`, `discharge_c`, `depth`, `mean_soc`, `km_per_day`, `fast_charge_share`, and "
        "`charge_limit`, the usual end of a charge as a fraction.",
    )
    warranty: WarrantyTerms | None = Field(default=None, description="Its warranty's terms.")
    ac_efficiency: _Efficiency | None = Field(
        default=None,
        description="The share of the energy at an AC plug that reaches the pack; by default 0.88.",
    )
    dc_efficiency: _Efficiency | None = Field(
        default=None, description="The same at a DC plug; by default 0.94."
    )
    soh_source: Literal["auto", "reported", "charges"] = Field(
        default="auto",
        description="What a forecast rests on when the battery has both readings and charges.",
    )
    chemistry: Chemistry | None = Field(default=None, description="The cathode's.")
    cooling: Cooling | None = Field(default=None, description="The pack's; `air` means a fan.")
    rated_range_km: RangeKm | None = Field(
        default=None, description="The range when new, in mild weather, from full to empty."
    )
    range_at_0c: float | None = Field(
        default=None,
        ge=0.1,
        le=1,
        description="The share of the rated range that is left at 0 °C, a fraction. "
        "It replaces the published effect of cold.",
    )
    term_end: Day | None = Field(
        default=None, description="The end of the lease, or the planned sale."
    )
    route: Route | None = Field(default=None, description="What it must do on one charge.")

    def chosen(self) -> dict[str, Any]:
        return self.model_dump(exclude_unset=True, exclude_none=True)

    def columns(self) -> dict[str, Any]:
        return self.model_dump() | {"in_service_at": to_seconds(self.in_service_at)}


class BatterySettings(OwnSettings):
    """Every field is optional. One that is left out is inherited from the fleet, if set there."""

    @model_validator(mode="after")
    def _agree(self) -> Self:
        check_one_rating(self)
        needs = {
            "throughput": RATINGS,
            "odometer": ("km_per_cycle",),
            "days": ("in_service_at",),
        }.get(self.cycle_source)
        if needs and all(getattr(self, name) is None for name in needs):
            missing = " or ".join(f"`{name}`" for name in needs)
            raise ValueError(f"`cycle_source` {self.cycle_source!r} needs {missing}: set it too")
        if self.options:
            self.options = checked_options(self)
        return self


BUILT_IN = OwnSettings().columns()


def check_one_rating(settings: OwnSettings) -> None:
    if settings.rated_capacity_ah and settings.rated_capacity_kwh:
        raise ValueError("Set `rated_capacity_ah` or `rated_capacity_kwh`, not both")


def checked_options(settings: OwnSettings) -> dict[str, Any]:
    schema = METHODS[settings.method].Options
    try:
        return schema.model_validate(settings.options).model_dump(mode="json", exclude_unset=True)
    except ValidationError as error:
        message = explain(error.errors(), list(schema.model_fields), "options.")
        raise ValueError(f"For method {settings.method!r}, {message.rstrip('.?')}") from None


def validated(model: type[_Settings], settings: Mapping[str, Any]) -> _Settings:
    try:
        return model.model_validate(settings)
    except ValidationError as error:
        raise invalid(error, list(model.model_fields)) from None


def patched(settings: Mapping[str, Any], changes: Mapping[str, Any]) -> dict[str, Any]:
    """`None` takes a setting away, and a change takes with it those that it makes wrong."""
    result = dict(settings)
    method = settings.get("method", DEFAULT_METHOD)
    if changes.get("method", method) != method:
        result["options"] = None  # they were the old method's
    if any(changes.get(name) for name in RATINGS):
        result |= dict.fromkeys(RATINGS)
    return {name: value for name, value in {**result, **changes}.items() if value is not None}


def settings_of(battery: Battery) -> dict[str, Any]:
    """Those in force, as a client would send them."""
    settings = {name: getattr(battery, name) for name in BUILT_IN}
    return settings | {"in_service_at": to_moment(battery.in_service_at)}


def own_names(listed: Sequence[str] | None, columns: Mapping[str, Any]) -> list[str]:
    """Which of a battery's settings it does not inherit. `listed` is its `own_settings`."""
    if listed is None:  # never recorded, so it chose whatever is not the built-in default
        listed = [name for name, default in BUILT_IN.items() if columns[name] != default]
    own = {name for name in listed if columns[name] is not None}
    if "options" in own and columns["options"]:
        own.add("method")  # they would mean nothing to another
    return sorted(own)


def own_settings_of(battery: Battery) -> dict[str, Any]:
    settings = settings_of(battery)
    return {name: settings[name] for name in own_names(battery.own_settings, settings)}


def all_optional(
    title: str, description: str, without: Container[str] = (), **field_options: Any
) -> type[Input]:
    """A model of the settings in which each may be `null`."""
    fields: dict[str, Any] = {
        name: (
            field.rebuild_annotation() | None,
            Field(default=None, description=field.description, **field_options),
        )
        for name, field in OwnSettings.model_fields.items()
        if name not in without
    }
    return create_model(title, __base__=Input, __doc__=description, **fields)


BatteryChanges = all_optional(
    "BatteryChanges", "The settings to change. `null` restores the fleet's default, or the usual."
)
