"""One battery's readings: numbered, one a cycle, and never a running total."""

import math
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from app import limits
from app.importing.dates import unix_seconds
from app.importing.errors import FileRefused, question, require_at_most, shown
from app.importing.options import NONE, ReadOptions
from app.importing.readings import Readings
from app.importing.report import Report
from app.importing.units import Floats, tidy

Indices = NDArray[np.intp]

# Of the largest capacity: what a resting channel's offset may count in a cycle.
_TRACE = 1e-3


@dataclass
class Series:
    """A battery's rows of a table, in order of cycle."""

    battery_id: str
    readings: Readings
    indices: Indices
    cycles: Floats
    # The names of the file and the sheet, where they gave the id. It may be stored under both.
    named_after: tuple[str, str] | None = None

    def __len__(self) -> int:
        return len(self.indices)

    @property
    def counted(self) -> bool:
        """Whether the cycles are only the rows' order."""
        readings = self.readings
        return readings.cycles is None and not readings.dated and readings.kind == "readings"

    def settings(self) -> dict[str, Any]:
        """What its rows say of the battery itself."""
        rows = self.indices.tolist()
        stated = {
            name: next((column[row] for row in rows if column[row] is not None), None)
            for name, column in self.readings.settings.items()
        }
        return {name: value for name, value in stated.items() if value is not None}

    def values(self) -> Floats:
        columns = [values[self.indices] for values in self.readings.values.values()]
        return np.asarray(np.fmax.reduce(columns)) if columns else np.zeros(0)

    def place(self, position: int) -> str:
        """Where in the file an observation came from, as a message would say it."""
        row = f"row {self.readings.rows[self.indices[position]]}"
        return f"sheet {shown(self.readings.sheet)}, {row}" if self.readings.sheet else row

    def observations(self, start: int = 0, stop: int | None = None) -> Iterator[dict[str, Any]]:
        """Observations in the API's field names, made one at a time to spare memory."""
        readings, indices = self.readings, self.indices[start:stop]
        numbers = readings.values | readings.conditions
        fields = {name: values[indices].tolist() for name, values in numbers.items()}
        features = {name: values[indices].tolist() for name, values in readings.features.items()}
        moment = "started_at" if readings.kind == "charges" else "timestamp"
        extras = (
            {moment: readings.timestamps, **readings.extras}
            if readings.timestamps
            else readings.extras
        )
        fields = {"cycle": self.cycles[start:stop].tolist()} | fields
        for at, index in enumerate(indices.tolist()):
            observation: dict[str, Any] = _present(fields, at)
            for name, column in extras.items():
                if column[index] is not None:
                    observation[name] = column[index]
            if features and (present := _present(features, at)):
                observation["features"] = present
            yield observation


def series_of(
    battery_id: str, readings: Readings, indices: Indices, options: ReadOptions, report: Report
) -> Series:
    if readings.kind == "register":
        indices = indices[readings.usable[indices]]
        if len(indices) > 1:
            rows = " and ".join(map(str, readings.rows[indices[:2]]))
            raise FileRefused(f"{shown(battery_id)} is in rows {rows}. List each vehicle once.")
        return Series(battery_id, readings, indices, np.full(len(indices), np.nan))
    if readings.dated:
        indices = indices[readings.usable[indices]]
        moments = readings.timestamps or []
        indices = indices[
            np.argsort(unix_seconds([moments[i] for i in indices.tolist()]), kind="stable")
        ]
        cycles = (
            np.full(len(indices), np.nan) if readings.cycles is None else readings.cycles[indices]
        )
        return Series(battery_id, readings, indices, cycles)
    if readings.cycles is None:
        indices = _oldest_first(readings, indices, report)
        # A row with no value still took a cycle.
        cycles = np.arange(1.0, len(indices) + 1)
    else:
        cycles = readings.cycles[indices]
    usable = readings.usable[indices]
    series = Series(battery_id, readings, indices[usable], cycles[usable])
    _keep_one_a_cycle(series, options, report)
    if options.cumulative and len(series):
        _take_rises(series, report)
    if readings.zero_is_none:
        values = series.values()
        _keep(series, values > _TRACE * values.max(initial=0), "the cycle has no discharge", report)
    return series


def rows_by_battery(readings: Readings, owner: str) -> Iterator[tuple[str, Indices]]:
    """`owner` has all the rows, where they name no battery."""
    if readings.batteries is None:
        yield owner, np.arange(len(readings.rows))
        return
    rows: defaultdict[str, list[int]] = defaultdict(list)
    for index, battery_id in enumerate(readings.batteries):
        rows[battery_id].append(index)
    require_at_most(len(rows), limits.MAX_IMPORT_BATTERIES, "batteries")
    for battery_id, indices in rows.items():
        yield battery_id, np.array(indices)


def looks_cumulative(series: Series) -> bool:
    return climbs(series.values())


def climbs(values: Floats) -> bool:
    """Capacity fades. A column that climbs nearly every cycle, and far, is a counter."""
    values = values[values > 0]
    if len(values) < 3:
        return False
    rising = float(np.mean(np.diff(values) > 0))
    # Measured from the second value, since a first cycle is often partial.
    growth = float(values.max()) / float(values[1])
    return (rising >= 0.8 and growth > 1.4) or (rising == 1 and len(values) >= 8 and growth > 1.1)


def _present(columns: dict[str, list[float]], at: int) -> dict[str, float]:
    return {name: values[at] for name, values in columns.items() if math.isfinite(values[at])}


def _oldest_first(readings: Readings, indices: Indices, report: Report) -> Indices:
    """Portals list the newest reading first; counting down those rows would show a cell healing."""
    if readings.timestamps:
        age = unix_seconds([readings.timestamps[index] for index in indices.tolist()])
    elif "odometer_km" in readings.conditions:
        age = readings.conditions["odometer_km"][indices]
    else:
        return indices
    steps = np.diff(age[~np.isnan(age)])
    if not (steps < 0).any():
        return indices
    if (steps < 0).sum() > (steps > 0).sum():
        indices, age = indices[::-1], age[::-1]
    if not np.isnan(age).any():
        indices = indices[np.argsort(age, kind="stable")]
    by = "date" if readings.timestamps else "odometer"
    report.note("rows_reordered", f"The rows were put in order of {by} before they were counted.")
    return indices


def _keep_one_a_cycle(series: Series, options: ReadOptions, report: Report) -> None:
    if (np.diff(series.cycles) > 0).all():
        return
    values = series.values()
    order = np.lexsort((values, series.cycles) if options.per_cycle == "max" else (series.cycles,))
    repeats = np.diff(series.cycles[order]) == 0
    clashes = np.flatnonzero(repeats & (np.diff(values[order]) != 0))
    if len(clashes) and not options.per_cycle:
        raise _clash(series, int(order[clashes[0]]), int(order[clashes[0] + 1]))
    steps = np.diff(series.cycles)
    if (steps < 0).any() and (steps > 0).any():
        report.note(
            "rows_reordered",
            "The cycles were out of order. If several batteries are mixed, set `battery_column`.",
        )
    for position in order[:-1][repeats].tolist():
        row = int(series.readings.rows[series.indices[position]])
        reason = f"cycle {series.cycles[position]:g} is read from another row"
        report.skip(series.readings.sheet, row, reason)
    kept = order[np.append(~repeats, True)]
    series.indices, series.cycles = series.indices[kept], series.cycles[kept]


def _clash(series: Series, one: int, other: int) -> FileRefused:
    doubt = (
        f"Cycle {series.cycles[one]:g} of {shown(series.battery_id)} has different values "
        f"in {series.place(one)} and {series.place(other)}."
    )
    restarts = int((np.diff(series.cycles) < 0).sum())
    if not restarts:
        return question(
            f"{doubt} No column tells charges from discharges: add the current or the state, or "
            "pick a row. The largest is right only if it counts one whole discharge a cycle.",
            "per_cycle",
            ["max", "last"],
        )
    return FileRefused(
        f"{doubt} The cycle number falls back {restarts} time{'s' * (restarts > 1)}. "
        "If the counter restarted, set `cycle_column` to 'none' to count the rows. "
        "If the file holds several batteries, set `battery_column`. "
        "If later rows correct earlier ones, set `per_cycle` to 'last'.",
        option="cycle_column",
        candidates=[NONE],
    )


def _take_rises(series: Series, report: Report) -> None:
    """Turn a running total into each cycle's share of it."""
    totals = series.values()
    rises = np.diff(totals, prepend=0.0) / np.diff(series.cycles, prepend=series.cycles[0] - 1)
    known = rises >= 0
    known[0] = series.cycles[0] <= 1 and (len(rises) < 2 or rises[0] <= 2 * rises[1:].max())
    for values in series.readings.values.values():
        values[series.indices] = tidy(np.round(rises, 10))
    _keep(series, known, "the running total before it is not known", report)


def _keep(series: Series, kept: NDArray[np.bool_], reason: str, report: Report) -> None:
    for row in series.readings.rows[series.indices[~kept]].tolist():
        report.skip(series.readings.sheet, row, reason)
    series.indices, series.cycles = series.indices[kept], series.cycles[kept]
