"""Cells to numbers, whatever their decimal mark, grouping and unit suffix."""

import math
import re
import unicodedata
from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Literal, NamedTuple, cast

import numpy as np

from app.importing.errors import question, shown
from app.importing.units import Floats
from app.importing.vocabulary import unit_named

_MISSING = {"", "-", "--", "\u2013", "\u2014", "?", "na", "n/a", "n.a.", "#n/a", "<na>", "nan"}
_MISSING |= {"nat", "null", "none", "nil", "\\n", "unavailable", "unknown"}
_NUMBER = re.compile(r"([+-]?)([\d.,][\d.,' ]*?)([eE][+-]?\d+)?(-?) ?([^\d.,' ][^\d]{0,15})?")
_TWO_WAYS = re.compile(r"[1-9]\d{0,2}[.,]\d{3}")
_SPELLINGS = {
    mark: re.compile(
        rf"(\d*|[1-9]\d{{0,2}}(\{other}\d{{3}})+|\d{{1,3}}([' ]\d{{3}})+)(\{mark}\d*)?"
    )
    for mark, other in (".,", ",.")
}
_OTHER = {".": ",", ",": "."}
_TYPOGRAPHY = str.maketrans("\u2212\u2019", "-'")

Size = Literal["small", "large", "unknown"]


class _Spelling(NamedTuple):
    sign: str
    digits: str
    exponent: str
    unit: str | None


@dataclass(frozen=True)
class Numbers:
    """A column's values, NaN where a cell is missing or no number, and the units in its cells."""

    values: Floats
    units: set[str]
    # Where they differ, the rows that state each.
    rows_in: dict[str, list[int]] = field(default_factory=dict)


@dataclass(frozen=True)
class Notation:
    """What is known of a table's decimal mark: told by option, seen in cells, or only usual."""

    told: str | None
    seen: str | None
    usual: str | None


def is_missing(cell: object) -> bool:
    if isinstance(cell, str):
        return cell.strip().lower() in _MISSING
    return cell is None or (isinstance(cell, float) and math.isnan(cell))


def is_number(cell: object) -> bool:
    if isinstance(cell, str):
        return _spelling(cell) is not None
    return isinstance(cell, int | float) and not isinstance(cell, bool)


def notation_of(cells: Iterable[object], decimal: str | None, separator: str | None) -> Notation:
    spellings = (_spelling(cell) for cell in cells if isinstance(cell, str))
    marks = {_mark_shown(spelling.digits) for spelling in spellings if spelling} - {None}
    return Notation(
        told={"point": ".", "comma": ","}.get(decimal or ""),
        seen=marks.pop() if len(marks) == 1 else None,
        # Tabs, pipes and spaces are used with either mark.
        usual={";": ",", ",": ".", None: "."}.get(separator),
    )


def read_numbers(cells: Sequence[object], name: str, notation: Notation, size: Size) -> Numbers:
    """Read a column. `size` says whether thousands are to be expected, as in km but not in SOH."""
    values = np.full(len(cells), np.nan)
    units: dict[str, list[int]] = {}
    marks: set[str | None] = set()
    two_ways: list[tuple[int, _Spelling]] = []
    plain = (notation.told or notation.seen or notation.usual) == "."
    for index, cell in enumerate(cells):
        if not isinstance(cell, str):
            if isinstance(cell, int | float) and not isinstance(cell, bool):
                values[index] = cell if abs(cell) < 1e300 else math.nan
            continue
        if (plain or "." not in cell) and "_" not in cell:
            try:
                values[index] = float(cell)
                continue
            except ValueError:
                pass
        if (spelling := _spelling(cell)) is None:
            continue
        if spelling.unit:
            units.setdefault(spelling.unit, []).append(index)
        if notation.told is None and _TWO_WAYS.fullmatch(spelling.digits):
            two_ways.append((index, spelling))
        else:
            mark = notation.told or _mark_shown(spelling.digits)
            marks.add(mark)
            values[index] = _value(spelling, mark or ".")
    values[np.isinf(values)] = np.nan
    if two_ways:
        own = marks - {None}
        seen = own.pop() if len(own) == 1 else notation.seen
        # Among readings such as 1.85, a stray 1,856 is a slip of the finger and not a thousand.
        known = values[~np.isnan(values)]
        slips = size != "large" and len(known) > len(two_ways) and np.median(np.abs(known)) < 20
        # And after 998 and 999, 1,000 is a thousand.
        thousands = size == "large" and len(known) > 0 and known.max() >= 500
        for index, spelling in two_ways:
            own_mark = spelling.digits[-4]
            mark = own_mark if slips else seen or (_OTHER[own_mark] if thousands else None)
            mark = mark or _likely_mark(spelling, name, notation, size)
            values[index] = _value(spelling, mark)
    return Numbers(values, set(units), units if len(units) > 1 else {})


def read_floats(cells: Sequence[object], name: str, notation: Notation, size: Size) -> Floats:
    """The values alone, and at once where every cell is a plain number, as in a log."""
    mark = notation.told or notation.seen or notation.usual
    with suppress(ValueError, TypeError):
        text = "\0".join(cast(Sequence[str], cells))
        if "_" not in text and (mark == "." or "." not in text):
            plain = text.replace(",", ".").split("\0") if mark == "," else cells
            values = np.array(plain, float)
            if len(values) == len(cells):
                return np.where(np.isinf(values), np.nan, values)
    return read_numbers(cells, name, notation, size).values


def _likely_mark(spelling: _Spelling, name: str, notation: Notation, size: Size) -> str:
    mark = spelling.digits[-4]
    if size == "small" or mark == notation.usual or (size == "unknown" and mark == "."):
        return mark
    raise question(
        f"In column {shown(name)}, {shown(spelling.digits)} could be "
        f"{_value(spelling, mark):g} or {_value(spelling, _OTHER[mark]):g}.",
        "decimal",
        ["point", "comma"],
    )


def _spelling(cell: str) -> _Spelling | None:
    if len(cell) > 200:
        return None
    if not cell.isascii():
        cell = unicodedata.normalize("NFKC", cell).translate(_TYPOGRAPHY)
    text = cell.strip().removeprefix("'")
    if text.startswith("(") and text.endswith(")"):
        text = "-" + text[1:-1]
    match = _NUMBER.fullmatch(text)
    if match is None:
        return None
    sign, digits, exponent, trailing_minus, suffix = match.groups("")
    unit = unit_named(suffix) if suffix else None
    spelt = _SPELLINGS["."].fullmatch(digits) or _SPELLINGS[","].fullmatch(digits)
    if not spelt or (suffix and not unit) or not digits.strip(".,"):
        return None
    return _Spelling(sign or trailing_minus, digits, exponent, unit)


def _mark_shown(digits: str) -> str | None:
    """The decimal mark that a spelling proves: 1,5 and 1.234.567 do, 15 and 1,234 do not."""
    if digits.isdigit():
        return None
    marks = [mark for mark, pattern in _SPELLINGS.items() if pattern.fullmatch(digits)]
    return marks[0] if len(marks) == 1 else None


def _value(spelling: _Spelling, mark: str) -> float:
    if not _SPELLINGS[mark].fullmatch(spelling.digits):
        return math.nan
    digits = spelling.digits.replace(_OTHER[mark], "").replace(" ", "").replace("'", "")
    return float(spelling.sign + digits.replace(",", ".") + spelling.exponent)
