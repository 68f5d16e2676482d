"""Rows of cells, whatever format they came from, and where their header is."""

import re
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import astuple, dataclass, field, replace
from functools import cached_property
from itertools import chain, islice, pairwise, zip_longest

from app import limits
from app.importing.dates import is_moment
from app.importing.errors import require_at_most
from app.importing.numbers import Notation, is_missing, is_number, notation_of
from app.importing.options import ReadOptions
from app.importing.signals import signal_of
from app.importing.vocabulary import UNKNOWN, Meaning, meaning_of, squash, unit_named

HEAD_ROWS = 300
_SCALED_SIGNALS = ("current", "time", "power")

Cells = Sequence[object]
Row = tuple[int, Cells]


class Formula(str):
    """A workbook's cell that was saved with no result."""


@dataclass(eq=False)
class Table:
    """Named columns. `rows` holds no empty row and can be read once; `sample` is its start."""

    names: list[str]
    sample: list[Cells]
    rows: Iterator[Row]
    sheet: str | None = None
    separator: str | None = None
    has_header: bool = True
    # The row that the names came from, which a later row may repeat.
    header: Cells = ()
    # The text above the header.
    title: str = ""
    # Whether rows of steps and records were nested under these, and left out.
    layered: bool = False
    # By column: what an option, a known layout or the cells say of it, over what its header does.
    roles: Mapping[int, Meaning] = field(default_factory=dict)
    # Options that its layout fixes.
    presets: Mapping[str, str] = field(default_factory=dict)
    id_prefix: str = ""
    # Whether cells beyond the header's are to be expected.
    ragged: bool = False
    # The signals of a long table that have no column.
    unread: Sequence[str] = ()

    def known(self, column: int) -> Meaning | None:
        """Its role in a table of readings."""
        return self.roles.get(column) or meaning_of(self.names[column])

    def signal(self, column: int) -> Meaning | None:
        """Its role in a log. A date may also be a charge's start or end."""
        role = self.roles.get(column)
        return role if role and role.role != "timestamp" else signal_of(self.names[column])

    def meaning(self, column: int) -> Meaning:
        return self.known(column) or self.signal(column) or UNKNOWN

    def indices(self, role: str) -> list[int]:
        """The columns that may have a role, the likeliest first."""
        ranks = {
            column: meaning.rank
            for column in range(len(self.names))
            for meaning in (self.signal(column), self.known(column))
            if meaning and meaning.role == role
        }
        return sorted(ranks, key=ranks.__getitem__)

    @cached_property
    def likely_notation(self) -> Notation:
        """Good enough to tell what a column is, and never a cause for a question."""
        _, seen, usual = astuple(notation_of(chain(*self.sample), None, self.separator))
        return Notation(seen or usual or ".", seen, usual)

    def sampled(self, column: int) -> list[object]:
        """The sample's cells in one column, less the missing ones."""
        cells = (row[column] for row in self.sample if column < len(row))
        return [cell for cell in cells if not is_missing(cell)]


def text_of(cell: object) -> str:
    if isinstance(cell, float) and cell.is_integer():
        return str(int(cell))
    return "" if cell is None else str(cell).strip().strip("\ufeff\u200b")


def extent(cells: Cells) -> int:
    """How many cells a row has, up to its last that is not blank."""
    end = len(cells)
    while end and not text_of(cells[end - 1]):
        end -= 1
    return end


def roles_in(cells: Cells) -> set[str]:
    texts = [cell.strip() for cell in cells if isinstance(cell, str)]
    meanings = (meaning_of(text) or signal_of(text) for text in texts)
    return {meaning.role for meaning in meanings if meaning}


def table_of(
    rows: Iterator[Row],
    options: ReadOptions,
    *,
    sheet: str | None = None,
    separator: str | None = None,
) -> Table:
    """Find the header under any title or notes, and join a row of units to it."""
    head = list(islice(rows, HEAD_ROWS))
    if (top := _top_layer(head)) is not None:
        cycles = _unindented(chain(head[top:], rows))
        return replace(table_of(cycles, options, sheet=sheet, separator=separator), layered=True)
    grid = [cells for _, cells in head]
    require_at_most(max(map(extent, grid), default=0), limits.MAX_COLUMNS, "columns")
    numeric = [any(map(is_number, cells)) for cells in grid]
    widths = Counter(extent(cells) for cells, data in zip(grid, numeric, strict=True) if data)
    width = widths.most_common(1)[0][0] if widths else 0
    above_data = [any(numeric[index + 1 : index + 3]) for index in range(len(grid))]
    # A register may hold no number at all, and a long table may start with a signal of words.
    if first := next((i for i, cells in enumerate(grid[:-1], 1) if extent(cells) > 1), 0):
        above_data[first - 1] |= bool(roles_in(grid[first - 1]) & {"battery", "state"})
    scores = {
        index: score
        for index, cells in enumerate(grid)
        if (score := _header_score(cells, width, above_data[index], options))
    }
    names, start = [""] * width, 0
    header: Cells = ()
    title = ""
    if scores:
        at = max(scores, key=scores.__getitem__)
        header, start = grid[at], at + 1
        title = "\n".join(" ".join(map(text_of, cells)) for cells in grid[:at])
        names = [text_of(cell) for cell in header[: limits.MAX_COLUMNS]]
        if any(numeric[start:]) and not numeric[start] and _holds_units(grid[start]):
            units = (text_of(cell).strip("()[]") for cell in grid[start])
            names = [
                f"{name} ({unit})" if name and _is_unit_of(name, unit) else name
                for name, unit in zip_longest(names, units, fillvalue="")
            ]
            start += 1
    body = head[start:]
    sample = [cells for _, cells in body if cells != header]
    rows = chain(body, rows)
    return Table(distinct(names), sample, rows, sheet, separator, bool(scores), header, title)


def distinct(names: Sequence[str]) -> list[str]:
    """Names by which each column can be asked for: its number stands in for a missing header."""
    counts = Counter(names)
    return [
        str(number) if not name else name if counts[name] == 1 else f"{name} #{number}"
        for number, name in enumerate(names, 1)
    ]


def _top_layer(head: list[Row]) -> int | None:
    """Where the cycles' header is, if those of steps or records follow it, indented (Neware)."""
    for index, ((_, upper), (_, lower)) in enumerate(pairwise(head)):
        if (
            upper
            and "cycle" in roles_in(upper[:1])
            and lower
            and not text_of(lower[0])
            and not any(map(is_number, lower))
            and len(roles_in(lower) & {"step", "state", "current", "voltage"}) > 1
        ):
            return index
    return None


def _unindented(rows: Iterator[Row]) -> Iterator[Row]:
    """A cycle's row may run on into its first step's."""
    first = next(rows)
    width = extent(first[1])
    return ((n, cells[:width]) for n, cells in chain([first], rows) if cells and text_of(cells[0]))


def _header_score(
    cells: Cells, width: int, above_numbers: bool, options: ReadOptions
) -> tuple[bool, int, bool, int] | None:
    filled = [cell for cell in cells if text_of(cell)]
    numbers = sum(map(is_number, filled))
    if 2 * numbers >= len(filled):
        return None
    roles = roles_in(cells)
    wanted = (options.value_column or "").casefold()
    has_value = (
        "value" in roles
        or (not numbers and ({"current", "voltage"} <= roles or {"soc_start", "soc_end"} <= roles))
        # In a long table, the option names a signal, which stands in rows of data.
        or (any(text_of(cell).casefold() == wanted for cell in filled) and not _has_date(filled))
    )
    if not has_value and (numbers or not above_numbers or _has_date(filled)):
        return None
    if 2 * extent(cells) <= width and len(roles) < 2:
        return None
    return has_value, len(roles), above_numbers, len(filled)


def _has_date(cells: Cells) -> bool:
    return any(is_moment(cell, serials=False) for cell in cells)


def _holds_units(cells: Cells) -> bool:
    texts = [text_of(cell) for cell in cells]
    if any(text[:1].isdigit() for text in texts):
        return False
    if len(texts) > 1 and set(texts) <= {"", "-"}:
        return True
    return any(
        _is_unit(text) or text in ("A", "mA") or re.fullmatch(r"[(\[].*[)\]]", text)
        for text in texts
    )


def _is_unit_of(name: str, text: str) -> bool:
    stated = meaning_of(name) or signal_of(name)
    if stated and stated.unit and stated.unit in (text, unit_named(text)):
        return False  # The name has it already.
    signal = signal_of(f"{name} ({text})")
    return _is_unit(text) or bool(squash(text) and signal and signal.role in _SCALED_SIGNALS)


def _is_unit(text: str) -> bool:
    """A quotient such as mAh/g counts, so that its column is not taken for a plain capacity."""
    return bool(unit_named(text) or unit_named(text.partition("/")[0]))
