"""Recognises a file of charges, with a row a session, or of samples, and finds its columns."""

import re
from dataclasses import replace

import numpy as np

from app import limits
from app.importing.columns import (
    Column,
    is_export,
    known_columns,
    layout_around,
    named_column,
    sampled_seconds,
    signal_column,
    signal_columns,
)
from app.importing.content import could_be_energy, moves_within_batteries
from app.importing.dates import is_moment
from app.importing.errors import FileRefused, question
from app.importing.keys import require_one_vehicle
from app.importing.logs.charging_rows import AMOUNT_FIELDS, SOC_FIELDS, ChargingReader, no_soc
from app.importing.logs.clock import elapsed_column
from app.importing.options import ReadOptions
from app.importing.readings import Sheet
from app.importing.report import Kind, Report
from app.importing.signals import SCALES, meter_in
from app.importing.table import Table
from app.importing.vocabulary import Meaning, squash

_USED = re.compile("used|consumed")


def charging_kind(table: Table, options: ReadOptions) -> Kind | None:
    """Whether the table holds charges or samples. One that states a health holds readings."""
    if options.kind:
        return options.kind if options.kind in SOC_FIELDS else None
    if {"soc_start_percent", "soc_end_percent", "started_at"} <= set(table.names):
        return "charges"
    roles = {signal.role for i in range(len(table.names)) if (signal := table.signal(i))}
    sessions = {"soc_start", "soc_end"} <= roles
    dated = "started" in roles or bool(table.indices("timestamp"))
    counted = bool(table.indices("cycle"))
    if options.range_column:
        return None
    if options.value_column:
        told = table.signal(named_column(table, options.value_column, "value").index)
        if told and told.role not in ("energy", "charge"):
            return None
        if not told and options.soc_column:
            return "samples"
        if not told and (counted or not sessions or _states_health(table, sessions)):
            return None
    elif _states_health(table, sessions and "energy" in roles and not counted):
        return None
    if (sessions and (dated or not counted)) or {"loadpoint", "energy"} <= roles:
        return "charges"
    if "soc" in roles and roles & {"current", "power", "energy"} and "step" not in roles:
        return "samples" if dated or "time" in roles else None
    # Sessions that lack their SOC are refused, or their energy would pass for a capacity.
    undecided = options.value_column or counted or "soc" in roles
    return "charges" if dated and "energy" in roles and not undecided else None


def _states_health(table: Table, beside_charges: bool) -> bool:
    """Beside charges, a capacity is the rated one, or was worked out from those same charges."""
    return any(
        not beside_charges
        or (column.meaning.kind == "soh" and moves_within_batteries(table, column.index))
        for column in known_columns(table)
        if column.meaning.kind in ("soh", "capacity")
    )


def read_charging(
    table: Table, kind: Kind, options: ReadOptions, name: str, report: Report
) -> Sheet:
    signals = {role: _required(table, role, kind) for role in SOC_FIELDS[kind]}
    signals |= _amounts(table, kind, options)
    for role in ("meter", "charger", "estimated") if kind == "charges" else ("meter", "charger"):
        if column := signal_column(table, role):
            signals[role] = column
    if is_export(table) and "excluded" in table.names:
        signals["excluded"] = named_column(table, "excluded", "excluded")
    starts = [c for c in signal_columns(table, "started") if _holds_dates(table, c)]
    dated = options
    if kind == "charges" and starts and not options.timestamp_column:
        dated = options.model_copy(update={"timestamp_column": starts[0].name})
    layout = layout_around(table, signals[next(iter(SOC_FIELDS[kind]))], dated, report)
    layout.features, others = {}, layout.others
    elapsed = elapsed_column(table) if kind == "samples" else None
    if elapsed and others.get("timestamp", elapsed).index == elapsed.index:
        others["timestamp"] = elapsed
    if "timestamp" not in others:
        doubt = f"The file holds {kind}. Which column holds their dates?"
        raise question(doubt, "timestamp_column", table.names)
    if kind == "charges" and (ended := _end_column(table, others["timestamp"], options)):
        others["ended"] = ended
    others |= signals
    if not table.id_prefix:
        require_one_vehicle(table, layout, options)
    readings = ChargingReader(table, layout, options, report).read_as(kind, name)
    return Sheet(table, layout, readings, options, len(readings.rows))


def _end_column(table: Table, start: Column, options: ReadOptions) -> Column | None:
    """By its name, or as the one date that comes shortly after the start."""
    named = [column for column in signal_columns(table, "ended") if _holds_dates(table, column)]
    if named or options.ended_column:
        return next(iter(named), None)
    later = []
    for column in known_columns(table):
        if column.meaning.role == "timestamp" and _holds_dates(table, column):
            waits = sampled_seconds(table, column) - sampled_seconds(table, start)
            soon = (waits > 0) & (waits < limits.MAX_CHARGE_DAYS * SCALES["d"])
            later += [replace(column, meaning=Meaning("ended"))] * bool(np.mean(soon) > 0.5)
    return later[0] if len(later) == 1 else None


def _holds_dates(table: Table, column: Column) -> bool:
    return any(is_moment(cell, serials=True) for cell in table.sampled(column.index))


def _required(table: Table, role: str, kind: Kind) -> Column:
    if column := signal_column(table, role):
        return column
    raise no_soc(kind)


def _amounts(table: Table, kind: Kind, options: ReadOptions) -> dict[str, Column]:
    if options.value_column:
        told = named_column(table, options.value_column, "value")
        signal = table.signal(told.index)
        role = signal.role if signal and signal.role in AMOUNT_FIELDS[kind] else "energy"
        unit = options.unit or (signal and signal.unit) or told.meaning.unit
        role = "charge" if unit in ("Ah", "mAh") and kind == "charges" else role
        side = signal.kind if signal else ""
        return {role: _metered(Column(told.index, told.name, Meaning(role, 0, unit, side)))}
    amounts = {}
    for role, (field, _) in AMOUNT_FIELDS[kind].items():
        rivals = list(map(_metered, signal_columns(table, role)))
        sure = [column for column in rivals if column.name == field or column.meaning.rank < 0]
        rivals = _added_and_used(rivals) if role == "energy" else rivals
        at_pack, at_plug = ([c for c in rivals if c.meaning.kind == m] for m in ("pack", "plug"))
        rivals = sure or at_pack or rivals
        if len(rivals) > 1 and role == "energy":
            raise question(
                "Several columns could hold the energy.", "value_column", [c.name for c in rivals]
            )
        if rivals:
            amounts[role] = rivals[0]
        if role == "energy" and kind == "charges" and rivals == at_pack != [] and len(at_plug) == 1:
            amounts["plug_energy"] = at_plug[0]
    if not amounts.keys() - {"voltage"}:
        raise _no_amount(table, kind)
    return _of_one_meter(amounts) if kind == "samples" else amounts


def _metered(column: Column) -> Column:
    """With where it is measured as its kind."""
    side = column.meaning.kind or meter_in(column.name) or ""
    return replace(column, meaning=column.meaning._replace(kind=side))


def _added_and_used(energies: list[Column]) -> list[Column]:
    """Alone, either word may mean either side. Together, what was added reached the pack."""
    added = [column for column in energies if "added" in squash(column.name)]
    used = [column for column in energies if _USED.search(squash(column.name))]
    if len(added) != 1 or len(used) != 1:
        return energies
    return [
        replace(column, meaning=column.meaning._replace(kind=side))
        for column, side in ((added[0], "pack"), (used[0], "plug"))
    ]


def _of_one_meter(amounts: dict[str, Column]) -> dict[str, Column]:
    """A sample has one meter, so a charger's power cannot stand beside the pack's energy."""
    sides = (
        amounts[role].meaning.kind for role in ("energy", "current", "power") if role in amounts
    )
    side = next(sides) or "pack"
    return {role: c for role, c in amounts.items() if c.meaning.kind in (side, "")}


def _no_amount(table: Table, kind: Kind) -> FileRefused:
    free = [index for index in range(len(table.names)) if not table.meaning(index).role]
    if kind == "charges" and (fit := [table.names[i] for i in free if could_be_energy(table, i)]):
        return question("Which column holds the energy of the charges?", "value_column", fit)
    return FileRefused(
        f"The file holds {kind}, but not their energy. Export it too, or name its column with "
        "`value_column`" + (", `power_column` or `current_column`." if kind == "samples" else ".")
    )
