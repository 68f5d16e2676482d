"""Which rows of a table are readings, and not headers, totals, charge steps or broken lines."""

import re
from collections import Counter
from collections.abc import Iterable, Iterator

from app.importing.columns import Layout
from app.importing.errors import FileRefused, question, shown
from app.importing.numbers import is_missing, is_number
from app.importing.options import NONE, SEPARATORS, ReadOptions
from app.importing.report import Report
from app.importing.table import Cells, Formula, Row, Table, extent, roles_in, text_of
from app.importing.vocabulary import direction_of

_TOTAL_WORDS = (
    r"(grand |sub)?totals?|sum|summe|gesamt|average|avg|mean|mittelwert|moyenne|median|min|max"
    r"|итого|合计|平均|合計"
)
TOTAL = re.compile(rf"\s*({_TOTAL_WORDS})\W*", re.IGNORECASE)
_REMARK = re.compile(rf"\s*(# .*|({_TOTAL_WORDS})\W*)", re.IGNORECASE)
# Past this share, bad cells are no slips: the file was misunderstood.
_TOLERATED_SHARE = 0.2
_TOLERATED_COUNT = 3
RECALCULATE = "Open the workbook in a spreadsheet program, recalculate it and save it again."


def too_many(bad: int, total: int) -> bool:
    return bad > max(_TOLERATED_COUNT, _TOLERATED_SHARE * total)


def require_calculated(cells: Iterable[object], name: str) -> None:
    if formula := next((cell for cell in cells if isinstance(cell, Formula)), None):
        raise FileRefused(
            f"{shown(name)} holds formulas, such as {shown(formula)}, that were never calculated. "
            f"{RECALCULATE}"
        )


def reading_rows(
    table: Table, layout: Layout, options: ReadOptions, report: Report
) -> Iterator[Row]:
    """The rows that may hold a reading, each as wide as the header. The report gets the rest."""
    width, least = len(table.names), _least_cells(table)
    value, direction = layout.values[0].index, layout.others.get("direction")
    strict = table.separator and not table.ragged
    kept, misfits, first_misfit = 0, 0, (0, "")
    for number, cells in table.rows:
        length, reason = len(cells), None
        if length < width:
            cells = [*cells, *[None] * (width - length)]
        cell = cells[value]
        if isinstance(cell, str) and not cell[-1:].isdigit() and _is_header(cells, table):
            _require_same_table(number, cells, table, layout, options)
            reason = "it repeats the header"
        elif _is_remark(cells, layout):
            reason = "it is a comment or total"
        elif length < least or (length > width and strict and extent(cells) > width):
            comparison = "fewer" if length < least else "more"
            misfits, first_misfit = misfits + 1, first_misfit if misfits else (number, comparison)
            reason = f"it has {comparison} cells than the header"
        elif direction and direction_of(text_of(cells[direction.index])) != "discharge":
            reason = f"{shown(direction.name)} says that it is no discharge"
        if reason:
            report.skip(table.sheet, number, reason)
        else:
            kept += 1
            yield number, cells
    if misfits and (not kept or too_many(misfits, misfits + kept)):
        number, comparison = first_misfit
        cause = (
            "decimal commas stand unquoted between commas"
            if comparison == "more"
            else "empty cells are left out"
        )
        raise FileRefused(
            f"Line {number} and {misfits - 1} others have {comparison} cells than the header, "
            f"as when {cause}. Save the file with another separator, or set `separator`.",
            option="separator",
            candidates=SEPARATORS,
        )


def _least_cells(table: Table) -> int:
    """A line with fewer cells than this was cut short, or has lost one and shifted the rest."""
    lengths = Counter(min(len(row), len(table.names)) for row in table.sample)
    if not table.separator or not lengths:
        return 0
    if table.separator == " ":
        return max(lengths)
    usual = max(lengths, key=lambda length: (lengths[length], length))
    shorter = sum(count for length, count in lengths.items() if length < usual)
    # Some programs leave out every row's trailing empty cells.
    return 0 if too_many(shorter, len(table.sample)) else usual


def _is_header(cells: Cells, table: Table) -> bool:
    if not table.header or any(map(is_number, cells)):
        return False
    return _texts(cells) == _texts(table.header) or "value" in roles_in(cells)


def _texts(cells: Cells) -> list[str]:
    return [text_of(cell).casefold() for cell in cells[: extent(cells)]]


def _require_same_table(
    number: int, cells: Cells, table: Table, layout: Layout, options: ReadOptions
) -> None:
    if _texts(cells) != _texts(table.header):
        raise FileRefused(
            f"Row {number} starts another table, with other headers. "
            "Put each table in a file of its own."
        )
    if not options.cycle_column and not layout.others.keys() & {"cycle", "battery", "soc_end"}:
        raise question(
            f"Row {number} repeats the header, so another battery may start there. "
            "If so, split the file; if not, its rows can be counted as one battery's cycles.",
            "cycle_column",
            [NONE],
        )


def _is_remark(cells: Cells, layout: Layout) -> bool:
    """A total has a number in every column, so only its label tells it from a reading."""
    battery = layout.others.get("battery")
    for index, cell in enumerate(cells):
        if not cell:
            continue
        if not isinstance(cell, str) or cell[0].isdigit() or (battery and battery.index == index):
            return False
        if _REMARK.fullmatch(cell):
            return True
        alone = len(cells) > 1 and extent(cells) == index + 1
        return alone and not is_missing(cell) and not re.search(r"\d", cell)
    return False
