"""The rows of a file of charges or samples, in the units of the API's fields."""

import math
import re
from datetime import UTC, datetime, timedelta

import numpy as np
from numpy.typing import NDArray

from app import limits
from app.importing.columns import (
    Column,
    is_export,
)
from app.importing.dates import unix_seconds
from app.importing.dating import tell_apart
from app.importing.errors import FileRefused, question, shown
from app.importing.logs.clock import on_the_day, read_seconds
from app.importing.readings import ColumnReader, Readings
from app.importing.report import Kind
from app.importing.series import rows_by_battery
from app.importing.signals import SCALES
from app.importing.table import text_of
from app.importing.units import Floats, tidy

# Each signal's field, and the unit in which it is read where its header states none.
AMOUNT_FIELDS: dict[Kind, dict[str, tuple[str, str]]] = {
    "charges": {"energy": ("energy_kwh", "kWh"), "charge": ("charge_ah", "Ah")},
    "samples": {
        "current": ("current_a", "A"),
        "power": ("power_kw", "kW"),
        "energy": ("energy_added_kwh", "kWh"),
        "voltage": ("voltage_v", "V"),
    },
}
SOC_FIELDS: dict[Kind, dict[str, str]] = {
    "charges": {"soc_start": "soc_start_percent", "soc_end": "soc_end_percent"},
    "samples": {"soc": "soc_percent"},
}
_WORDS = {"meter": {"pack": "pack", "plug": "plug"}, "charger": {"ac": "ac", "dc": "dc"}}
_LARGEST_LIKELY_KWH = _LARGEST_LIKELY_KW = 1_000
_HELD_SECONDS = 60
# No charge holds this many times the capacity that its battery's charges imply.
_OVERFULL = 3
_LEAST_CHARGES = 4


def no_soc(kind: Kind) -> FileRefused:
    missing, options = ("", "`soc_column`")
    if kind == "charges":
        missing, options = (" at both start and end", "`soc_start_column` and `soc_end_column`")
    return FileRefused(
        f"The file holds {kind}, but no state of charge (SOC){missing}, without which they show "
        f"no capacity. Export it too or, if it is there, name it with {options}."
    )


def _hold(soc: Floats, readings: Readings) -> None:
    """A logger that polls its signals in turn leaves SOC blank on the rows of the others."""
    seconds = unix_seconds(readings.timestamps or [None] * len(soc))
    for _, rows in rows_by_battery(readings, ""):
        latest = rows[np.maximum.accumulate(np.where(np.isnan(soc[rows]), 0, np.arange(len(rows))))]
        fresh = np.abs(seconds[rows] - seconds[latest]) <= _HELD_SECONDS
        soc[rows[fresh]] = soc[latest[fresh]]


class ChargingReader(ColumnReader):
    def read_as(self, kind: Kind, name: str) -> Readings:
        readings = Readings(self._table.sheet, self._rows, usable=self._usable, kind=kind)
        readings.dated, readings.logged, self._name = True, True, name
        others = self._layout.others
        if "excluded" in others:
            self._leave_out_excluded(others["excluded"])
        if battery := others.get("battery"):
            readings.batteries = self._batteries(battery, guests=True)
        if column := others.get("estimated"):
            estimated = np.array([text_of(cell).lower() == "true" for cell in self.cells(column)])
            self._skip(estimated, "its energy was estimated from its SOC, and not measured")
        self._read_dates(readings)
        moments = readings.timestamps or [None] * len(self._rows)
        self._drop(others["timestamp"], np.array([m is None for m in moments], bool), "a date")
        socs = {
            field: self._soc(others[role], field, readings)
            for role, field in SOC_FIELDS[kind].items()
        }
        amounts = {
            field: self._amount(others[role], field, unit, signed=role in ("current", "power"))
            for role, (field, unit) in AMOUNT_FIELDS[kind].items()
            if role in others
        }
        meters = self._meters(amounts)
        needed = [role for role in AMOUNT_FIELDS[kind] if role in others and role != "voltage"]
        lacking = np.isnan([amounts[AMOUNT_FIELDS[kind][role][0]] for role in needed]).all(axis=0)
        self._drop(others[needed[0]], np.asarray(lacking), "a possible amount")
        readings.values = socs | amounts
        readings.extras = {role: self._words(others[role]) for role in _WORDS if role in others}
        if charger := self._options.charger:
            stated = readings.extras.get("charger") or [None] * len(self._rows)
            readings.extras["charger"] = [own or charger for own in stated]
        if list(amounts) == ["energy_added_kwh"] and not is_export(self._table):
            self._require_counter(readings)
        self._read_conditions(readings)
        if kind == "charges":
            self._check_charges(readings)
        self._settle_meter(readings, meters)
        self._read_settings(readings)
        tell_apart(readings, self._report)
        return readings

    def _moments(self, column: Column, clock: Column | None = None) -> list[datetime | None]:
        if column.meaning.role != "time":
            return super()._moments(column, clock)
        elapsed = read_seconds(self.cells(column), column, self.notation)
        seconds = on_the_day(elapsed, self._options, self._name, self._report).tolist()
        return [None if math.isnan(each) else datetime.fromtimestamp(each, UTC) for each in seconds]

    def _soc(self, column: Column, field: str, readings: Readings) -> Floats:
        values = self._percentages(column, field)
        if readings.kind == "samples" and np.isnan(values).any():
            _hold(values, readings)
        self._drop(column, np.isnan(values), "a percentage")
        return values

    def _meters(self, amounts: dict[str, Floats]) -> list[str | None]:
        """Where the headers say that each row was measured. The plug stands in for the pack."""
        others = self._layout.others
        flow = next((others[r] for r in ("energy", "current", "power") if r in others), None)
        side = _WORDS["meter"].get(flow.meaning.kind) if flow else None
        if flow and flow.meaning.role != "energy" and side == "pack":
            side = None  # A sample is there anyway.
        # evcc, which names its charging points, meters at the plug.
        side = self._options.meter or ("plug" if self._table.indices("loadpoint") else side)
        if not (column := others.get("plug_energy")):
            return [side] * len(self._rows)
        unmeasured = ~(amounts["energy_kwh"] > 0)
        if unmeasured.any():
            at_plug = self._amount(column, "energy_kwh", "kWh", signed=False)
            unmeasured &= at_plug > 0
            amounts["energy_kwh"][unmeasured] = at_plug[unmeasured]
        return ["plug" if each else side for each in unmeasured.tolist()]

    def _require_counter(self, readings: Readings) -> None:
        """A running total falls only back to the start. Else each row is a charge of its own."""
        seconds, energy = (
            unix_seconds(readings.timestamps or [None] * len(self._rows)),
            readings.values["energy_added_kwh"],
        )
        falls = steps = 0
        for _, rows in rows_by_battery(readings, ""):
            rows = rows[self._usable[rows]]
            rows = rows[np.argsort(seconds[rows])]
            apart = np.diff(seconds[rows]) > SCALES["d"] / 4
            before, after = energy[rows[:-1]], energy[rows[1:]]
            falls += int((apart & (after < before) & (after > before / 10)).sum())
            steps += len(apart)
        if 5 * falls > steps:
            raise no_soc("charges")

    def _amount(self, column: Column, field: str, default: str, signed: bool) -> Floats:
        numbers = self._numbers(column)
        told = self._options.unit if column.meaning.role in ("energy", "charge") else None
        unit = told or column.meaning.unit or min(numbers.units, default=None)
        for each in filter(None, (unit, *numbers.rows_in)):
            if each not in SCALES or each.lstrip("umk") != default.lstrip("k"):
                raise FileRefused(
                    f"{shown(column.name)} cannot be read as {each}: give it in {default}."
                )
        assumed, sizes = unit is None, np.abs(numbers.values[np.abs(numbers.values) > 0])
        usual = np.median(sizes) if len(sizes) else 0
        if assumed and default == "kWh" and usual > _LARGEST_LIKELY_KWH:
            doubt = f"{shown(column.name)} states no unit, and is large for kWh."
            raise question(doubt, "unit", ["Wh", "kWh"])
        unit = unit or ("W" if default == "kW" and usual > _LARGEST_LIKELY_KW else default)
        if assumed:
            self._report.note(
                "unit_assumed", f"{shown(column.name)} states no unit and was read as {unit}."
            )
        # Grafana writes a small charge in Wh, among others in kWh.
        scales = np.full(len(numbers.values), SCALES[unit])
        for each, rows in numbers.rows_in.items():
            scales[rows] = SCALES[each]
        values = numbers.values if (scales == 1).all() else tidy(numbers.values * scales)
        values[(np.abs(values) > limits.MAX_CAPACITY) | ((values < 0) & (not signed))] = np.nan
        self._report.read(column.name, field, unit, assumed)
        return values

    def _words(self, column: Column) -> list[object]:
        allowed = _WORDS[column.meaning.role]
        if re.search("super|fast", column.name, re.IGNORECASE):
            allowed = {"true": "dc"}  # Another maker's DC charger is no Supercharger either.
        texts = (text_of(cell).lower() for cell in self._cells[column.index])
        words: list[object] = list(map(allowed.get, texts))
        if any(words):
            self._report.read(column.name, column.meaning.role)
        return words

    def _check_charges(self, readings: Readings) -> None:
        """Leaves out the sessions that are no charge, and the ends that cannot be right."""
        odometer = readings.conditions.get("odometer_km")
        if odometer is not None and self._table.indices("loadpoint"):
            odometer[odometer == 0] = np.nan  # evcc's, where the vehicle did not answer
        falling = readings.values["soc_end_percent"] < readings.values["soc_start_percent"]
        self._skip(falling, "its SOC falls, as in a drive or while preheating, so it is no charge")
        if not is_export(self._table):
            self._skip(
                self._overfull(readings),
                "it holds far more than the pack can, as when a meter logs its lifetime total. "
                "Correct its energy and import the file again",
            )
        if (column := self._layout.others.get("ended")) and readings.timestamps:
            longest = timedelta(limits.MAX_CHARGE_DAYS)
            ends = self._moments(column)
            readings.extras["ended_at"] = possible = [
                end if start and end and start <= end <= start + longest else None
                for start, end in zip(readings.timestamps, ends, strict=True)
            ]
            if self._keep_optional(
                column, np.array([end is None for end in possible], bool), "its end"
            ):
                self._report.read(column.name, "ended_at")

    def _overfull(self, readings: Readings) -> NDArray[np.bool_]:
        rise = readings.values["soc_end_percent"] - readings.values["soc_start_percent"]
        amounts = readings.values.get("energy_kwh", readings.values.get("charge_ah", rise))
        overfull = np.zeros(len(rise), bool)
        for _, rows in rows_by_battery(readings, ""):
            telling = rows[(rise[rows] > 0) & (amounts[rows] > 0)]
            if len(telling) >= _LEAST_CHARGES:
                capacity = 100 * np.quantile(amounts[telling] / rise[telling], 0.5, method="lower")
                overfull[rows] = amounts[rows] > _OVERFULL * capacity
        return overfull

    def _settle_meter(self, readings: Readings, meters: list[str | None]) -> None:
        others = self._layout.others
        flow = others.get("energy") or others.get("power")
        stated = readings.extras.get("meter") or [None] * len(self._rows)
        readings.extras["meter"] = settled = [
            own or m for own, m in zip(stated, meters, strict=True)
        ]
        unmetered = self._usable & np.array([meter is None for meter in settled], bool)
        if readings.kind == "charges":
            unmetered &= ~np.isnan(readings.values.get("energy_kwh", np.nan))
        if (
            flow
            and unmetered.any()
            and (readings.kind == "charges" or flow.meaning.kind == "unsure")
        ):
            raise question(
                f"The file holds {readings.kind}. Was {shown(flow.name)} measured at the plug, "
                "with the charging losses, or at the pack?",
                "meter",
                ["plug", "pack"],
            )
        if flow and any(meters) and not self._options.meter and not all(stated):
            sides = " or the ".join(sorted(set(filter(None, meters))))
            self._report.note(
                "meter_assumed", f"The energy was taken as measured at the {sides}. See `meter`."
            )
