"""Settles what each column of a table is: by option, by a known layout, by content, by name."""

from dataclasses import replace

from app.importing.columns import is_export, named_column
from app.importing.content import found_in_cells, unmoving_capacities
from app.importing.known_exports import as_known_export
from app.importing.logs.pivot import pivoted
from app.importing.options import NONE, ReadOptions
from app.importing.table import Table
from app.importing.vocabulary import IGNORED

# The other roles' options are read where their columns are chosen.
_SET_HERE = (
    *("soc_start", "soc_end", "soc", "ended", "power", "current", "voltage", "charger"),
    *("range", "source", "in_service", "rating", "fleet"),
)


def identified(table: Table, options: ReadOptions) -> Table:
    table = _as_told(pivoted(as_known_export(table), options), options)
    if table.id_prefix and options.id_prefix:
        table = replace(table, id_prefix=options.id_prefix)
    if is_export(table):
        return table
    table = replace(table, roles={**table.roles, **found_in_cells(table)})
    if options.value_column or options.kind == "readings":
        return table
    return replace(table, roles={**table.roles, **unmoving_capacities(table)})


def _as_told(table: Table, options: ReadOptions) -> Table:
    told = {role: name for role in _SET_HERE if (name := getattr(options, f"{role}_column"))}
    roles = {index: IGNORED for role in told for index in table.indices(role)}
    for role, name in told.items():
        if name.lower() != NONE:
            column = named_column(table, name, role)
            roles[column.index] = column.meaning._replace(rank=-1)
    return replace(table, roles={**table.roles, **roles})
