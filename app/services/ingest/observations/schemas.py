"""One reading as a client sends it."""

from operator import itemgetter
from typing import Annotated, Any, Literal, Self, TypeVar, get_args

from pydantic import BaseModel, Field, ValidationError, model_validator

from app import limits
from app.services.core import sentinels
from app.services.core.errors import Invalid, invalid
from app.services.core.fields import MAX_RANGE_KM, Cycle, Input, Key, Moment, Name
from app.storage.observations import CHANNELS

Source = Literal["bms", "test"]
Measure = Literal["capacity_ah", "capacity_kwh", "soh", "soh_percent", "range_km"]
MEASURES: tuple[str, ...] = get_args(Measure)
_CHANNEL_OF = {
    (source, measure): CHANNELS.index((source or "bms", measure.partition("_")[0]))
    for source in (None, *get_args(Source))
    for measure in MEASURES
}

_values_in = itemgetter(*MEASURES)
_MAX_FIELDS = 64
_Capacity = Annotated[float, Field(ge=0, le=limits.MAX_CAPACITY)]
_Throughput = Annotated[float, Field(ge=0, le=limits.MAX_THROUGHPUT)]
_Feature = Annotated[float, Field(ge=-limits.MAX_FEATURE_VALUE, le=limits.MAX_FEATURE_VALUE)]


class Observation(Input):
    """A reading, with one of `capacity_ah`, `capacity_kwh`, `soh`, `soh_percent` and `range_km`."""

    cycle: Cycle | None = Field(
        default=None,
        description="Cycles so far, fractional for equivalent full cycles. "
        "A `timestamp`, or the battery's `cycle_source`, can stand in for it.",
    )
    capacity_ah: _Capacity | None = Field(default=None, description="Full capacity, Ah.")
    capacity_kwh: _Capacity | None = Field(default=None, description="Full capacity, kWh.")
    soh: float | None = Field(default=None, ge=0, description="State of health, from 0 to 2.")
    soh_percent: float | None = Field(
        default=None, ge=0, le=100 * limits.MAX_SOH, description="State of health, percent."
    )
    range_km: float | None = Field(
        default=None,
        ge=0,
        le=MAX_RANGE_KM,
        description="The range that the vehicle shows at `soc_percent`, km.",
    )
    soc_percent: float | None = Field(
        default=None, ge=1, le=100, description="The charge at `range_km`; by default 100."
    )
    source: Source | None = Field(
        default=None,
        description="`bms`, the default, or `test`: measured by a workshop or certifier.",
    )
    timestamp: Moment | None = Field(
        default=None, description="When it was measured: ISO 8601 (UTC if no zone) or Unix time."
    )
    temperature_c: float | None = Field(
        default=None, ge=-273.15, le=1000, description="Pack temperature, °C."
    )
    odometer_km: float | None = Field(
        default=None, ge=0, le=limits.MAX_ODOMETER_KM, description="Distance so far, km."
    )
    throughput_ah: _Throughput | None = Field(
        default=None, description="Charge delivered so far, Ah."
    )
    throughput_kwh: _Throughput | None = Field(
        default=None, description="Energy delivered so far, kWh."
    )
    features: dict[Key, _Feature] | None = Field(
        default=None,
        max_length=limits.MAX_FEATURES,
        description="Other measurements of this cycle, as names and numbers.",
    )

    @model_validator(mode="after")
    def _one_value(self) -> Self:
        fields = vars(self)  # several times quicker than a model's attributes
        if _values_in(fields).count(None) != len(MEASURES) - 1:
            sent = [f"`{name}`" for name in MEASURES if getattr(self, name) is not None]
            fault = f"There are {' and '.join(sent)}" if sent else "There is no value"
            raise ValueError(f"{fault}: send exactly one of {', '.join(MEASURES)}")
        if (fields["soh"] or 0) > limits.MAX_SOH:
            raise ValueError(
                f"`soh` is {self.soh:g}, but it is a fraction from 0 to {limits.MAX_SOH:g}: "
                "send a percentage as `soh_percent`"
            )
        if fields["soc_percent"] is not None and fields["range_km"] is None:
            raise ValueError(
                "`soc_percent` is the charge at which `range_km` was shown, and there is none. "
                "For health, send `soh_percent`"
            )
        return self

    @property
    def channel(self) -> int:
        return channel_of(self.source, self.reading()[0])

    def reading(self) -> tuple[str, float]:
        """The field that holds the value, and the value."""
        fields = vars(self)
        for measure in MEASURES:
            if (value := fields[measure]) is not None:
                return measure, value
        raise AssertionError("validation lets no observation through without a value")


class GatewayObservation(Observation):
    """A reading that names its battery."""

    battery_id: Name = Field(description="The battery, which is created if it is unknown.")


def channel_of(source: str | None, measure: str) -> int:
    return _CHANNEL_OF[source, measure]


Parsed = TypeVar("Parsed", bound=BaseModel)


def parse(row: object, model: type[Parsed]) -> Parsed:
    # Sizes come first, because validation would keep an error for every entry.
    if isinstance(row, dict):
        features = row.get("features")
        if isinstance(features, dict) and len(features) > limits.MAX_FEATURES:
            raise Invalid(f"`features` has more than {limits.MAX_FEATURES} entries: send fewer.")
        if len(row) > _MAX_FIELDS:
            own = (
                "put your own under `features`" if issubclass(model, Observation) else "send fewer"
            )
            raise Invalid(f"There are {len(row):,} fields: {own}.")
    try:
        parsed: Parsed = model.__pydantic_validator__.validate_python(row)
    except ValidationError as error:
        if isinstance(row, dict) and (places := _sentinels_in(error)):
            return _parse_around(row, places, model)
        raise invalid(error, list(model.model_fields)) from None
    return parsed


def _sentinels_in(error: ValidationError) -> set[tuple[str | int, ...]]:
    optional = (*sentinels.FIELDS, "features")
    return {
        each["loc"]
        for each in error.errors(include_url=False)
        if each["type"] in ("greater_than_equal", "less_than_equal")
        and each["loc"][0] in optional
        and sentinels.is_sentinel(each["input"])
    }


def _parse_around(
    row: dict[str, Any], places: set[tuple[str | int, ...]], model: type[Parsed]
) -> Parsed:
    """A sentinel does not cost the row. An observation keeps it as sent, unless it is a feature."""
    rest = {name: value for name, value in row.items() if (name,) not in places}
    if isinstance(features := rest.get("features"), dict):
        rest["features"] = {k: v for k, v in features.items() if ("features", k) not in places}
    parsed = parse(rest, model)
    if not isinstance(parsed, Observation):
        return parsed
    return parsed.model_copy(update={name: float(row[name]) for name in row.keys() - rest.keys()})
