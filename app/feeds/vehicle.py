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
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Literal

from app import limits
from app.feeds.messages import BadMessageError, Message, Post
from app.services.core.errors import shown
from app.services.core.fields import SECONDS_PER_DAY

Quantity = Literal["soh", "soc", "usable_soc", "pack", "plug", "odometer_km", "temperature_c"]
"""`pack` and `plug` are counters of the kWh added in a charge, named by where they are metered."""
Decode = Callable[[str, bytes], float | None]
"""From a topic's name and payload to a value in the API's unit, or None for "not known"."""

_METERS: tuple[Quantity, ...] = ("pack", "plug")
_CONDITIONS: tuple[Quantity, ...] = ("odometer_km", "temperature_c")
# Checked here, because a value that the service refuses would cost every row that repeats it.
_RANGES: dict[Quantity, tuple[float, float]] = {
    "soh": (0, 100 * limits.MAX_SOH),
    "soc": (0, 100),
    "usable_soc": (0, 100),
    "pack": (0, limits.MAX_THROUGHPUT),
    "plug": (0, limits.MAX_THROUGHPUT),
    "odometer_km": (0, limits.MAX_ODOMETER_KM),
    "temperature_c": (-273.15, 1000),
}
_REPORT_SECONDS = 5  # within which all of one report's messages arrive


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
        self._soh_due = math.inf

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
            if quantity == "soh":
                self._soh_due = min(self._soh_due, now + SECONDS_PER_DAY)
            return []
        self._heard_at[quantity] = now
        rows = self._observations(quantity, now)
        if quantity == "soc":
            rows += self._on_soc(before, now)
        elif quantity in _METERS and "soc" in self._values:
            rows.append(self._on_counter(quantity, before, now))
        elif quantity in _CONDITIONS:
            rows += self._completed(quantity, value, now)
        return rows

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
            awaited: set[str] = {name for name in _CONDITIONS if name not in self._values}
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

    def _observations(self, quantity: Quantity, now: float) -> list[_Row]:
        """SOH may not change for months. A vehicle that is heard from confirms it once a day."""
        if (soh := self._values.get("soh")) is None:
            return []
        last = self._latest.get("soh")
        is_news = quantity == "soh" and (last is None or last.fields["soh_percent"] != soh)
        if not is_news and now < self._soh_due:
            return []
        self._soh_due = now + SECONDS_PER_DAY
        fields = {"soh_percent": soh, **self._conditions()}
        self._latest["soh"] = _Row("observations", now, {**fields}, {*_CONDITIONS})
        return [self._latest["soh"]]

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
