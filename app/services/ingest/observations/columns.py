"""A life's stored observations as arrays, for their meters to be checked."""

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from app.prognostics.arrays import Floats
from app.prognostics.inputs.meters.check import Checked, Sent, check, check_until
from app.prognostics.inputs.meters.totals import Mask
from app.prognostics.inputs.readings import Readings, early_level
from app.prognostics.results.quantiles import MAX_SOH
from app.services.core.lives import Lives
from app.services.core.sentinels import blanked
from app.storage.observations import Position

_NUMBERS = (
    *("cycle", "instant", "value", "timestamp", "cycle_derived", "by_date"),
    *("temperature_c", "odometer_km", "throughput_ah", "throughput_kwh"),
)
_SCALES = {"soh": 1.0, "soh_percent": 100.0}  # a capacity's is the reference


class Columns:
    """`blocks` are of rows in their stored order, with none that is excluded."""

    def __init__(self, lives: Lives, life: int, blocks: Iterable[Sequence[Any]]) -> None:
        self._lives, self._life = lives, life
        table = np.hstack([np.zeros((len(_NUMBERS) + 1, 0)), *map(_as_table, blocks)])
        self._numbers = dict(zip(_NUMBERS, table, strict=False))
        self._scales = table[-1]
        self.capacities: Mask = np.isnan(self._scales)
        self.by_date: Mask = self._numbers["by_date"] == 1

    def __len__(self) -> int:
        return len(self._scales)

    @property
    def last_position(self) -> Position:
        return float(self._numbers["cycle"][-1]), float(self._numbers["instant"][-1])

    @property
    def cycle_source(self) -> str:
        """Days, where most readings have a date and no cycle."""
        source = self._lives.battery.cycle_source
        return "days" if source == "reported" and 2 * self.by_date.sum() > len(self) else source

    def sent(self, reference: float | None, source: str) -> Sent:
        numbers, battery = self._numbers, self._lives.battery
        counted, placed = numbers["cycle_derived"] == 0, ~self.by_date
        if battery.cycle_source == "reported":
            counted = ~self.by_date & (source == "reported")
            placed = counted if source == "reported" else self.by_date
        with np.errstate(over="ignore"):
            soh = numbers["value"] / np.where(self.capacities, reference or 1.0, self._scales)
        full_cycles = np.full(len(self), np.nan)
        capacity = self._lives.rating(self._life) or reference or battery.rating
        if capacity and (measure := battery.capacity_measure or battery.rated_measure):
            field = measure.replace("capacity", "throughput")
            full_cycles = blanked(field, numbers[field]) / max(capacity, 1e-9)
        readings = Readings(
            np.where(placed, numbers["cycle"], np.nan),
            np.minimum(soh, MAX_SOH),
            numbers["timestamp"] / 3600,
            blanked("odometer_km", numbers["odometer_km"]),
            blanked("temperature_c", numbers["temperature_c"]),
            full_cycles,
        )
        return Sent(readings, counted, self._lives.axis(self._life, source))

    def checked(self, until: float | None = None) -> tuple[Checked, float | None]:
        """Of a whole life, with the capacity that counts as SOH 1.0 if it has need of one."""
        rating, values = self._lives.rating(self._life), self._numbers["value"]

        def reference_in(order: Any) -> float | None:
            if rating:
                return rating if self._lives.battery.capacity_measure else None
            early = values[order][self.capacities[order] & (values[order] > 0)]
            return early_level(early) if len(early) else None

        def check_with(reference: float | None) -> tuple[Checked, float | None]:
            sent, rows = self.sent(reference, self.cycle_source), np.arange(len(self))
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
