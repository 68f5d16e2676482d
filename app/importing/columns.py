"""Which column of a table fills which field. A tie is asked about, never broken by position."""

import re
from dataclasses import dataclass, field, replace

import numpy as np

from app import limits
from app.importing.content import could_be_capacity, moves_within_batteries
from app.importing.dates import dated_seconds, is_clock, is_moment
from app.importing.errors import FileRefused, listed, question, shown
from app.importing.numbers import is_number, read_floats
from app.importing.options import ALL, NONE, ReadOptions
from app.importing.report import Report
from app.importing.signals import SCALES
from app.importing.spreadsheet_text import unguarded
from app.importing.table import Cells, Table, text_of
from app.importing.units import VALUE_FIELDS, Floats, field_of
from app.importing.vocabulary import (
    FEATURE_PREFIX,
    IGNORED,
    PACKED_FEATURES,
    Meaning,
    direction_of,
    is_export_header,
    unit_in,
    unit_named,
)

_NOUNS = {
    "value": "capacity or SOH",
    "cycle": "cycle",
    "battery": "battery id",
    "timestamp": "date",
    "odometer": "odometer",
    "temperature": "temperature",
}
# Only under these headers do a lone C and D mean charge and discharge.
_STEP_HEADERS = ("state", "md", "mode", "step type", "type")
SOURCES = {"bms": "bms", "test": "test", "workshop": "test", "certificate": "test"}
# An export has `soh` in every row, so that comes last.
_MEASURES = ("range_km", *VALUE_FIELDS)
_THROUGHPUTS = ("throughput_ah", "throughput_kwh")


@dataclass(frozen=True)
class Column:
    index: int
    name: str
    meaning: Meaning


@dataclass
class Layout:
    """The columns to read. Each row takes its value from the first of `values` that it fills."""

    values: list[Column]
    others: dict[str, Column]
    features: dict[str, Column] = field(default_factory=dict)

    def columns(self) -> list[Column]:
        return [*self.values, *self.others.values(), *self.features.values()]


def has_value_column(table: Table, options: ReadOptions) -> bool:
    if options.value_column:
        return bool(_matches(table, options.value_column))
    return bool(table.indices("value") or _range_column(table))


def layout_of(table: Table, options: ReadOptions, report: Report) -> Layout:
    chosen, known = _chosen(table, list(_NOUNS), options, report)
    if "value" in chosen:
        values = [chosen.pop("value")]
    else:
        values = _value_columns(table, known, chosen.get("battery"), options, report)
    if unit := _unit_column(table, known):
        chosen["unit"] = unit
    layout = Layout(values, chosen)
    if direction := _direction(table, layout):
        layout.others["direction"] = direction
    ranged = any(column.meaning.role == "range" for column in values)
    if ranged and values[0].meaning.kind != "full" and (soc := signal_column(table, "soc")):
        layout.others["soc"] = soc
    if (source := signal_column(table, "source")) and _names_sources(table, source):
        layout.others["source"] = source
    if is_export(table):
        for name in {PACKED_FEATURES, "excluded"}.intersection(table.names):
            layout.others[name] = Column(table.names.index(name), name, Meaning(name))
    layout.features = _features(table, layout, options)
    return layout


def layout_around(table: Table, value: Column, options: ReadOptions, report: Report) -> Layout:
    """The batteries, dates and conditions of a log, whose own reader finds the rest."""
    roles = [role for role in _NOUNS if role not in ("value", "cycle")]
    layout = Layout([value], _chosen(table, roles, options, report)[0])
    battery = layout.others.get("battery")
    if battery and not options.battery_column and _numbers_rows(table, battery):
        del layout.others["battery"]
    layout.features = _features(table, layout, options)
    return layout


def _numbers_rows(table: Table, column: Column) -> bool:
    """Whether a column that could name batteries is a record's id, or a level called `Battery`."""
    cells = table.sampled(column.index)
    if column.meaning.kind == "weak":
        return len(set(map(text_of, cells))) == len(cells)
    return column.name.lower() == "battery" and all(map(is_number, cells))


def _chosen(
    table: Table, roles: list[str], options: ReadOptions, report: Report
) -> tuple[dict[str, Column], list[Column]]:
    """Each role's column, the value's only if an option names it; and those that none names."""
    told = {role: getattr(options, f"{role}_column") for role in roles}
    chosen = {
        role: named_column(table, name, role)
        for role, name in told.items()
        if name and (name.lower() != NONE or role == "value")
    }
    taken = [column.index for column in chosen.values()]
    if len(set(taken)) < len(taken):
        raise FileRefused("Two options name the same column. Give each a column of its own.")
    known = [column for column in known_columns(table) if column.index not in taken]
    for role in (*roles, *_THROUGHPUTS):
        rivals = [c for c in known if c.meaning.role == role and _plausible(table, c)]
        if role != "value" and not told.get(role) and (best := best_column(table, rivals, report)):
            chosen[role] = best
    for role in ("in_service", "rating"):
        column = signal_column(table, role)
        if column and column.index not in taken and not moves_within_batteries(table, column.index):
            chosen[role] = column
    if "timestamp" in chosen and (clock := _clock(table, known, chosen["timestamp"])):
        chosen["clock"] = clock
    return chosen, known


def signal_columns(table: Table, role: str) -> list[Column]:
    """The likeliest first."""
    columns = [
        Column(index, name, signal)
        for index, name in enumerate(table.names)
        if (signal := table.signal(index)) and signal.role == role
    ]
    return sorted(columns, key=lambda column: column.meaning.rank)


def signal_column(table: Table, role: str) -> Column | None:
    return next(iter(signal_columns(table, role)), None)


def known_columns(table: Table) -> list[Column]:
    return [
        Column(index, name, meaning)
        for index, name in enumerate(table.names)
        if (meaning := table.known(index)) and meaning != IGNORED
    ]


def _matches(table: Table, wanted: str) -> list[int]:
    wanted = wanted.strip()
    if wanted in table.names:
        return [table.names.index(wanted)]
    if wanted.isdecimal() and 1 <= int(wanted[:9]) <= len(table.names):
        return [int(wanted) - 1]
    return [i for i, name in enumerate(table.names) if name.casefold() == wanted.casefold()]


def named_column(table: Table, wanted: str, role: str) -> Column:
    matches = _matches(table, wanted)
    if len(matches) != 1:
        option = "features" if role == "feature" else f"{role}_column"
        raise question(
            f"No one column is called {shown(wanted)}.", option, [*table.names, *table.unread]
        )
    index, name = matches[0], table.names[matches[0]]
    fitting = (m for m in (table.known(index), table.signal(index)) if m and m.role == role)
    return Column(index, name, next(fitting, Meaning(role, unit=unit_in(name))))


def _plausible(table: Table, column: Column) -> bool:
    """Headers such as `id` and `time` mean many things; their cells tell which."""
    cells = table.sampled(column.index)
    if column.meaning.kind == "period":
        return any(map(is_number, cells))
    if column.meaning.kind != "weak":
        return True
    if column.meaning.role == "timestamp":
        return 2 * sum(is_moment(cell, serials=False) for cell in cells) > len(cells)
    return len(set(map(text_of, cells))) < len(cells) or not all(map(is_number, cells))


def best_column(table: Table, rivals: list[Column], report: Report) -> Column | None:
    rivals = [column for column in rivals if table.sampled(column.index)] or rivals
    if not rivals:
        return None
    rank = min(column.meaning.rank for column in rivals)
    best = [column for column in rivals if column.meaning.rank == rank]
    role, names = best[0].meaning.role, [column.name for column in best]
    if role == "timestamp":  # Unix time leaves no doubt of the zone, or of day and month.
        best = [c for c in best if re.search("epoch|unix", c.name, re.IGNORECASE)] or best
        best = _earliest_of_one_event(table, best) if len(best) > 1 else best
    if len(best) == 1:
        return best[0]
    if role in ("value", "cycle", "battery") or (
        role == "timestamp" and not table.indices("cycle")
    ):
        raise question(f"Several columns could hold the {_NOUNS[role]}.", f"{role}_column", names)
    mend = f"Set `{role}_column` to read one." if role in _NOUNS else "Remove all but one."
    report.note("column_unclear", f"None of {listed(names)} was read: they are alike. {mend}")
    return None


def _earliest_of_one_event(table: Table, rivals: list[Column]) -> list[Column]:
    """Dates that stay close, as a start and an end do, leave nothing to ask about."""
    seconds = np.array([sampled_seconds(table, column) for column in rivals])
    seconds = seconds[:, ~np.isnan(seconds).any(axis=0)]
    if (
        not seconds.size
        or np.median(np.ptp(seconds, axis=0)) > limits.MAX_CHARGE_DAYS * SCALES["d"]
    ):
        return rivals
    return [rivals[int(np.argmin(np.median(seconds - seconds[0], axis=1)))]]


def sampled_seconds(table: Table, column: Column) -> Floats:
    cells = [row[column.index] if column.index < len(row) else None for row in table.sample]
    return dated_seconds(cells, None)


def _range_column(table: Table) -> Column | None:
    """A range tells of health only when it is a full pack's, or has its SOC beside it."""
    for column in signal_columns(table, "range"):
        full = re.search("max|full|projected|100", column.name, re.IGNORECASE)
        if full:
            return replace(column, meaning=column.meaning._replace(kind="full"))
        if column.name == "range_km" or column.meaning.rank < 0 or table.indices("soc"):
            return column
    return None


def _names_sources(table: Table, column: Column) -> bool:
    words = [text_of(cell).lower() for cell in table.sampled(column.index)]
    return column.meaning.rank < 0 or 2 * sum(word in SOURCES for word in words) >= len(words)


def _no_value(table: Table) -> FileRefused:
    """Where rows are dated, a column that is known to be something else is not offered."""
    # A column that only rises is the least likely.
    numeric = sorted(_numeric(table), key=lambda name: _only_rises(table, name))
    if not numeric:
        return FileRefused("The file has no rows of numbers. Check that it is the right file.")
    cause = "No header names a capacity or SOH." if table.has_header else "There is no header."
    if rated := [c.name for c in signal_columns(table, "rating") if c.meaning.kind == "unmoving"]:
        cause = f"{shown(rated[0])} never changes, so it is a rating and no reading."
    dates = [c for c in known_columns(table) if c.meaning.role == "timestamp"]
    if any(_plausible(table, column) for column in dates) and not table.indices("cycle"):
        numeric = [
            name
            for name in numeric
            if not table.meaning(index := table.names.index(name)).role
            and could_be_capacity(table, index)
        ]
    if numeric:
        return question(f"{cause} Which column holds the readings?", "value_column", numeric)
    return FileRefused(
        f"{cause} Export the capacity or SOH; or, for charges, the energy with the state of "
        "charge (SOC) at both ends. If they are there, name them with `value_column`, "
        "`soc_start_column` and `soc_end_column`."
    )


def _value_columns(
    table: Table, known: list[Column], battery: Column | None, options: ReadOptions, report: Report
) -> list[Column]:
    rivals = [column for column in known if column.meaning.role == "value"]
    ranges = list(filter(None, [_range_column(table)]))
    if ranges and (options.range_column or not rivals):
        return ranges
    own = rivals + [column for column in ranges if column.name == "range_km"]
    if len(own) > 1 and not options.unit and all(column.name in _MEASURES for column in own):
        # The API's own field names: each row may use a different one, as in an export.
        own.sort(key=lambda column: _MEASURES.index(column.name))
        if is_export(table) or all(sum(_filled(row, c) for c in own) <= 1 for row in table.sample):
            return own
    best = best_column(table, rivals, report)
    if best is None:
        raise _no_value(table)
    others = [column for column in rivals if column != best and table.sampled(column.index)]
    # A raw log's counter stays at 0 until the first discharge.
    idle = not any(text_of(cell).strip("0.,+-Ee") for cell in table.sampled(best.index))
    if (
        not idle
        and not _varies(table, best, battery)
        and any(_varies(table, c, battery) for c in others)
    ):
        raise question(
            f"{shown(best.name)} never changes, so it may be the rated capacity.",
            "value_column",
            [column.name for column in (*others, best)],
        )
    if others:
        report.note(
            "column_chosen",
            f"{shown(best.name)} was read, and not {listed([c.name for c in others])}. "
            "Set `value_column` to read another.",
        )
    if best.meaning.kind == "charge":
        report.note("charge_capacity", f"No discharge column was found: {shown(best.name)} serves.")
    return [best]


def is_export(table: Table) -> bool:
    """Whether the service wrote the table, so that its readings need no second opinion."""
    return is_export_header(table.names)


def counts_up(cells: list[object]) -> bool:
    counts = [int(text[:18]) for cell in cells if (text := text_of(cell)).isdecimal()]
    return len(counts) == len(cells) and counts == sorted(set(counts))


def _only_rises(table: Table, name: str) -> bool:
    cells = table.sampled(table.names.index(name))
    values = read_floats(cells, name, table.likely_notation, "small")
    return bool((values[1:] > values[:-1]).all())


def _filled(row: Cells, column: Column) -> bool:
    return column.index < len(row) and is_number(row[column.index])


def _varies(table: Table, column: Column, battery: Column | None) -> bool:
    readings = {
        (text_of(row[battery.index]) if battery and battery.index < len(row) else "", str(cell))
        for row in table.sample
        for cell in row[column.index : column.index + 1]
        if is_number(cell)
    }
    return len(readings) > len({owner for owner, _ in readings})


def _clock(table: Table, known: list[Column], timestamp: Column) -> Column | None:
    """The time of day, where it has a column of its own beside the date."""
    days = [str(cell).removesuffix(" 00:00:00") for cell in table.sampled(timestamp.index)]
    if any(":" in day or is_number(day) for day in days):
        return None
    for column in known:
        cells = table.sampled(column.index) if column.meaning.role == "timestamp" else []
        if cells and all(map(is_clock, cells)):
            return column
    return None


def _unit_column(table: Table, known: list[Column]) -> Column | None:
    """A column that spells out the readings' unit, row by row."""
    for column in known:
        cells = table.sampled(column.index) if column.meaning.role == "unit" else []
        if cells and all(field_of(unit_named(text_of(cell))) in VALUE_FIELDS for cell in cells):
            return column
    return None


def _direction(table: Table, layout: Layout) -> Column | None:
    """A column that tells charge steps from discharge steps, where the latter hold readings."""
    if (value := layout.values[0]).meaning.kind == "capacity" and value.meaning.rank == 0:
        return None  # Its header says discharge already.
    used = {column.index for column in layout.columns()}
    for index, name in enumerate(table.names):
        rows = [] if index in used else [row for row in table.sample if index < len(row)]
        steps = [(direction_of(text_of(row[index])), row) for row in rows]
        if (
            any(step == "charge" for step, _ in steps)
            and any(step == "discharge" and _filled(row, value) for step, row in steps)
            and (
                name.lower() in _STEP_HEADERS
                or any(step and len(text_of(row[index])) > 1 for step, row in steps)
            )
        ):
            return Column(index, name, Meaning("direction"))
    return None


def _numeric(table: Table) -> list[str]:
    sampled = ((name, table.sampled(index)) for index, name in enumerate(table.names))
    return [name for name, cells in sampled if 2 * sum(map(is_number, cells)) > len(cells)]


def _features(table: Table, layout: Layout, options: ReadOptions) -> dict[str, Column]:
    wanted = [name for name in table.names if name.startswith(FEATURE_PREFIX)]
    if (options.features or "").strip().lower() == ALL:
        # A row index or another measure of capacity would only restate what is to be explained.
        settled = [c for c in layout.columns() if c.meaning.role != "rating"]
        used = {column.name for column in (*settled, *known_columns(table))}
        numeric = _numeric(table)
        wanted += [
            name
            for index, name in enumerate(table.names)
            if name not in used
            and not name.isdecimal()
            and (name in numeric or not table.sampled(index))
        ]
    elif options.features:
        whole = options.features in table.names
        wanted += [options.features] if whole else options.features.split(",")
    columns = [named_column(table, name, "feature") for name in wanted if name.strip()]
    features = {unguarded(column.name).removeprefix(FEATURE_PREFIX): column for column in columns}
    if len(features) > limits.MAX_FEATURES and not is_export(table):
        raise question(
            f"{len(features)} features are more than the limit of {limits.MAX_FEATURES}.",
            "features",
            list(features),
        )
    return features
