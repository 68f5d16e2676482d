"""What a column's cells show it to be, whatever its header says."""

import re
from itertools import combinations

import numpy as np

from app.importing.dates import dated_seconds, is_moment
from app.importing.numbers import is_number, read_numbers
from app.importing.signals import SCALES
from app.importing.table import Table, text_of
from app.importing.units import UNITS, VALUE_FIELDS, Floats, field_of
from app.importing.vocabulary import IGNORED, Meaning, squash, unit_in

# Below every header that says `date` or `time`.
_UNNAMED_DATE_RANK = 10
# A number is a date only under a header that hints at one: a serial number looks the same.
_DATE_HINT = re.compile(r"date|time|day|when|created|updated|changed|(at|ts)$")
_OTHER_QUANTITY = re.compile(r"range|cost|price|duration|minutes|power|temp|[a-z]id$")
_PROBED_CELLS = 20
_MAX_RIVALS = 24
# How far the capacities that a file's charges imply may scatter, as a share of their median.
_SCATTER_IF_MARKED, _SCATTER_IF_UNMARKED = 0.25, 0.1
_LEAST_UNMARKED_ROWS = 4
_PACK_KWH = (3, 1_500)
# A capacity moves by less than this share from one reading to the next.
_CAPACITY_STEP = 0.1
_MONTH = 30


def found_in_cells(table: Table) -> dict[int, Meaning]:
    """Roles for the columns that their headers do not explain."""
    found = _dates(table)
    for index in _with_roles(table, "", "state"):
        if {"ac", "dc"} >= {text_of(cell).lower() for cell in table.sampled(index)} != set():
            found[index] = Meaning("charger")
    dated = found or table.indices("timestamp") or table.indices("started")
    return found | (_charge(table, set(found)) if dated and not table.indices("cycle") else {})


def unmoving_capacities(table: Table) -> dict[int, Meaning]:
    """A capacity that never moves is a rating. Within a month, it may also be the BMS's figure."""
    still = [
        index
        for index in table.indices("value")
        if table.meaning(index).kind == "capacity"
        and table.meaning(index).rank >= 0
        and len(owned := _owned_cells(table, index)) >= _LEAST_UNMARKED_ROWS * len(dict(owned))
        and (sampled_numbers(table, index)[0] > 0).any()
        and not moves_within_batteries(table, index)
    ]
    if not still or table.indices("step") or (table.indices("current") and _days(table) < _MONTH):
        return {}
    health = [i for i in table.indices("value") if table.meaning(i).kind in ("soh", "capacity")]
    charging = any(map(table.indices, ("soc", "soc_start"))) and any(
        map(table.indices, ("power", "energy"))
    )
    alone = health == still and not charging
    if alone and (table.names[still[0]] in VALUE_FIELDS or table.indices("cycle")):
        return {}
    if _days(table) >= _MONTH or table.indices("cycle"):
        return {i: Meaning("rating", 1, table.meaning(i).unit, "unmoving") for i in still}
    return {} if alone else dict.fromkeys(still, IGNORED)


def _days(table: Table) -> float:
    """How long the sample lasts."""
    for index in table.indices("timestamp"):
        if holds_dates(table, index):
            seconds = dated_seconds(table.sampled(index), None)
            return float(np.fmax.reduce(seconds) - np.fmin.reduce(seconds)) / SCALES["d"]
    return 0


def _with_roles(table: Table, *roles: str) -> list[int]:
    return [
        index
        for index in range(len(table.names))
        if index not in table.roles and table.meaning(index).role in roles
    ]


def holds_dates(table: Table, index: int) -> bool:
    cells = table.sampled(index)[:_PROBED_CELLS]
    hinted = bool(_DATE_HINT.search(squash(table.names[index])))
    dates = sum(is_moment(cell, serials=True) and (hinted or not is_number(cell)) for cell in cells)
    return 2 * dates > len(cells)


def sampled_numbers(table: Table, index: int) -> tuple[Floats, str | None]:
    """A number or NaN for each of the sample's rows, and the unit that header or cells state."""
    cells = [row[index] if index < len(row) else None for row in table.sample]
    numbers = read_numbers(cells, "", table.likely_notation, "small")
    return numbers.values, unit_in(table.names[index]) or min(numbers.units, default=None)


def could_be_capacity(table: Table, index: int) -> bool:
    """A capacity drifts. A charge's energy leaps about, an odometer climbs and a rating stays."""
    if _OTHER_QUANTITY.search(squash(table.names[index])):
        return False
    values, _ = sampled_numbers(table, index)
    values = values[values > 0]
    if len(values) < _LEAST_UNMARKED_ROWS:
        return len(values) > 0
    steps = np.diff(values)
    return bool(
        steps.any()
        and np.median(np.abs(steps)) < _CAPACITY_STEP * np.median(values)
        and not (steps > 0).all()
    )


def could_be_energy(table: Table, index: int) -> bool:
    """Whether a column of a table of charges grows in step with their rise in SOC."""
    start, end = (sampled_numbers(table, table.indices(r)[0])[0] for r in ("soc_start", "soc_end"))
    amounts, unit = sampled_numbers(table, index)
    named = _OTHER_QUANTITY.search(squash(table.names[index])) or unit in ("km", "mi", "percent")
    return not named and _scatter(amounts, end - start) < _SCATTER_IF_MARKED


def moves_within_batteries(table: Table, index: int) -> bool:
    """Whether a column says something of each row, and not only of its battery."""
    pairs = _owned_cells(table, index)
    return len(set(pairs)) > len({owner for owner, _ in pairs})


def _owned_cells(table: Table, index: int) -> list[tuple[str, str]]:
    named = [i for i in table.indices("battery") if table.meaning(i).kind != "weak"]
    battery = named[0] if named else len(table.names)
    return [
        (text_of(row[battery]) if battery < len(row) else "", text)
        for row in table.sample
        if index < len(row) and (text := text_of(row[index]))
    ]


def _dates(table: Table) -> dict[int, Meaning]:
    """One that each battery repeats, such as its date of purchase, is no reading's date."""
    found = {}
    for index in _with_roles(table, "", "started", "ended"):
        if holds_dates(table, index):
            owners = [owner for owner, _ in _owned_cells(table, index)]
            if len(set(owners)) == len(owners) or moves_within_batteries(table, index):
                found[index] = Meaning("timestamp", _UNNAMED_DATE_RANK)
    return found


def _charge(table: Table, taken: set[int]) -> dict[int, Meaning]:
    """Two percentages, the second the higher, beside an energy that is in step with the rise."""
    starts, ends, energies = map(table.indices, ("soc_start", "soc_end", "energy"))
    if starts and ends and energies:
        return {}
    free = [
        index
        for index in _with_roles(table, "", "soc", "started", "ended")
        if index not in taken and any(map(is_number, table.sampled(index)[:_PROBED_CELLS]))
    ][:_MAX_RIVALS]
    columns = {index: sampled_numbers(table, index) for index in {*free, *starts, *ends, *energies}}
    unnamed = not energies
    energies = energies or [i for i in free if field_of(columns[i][1]) == "capacity_kwh"]
    percentages = [i for i in free if _is_percentage(table.names[i], *columns[i])]
    if starts or ends:
        pairs = [(a, b) for a in starts[:1] or percentages for b in ends[:1] or percentages]
    else:
        pairs = list(combinations(percentages, 2))
    fits: dict[tuple[int, int], dict[int, float]] = {}
    for pair in pairs:
        rise = columns[pair[1]][0] - columns[pair[0]][0]
        marked = all(columns[i][1] == "percent" or table.meaning(i).role for i in pair)
        if 4 * (rise > 0).sum() < 3 * np.isfinite(rise).sum() or not (rise > 0).any():
            continue
        if not marked and len(set(rise[rise > 0].tolist())) < _LEAST_UNMARKED_ROWS:
            continue
        for energy in energies:
            amounts, unit = columns[energy]
            kwh = amounts * (UNITS[unit].scale if unit else 1)
            scatter = _scatter(kwh, rise)
            if scatter < (_SCATTER_IF_MARKED if marked else _SCATTER_IF_UNMARKED):
                capacity = 100 * np.nanmedian(kwh[rise > 0] / rise[rise > 0])
                if unit is None or _PACK_KWH[0] < capacity < _PACK_KWH[1]:
                    fits.setdefault(pair, {})[energy] = scatter
    if not fits:
        return {}
    start, end = min(fits, key=lambda pair: min(fits[pair].values()))
    found = {i: Meaning("energy", 0, columns[i][1]) for i in fits[start, end] if unnamed}
    return found | {start: Meaning("soc_start"), end: Meaning("soc_end")}


def _is_percentage(name: str, values: Floats, unit: str | None) -> bool:
    known = values[~np.isnan(values)]
    within = 10 * ((known >= 0) & (known <= 100)).sum() >= 9 * len(known)
    return bool(within and unit in (None, "percent") and not _OTHER_QUANTITY.search(squash(name)))


def _scatter(amounts: Floats, rise: Floats) -> float:
    both = (amounts > 0) & (rise > 0)
    if not both.any():
        return np.inf
    ratios = amounts[both] / rise[both]
    return float(np.median(np.abs(ratios / np.median(ratios) - 1)))
