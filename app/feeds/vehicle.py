"""Joins a vehicle's values, which come undated, one to a topic and only on change, into rows.

The values of one report arrive in any order, and a backlog arrives all at once, so time cannot
tell which SOC goes with which energy. The order of the messages does:

- Each value of an energy counter makes a sample, and so does a SOC that has not risen.
- A SOC that has risen makes none, or it would stand beside the energy from before the rise. It
  completes the sample just made, if that has no new SOC yet, or else waits for the next.

A row is posted at once and again when it is completed, so a restart loses no row.
"""

import json
import math
from collections import defaultdict, deque
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Literal

from app import limits
from app.feeds.messages import BadMessageError, Format, Message, Post
from app.services.core.errors import shown
from app.services.core.fields import SECONDS_PER_DAY

Quantity = Literal[
    "soh",
    "capacity_kwh",
    "capacity_ah",
    "range_km",
    "soc",
    "usable_soc",
    "pack",
    "plug",
    "odometer_km",
    "temperature_c",
]
"""`pack` and `plug` are counters of the kWh added in a charge, named by where they are metered."""
Decode = Callable[[str, bytes], float | None]
"""From a topic's name and payload to a value in the API's unit, or None for "not known"."""

_METERS: tuple[Quantity, ...] = ("pack", "plug")
_CONDITIONS: tuple[Quantity, ...] = ("odometer_km", "temperature_c")
# A BMS's one opinion in three forms, the best first, and their fields.
_HEALTH: dict[Quantity, str] = {
    "soh": "soh_percent",
    "capacity_kwh": "capacity_kwh",
    "capacity_ah": "capacity_ah",
}
# Checked here, because a value that the service refuses would cost every row that repeats it.
_RANGES: dict[Quantity, tuple[float, float]] = {
    "soh": (0, 100 * limits.MAX_SOH),
    "capacity_kwh": (0, limits.MAX_CAPACITY),
    "capacity_ah": (0, limits.MAX_CAPACITY),
    "range_km": (0, limits.MAX_ODOMETER_KM),
    "soc": (0, 100),
    "usable_soc": (0, 100),
    "pack": (0, limits.MAX_THROUGHPUT),
    "plug": (0, limits.MAX_THROUGHPUT),
    "odometer_km": (0, limits.MAX_ODOMETER_KM),
    "temperature_c": (-273.15, 1000),
}
_REPORT_SECONDS = 5  # within which all of one report's messages arrive
# Range changes all the time. It is stored this seldom, unless a fuller pack shows it better.
_RANGE_SECONDS, _FULLER_POINTS, _LEAST_RANGE_SOC = 6 * 3600, 10.0, 20.0


def number(text: bytes | str) -> float:
    try:
        return float(text)
    except ValueError:
        raise BadMessageError(f"{shown(text)} is not a number.") from None


@dataclass
class _Row:
    route: str
    at: float
    fields: dict[str, float | str]
    awaited: set[str]
    """The fields that the rest of its report may still bring."""

    def post(self) -> Post:
        return Post(
            self.route, json.dumps({"timestamp": self.at} | self.fields).encode(), "replace"
        )


class Vehicle:
    def __init__(self, quantities: Mapping[str, Quantity], decode: Decode) -> None:
        self._quantities, self._decode = quantities, decode
        self._values: dict[Quantity, float] = {}
        self._latest: dict[Quantity, _Row] = {}
        self._recent: deque[_Row] = deque(maxlen=2 * len(_METERS))  # one report's samples
        self._has_soc = False
        self._heard_at: dict[Quantity, float] = defaultdict(lambda: -math.inf)
        self._health_due = math.inf
        self._has_usable_soc = False
        self._unpaired: dict[str, tuple[float, float]] = {}  # a range or SOC, and its arrival

    def read(self, name: str, message: Message) -> list[Post]:
        quantity = self._quantities[name]
        value = self._decode(name, message.payload) if message.payload else None
        least, most = _RANGES[quantity]
        if value is not None and not least <= value <= most:
            raise BadMessageError(f"{value:g} is not from {least:g} to {most:g}.")

        # Usable SOC also rises as a cold pack warms, so it only stands in for the other.
        if quantity == "usable_soc":
            rows = [] if self._has_soc else self._take("soc", value, message)
        elif quantity == "soc" and value is not None and not self._has_soc:
            rows = self._replace_usable_soc(value) + self._take("soc", value, message)
        else:
            rows = self._take(quantity, value, message)
        if value is not None:
            rows += self._health(quantity, message) + self._range(quantity, value, message)
        return [row.post() for row in rows]

    def _replace_usable_soc(self, soc: float) -> list[_Row]:
        """In the last report's samples too, where a step between the two could split a charge."""
        self._has_soc = True
        self._values.pop("soc", None)
        for row in self._recent:
            row.fields["soc_percent"] = soc
        return list(self._recent)

    def _take(self, quantity: Quantity, value: float | None, message: Message) -> list[_Row]:
        now = message.arrived_at
        before = self._values.pop(quantity, None)
        if value is None:
            return []
        self._values[quantity] = value
        if message.retained:
            return []
        self._heard_at[quantity] = now
        if quantity == "soc":
            return self._on_soc(before, now)
        if quantity in _METERS and "soc" in self._values:
            return [self._on_counter(quantity, before, now)]
        return self._completed(quantity, value, now) if quantity in _CONDITIONS else []

    def _on_soc(self, before: float | None, now: float) -> list[_Row]:
        if before is not None and self._values["soc"] > before:
            return self._completed("soc_percent", self._values["soc"], now)
        # A first SOC may have risen, so it goes only with the counters of its own report.
        since = now - _REPORT_SECONDS if before is None else -math.inf
        return [
            self._sample(each, now, {*_CONDITIONS})
            for each in _METERS
            if each in self._values and self._heard_at[each] >= since
        ]

    def _on_counter(self, meter: Quantity, before: float | None, now: float) -> _Row:
        last = self._latest.get(meter)
        if last and before is not None and self._values[meter] > before:
            # A later odometer belongs to the drive that follows the charge.
            awaited = self._unknown_conditions()
            if last.fields["soc_percent"] == self._values["soc"]:
                awaited.add("soc_percent")
            return self._sample(meter, now, awaited)
        # A charge may start here. A rise in SOC is this report's only if energy has been added,
        # and if the report has not brought its SOC already.
        has_soc = self._heard_at["soc"] > max(last.at if last else 0, now - _REPORT_SECONDS)
        if has_soc or self._values[meter] == 0:
            return self._sample(meter, now, {*_CONDITIONS})
        return self._sample(meter, now, {"soc_percent", *_CONDITIONS})

    def _sample(self, meter: Quantity, now: float, awaited: set[str]) -> _Row:
        fields = {"soc_percent": self._values["soc"], "energy_added_kwh": self._values[meter]}
        self._latest[meter] = _Row(
            "samples", now, {**fields, "meter": meter, **self._conditions()}, awaited
        )
        self._recent.append(self._latest[meter])
        return self._latest[meter]

    def _health(self, quantity: Quantity, message: Message) -> list[_Row]:
        """Only a change is evidence. A retained value counts once the vehicle is heard a day on."""
        best = next((each for each in _HEALTH if each in self._values), None)
        if best is None:
            return []
        now, field, last = message.arrived_at, _HEALTH[best], self._latest.get(best)
        if message.retained:
            self._health_due = min(self._health_due, now + SECONDS_PER_DAY)
            return []
        if last and last.fields[field] == self._values[best]:
            return []
        if quantity != best and now < self._health_due:
            return []
        return [self._observation(best, now, {field: self._values[best]})]

    def _range(self, quantity: Quantity, value: float, message: Message) -> list[_Row]:
        """A range means something only beside the usable SOC of its own report."""
        self._has_usable_soc |= quantity == "usable_soc"
        fields = {
            "range_km": "range_km",
            "usable_soc" if self._has_usable_soc else "soc": "soc_percent",
        }
        if quantity not in fields or message.retained:
            return []
        now = message.arrived_at
        self._unpaired[fields[quantity]] = value, now
        pair = {
            name: own for name, (own, at) in self._unpaired.items() if now - at <= _REPORT_SECONDS
        }
        if len(pair) < len(fields):
            return []
        self._unpaired.clear()
        least = _LEAST_RANGE_SOC
        if (last := self._latest.get("range_km")) and now - last.at < _RANGE_SECONDS:
            least = float(last.fields["soc_percent"]) + _FULLER_POINTS
        if pair["soc_percent"] < least or not pair["range_km"]:
            return []
        return [self._observation("range_km", now, pair)]

    def _observation(self, quantity: Quantity, now: float, fields: Mapping[str, float]) -> _Row:
        row = _Row(
            "observations", now, {**fields, **self._conditions()}, self._unknown_conditions()
        )
        self._latest[quantity] = row
        return row

    def _unknown_conditions(self) -> set[str]:
        return {name for name in _CONDITIONS if name not in self._values}

    def _conditions(self) -> dict[str, float]:
        return {name: self._values[name] for name in _CONDITIONS if name in self._values}

    def _completed(self, field: str, value: float, now: float) -> list[_Row]:
        changed = []
        for row in self._latest.values():
            if field in row.awaited and now - row.at <= _REPORT_SECONDS:
                row.awaited.remove(field)
                if row.fields.get(field) != value:
                    row.fields[field] = value
                    changed.append(row)
        return changed


def vehicle_format(
    roots: tuple[str, ...],
    quantities: Mapping[str, Quantity],
    decode: Decode,
    battery_id: Callable[[Sequence[str]], str] = lambda levels: levels[-1],
) -> Format:
    def reading(own: Mapping[str, Quantity]) -> Format:
        return Format(roots, own, lambda: Vehicle(own, decode), battery_id)

    # Two counters at one plug would be taken for one that jumps about.
    moved: dict[str, Quantity] = {
        name: "plug" if each == "pack" else each
        for name, each in quantities.items()
        if each != "plug"
    }
    return reading(quantities)._replace(at_plug=reading(moved))
