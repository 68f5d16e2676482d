"""Fills each `<!-- figures: TABLE -->` of the docs with that table of the record."""

import re
from pathlib import Path

from benchmarks.record.ledger import Table, Tables

_ROOT = Path(__file__).parents[2]
_PLACE = re.compile(r"^<!-- figures: (.+) -->\n(?:\|.*\n)*", re.MULTILINE)


def pages() -> list[Path]:
    return [_ROOT / "README.md", *sorted(_ROOT.glob("docs/*.md"))]


def filled(text: str, tables: Tables) -> str:
    return _PLACE.sub(lambda at: f"<!-- figures: {at[1]} -->\n{_markdown(tables[at[1]])}", text)


def _markdown(table: Table) -> str:
    columns = list(dict.fromkeys(column for figures in table.values() for column in figures))
    lines = [["", *columns], ["---", *["--:"] * len(columns)]]
    lines += [
        [row, *(_shown(figures.get(column)) for column in columns)]
        for row, figures in table.items()
    ]
    return "".join(f"|{'|'.join(cells)}|\n" for cells in lines)


def _shown(figure: float | None) -> str:
    """To three digits, or as a whole number."""
    if figure is None:
        return ""
    return f"{figure:,.0f}" if abs(figure) >= 100 else f"{figure:.3g}"
