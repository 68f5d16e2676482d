"""Prints results as Markdown."""

from collections.abc import Iterable, Mapping, Sequence


def print_table(title: str, header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """Each row as soon as it is ready, and floats to one decimal."""
    print(f"\n### {title}\n\n| {' | '.join(header)} |\n|{'---|' * len(header)}")
    for row in rows:
        cells = (f"{value:.1f}" if isinstance(value, float) else str(value) for value in row)
        print(f"| {' | '.join(cells)} |", flush=True)


def print_figures(tables: Mapping[str, Mapping[str, Mapping[str, float]]]) -> None:
    """What a benchmark's `figures` gives."""
    for title, rows in tables.items():
        header = ["", *next(iter(rows.values()))]
        print_table(title, header, ([name, *row.values()] for name, row in rows.items()))
