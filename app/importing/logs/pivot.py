"""Long tables, with a row for each signal and moment, turned to a column for each signal."""

import re
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from itertools import chain, islice

import numpy as np

from app import limits
from app.importing.columns import Column, named_column
from app.importing.content import found_in_cells
from app.importing.dates import dated_seconds, with_clocks
from app.importing.errors import FileRefused, listed, question, require_at_most
from app.importing.logs.aligning import SILENCE_SECONDS, aligned, by_stream
from app.importing.logs.clock import elapsed_column, read_seconds, time_column
from app.importing.logs.signal_names import OCPP_DEFAULT, is_ocpp, signal_named
from app.importing.logs.tracks import FLOWS, Roles, Track, by_vehicle, track_of
from app.importing.numbers import is_missing, is_number, notation_of, read_numbers
from app.importing.options import NONE, ReadOptions
from app.importing.signals import SCALES
from app.importing.table import HEAD_ROWS, Cells, Row, Table, distinct, text_of
from app.importing.units import Floats, convert, field_of, tidy
from app.importing.values import size_of
from app.importing.vocabulary import IGNORED, Meaning, squash

# Each is matched against a header, or against the last part of a flattened one.
_PARTS = {
    "signal": "pid|signal(name)?|parameter|sensor|metric|measurand|field|variable"
    "|(entity|statistic|diagnostic)(id|name)?",
    "value": "value|state|data|mean",
    "highest": "max",
    "unit": "units?|unitofmeasure(ment)?",
    "multiplier": "multiplier",
    "phase": "phase",
    "session": "transaction(id|pk)?",
    "outlet": "(connector|evse|chargebox|chargepoint)(id|pk)?",
    "tag": "idtag|idtoken",
}
# The parts that stay as columns, to tell one vehicle or charge from another.
_KEPT = ("session", "outlet", "tag")
_BASE_UNITS = {
    **{"energy": "kWh", "power": "kW", "current": "A", "voltage": "V"},
    **{"odometer": "km", "range": "km", "temperature": "°C"},
}
_MAX_SIGNALS = 100_000
_PROBED_NAMES = 20

_Parts = dict[str, list[int]]


@dataclass
class _Events:
    lines: list[int] = field(default_factory=list)
    shared: list[Cells] = field(default_factory=list)
    cells: list[object] = field(default_factory=list)
    tracks: dict[tuple[str, str, str], Track] = field(default_factory=dict)
    unknown: dict[str, None] = field(default_factory=dict)


def pivoted(table: Table, options: ReadOptions) -> Table:
    """The table itself, unless it is long. Signals that mean nothing here are dropped."""
    parts = _parts(table)
    headers = [table.names[index] for index in parts["value"]]
    if not (parts["signal"] and headers) or options.value_column in headers:
        return table
    own = {i for part, indices in parts.items() if part not in _KEPT for i in indices}
    kept = [index for index in range(len(table.names)) if index not in own]
    events = _collect(table, parts, kept, options)
    frame = replace(
        table,
        names=[table.names[index] for index in kept],
        sample=events.shared[:HEAD_ROWS],
        header=(),
        unread=list(events.unknown),
    )
    frame = replace(frame, roles=found_in_cells(frame))
    values = _values(frame, events, options)
    vehicles = by_vehicle(list(events.tracks.values()))
    if not vehicles:
        raise FileRefused(
            "The file has a row for each signal, but none is a capacity or SOH, and no vehicle has "
            "both an SOC and an energy, power or current. Export those too, or name them with "
            "`value_column`, `soc_column` or `power_column`. "
            f"Its signals are {listed([*(t.name for t in events.tracks.values()), *frame.unread])}."
        )
    for roles in vehicles.values():
        if "soc" in roles and roles.keys() & FLOWS:
            _drop_unwanted_health(roles, values, options)
    return _joined(frame, events, values, vehicles, options)


def _drop_unwanted_health(roles: Roles, values: Floats, options: ReadOptions) -> None:
    """Beside samples, a capacity in kWh that never moves is the rating."""
    if options.kind == "samples":
        roles.pop("soh", None)
    if capacity := next(iter(roles.get("value", ())), None):
        own, meaning = values[capacity.positions], capacity.signal.meaning
        rated = not np.fmax.reduce(own) > np.fmin.reduce(own) and meaning.unit != "Ah"
        if options.kind == "samples" or (rated and meaning.rank >= 0):
            del roles["value"]


def _parts(table: Table) -> _Parts:
    parts: _Parts = defaultdict(list)
    for index, name in enumerate(table.names):
        spellings = squash(name), squash(name.rpartition(".")[2])
        for part, pattern in _PARTS.items():
            if any(re.fullmatch(pattern, text) for text in spellings):
                parts[part].append(index)
                break
    # Beside a column of capacities or currents, `State` is a cycler's, and `Current` its mode.
    wide = any(map(table.indices, ("value", "current", "soc")))
    if wide and "value" not in map(squash, table.names):
        parts["signal"] = []
    elif parts["value"] and not (parts["signal"] or wide):
        parts["signal"] = [i for i in range(len(table.names)) if _names_signals(table, i)][:1]
    return parts


def _names_signals(table: Table, index: int) -> bool:
    names = list(dict.fromkeys(map(text_of, table.sampled(index))))[:_PROBED_NAMES]
    signals = (signal_named(name) for name in names if not is_number(name))
    return len({signal.meaning.role for signal in signals if signal}) > 1


def _collect(table: Table, parts: _Parts, kept: list[int], options: ReadOptions) -> _Events:
    events, width = _Events(), len(table.names)
    unwanted: set[tuple[str, str, str]] = set()
    default = OCPP_DEFAULT if "measurand" in squash(table.names[parts["signal"][0]]) else ""
    # Hourly statistics give a counter as of the hour's end, when a charging pack's SOC is highest.
    sources = defaultdict(lambda: parts["value"], soc=parts["highest"] + parts["value"])
    named = [parts[part][0] if parts[part] else width for part in ("signal", "unit", "multiplier")]
    for count, (line, cells) in enumerate(table.rows):
        require_at_most(count, limits.MAX_IMPORT_ROWS, "rows")
        cells = [*cells[:width], *[None] * (width + 1 - min(len(cells), width))]
        key = (
            text_of(cells[named[0]]) or default,
            text_of(cells[named[1]]),
            text_of(cells[named[2]]),
        )
        if key in unwanted or any(not is_missing(cells[index]) for index in parts["phase"]):
            continue
        if (track := events.tracks.get(key)) is None:
            require_at_most(len(events.tracks) + len(unwanted), _MAX_SIGNALS, "signals")
            if (track := track_of(*key[:2], options)) is None:
                unwanted.add(key)
                events.unknown[key[0]] = None
                continue
            events.tracks[key] = track
        track.positions.append(len(events.lines))
        events.lines.append(line)
        events.shared.append([cells[index] for index in kept])
        filled = (cells[i] for i in sources[track.signal.meaning.role] if not is_missing(cells[i]))
        events.cells.append(next(filled, None))
    return events


def _joined(
    frame: Table,
    events: _Events,
    values: Floats,
    vehicles: dict[str, Roles],
    options: ReadOptions,
) -> Table:
    seconds, parts = _seconds(frame, events, options), _parts(frame)
    columns = {role: own[0] for roles in vehicles.values() for role, own in roles.items()}
    names = [
        track.name if len(vehicles) == 1 else track.name.replace(f"{track.signal.device}_", "", 1)
        for track in columns.values()
    ]
    meanings = [track.signal.meaning for track in columns.values()]
    _require_alike(vehicles, columns)
    roles = dict(frame.roles) | {index: IGNORED for part in _KEPT for index in parts[part]}
    owners = _owner_columns(frame, events, parts, options)
    if owners and owners[0] in parts["tag"]:
        roles[owners[0]] = Meaning("battery")
    by_device = any(vehicles) and not owners and not (len(vehicles) == 1 and options.battery_id)
    if by_device:
        names, meanings = [*names, "device"], [*meanings, Meaning("battery")]
    roles |= dict(enumerate(meanings, len(frame.names)))
    keys = [*owners, *parts["session"], *parts["outlet"]]
    numbering: dict[tuple[str, ...], int] = {}
    streams = np.array(
        [
            numbering.setdefault(tuple(text_of(row[index]) for index in keys), len(numbering))
            for row in events.shared
        ]
    )

    def rows() -> Iterator[Row]:
        for device, own in vehicles.items():
            for signals in by_stream(own, streams, seconds):
                positions, table = aligned(signals, seconds, values)
                blank = np.full(len(positions), np.nan)
                cells = np.column_stack([table.get(role, blank) for role in columns]).tolist()
                for position, row in zip(positions.tolist(), cells, strict=True):
                    yield (
                        events.lines[position],
                        [*events.shared[position], *row, *[device] * by_device],
                    )

    used = {track.name for own in vehicles.values() for each in own.values() for track in each}
    unread = [*frame.unread, *(t.name for t in events.tracks.values() if t.name not in used)]
    presets = {} if owners or by_device else {"battery_column": NONE}
    if any(map(is_ocpp, used)):
        presets["charger"] = "dc"  # Only a DC charger is told the SOC.
    head = list(islice(remaining := rows(), HEAD_ROWS))
    return replace(
        frame,
        names=distinct([*frame.names, *names]),
        sample=[cells for _, cells in head],
        rows=chain(head, remaining),
        roles=roles,
        unread=unread[: limits.MAX_COLUMNS],
        presets=presets,
    )


def _require_alike(vehicles: dict[str, Roles], columns: dict[str, Track]) -> None:
    for roles in vehicles.values():
        for role, tracks in roles.items():
            for track in tracks:
                if track.signal.meaning[2:] != columns[role].signal.meaning[2:]:
                    raise FileRefused(
                        f"{listed([track.name, columns[role].name])} differ in their unit, or in "
                        "where they are measured. Send each in a file of its own."
                    )


def _owner_columns(frame: Table, events: _Events, parts: _Parts, options: ReadOptions) -> list[int]:
    """A driver's tag stands for the vehicle. Several outlets may each have served another."""

    def several(index: int) -> bool:
        return len({text_of(row[index]) for row in events.shared} - {""}) > 1

    if told := options.battery_column:
        return [] if told.lower() == NONE else [named_column(frame, told, "battery").index]
    if named := [i for i in frame.indices("battery") if frame.meaning(i).kind != "weak"]:
        return named[:1]
    if tags := [
        i for i in parts["tag"] if several(i) or (frame.sampled(i) and not options.battery_id)
    ]:
        return tags[:1]
    if outlets := [frame.names[index] for index in parts["outlet"] if several(index)]:
        raise question(
            "The rows may belong to several vehicles.", "battery_column", [*outlets, NONE]
        )
    return []


def _seconds(frame: Table, events: _Events, options: ReadOptions) -> Floats:
    """With no clock, or with cycles, the rows that agree in their other cells are one moment."""
    told = options.timestamp_column
    time = named_column(frame, told, "timestamp") if told and told.lower() != NONE else None
    if (time := time or time_column(frame)) is None or frame.indices("cycle"):
        moments: dict[tuple[str, ...], int] = {}
        order = [
            moments.setdefault(tuple(map(text_of, row)), len(moments)) for row in events.shared
        ]
        return np.asarray(2 * SILENCE_SECONDS * np.array(order, float))
    cells = [row[time.index] for row in events.shared]
    if time.meaning.role == "timestamp":
        return dated_seconds(cells, options.date_order)
    if elapsed_column(frame) and (
        days := [i for i in frame.indices("timestamp") if i != time.index]
    ):
        cells = with_clocks([row[days[0]] for row in events.shared], cells)
        return dated_seconds(cells, options.date_order)
    return read_seconds(cells, time, frame.likely_notation)


def _values(frame: Table, events: _Events, options: ReadOptions) -> Floats:
    """Each row's number, NaN for `unavailable`; in its role's usual unit, if it states one."""
    values = np.full(len(events.cells), np.nan)
    notation = notation_of(
        events.cells[:: len(values) // 1000 + 1], options.decimal, frame.separator
    )
    for (_, _, multiplier), track in events.tracks.items():
        meaning = track.signal.meaning
        size = size_of(Column(0, track.name, meaning), options)
        numbers = read_numbers(
            [events.cells[p] for p in track.positions], track.name, notation, size
        )
        own, unit = numbers.values, meaning.unit or min(numbers.units, default=None)
        if re.fullmatch(r"-?[1-9]", multiplier):
            own = tidy(own * 10.0 ** int(multiplier))
        if unit and (base := _BASE_UNITS.get(meaning.role)):
            if base in SCALES and unit.lstrip("umk") == base.lstrip("k"):
                own, unit = own if unit == base else tidy(own * SCALES[unit]), base
            elif base not in SCALES and field_of(unit) == field_of(base):
                own, unit = convert(own, unit), base
        track.signal = track.signal._replace(meaning=meaning._replace(unit=unit))
        values[track.positions] = own
    return values
