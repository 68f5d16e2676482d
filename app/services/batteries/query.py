"""The battery list's filters, order and cursor."""

import json
from base64 import urlsafe_b64decode, urlsafe_b64encode
from datetime import date
from typing import Annotated, Any, Self

from pydantic import AfterValidator, Field, FiniteFloat, TypeAdapter, model_validator

from app import limits
from app.services.core.access import Access
from app.services.core.errors import Invalid
from app.services.core.event_log import Since
from app.services.core.fields import SECONDS_PER_DAY, Key, Name, Parameters, RangeKm, Text
from app.services.core.figures import Status, start_of, today
from app.services.core.labels import LabelFilter, splits
from app.services.forecasts.dated import OnDay
from app.services.settings.battery import Route
from app.storage import listing
from app.storage.listing import Condition, Position, Sort
from app.storage.summaries import ENDLESS, Scope, summaries

_MAX_REPEATS = 32
_CURSOR: TypeAdapter[tuple[Sort, float | None, str]] = TypeAdapter(
    tuple[Sort, FiniteFloat | None, Name]
)


def _an_soh(value: float) -> float:
    if value > limits.MAX_SOH:
        raise ValueError(f"{value:g} is not a fraction; for 80%, send 0.8")
    return value


Soh = Annotated[float, Field(ge=0), AfterValidator(_an_soh)]
Rul = Annotated[float, Field(ge=0, lt=ENDLESS)]
Day = Annotated[date, Field(ge=date(limits.MIN_YEAR, 1, 1))]


def end_of(day: date) -> float:
    """In seconds since 1970."""
    return start_of(day) + SECONDS_PER_DAY


def _as_in_route(name: str, description: str) -> Any:
    """An optional parameter with the limits of that field of the setting."""
    field: Any = Field(default=None, description=description)
    field.metadata = Route.model_fields[name].metadata
    return field


class LabelQuery(Parameters):
    label: LabelFilter = Field(default=[])

    def scope(self, access: Access, fleet: str | None = None, *, no_fleet: bool = False) -> Scope:
        """The batteries with these labels, of those that the key may see."""
        return Scope(fleet, None, no_fleet, access.reach, [splits(each) for each in self.label])


class BatteryQuery(LabelQuery):
    fleet: Name | None = Field(default=None, description="Only this fleet.")
    no_fleet: bool = Field(default=False, description="Only the batteries that have no fleet.")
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
        default="",
        description="Part of the id, the fleet or a label's value, in any case, or a label as "
        "`name: value`. A space finds a hyphen too.",
    )
    changed_since: Since | None = Field(
        default=None, description="Only those computed at this time or later, or still `stale`."
    )
    on: OnDay | None = Field(default=None, description="Adds the figures on this date, or `today`.")
    route_km: RangeKm | None = Field(
        default=None, description="Tries this route on all, in place of each one's own."
    )
    route_temperature_c: float | None = _as_in_route("temperature_c", "Of that route, °C.")
    route_reserve_percent: float | None = _as_in_route("reserve_percent", "Of that route.")
    route_holds: bool | None = Field(
        default=None, description="Expected to do the route on `on`, or else today; or not."
    )
    sort: Sort = Field(
        default="id",
        description="`-` reverses. `urgency` puts end of life first, then vehicles by the earliest "
        "date of their end, then the rest by cycles. Those with no such figure come last.",
    )
    limit: int = Field(default=100, ge=1, le=limits.MAX_PAGE_SIZE, description="Page size.")
    cursor: str | None = Field(default=None, description="The last page's `next_cursor`.")

    @model_validator(mode="after")
    def _can_match(self) -> Self:
        if self.fleet and self.no_fleet:
            raise ValueError("Send `fleet` or `no_fleet`, not both")
        if self.route_km is None and self.tried_route:
            raise ValueError("Add `route_km`, the distance of the route that is tried")
        for name, low, high in self._ranges():
            if low is not None and high is not None and low > high:
                raise ValueError(f"`{name}_min` is above `{name}_max`: swap them")
        return self

    def _ranges(self) -> list[tuple[str, float | None, float | None]]:
        return [("soh", self.soh_min, self.soh_max), ("rul", self.rul_min, self.rul_max)]

    @property
    def tried_route(self) -> dict[str, float]:
        """Empty unless one is tried."""
        sent = {name: getattr(self, f"route_{name}") for name in Route.model_fields}
        return {name: value for name, value in sent.items() if value is not None}

    @property
    def route_must_last_to(self) -> float:
        """The least `route_rank` of a route that holds."""
        return end_of(self.on or today())

    def filters(self) -> list[Condition]:
        """All but the fleet, and a route that is only tried."""
        columns = summaries.c
        filters = [listing.has_label(splits(label)) for label in self.label]
        for name, low, high in self._ranges():
            if low is not None or high is not None:
                filters.append(listing.is_between(name, low, high))
        if self.due_by:
            filters.append(listing.is_due_before(end_of(self.due_by)))
        if self.status:
            filters.append(columns.status.in_(self.status))
        if self.warning:
            filters.append(listing.has_warning(self.warning))
        if self.changed_since:
            filters.append(listing.has_changed_since(self.changed_since.timestamp()))
        if text := self.search.strip():
            filters.append(listing.mentions(text))
        for wanted, condition in (
            (self.fast_fading, columns.fade_ratio.is_not(None)),
            (self.stale, listing.is_stale()),
            (
                None if self.tried_route else self.route_holds,
                columns.route_until >= self.route_must_last_to,
            ),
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
