"""Readings whose cycle jumps far past all the others, with no second meter to check it by.

One such reading would make the battery seem ancient and hardly worn, and no later reading would
overtake it. So, like a step in SOH, a jump counts only once several readings follow it.
"""

from app.prognostics.arrays import Floats
from app.prognostics.inputs.readings import MIN_READINGS
from app.prognostics.warnings import ForecastWarning

_JUMP_FACTOR, _JUMP_CYCLES = 5, 1_000
_SETTLED_COUNT = 10  # before this many readings, any spacing may be the usual one


def count_trusted(cycles: Floats, earlier: int = 0, previous: float | None = None) -> int:
    """How many of a life's last `cycles` precede its suspect ones.

    `earlier` readings, all trusted, came before them and ended at cycle `previous`.
    """
    trusted = at = len(cycles)
    while at > max(trusted - MIN_READINGS + 1, _SETTLED_COUNT - earlier, 0):
        at -= 1
        before = cycles[at - 1] if at else previous or 0.0
        if cycles[at] > max(_JUMP_FACTOR * before, before + _JUMP_CYCLES):
            trusted = at
    return trusted


def jump_warning(cycle: float) -> ForecastWarning:
    return ForecastWarning(
        "cycle_leap",
        f"The reading at cycle {cycle:.12g} lies far past all the others, and is ignored until a "
        "few more follow it. If a counter or odometer gave a wrong value, withdraw it.",
    )
