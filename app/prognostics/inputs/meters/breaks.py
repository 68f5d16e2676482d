"""Where a meter breaks: it runs backwards, or jumps further than the others bear out.

Standing still is never a break, and a jump is one only if it would matter to a forecast. So a
parked van, a rested cell and a long trip pass.

Each step is judged by the `WINDOW` steps before it. Later readings can excuse a step but never
convict one, which is what lets `goes_on_plainly` check new readings without the old ones.
"""

import numpy as np

from app.prognostics.arrays import Floats
from app.prognostics.inputs.meters.totals import (
    HOURS_PER_YEAR,
    Indices,
    Meter,
    known_rows,
    usual_rate,
    usual_step,
)

WINDOW = 32
BACKWARD_STEPS = 1.25  # usual steps; two neighbours entered in the wrong order stay within it
LONGEST_REST = 8 * HOURS_PER_YEAR
_LONGEST_SILENCE = 15 * HOURS_PER_YEAR  # for a clock that no other meter checks
_LIKELY_REST = 3 * HOURS_PER_YEAR  # a jump of the clock that needs no later readings to confirm it
_JUMP_SHARE = 0.15  # of the total so far
_JUMP_FACTOR = 4  # times the usual step, and times what another meter implies
_JITTER_HOURS, _JITTER_SHARE = 2.0, 0.001
_FEWEST_STEPS = 3
_MOST_FALLS, _MOST_FALLS_SHARE = 50, 0.2
# The most that a vehicle is driven: 2,000 km in a day, 8,000 in a week and 22,000 in a month.
_DAY_KM, _TIRING, _CYCLE_KM = 2_000, 0.7, 300


def find_breaks(totals: Floats, soh: Floats, meter: Meter) -> Indices | None:
    """Which steps between the meter's known values are breaks; None if it is no running total."""
    rows = known_rows(totals[meter])
    values = totals[meter, rows]
    steps = np.diff(values)
    jitter = _JITTER_HOURS if meter is Meter.CLOCK else _JITTER_SHARE * values[:-1]
    falls = np.flatnonzero(steps < -jitter)
    if len(falls) > max(_MOST_FALLS, _MOST_FALLS_SHARE * len(steps)):
        return None
    rises = np.flatnonzero(steps > _harmless_rise(meter, values[:-1]))
    breaks = [at for at in falls.tolist() if _runs_backwards(values, at)]
    breaks += [at for at in rises.tolist() if _jumps(totals, soh, meter, rows, steps, at)]
    return np.sort(np.array(breaks, np.intp))


def latest_values(totals: Floats) -> Floats:
    """Each meter's last value; infinity while it has too few for verdicts on it to be final."""
    known = (values[known_rows(values)] for values in totals)
    return np.array([values[-1] if len(values) > WINDOW else np.inf for values in known])


def goes_on_plainly(latest: Floats, totals: Floats) -> Floats | None:
    """The new `latest_values`, if further totals cannot add a break to a life that has none."""
    latest = latest.copy()
    for meter in Meter:
        values = np.append(latest[meter], totals[meter, known_rows(totals[meter])])
        steps = np.diff(values)
        if np.any((steps < 0) | (steps > _harmless_rise(meter, values[:-1]))):
            return None
        latest[meter] = values[-1]
    return latest


def _harmless_rise(meter: Meter, values: Floats) -> Floats | float:
    return _LIKELY_REST if meter is Meter.CLOCK else _JUMP_SHARE * values


def _window(at: int) -> slice:
    return slice(max(at - WINDOW, 0), max(at, WINDOW))


def _runs_backwards(values: Floats, at: int) -> bool:
    # Sorted, because a counter that restarts shuffles two eras together, and every step is huge.
    window = _window(at)
    around = np.diff(np.sort(values[window.start : window.stop + 1]))
    fall = values[at] - values[at + 1]
    return bool(len(around) >= _FEWEST_STEPS and fall > BACKWARD_STEPS * usual_step(around))


def _jumps(
    totals: Floats, soh: Floats, meter: Meter, rows: Indices, steps: Floats, at: int
) -> bool:
    step, window = steps[at], _window(at)
    if np.count_nonzero(steps[max(at - 2, 0) : at + 3] > step / 3) >= 3:
        return False  # a new rate, and no single jump
    if len(steps) >= _FEWEST_STEPS and step < _JUMP_FACTOR * usual_step(steps[window]):
        return False
    # A meter that was stuck and catches up is judged over all the time that it stood.
    moved = np.flatnonzero(steps[:at])
    start, stop = rows[moved[-1] + 1 if len(moved) else 0], rows[at + 1]
    around = rows[window.start : window.stop + 1]
    others = np.where(np.arange(window.start, window.start + len(around) - 1) == at, np.nan, 1.0)

    limits = {}
    for witness in set(Meter) - {meter}:
        passed, witness_steps = (
            totals[witness, stop] - totals[witness, start],
            np.diff(totals[witness, around]),
        )
        rate = usual_rate(steps[window] * others, witness_steps)
        if passed >= 0 and rate and len(steps) >= _FEWEST_STEPS:
            limits[witness] = _JUMP_FACTOR * rate * max(passed, usual_step(witness_steps))
    if meter is Meter.CLOCK:
        # A long rest looks like a mistyped year, until more readings follow it.
        parked = not np.any(np.delete(totals[:, stop] - totals[:, start], meter) > 0)
        rested = step <= LONGEST_REST and (parked or len(steps) - at >= _FEWEST_STEPS)
        return not rested and bool(step > max(limits.values(), default=_LONGEST_SILENCE))
    if not limits or step <= max(limits.values()):
        return False
    if limits.keys() == {Meter.CLOCK}:
        days = (totals[Meter.CLOCK, stop] - totals[Meter.CLOCK, start]) / 24
        furthest = _DAY_KM * max(days, 1) ** _TIRING
        if step <= (furthest if meter is Meter.ODOMETER else furthest / _CYCLE_KM):
            return False
    before = rows[window.start : at + 1]
    return not _fade_bears_out(totals[meter, before], soh[before], step, soh[stop])


def _fade_bears_out(values: Floats, soh: Floats, step: float, soh_after: float) -> bool:
    """Whether SOH fell over the step clearly, and by at least half of what so much use costs."""
    if len(soh) <= _FEWEST_STEPS:
        return False
    drop, faded = soh[-1] - soh_after, soh[0] - soh[-1]
    clear = drop > _JUMP_FACTOR * np.mean(np.abs(np.diff(soh)))
    return bool(clear and 2 * drop * (values[-1] - values[0]) > faded * step)
