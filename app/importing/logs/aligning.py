"""Brings a long table's signals to the same moments.

Signals are seldom logged together, and often only when they change. So there is a row for each
moment of the leading signals, which takes every other signal's value at that moment.
"""

from collections import defaultdict
from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from app.importing.logs.tracks import FLOWS, Roles
from app.importing.series import Indices
from app.importing.signals import SCALES
from app.importing.units import Floats

# Values this close in time are of one moment.
_SAME_MOMENT_SECONDS = 60
# A value holds until the next one, unless the leading signals fall silent for this long.
SILENCE_SECONDS = 2 * SCALES["h"]


def by_stream(roles: Roles, streams: Indices, seconds: Floats) -> Iterator[dict[str, Indices]]:
    """Each vehicle's or transaction's rows of each role, in order of time."""
    found: dict[int, dict[str, Indices]] = defaultdict(dict)
    for role, tracks in roles.items():
        rows = np.concatenate([track.positions for track in tracks])
        rows = rows[~np.isnan(seconds[rows])]
        rows = rows[np.lexsort((seconds[rows], streams[rows]))]
        for part in np.split(rows, np.flatnonzero(np.diff(streams[rows])) + 1):
            if len(part):
                found[int(streams[part[0]])][role] = part
    return (found[stream] for stream in sorted(found))


def aligned(
    signals: dict[str, Indices], seconds: Floats, values: Floats
) -> tuple[Indices, dict[str, Floats]]:
    """The rows that lead, and each role's value at their moments."""
    flow = next((role for role in FLOWS if role in signals), None)
    health: list[str] = [role for role in ("soh", "value") if role in signals]
    needed = health[:1] or [role for role in ("soc", flow or "range") if role in signals]
    if not needed:
        return np.zeros(0, np.intp), {}
    leading = signals[needed[0]]
    for role in needed[1:]:
        at, near = _nearest(seconds[signals[role]], seconds[leading])
        leading = np.concatenate([leading, np.delete(signals[role], at[near])])
    leading = leading[np.argsort(seconds[leading], kind="stable")]
    times = seconds[leading]
    since = np.maximum.accumulate(
        np.where(np.diff(times, prepend=-np.inf) > SILENCE_SECONDS, times, -np.inf)
    )
    table = {}
    for role, rows in signals.items():
        at, near = _nearest(seconds[rows], times)
        before = np.searchsorted(seconds[rows], times) - 1
        holds = (before >= 0) & ((seconds[rows][before] >= since) | (role == "odometer"))
        table[role] = np.where(
            near, values[rows[at]], np.where(holds, values[rows[before]], np.nan)
        )
    whole = ~np.isnan([table[role] for role in needed]).any(axis=0)
    return leading[whole], {role: column[whole] for role, column in table.items()}


def _nearest(times: Floats, moments: Floats) -> tuple[Indices, NDArray[np.bool_]]:
    """For each moment, which of the sorted times is nearest, and whether it is of that moment."""
    after = np.minimum(np.searchsorted(times, moments), len(times) - 1)
    before = np.maximum(after - 1, 0)
    at = np.where(np.abs(times[before] - moments) <= np.abs(times[after] - moments), before, after)
    return at, np.abs(times[at] - moments) <= _SAME_MOMENT_SECONDS
