"""The types that clients' input shares."""

from collections.abc import Callable
from contextvars import ContextVar
from datetime import UTC, date, datetime, timedelta
from typing import Annotated, Any

from pydantic import AfterValidator, BaseModel, ConfigDict, Field, WrapValidator

from app import limits
from app.units import SECONDS_PER_DAY as SECONDS_PER_DAY

CAPACITY_UNITS = {"capacity_ah": "Ah", "capacity_kwh": "kWh"}
UNIT_SLIP = 300  # times a capacity: only mAh for Ah, or Wh for kWh, explains as much
_EARLIEST = datetime(limits.MIN_YEAR, 1, 1, tzinfo=UTC)
_TOO_LATE = datetime(limits.MAX_YEAR + 1, 1, 1, tzinfo=UTC)
_DAY = timedelta(days=1)
MAX_RANGE_KM = 10_000

# Set where a batch's rows are parsed, so that a name which cannot be stored costs only its row.
database_encoding: ContextVar[str] = ContextVar("database_encoding", default="utf-8")


class Input(BaseModel):
    """Refuses unknown fields, NaN, and text or booleans in place of numbers."""

    model_config = ConfigDict(extra="forbid", allow_inf_nan=False, strict=True)


class Parameters(BaseModel):
    """A query string, in which a misspelt name is refused and not ignored."""

    model_config = ConfigDict(extra="forbid", allow_inf_nan=False)


def _addressable(name: str) -> str:
    if name in (".", ".."):
        raise ValueError("a name of dots alone cannot stand in a URL; choose another")
    if "\ufffd" in name:  # what undecodable bytes become, which would merge different names
        raise ValueError("it is not UTF-8; percent-encode its UTF-8 bytes")
    if not name.isascii():
        try:
            name.encode(database_encoding.get())
        except UnicodeEncodeError as error:
            raise ValueError(
                f"the database's encoding, {database_encoding.get()}, lacks {name[error.start]!r}; "
                "choose another name, or move to a UTF8 database"
            ) from None
    return name


def _printable(text: str) -> str:
    if "\0" in text:
        raise ValueError("remove the NUL character")
    return text


def _in_utc(sent: Any, parse: Callable[[Any], datetime]) -> datetime:
    # Pydantic would read "20240131" as seconds since 1970.
    if isinstance(sent, str) and sent.lstrip("+-").replace(".", "", 1).isdigit():
        raise ValueError("write it as 2026-01-31T08:00:00Z, or as Unix seconds without quotes")
    moment = parse(sent)
    moment = moment if moment.tzinfo else moment.replace(tzinfo=UTC)
    # What is already stored comes as a datetime. It may have been in range only in its own zone.
    if not _EARLIEST <= moment < _TOO_LATE and not (
        isinstance(sent, datetime) and _EARLIEST - _DAY <= moment < _TOO_LATE + _DAY
    ):
        raise ValueError(f"the year must be from {limits.MIN_YEAR} to {limits.MAX_YEAR}, in UTC")
    return moment.astimezone(UTC)


def _a_day(sent: Any, parse: Callable[[Any], date]) -> date:
    # Pydantic would read 2027 or "20270131" as seconds since 1970.
    if not isinstance(sent, date) and not (isinstance(sent, str) and "-" in sent[1:]):
        raise ValueError("write it as 2027-01-31")
    day = parse(sent)
    if not limits.MIN_YEAR <= day.year <= limits.MAX_YEAR:
        raise ValueError(f"the year must be from {limits.MIN_YEAR} to {limits.MAX_YEAR}")
    return day


Name = Annotated[
    str,
    Field(min_length=1, max_length=limits.MAX_NAME_LENGTH, pattern=r"^[^/\x00-\x1f\x7f]+$"),
    AfterValidator(_addressable),
]
Key = Annotated[
    str, Field(min_length=1, max_length=limits.MAX_NAME_LENGTH), AfterValidator(_printable)
]
Text = Annotated[str, Field(max_length=limits.MAX_LABEL_LENGTH), AfterValidator(_printable)]
Moment = Annotated[datetime, Field(strict=False), WrapValidator(_in_utc)]
Day = Annotated[date, Field(strict=False), WrapValidator(_a_day)]
Cycle = Annotated[float, Field(ge=0, le=limits.MAX_CYCLE)]
Rating = Annotated[float, Field(gt=0, le=limits.MAX_CAPACITY)]
RangeKm = Annotated[float, Field(ge=1, le=MAX_RANGE_KM)]
LifeNumber = Annotated[int, Field(ge=1, le=limits.MAX_LIVES)]


def _a_fraction(value: float) -> float:
    if value >= 1:
        raise ValueError(f"{value:g} is not a fraction below 1; for 80%, send 0.8")
    return value


Fraction = Annotated[
    float, Field(gt=0, json_schema_extra={"exclusiveMaximum": 1}), AfterValidator(_a_fraction)
]


def to_seconds(moment: datetime | None) -> float | None:
    return None if moment is None else moment.timestamp()


def to_moment(seconds: float | None) -> datetime | None:
    return None if seconds is None else datetime.fromtimestamp(seconds, UTC)


def split_commas(values: Any) -> Any:
    if not isinstance(values, list):
        return values
    return [part for value in values for part in str(value).split(",")]
