"""A cycler's raw log, reduced to a table with a row a discharge that is read as any other."""

from array import array
from collections import defaultdict
from itertools import chain, islice
from typing import cast

import numpy as np

from app import limits
from app.importing.columns import Column, Layout, layout_around
from app.importing.dates import dated_seconds, with_clocks
from app.importing.errors import FileRefused, question, require_at_most, shown
from app.importing.logs.clock import read_seconds, with_date_order
from app.importing.logs.discharges import (
    Counts,
    Discharges,
    Log,
    UnclearCounter,
    discharge_sign,
    find_discharges,
    without_idle_counter,
)
from app.importing.logs.recognition import Signals
from app.importing.numbers import notation_of, read_floats
from app.importing.options import NONE, ReadOptions
from app.importing.readings import ColumnReader, Sheet
from app.importing.report import Report
from app.importing.rows import reading_rows, require_calculated
from app.importing.series import Indices
from app.importing.signals import SCALES, flow_of
from app.importing.table import Row, Table, text_of
from app.importing.units import UNITS, Floats, field_of
from app.importing.values import size_of
from app.importing.vocabulary import Meaning

RENUMBERED = "cycles_renumbered"
_BLOCK_ROWS = 5_000
_CHARGE_UNITS = ("Ah", "mAh", "As", "uAh")
# How far a counter may lie from the integral: with no remark, and still in the same unit.
_AGREEMENT, _SAME_UNIT = 1.05, 1.5
_CUT_SHORT = 0.9


class LogReader:
    """Holds the signals as numbers, and of the other cells only those that a reading may take."""

    def __init__(
        self, table: Table, signals: Signals, options: ReadOptions, report: Report
    ) -> None:
        self._table, self._signals, self._options, self._report = table, signals, options, report
        self._source = signals.get("counter") or signals["current"]
        self._layout = layout_around(table, self._source, options, report)
        carried = [*self._layout.others.values(), *self._layout.features.values()]
        self._dated = "time" in signals and signals["time"].meaning.role == "timestamp"
        carried += [signals["time"]] if self._dated else []
        self._cells: dict[int, list[object]] = {column.index: [] for column in carried}
        self._rows, self._numbers = self._collect()

    def read(self) -> Sheet:
        found = [(rows, self._discharges(rows)) for rows in self._rows_by_battery()]
        found = [(rows, discharges) for rows, discharges in found if len(discharges.last_rows)]
        if not found:
            self._require_numbers()
            raise no_discharge("current" in self._signals and "state" not in self._signals)
        unit, counted = self._unit([discharges for _, discharges in found])
        rows = [row for own in found for row in self._reduce(*own, counted)]
        value = self._source if counted else self._signals["current"]
        width = len(self._table.names)
        others = dict(self._layout.others)
        if "cycle" in self._signals and (self._options.cycle_column or "").lower() != NONE:
            others["cycle"] = Column(width, self._signals["cycle"].name, Meaning("cycle"))
        column = Column(width + 1, value.name, Meaning("value", 0, unit, "capacity"))
        layout = Layout([column], others, self._layout.features)
        table = self._table
        options = self._options.model_copy(update={"unit": None, "cumulative": False})
        if dates := others.get("timestamp"):
            cells = self._cells[dates.index]
            cells = [cells[0], *(cells[dates.index] for _, cells in rows), cells[-1]]
            options = with_date_order(layout, cells, table.title, options, self._report)
        readings = ColumnReader(table, layout, options, self._report, rows).read()
        self._describe(counted)
        return Sheet(table, layout, readings, options, len(self._rows))

    def _collect(self) -> tuple[Indices, dict[str, Floats]]:
        notation = notation_of(
            chain(*self._table.sample), self._options.decimal, self._table.separator
        )
        uncounted = self._options.model_copy(update={"cycle_column": NONE})
        rows = reading_rows(self._table, self._layout, uncounted, self._report)
        lines = array("q")
        blocks: dict[str, list[Floats]] = {role: [np.zeros(0)] for role in self._signals}
        while block := list(islice(rows, _BLOCK_ROWS)):
            lines.extend(number for number, _ in block)
            require_at_most(len(lines), limits.MAX_IMPORT_ROWS, "rows")
            require_at_most(len(lines) * len(self._cells), limits.MAX_KEPT_CELLS, "values")
            for index, kept in self._cells.items():
                kept += (cells[index] for _, cells in block)
            for role, column in self._signals.items():
                cells = [cells[column.index] for _, cells in block]
                if role == "state":
                    values = np.array([flow_of(text_of(cell)) for cell in cells])
                elif role == "time":
                    values = np.zeros(0) if self._dated else read_seconds(cells, column, notation)
                else:
                    values = read_floats(
                        cells, column.name, notation, size_of(column, self._options)
                    )
                    if np.isnan(values).any():
                        require_calculated(cells, column.name)
                blocks[role].append(values)
        numbers = {role: np.concatenate(blocks.pop(role)) for role in self._signals}
        if self._dated:
            dates, clock = (
                self._cells[self._signals["time"].index],
                self._layout.others.get("clock"),
            )
            dates = with_clocks(dates, self._cells[clock.index]) if clock else dates
            numbers["time"] = dated_seconds(dates, self._options.date_order)
        if "current" in numbers:
            numbers["current"] *= SCALES[self._signals["current"].meaning.unit or "A"]
        return np.array(lines, np.intp), numbers

    def _require_numbers(self) -> None:
        """A log that could not be read must not be said to have no discharge."""
        for role in ("current", "counter", "time"):
            if role in self._numbers and np.isnan(self._numbers[role]).all():
                name = shown(self._signals[role].name)
                raise FileRefused(
                    f"{name} holds no numbers. Fill it in, with any unit in the header."
                )

    def _rows_by_battery(self) -> list[Indices]:
        """Each battery's usable rows, oldest first."""
        usable = np.ones(len(self._rows), bool)
        if "current" in self._numbers and not np.isnan(self._numbers["current"]).all():
            usable = ~np.isnan(self._numbers["current"])
            reason = f"{shown(self._signals['current'].name)} holds no number"
            for row in self._rows[~usable].tolist():
                self._report.skip(self._table.sheet, row, reason)
        groups = [np.flatnonzero(usable)]
        if battery := self._layout.others.get("battery"):
            own: defaultdict[str, list[int]] = defaultdict(list)
            for row in groups[0].tolist():
                own[text_of(self._cells[battery.index][row])].append(row)
            require_at_most(len(own), limits.MAX_IMPORT_BATTERIES, "batteries")
            groups = [np.array(rows) for rows in own.values()]
        seconds = self._numbers.get("time")
        return [
            rows[::-1]
            if seconds is not None and np.nansum(np.sign(np.diff(seconds[rows]))) < 0
            else rows
            for rows in groups
            if len(rows)
        ]

    def _discharges(self, rows: Indices) -> Discharges:
        own = {role: values[rows] for role, values in self._numbers.items()}
        own = {role: values for role, values in own.items() if not np.isnan(values).all()}
        counter = self._signals.get("counter")
        if "counter" not in own and not {"current", "time"} <= own.keys():
            return Discharges(rows[:0], None, None, False)
        counts = cast(Counts, counter.meaning.kind if counter else "either")
        log = Log(len(rows), seconds=own.pop("time", None), counts=counts, **own)
        log = without_idle_counter(log)
        sign = {"negative": -1.0, "positive": 1.0}.get(self._options.discharge_sign or "")
        sign = sign or discharge_sign(log)
        if sign is None and log.current is not None:
            self._report.note(
                "sign_assumed",
                "A negative current was taken for a discharge. `discharge_sign` says otherwise.",
            )
        try:
            return find_discharges(log, sign or -1.0, self._options.cumulative)
        except UnclearCounter:
            doubt = f"{shown(self._source.name)} may run on from step to step, or restart at each."
            raise question(doubt, "cumulative", ["true", "false"]) from None

    def _unit(self, found: list[Discharges]) -> tuple[str | None, bool]:
        """The capacities' unit, and whether they are the counter's and not the integral."""
        if any(discharges.counted is None for discharges in found):
            if any(discharges.integrated is None for discharges in found):
                raise FileRefused("The log's times do not advance, and it has no capacity column.")
            return "Ah", False
        name, stated = shown(self._source.name), self._source.meaning.unit
        unit = self._options.unit or stated
        pairs = [
            (d.counted, d.integrated)
            for d in found
            if d.counted is not None and d.integrated is not None
        ]
        if not pairs or field_of(unit) not in (None, "capacity_ah"):
            return unit, True
        counted, integrated = (
            float(np.concatenate(part).sum()) for part in zip(*pairs, strict=True)
        )
        factors = {
            u: _factor(counted * UNITS[u].scale, integrated) for u in (*_CHARGE_UNITS, unit or "Ah")
        }
        fitting = next((u for u in _CHARGE_UNITS if factors[u] < _SAME_UNIT), None)
        # A current or a time of unknown unit can contradict nothing.
        sure = self._signals["current"].meaning.unit and not self._assumes_seconds()
        if unit is None:
            if fitting and sure:
                self._report.note(
                    "unit_from_current",
                    f"{name} states no unit; the current shows it to be {fitting}.",
                )
            return (fitting if sure else None), True
        account = (
            f"{name} counts {counted:.4g} {unit} in all, "
            f"but the current over time gives {integrated:.4g} Ah."
        )
        if sure and fitting not in (None, unit) and not self._options.unit:
            raise question(
                f"{account} One of them is in another unit.", "unit", [fitting or "", unit]
            )
        if sure and factors[unit] > _AGREEMENT:
            current = shown(self._signals["current"].name)
            self._report.note(
                "capacity_mismatch", f"{account} Set `value_column` to {current} to read that."
            )
        return unit, True

    def _assumes_seconds(self) -> bool:
        time = self._signals["time"]
        return not (
            self._dated or time.meaning.unit or ":" in str(self._table.sampled(time.index)[0])
        )

    def _reduce(self, rows: Indices, discharges: Discharges, counted: bool) -> list[Row]:
        """Each discharge's last row, with its cycle and its capacity in two cells of their own."""
        amounts = discharges.counted if counted else discharges.integrated
        assert amounts is not None
        last_rows = rows[discharges.last_rows]
        cycles = order = np.arange(len(last_rows), dtype=float)
        if "cycle" in self._numbers:
            stated = np.nan_to_num(self._numbers["cycle"][last_rows])
            cycles = (
                stated
                if (np.diff(stated) > 0).all()
                else np.maximum.accumulate(stated - order) + order
            )
            if (cycles != stated).any():
                self._report.note(
                    RENUMBERED,
                    "Several discharges share a cycle number, so each was given the next free one.",
                )
        if discharges.unfinished and (len(amounts) == 1 or amounts[-1] < _CUT_SHORT * amounts[-2]):
            self._report.note(
                "partial_discharge",
                "The log ends during its last discharge, which may be partial. If so, exclude it.",
            )
        reduced: list[Row] = []
        for row, cycle, amount in zip(
            last_rows.tolist(), cycles.tolist(), amounts.tolist(), strict=True
        ):
            cells = [
                self._cells[i][row] if i in self._cells else None
                for i in range(len(self._table.names))
            ]
            # A sum of a counter's gains has rounding noise that the counter had not.
            reduced.append((int(self._rows[row]), [*cells, cycle, float(f"{amount:.10g}")]))
        return reduced

    def _describe(self, counted: bool) -> None:
        for role, column in self._signals.items():
            if role in ("current", "time") and not (role == "time" and self._dated):
                assumed = not column.meaning.unit if role == "current" else self._assumes_seconds()
                default = "A" if role == "current" else "s"
                self._report.read(column.name, role, column.meaning.unit or default, assumed)
                if assumed and not counted:
                    self._report.note(
                        "unit_assumed",
                        f"{shown(column.name)} states no unit and was read as {default}. "
                        "If it is in another, write that in its header.",
                    )
            elif role in ("state", "step", "voltage"):
                self._report.read(column.name, "direction" if role == "state" else role)
        how = f"counted by {shown(self._source.name)}" if counted else "the integral of its current"
        self._report.note("raw_log", f"This is a raw log. Each discharge is one reading, {how}.")


def no_discharge(by_sign: bool = False) -> FileRefused:
    mend = " If a discharge's current is positive here, set `discharge_sign`." if by_sign else ""
    return FileRefused(
        f"The file holds no discharge, so it shows no capacity. Send a log with one.{mend}"
    )


def _factor(one: float, other: float) -> float:
    """How many times the larger is the smaller."""
    return max(one, other) / max(min(one, other), 1e-300)
