"""Doubts about whose row it is and which cycle: a wrong guess there merges or splits batteries."""

import re
from collections.abc import Iterator

from app.importing.columns import Column, Layout, counts_up
from app.importing.dates import is_clock, is_moment
from app.importing.errors import FileRefused, question, shown
from app.importing.numbers import is_number
from app.importing.options import NONE, ReadOptions
from app.importing.readings import is_merged
from app.importing.table import HEAD_ROWS, Row, Table, text_of
from app.importing.vocabulary import squash

_NO_VEHICLE = re.compile(
    "location|address|place|site|station|city|country|(?<!vehicle)(?<!car)type|state|status|mode$|currency|tariff"
    "|network|provider|operator|note|comment|remark|^units?$|version|session|transaction|geofence"
    "|gear|shift|charging|plug|ignition"
)
_YES_AND_NO = {"true", "false", "yes", "no", "on", "off"}


def require_clear_keys(table: Table, layout: Layout, options: ReadOptions) -> None:
    battery, counted = layout.others.get("battery"), "cycle" not in layout.others
    if battery and not options.battery_column and _may_be_no_id(table, battery, counted):
        doubt = f"{shown(battery.name)} may name the battery, or hold something else."
        raise question(doubt, "battery_column", [battery.name, NONE])
    if not counted:
        return
    used = {column.index for column in layout.columns()}
    free = {name: table.sampled(i) for i, name in enumerate(table.names) if i not in used}
    counters = [
        name
        for name, cells in free.items()
        if any(map(is_number, cells))
        and (not table.has_header or ("cyc" in name.lower() and counts_up(cells)))
    ]
    if counters and not options.cycle_column:
        raise question("Which column holds the cycle, if any?", "cycle_column", [*counters, NONE])
    require_one_vehicle(table, layout, options)


def require_one_vehicle(table: Table, layout: Layout, options: ReadOptions) -> None:
    """Where no column names the battery, asks about those that group the rows."""
    if "battery" in layout.others or options.battery_column:
        return
    used = {column.index for column in layout.columns()}
    free = [index for index in range(len(table.names)) if index not in used]
    likely = [
        index
        for index in free
        if table.meaning(index).role in ("", "battery")
        and not _NO_VEHICLE.search(squash(table.names[index]))
    ]
    # Charges repeat many words. Beside readings, any may be what tells one cell from another.
    suspects = likely if layout.values[0].meaning.role.startswith("soc") else free
    groups = [table.names[index] for index in suspects if _groups_rows(table, index)]
    if groups:
        raise _several_batteries(groups)
    if len(table.sample) >= HEAD_ROWS // 2:
        # A long file may have only its first vehicle in the sample.
        names = {index: set(map(text_of, table.sampled(index))) for index in likely}
        sole = {i: min(texts) for i, texts in names.items() if len(texts) == 1 and _names(texts)}
        table.rows = _unchanging(table.rows, sole, table.names) if sole else table.rows


def _unchanging(rows: Iterator[Row], sole: dict[int, str], names: list[str]) -> Iterator[Row]:
    for row in rows:
        for index, text in sole.items():
            cell = row[1][index] if index < len(row[1]) else None
            if cell != text and text_of(cell) not in (text, "", names[index]):
                raise _several_batteries([names[index]])
        yield row


def _several_batteries(groups: list[str]) -> FileRefused:
    return question("The rows may belong to several batteries.", "battery_column", [*groups, NONE])


def _may_be_no_id(table: Table, column: Column, counted: bool) -> bool:
    """`id` is as often each row's own, and `Battery` a state of charge or a voltage."""
    texts = [text_of(cell) for cell in table.sampled(column.index)]
    if len(set(texts)) < 2:
        return False
    if column.meaning.kind == "weak":
        return len(set(texts)) == len(texts)
    measured = column.meaning.kind == "bare" and all(map(is_number, texts))
    return measured and (counted or not all(text.isdecimal() for text in texts))


def _groups_rows(table: Table, index: int) -> bool:
    cells = [text_of(row[index]) if index < len(row) else "" for row in table.sample]
    texts = set(cells) - {""}
    if not 1 < len(texts) <= len(cells) / 2:
        return False
    if re.search("(id|channel)$", squash(table.names[index])):
        return True
    return _names(texts) and (all(cells) or is_merged(cells))


def _names(texts: set[str]) -> bool:
    return not any(
        is_number(text)
        or is_clock(text)
        or is_moment(text, serials=False)
        or text.lower() in _YES_AND_NO
        for text in texts
    )
