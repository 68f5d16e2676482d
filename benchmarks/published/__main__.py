"""Prints the three published methods' figures beside their papers', as Markdown tables."""

from benchmarks.published.figures import figures
from benchmarks.tables import print_table

for title, table in figures().items():
    columns = list(dict.fromkeys(column for row in table.values() for column in row))
    rows = (
        [name, *(f"{row[column]:.2f}" if column in row else "" for column in columns)]
        for name, row in table.items()
    )
    print_table(title, ["", *columns], rows)
