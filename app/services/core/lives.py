"""A battery's lives, one for each pack: which a reading belongs to, and how it is read."""

from collections.abc import Sequence
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from sqlalchemy import Connection

from app import limits
from app.prognostics.inputs.meters.check import CYCLE_DECIMALS, Axis, ServiceStart
from app.prognostics.inputs.meters.totals import Meter
from app.prognostics.inputs.profile import Profile
from app.prognostics.inputs.readings import EARLY_COUNT, Readings, early_level
from app.prognostics.results.quantiles import MAX_SOH
from app.services.core.errors import Invalid, NotFound
from app.services.core.fields import SECONDS_PER_DAY
from app.services.core.sentinels import is_total
from app.storage import observations, replacements, service_dates
from app.storage.batteries import Battery
from app.storage.observations import CHANNELS

# A date this long before the first day of service is a clock's fault, and no slip in the setting.
_CLOCK_FAULT_SECONDS = 10 * 365 * SECONDS_PER_DAY
_LAST_FEW = 8


class Opening(NamedTuple):
    """How a life's cleaned readings begin."""

    cycle_source: str
    cycle: float | None = None
    odometer_km: float | None = None
    """The first, and when it was read."""
    timestamp: float | None = None


class Lives:
    def __init__(self, connection: Connection, battery: Battery) -> None:
        self.battery, self._connection = battery, connection
        self.replacements = replacements.of_battery(connection, battery)

    @cached_property
    def in_service_at(self) -> float | None:
        """The setting, unless most readings and charges precede it: then it is the one in error."""
        battery, connection = self.battery, self._connection
        if battery.in_service_at is None:
            return None
        earliest = battery.in_service_at - limits.CLOCK_ALLOWANCE_SECONDS
        if not service_dates.begins_before(connection, battery, earliest):
            return battery.in_service_at
        moments = (earliest, earliest - _CLOCK_FAULT_SECONDS)
        in_service, plausible = service_dates.count_since(connection, battery.key, moments)
        return battery.in_service_at if 0 < in_service >= plausible - in_service else None

    @property
    def service(self) -> ServiceStart:
        if self.in_service_at is None:
            return ServiceStart(suspect=self.battery.in_service_at is not None)
        return ServiceStart((self.in_service_at - limits.CLOCK_ALLOWANCE_SECONDS) / 3600)

    def early_ranges(self, life: int) -> Sequence[Any]:
        """The rows that set the range which counts as SOH 1.0; none if that is rated."""
        if self.battery.rated_range_km:
            return []
        return observations.early_rows(
            self._connection, self.battery.key, life, "range_km", until=None, limit=EARLY_COUNT
        )

    def resolve(self, life: int | None) -> int:
        """The life that a request names, or else the present one."""
        if life is not None and life > self.battery.life:
            raise NotFound(f"There is no life {life}: the present one is {self.battery.life}.")
        return life or self.battery.life

    def life_of(self, timestamp: float | None, cycle: float | None) -> int:
        """The latest life that nothing shows the reading to precede."""
        for swap in reversed(self.replacements):
            if timestamp is not None and swap.timestamp is not None:
                earlier = timestamp < swap.timestamp
            elif cycle is not None and swap.cycle:
                earlier = cycle <= swap.cycle
            elif timestamp is not None and swap.previous_timestamp is not None:
                earlier = timestamp <= swap.previous_timestamp
            else:
                earlier = False
            if not earlier:
                return swap.life
        return 1

    def rating(self, life: int) -> float | None:
        for swap in self.replacements[life - 1 :]:
            if swap.previous_rating is not None:
                return swap.previous_rating or None
        return self.battery.rating

    def reference(self, connection: Connection, life: int, until: float | None) -> float | None:
        """The capacity that counts as SOH 1.0; None if the life has no need of one."""
        measure = self.battery.capacity_measure
        if measure is None:
            return None
        if rating := self.rating(life):
            return rating
        early = observations.early_values(
            connection, self.battery.key, life, measure, until=until, limit=EARLY_COUNT
        )
        return early_level(early) if early else None

    def origin(self, connection: Connection, life: int, opening: Opening | None = None) -> float:
        """The cycle at which this life's pack was fitted."""
        battery = self.battery
        source, began, *_ = opening = opening or Opening(
            battery.cycle_source, observations.first_cycle(connection, battery.key, life)
        )
        # A replacement's cycle is on the battery's own scale, which charges may not be.
        own_scale = source == battery.cycle_source
        if life > 1 and own_scale and (cycle := self.replacements[life - 2].cycle) is not None:
            return cycle
        if source == "days":
            fitted_at = self._fitted_at(life)
            return began or 0.0 if fitted_at is None else days_since(self.in_service_at, fitted_at)
        if life == 1:
            return 0.0
        if source == "odometer":
            return self._fitted_km(connection, life, opening) / self.axis(life, source).per_cycle
        ended = observations.last_cycle(connection, battery.key, life - 1) or 0.0
        if source == "throughput":
            ended *= (self.rating(life - 1) or 1.0) / (self.rating(life) or 1.0)
        return ended if (began or 0.0) >= ended else 0.0

    def profile(
        self, connection: Connection, life: int, reference: float | None, opening: Opening
    ) -> Profile:
        battery, rating, fitted_at = self.battery, self.rating(life), self._fitted_at(life)
        measure, capacity = battery.capacity_measure or battery.rated_measure, rating or reference
        sources, unrated = self._sources(has_rating=reference is None or rating is not None)
        return Profile(
            kind=battery.kind,
            new_hours=None if fitted_at is None else fitted_at / 3600,
            new_km=self._fitted_km(connection, life, opening) if life > 1 else 0.0,
            capacity_ah=capacity if measure == "capacity_ah" else None,
            capacity_kwh=capacity if measure == "capacity_kwh" else None,
            anchored=not sources or bool(sources - unrated),
            unrated=unrated,
            cycle_source=opening.cycle_source,
            duty=battery.duty,
            chemistry=battery.chemistry,
            cooling=battery.cooling,
        )

    def _sources(self, has_rating: bool) -> tuple[frozenset[str], frozenset[str]]:
        """Those that the battery has readings of, and those of them that lack a rating."""
        rated = {"soh": True, "capacity": has_rating, "range": bool(self.battery.rated_range_km)}
        seen = [
            (source_of(channel), rated[kind])
            for channel, (_, kind) in enumerate(CHANNELS)
            if self.battery.channels >> channel & 1
        ]
        return frozenset(name for name, _ in seen), frozenset(name for name, ok in seen if not ok)

    def _fitted_at(self, life: int) -> float | None:
        if life == 1:
            return self.in_service_at
        swap = self.replacements[life - 2]
        return swap.previous_timestamp if swap.timestamp is None else swap.timestamp

    def _fitted_km(self, connection: Connection, life: int, opening: Opening) -> float:
        """The odometer at a replacement: between the old pack's last and the new one's first."""
        rows = observations.page_before(
            connection, self.battery.key, life - 1, until=limits.MAX_CYCLE, limit=_LAST_FEW
        )
        rows = [row for row in rows if not (row.excluded or row.arrived_at)]
        sent = [(row.odometer_km, row.timestamp or 0.0) for row in rows if row.odometer_km]
        sent = [each for each in sent if is_total("odometer_km", each[0])]
        first_km, first_at = opening.odometer_km, opening.timestamp
        if first_km is None or not sent:
            return first_km or max(sent, default=(0.0,))[0]
        last_km, last_at = max((each for each in sent if each[0] <= first_km), default=(0.0, 0.0))
        fitted_at = self.replacements[life - 2].timestamp
        if fitted_at and first_at and last_at and last_at < first_at:
            return float(np.interp(fitted_at, [last_at, first_at], [last_km, first_km]))
        return last_km

    def axis(self, life: int, source: str) -> Axis:
        """`derive_cycle`, for whole arrays of repaired meters."""
        return {
            "throughput": Axis(Meter.THROUGHPUT),
            "odometer": Axis(Meter.ODOMETER, 0.0, self.battery.km_per_cycle or 1.0),
            "days": Axis(Meter.CLOCK, (self.in_service_at or 0.0) / 3600, 24.0),
        }.get(source, Axis())

    def days(self, timestamp: float) -> float:
        """As stored: by the setting alone, so that the order of arrival cannot change it."""
        return days_since(self.battery.in_service_at, timestamp)

    def place(self, reading: Any, timestamp: float | None, life: int) -> tuple[float, bool | None]:
        """The cycle under which to store a reading that has none, and its `by_date`."""
        battery = self.battery
        if timestamp is not None:
            if battery.cycle_source == "reported":
                return self.days(timestamp), True
            if battery.cycle_source == "days":
                if timestamp < (battery.in_service_at or 0) - _CLOCK_FAULT_SECONDS:
                    return 0.0, True
            elif (total := getattr(reading, field := self._field)) is None:
                if source_of(reading.channel) != "bms":  # a certificate may well lack the meter
                    return 0.0, True
            elif not is_total(field, total):
                return 0.0, True
        return self.derive_cycle(reading, timestamp, life), None

    @property
    def _field(self) -> str:
        """The running total from which cycles are derived."""
        if self.battery.cycle_source == "odometer":
            return "odometer_km"
        return "throughput_ah" if self.battery.rated_capacity_ah else "throughput_kwh"

    def derive_cycle(self, reading: Any, timestamp: float | None, life: int) -> float:
        """`reading` is an observation, as sent or as stored."""
        battery = self.battery
        match battery.cycle_source:
            case "throughput":
                field = self._field
                amount, per_cycle = getattr(reading, field), self.rating(life) or battery.rating
            case "odometer":
                field, amount, per_cycle = "odometer_km", reading.odometer_km, battery.km_per_cycle
            case "days":
                field, per_cycle = "timestamp", SECONDS_PER_DAY
                amount = None if timestamp is None else timestamp - (battery.in_service_at or 0)
            case _:
                raise Invalid(
                    "`cycle` is missing: send it or a `timestamp`, or set the battery's "
                    "`cycle_source` to throughput or odometer to have it derived."
                )
        if amount is None or not per_cycle:
            raise Invalid(f"`{field}` is missing, and this battery derives `cycle` from it.")
        if amount < 0 and field != "timestamp":
            raise Invalid(f"`{field}` is {amount:g}: send a `timestamp` to place the reading by.")
        if amount < 0:
            raise Invalid("`timestamp` is before the battery's `in_service_at`: correct either.")
        if amount / per_cycle > limits.MAX_CYCLE:
            raise Invalid(f"`{field}` makes more than {limits.MAX_CYCLE:,} cycles: check its unit.")
        return float(round(amount / per_cycle, CYCLE_DECIMALS))


def days_since(start: float | None, timestamp: float) -> float:
    """Since 1970, with no `start`."""
    return round(max(timestamp - (start or 0), 0) / SECONDS_PER_DAY, CYCLE_DECIMALS)


def source_of(channel: int) -> str:
    """Its name among a forecast's `SOURCES`, where range is one whoever read it."""
    source, kind = CHANNELS[channel]
    return "range" if kind == "range" else source


def full_range(row: Any) -> float:
    """What a stored `range_km` comes to at a full charge."""
    return float(row.value * 100 / (row.soc_percent or 100))


def soh_of(measure: str, value: float, reference: float | None) -> float:
    if measure == "soh":
        return value
    soh = value / (100 if measure == "soh_percent" else reference or 1.0)
    return min(soh, 1e9)  # a vanishing reference would otherwise give infinity


def to_readings(rows: Sequence[Any], reference: float | None) -> Readings:
    """From stored observations of one life, as they were sent."""
    cycles = np.array([row.cycle for row in rows], float)
    soh = np.array([soh_of(row.measure, row.value, reference) for row in rows], float)
    seconds = np.array([row.timestamp for row in rows], float)
    return Readings(cycles, np.minimum(soh, MAX_SOH), seconds / 3600)
