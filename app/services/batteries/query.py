"""The battery list's filters, order and cursor."""

import json
from base64 import urlsafe_b64decode, urlsafe_b64encode
from datetime import UTC, date, datetime, time
from typing import Annotated, Self

from pydantic import AfterValidator, Field, FiniteFloat, TypeAdapter, model_validator

from app import limits
from app.services.core.errors import Invalid
from app.services.core.fields import SECONDS_PER_DAY, Key, Name, Parameters, Text
from app.services.core.figures import Status
from app.storage import listing
from app.storage.listing import Condition, Position, Sort
from app.storage.summaries import ENDLESS, summaries

_MAX_REPEATS = 32
_CURSOR: TypeAdapter[tuple[Sort, float | None, str]] = TypeAdapter(
    tuple[Sort, FiniteFloat | None, Name]
)


def _a_pair(text: str) -> str:
    if "=" not in text[1:] or "\0" in text:
        raise ValueError("write it as name=value, such as depot=north")
    return text


def _an_soh(value: float) -> float:
    if value > limits.MAX_SOH:
        raise ValueError(f"{value:g} is not a fraction; for 80%, send 0.8")
    return value


Label = Annotated[
    str,
    Field(max_length=limits.MAX_NAME_LENGTH + 1 + limits.MAX_LABEL_LENGTH),
    AfterValidator(_a_pair),
]
Soh = Annotated[float, Field(ge=0), AfterValidator(_an_soh)]
Rul = Annotated[float, Field(ge=0, lt=ENDLESS)]
Day = Annotated[date, Field(ge=date(limits.MIN_YEAR, 1, 1))]


def end_of(day: date) -> float:
    """In seconds since 1970."""
    return datetime.combine(day, time(), UTC).timestamp() + SECONDS_PER_DAY


class BatteryQuery(Parameters):
    fleet: Name | None = Field(default=None, description="Only this fleet.")
    no_fleet: bool = Field(default=False, description="Only the batteries that have no fleet.")
    label: list[Label] = Field(
        default=[], max_length=_MAX_REPEATS, description="`name=value`. Repeated, all must match."
    )
    status: list[Status] = Field(
        default=[], max_length=_MAX_REPEATS, description="Repeated, any may match."
    )
    warning: list[Key] = Field(
        default=[], max_length=_MAX_REPEATS, description="A code. Repeated, any may match."
    )
    soh_min: Soh | None = Field(default=None, description="The lowest SOH, a fraction.")
    soh_max: Soh | None = Field(default=None, description="The highest SOH, a fraction.")
    rul_min: Rul | None = Field(default=None, description="The shortest remaining life, cycles.")
    rul_max: Rul | None = Field(default=None, description="The longest remaining life, cycles.")
    due_by: Day | None = Field(
        default=None, description="Only those at end of life, or expected to be by this day."
    )
    fast_fading: bool | None = Field(default=None, description="Fading unusually fast, or not.")
    stale: bool | None = Field(default=None, description="Lagging their data, or not.")
    search: Text = Field(
        default="", description="Part of the id, the fleet or a label's value, in any case."
    )
    sort: Sort = Field(
        default="id",
        description="`-` reverses. `urgency` puts end of life first, then goes by the lower "
        "bound of remaining life. Batteries with no forecast come last.",
    )
    limit: int = Field(default=100, ge=1, le=limits.MAX_PAGE_SIZE, description="Page size.")
    cursor: str | None = Field(default=None, description="The last page's `next_cursor`.")

    @model_validator(mode="after")
    def _can_match(self) -> Self:
        if self.fleet and self.no_fleet:
            raise ValueError("Send `fleet` or `no_fleet`, not both")
        for name, low, high in self._ranges():
            if low is not None and high is not None and low > high:
                raise ValueError(f"`{name}_min` is above `{name}_max`: swap them")
        return self

    def _ranges(self) -> list[tuple[str, float | None, float | None]]:
        return [("soh", self.soh_min, self.soh_max), ("rul", self.rul_min, self.rul_max)]

    def filters(self) -> list[Condition]:
        """All but the fleet."""
        columns = summaries.c
        filters = [listing.has_label(_splits(label)) for label in self.label]
        for name, low, high in self._ranges():
            if low is not None or high is not None:
                filters.append(listing.is_between(name, low, high))
        if self.due_by:
            filters.append(listing.is_due_before(end_of(self.due_by)))
        if self.status:
            filters.append(columns.status.in_(self.status))
        if self.warning:
            filters.append(listing.has_warning(self.warning))
        if text := self.search.strip():
            filters.append(listing.mentions(text))
        for wanted, condition in (
            (self.fast_fading, columns.fade_ratio.is_not(None)),
            (self.stale, listing.is_stale()),
        ):
            if wanted is not None:
                filters.append(condition if wanted else ~condition)
        return filters

    def position(self) -> Position | None:
        if not self.cursor:
            return None
        try:
            sort, value, battery_id = _CURSOR.validate_json(urlsafe_b64decode(self.cursor + "=="))
        except ValueError:
            raise Invalid("`cursor` is not a `next_cursor`: send that unchanged.") from None
        if sort != self.sort:
            raise Invalid(f"`cursor` is from a list with `sort={sort}`: keep that, or start again.")
        return Position(value, battery_id)

    def cursor_at(self, position: Position) -> str:
        return urlsafe_b64encode(json.dumps([self.sort, *position]).encode()).decode().rstrip("=")


def _splits(label: str) -> list[tuple[str, str]]:
    """Every reading of `name=value`, since either may hold an equals sign."""
    return [(label[:at], label[at + 1 :]) for at, sign in enumerate(label) if sign == "="]
