"""A life's stored observations as arrays, for their meters to be checked."""

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from app.prognostics.arrays import Floats
from app.prognostics.inputs.meters.check import CYCLE_DECIMALS, Checked, Sent, check, check_until
from app.prognostics.inputs.meters.totals import Mask
from app.prognostics.inputs.readings import EARLY_COUNT, RANGE, SOURCES, Readings, early_level
from app.prognostics.results.quantiles import MAX_SOH
from app.services.core.fields import SECONDS_PER_DAY
from app.services.core.lives import Lives, full_range, source_of
from app.services.core.sentinels import blanked
from app.storage.observations import CHANNELS, Position

_NUMBERS = (
    *("cycle", "instant", "value", "timestamp", "cycle_derived", "by_date", "arrived_at"),
    *("temperature_c", "odometer_km", "throughput_ah", "throughput_kwh", "channel", "soc_percent"),
)
# What makes a value a fraction. A capacity's is the reference, and a range's the rated range.
_SCALES = {"soh": 1.0, "soh_percent": 100.0, "range_km": 1.0}
_SOURCES = np.array([SOURCES.index(source_of(each)) for each in range(len(CHANNELS))], float)
_SOC_DEVIATION_PERCENT = 0.5  # whole percents, rounded up or down, and shown a little late


class Columns:
    """`blocks` are of rows in their stored order, with none that is excluded.

    It is made within the transaction of `lives`, and may be used after it.
    """

    def __init__(self, lives: Lives, life: int, blocks: Iterable[Sequence[Any]]) -> None:
        self._lives, self._life = lives, life
        table = np.hstack([np.zeros((len(_NUMBERS) + 1, 0)), *map(_as_table, blocks)])
        self._numbers = dict(zip(_NUMBERS, table, strict=False))
        self._scales = table[-1]
        self.capacities: Mask = np.isnan(self._scales)
        self.by_date: Mask = self._numbers["by_date"] == 1
        self._future = ~np.isnan(self._numbers["arrived_at"])
        self._sources = _SOURCES[self._numbers["channel"].astype(int)]
        self._early_ranges = lives.early_ranges(life) if RANGE in self._sources else []
        self._service = lives.service

    def __len__(self) -> int:
        return len(self._scales)

    @property
    def last_position(self) -> Position:
        return float(self._numbers["cycle"][-1]), float(self._numbers["instant"][-1])

    @property
    def cycle_source(self) -> str:
        """Days, where most readings have a date and no cycle."""
        source, used = self._lives.battery.cycle_source, ~self._future
        by_date = 2 * self.by_date[used].sum() > used.sum() if used.any() else self.by_date.any()
        return "days" if source == "reported" and by_date else source

    def range_reference(self, until: float | None = None) -> float:
        """The range that counts as SOH 1.0: the rated one, or else an early level."""
        early = [row for row in self._early_ranges if until is None or row.cycle <= until]
        return self._lives.battery.rated_range_km or early_level(list(map(full_range, early)))

    def sent(self, reference: float | None, source: str, until: float | None = None) -> Sent:
        numbers, battery = self._numbers, self._lives.battery
        counted, placed = numbers["cycle_derived"] == 0, ~self.by_date
        if battery.cycle_source == "reported":
            counted = ~self.by_date & (source == "reported")
            placed = counted if source == "reported" else self.by_date
        cycles, axis = numbers["cycle"], self._lives.axis(self._life, source)
        if source == "days" and self._service.suspect:
            days = np.round(numbers["timestamp"] / SECONDS_PER_DAY, CYCLE_DECIMALS)
            cycles = np.where(counted, cycles, days)  # the stored ones count from a wrong date
        scales = np.where(self.capacities, reference or 1.0, self._scales)
        if (ranges := self._sources == RANGE).any():
            charge = np.nan_to_num(numbers["soc_percent"][ranges], nan=100.0) / 100
            scales[ranges] = charge * self.range_reference(until)
        with np.errstate(over="ignore"):
            soh = np.minimum(numbers["value"] / scales, MAX_SOH)
        full_cycles = np.full(len(self), np.nan)
        capacity = self._lives.rating(self._life) or reference or battery.rating
        if capacity and (measure := battery.capacity_measure or battery.rated_measure):
            field = measure.replace("capacity", "throughput")
            full_cycles = blanked(field, numbers[field]) / max(capacity, 1e-9)
        readings = Readings(
            np.where(placed, cycles, np.nan),
            soh,
            numbers["timestamp"] / 3600,
            blanked("odometer_km", numbers["odometer_km"]),
            blanked("temperature_c", numbers["temperature_c"]),
            full_cycles,
            deviation=soh * _SOC_DEVIATION_PERCENT / numbers["soc_percent"],
            source=self._sources,
        )
        provisional = 0 < len(self._early_ranges) < EARLY_COUNT
        kinds = numbers["channel"]
        return Sent(readings, counted, axis, self._future, provisional, self._service, kinds)

    def checked(self, until: float | None = None) -> tuple[Checked, float | None]:
        """Of a whole life, with the capacity that counts as SOH 1.0 if it has need of one."""
        rating, values = self._lives.rating(self._life), self._numbers["value"]

        def reference_in(order: Any) -> float | None:
            if rating:
                return rating if self._lives.battery.capacity_measure else None
            early = values[order][self.capacities[order] & (values[order] > 0)]
            return early_level(early) if len(early) else None

        def check_with(reference: float | None) -> tuple[Checked, float | None]:
            sent, rows = self.sent(reference, self.cycle_source, until), np.arange(len(self))
            seen, checked = (rows, check(sent)) if until is None else check_until(sent, until)
            taken = checked.places >= 0
            return checked, reference_in(rows[seen][taken][np.argsort(checked.places[taken])])

        # Which readings are the early ones is known only once they are in order.
        guess = reference_in(slice(None))
        checked, reference = check_with(guess)
        return checked if reference == guess else check_with(reference)[0], reference


def _as_table(rows: Sequence[Any]) -> Floats:
    if not rows:
        return np.zeros((len(_NUMBERS) + 1, 0))
    columns = dict(zip(rows[0]._fields, zip(*rows, strict=True), strict=True))
    scales = [_SCALES.get(measure) for measure in columns["measure"]]
    return np.array([*(columns[name] for name in _NUMBERS), scales], float)
