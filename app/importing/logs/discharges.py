"""Finds the discharges in one cell's log, and how much each gave. Arrays in, arrays out.

A discharge is every discharging row from one charge to the next, within one cycle number. Rests do
not end it, and nor do charging pulses, which are taken off it. Its size is found twice where the
log allows: from the cycler's counter, and as the integral of current over time.
"""

from dataclasses import dataclass, replace
from typing import Any, Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray

from app.importing.series import Indices
from app.importing.units import Floats

Mask = NDArray[np.bool_]
Counts = Literal["discharge", "either", "net"]

# As shares of a full charge or discharge: a smaller charge is a pulse, a smaller discharge noise.
_PULSE_SHARE = 0.1
_NOISE_SHARE = 0.01
# A wait of over an hour and of this many usual intervals is a test that was stopped.
_STOPPED_INTERVALS = 50
# Of the integral, leaving room for a counter in Ah beside a current in mA that does not say so.
_IDLE_SHARE = 1e-4
_LISTED_STEPS = 4
_VOLTAGE_NOISE = 0.01
# A share that is only the offset of a resting channel, of the largest current or of a discharge.
_OFFSET_SHARE = 0.002


class UnclearCounter(Exception):
    """With a row a step, the counter could hold each step's amount or their running total."""


@dataclass(frozen=True)
class Log:
    """One element a row; None where the file has no such column."""

    length: int
    current: Floats | None = None  # A
    seconds: Floats | None = None
    voltage: Floats | None = None
    state: Floats | None = None  # 1 charging, -1 discharging, 0 at rest, NaN unknown
    step: Floats | None = None
    cycle: Floats | None = None
    counter: Floats | None = None  # in any unit
    counts: Counts = "either"


class Discharges(NamedTuple):
    last_rows: Indices
    counted: Floats | None  # in the counter's unit
    integrated: Floats | None  # Ah
    unfinished: bool  # whether the log ends during the last


def without_idle_counter(log: Log) -> Log:
    """A counter that stands at 0, or only picks up noise during a charge, tells nothing."""
    passed = _integral(log, _changes(log.step, log.length))
    if log.counter is None or passed is None:
        return log
    moved = np.nansum(np.abs(np.diff(log.counter)))
    by_step = log.step is not None and _changes(log.step, log.length).all()
    idle = not log.counter.any() or (moved < _IDLE_SHARE * passed.sum() and not by_step)
    return replace(log, counter=None) if idle else log


def discharge_sign(log: Log) -> float | None:
    """The sign of a discharging current, where the state, the counter or the voltage shows it."""
    if log.current is None:
        return None
    signs = np.sign(log.current)
    evidence = []
    if log.state is not None:
        evidence.append(-np.nansum(log.state * signs))
    if log.counter is not None and log.counts == "discharge":
        evidence.append(np.nansum(np.maximum(np.diff(np.abs(log.counter)), 0) * signs[1:]))
    if log.voltage is not None:
        fall = -np.nansum(np.diff(log.voltage) * signs[1:])
        evidence.append(fall * (abs(fall) > _VOLTAGE_NOISE))
    return next((float(np.sign(weight)) for weight in evidence if abs(weight) > 1e-9), None)


def find_discharges(log: Log, sign: float, cumulative: bool | None = None) -> Discharges:
    flow = _flow(log, sign)
    discharging = flow < 0
    new_cycle = _changes(log.cycle, log.length)
    new_step = new_cycle | _changes(log.step, log.length) | _changes(flow, log.length)
    new_step |= _unnumbered_steps(log, new_step, discharging)
    by_step = log.counter is not None and bool(new_step[discharging].all())
    passed = None if by_step else _integral(log, new_step)

    ends = new_cycle | _charges(log, flow, passed, new_cycle)
    rows = np.flatnonzero(discharging)
    if not len(rows):
        return Discharges(rows, None, None, False)
    firsts = np.flatnonzero(_changes(np.cumsum(ends)[rows], len(rows)))
    last_rows = rows[np.append(firsts[1:], len(rows)) - 1]

    counted = integrated = None
    if passed is not None:
        integrated = np.add.reduceat(passed[rows], firsts)
    if log.counter is not None:
        ways = _counter_shares(log, flow, new_step, new_cycle, by_step, cumulative)
        counted = _likeliest([np.add.reduceat(way[rows], firsts) for way in ways], integrated)
    sizes = counted if integrated is None else integrated
    assert sizes is not None
    full = sizes.max() if passed is None else max(sizes.max(), _runs(flow, passed, ends).max())
    real = sizes > _NOISE_SHARE * full
    if counted is not None:
        real &= counted > _NOISE_SHARE * counted.max()
    if passed is not None and integrated is not None and _is_signed(log):
        returned = np.cumsum(np.where(flow > 0, passed, 0))
        share = (returned[last_rows] - returned[rows[firsts]]) / np.maximum(integrated, 1e-300)
        kept = np.where(share > _OFFSET_SHARE, 1 - share, 1)
        real &= kept > 0
        integrated, counted = integrated * kept, None if counted is None else counted * kept
    # A test that is stopped logs a last row or two with no current, in the step that it was in.
    stopped = log.step is not None and not _changes(log.step, log.length)[rows[-1] + 1 :].any()
    return Discharges(
        last_rows[real],
        None if counted is None else counted[real],
        None if integrated is None else integrated[real],
        bool(real[-1] and (discharging[-1] or stopped) and not by_step),
    )


def _changes(values: NDArray[Any] | None, length: int) -> Mask:
    """Where a run of equal values starts. A blank continues the run before it."""
    starts: Mask = np.arange(length) == 0
    if values is not None:
        known = np.flatnonzero(~np.isnan(values))
        starts[known[1:]] |= np.diff(values[known]) != 0
    return starts


def _unnumbered_steps(log: Log, new_step: Mask, discharging: Mask) -> Mask:
    """In a short list of steps with neither numbers nor times, a smaller amount is another step's.

    In a longer run it is a net counter falling.
    """
    listed = discharging.sum() <= _LISTED_STEPS * (new_step & discharging).sum()
    if log.counter is None or log.counts == "net" or not listed:
        return new_step
    if log.step is not None or log.seconds is not None:
        return new_step
    return np.asarray(np.diff(np.abs(log.counter), prepend=0) < 0)


def _is_signed(log: Log) -> bool:
    """Whether charging rows are known as such, and not merely as those that count no discharge."""
    signed = log.current is not None and log.current.min() < 0 < log.current.max()
    return bool(signed or log.state is not None)


def _flow(log: Log, sign: float) -> Floats:
    """1 where the cell charges, -1 where it discharges and 0 where it rests."""
    flow = np.zeros(log.length)
    if log.current is not None:
        flow = -sign * np.sign(log.current)
        if log.seconds is None:
            flow[np.abs(log.current) <= _OFFSET_SHARE * np.abs(log.current).max()] = 0
    unsigned = log.current is None or log.current.min() >= 0
    if log.counter is not None and log.state is None and unsigned:
        level = np.nan_to_num(log.counter)
        if log.counts == "discharge":
            counting = (np.diff(level, prepend=0) != 0) & (level != 0)
            flow = np.where(counting & ((flow != 0) | (log.current is None)), -1, np.abs(flow))
        elif log.counts == "net" and log.current is None:
            flow = np.sign(np.diff(level, prepend=level[0]))
    return flow if log.state is None else np.where(np.isnan(log.state), flow, log.state)


def _integral(log: Log, new_step: Mask) -> Floats | None:
    """The charge that passed up to each row since the one before, Ah, by the trapezoid rule."""
    if log.current is None or log.seconds is None:
        return None
    waits = np.nan_to_num(np.diff(log.seconds, prepend=log.seconds[0]))
    # A clock that falls back was restarted, by a step or at midnight.
    waits = np.where(waits < 0, np.nan_to_num(log.seconds), waits)
    if not (waits > 0).any():
        return None
    usual = np.median(waits[waits > 0])
    # The first row may come one interval after the start of the test.
    waits[0] = log.seconds[0] if 0 < log.seconds[0] <= 1.01 * waits[1] else 0
    waits[waits > max(3600, _STOPPED_INTERVALS * usual)] = usual
    size = np.abs(log.current)
    mean = (size + np.roll(size, 1)) / 2
    # A step began at most one of its own intervals before its first row, however seldom the rest
    # before it was logged.
    following = np.where(np.roll(new_step, -1), np.inf, np.roll(waits, -1))
    return np.where(new_step, size * np.minimum(waits, following), mean * waits) / 3600


def _runs(flow: Floats, passed: Floats, breaks: Mask) -> Floats:
    """For each row, the size of the unbroken charge or discharge that it is in; 0 at rest."""
    active = np.flatnonzero(flow)
    starts = _changes(flow[active], len(active)) | _changes(np.cumsum(breaks)[active], len(active))
    run = np.cumsum(starts)
    sizes = np.zeros(len(flow))
    sizes[active] = np.bincount(run, passed[active])[run]
    return sizes


def _charges(log: Log, flow: Floats, passed: Floats | None, new_cycle: Mask) -> Mask:
    """The rows of charges that end a discharge."""
    if log.current is None and log.state is None and log.step is not None:
        # A schedule that loops back has charged the cell, though no column says so.
        return (flow > 0) | (np.diff(log.step, prepend=log.step[0]) < 0)
    if passed is None:
        return flow > 0
    runs = _runs(flow, passed, new_cycle)
    charged, discharged = passed[flow > 0].sum(), passed[flow < 0].sum()
    # Where no recharge is logged, as in one drive cycle, even the longest run is a short burst.
    full = runs.max() if 2 * charged > discharged or log.cycle is not None else discharged - charged
    return np.asarray((flow > 0) & (runs >= _PULSE_SHARE * full))


def _counter_shares(
    log: Log, flow: Floats, new_step: Mask, new_cycle: Mask, by_step: bool, cumulative: bool | None
) -> list[Floats]:
    """What the counter gained at each row, under each way in which it may restart.

    Cyclers restart it at every step, half cycle or cycle, or never. The likelier way comes first.
    """
    assert log.counter is not None
    discharging = flow < 0
    level = _rising(log.counter, discharging & ~new_step, discharging)
    before = np.append(0, level[:-1])
    rise = level - before
    is_net = bool(np.sign(rise[(flow > 0) & ~new_step]).sum() < 0)
    restarts = (np.abs(level) < np.abs(before) / 2) & (new_step | (rise < 0))
    restarts |= new_step & (level >= 0) & (level < 0.99 * before) & (not is_net)
    gains = np.where(restarts, level, rise)
    # A total that goes on through the cycles was carried in from before the file.
    if not by_step and not restarts.any() and new_cycle.sum() > 1:
        gains[0] *= level[0] <= gains[1:][np.cumsum(new_step)[1:] == 1].sum()
    # What was counted between a discharge's last row and its end shows in the rest after it.
    tails = np.where(restarts | (flow != 0), 0, np.maximum(gains, 0))
    carried = np.maximum(gains, 0) + np.append(tails[1:], 0) * (not by_step)
    stepwise = np.where(new_step & ((rise != 0) | by_step), np.abs(level), np.maximum(gains, 0))

    chained = discharging & np.roll(discharging, 1) & new_step & ~new_cycle
    if (restarts & chained).any():
        return [stepwise]
    if not by_step:
        ways = [carried, stepwise, np.maximum(rise, 0)]
        # Only a total that never restarts can have been carried in.
        return ways if restarts.any() and not is_net else [*ways, np.append(0, carried[1:])]
    if cumulative is None:
        holds = ((rise == 0) & (level > 0) & ~discharging).any() and log.counts == "discharge"
        cumulative = bool(holds or is_net or (not restarts.any() and new_cycle.sum() > 1))
        if (
            not cumulative
            and chained.any()
            and log.counts == "discharge"
            and not restarts[~new_cycle].any()
        ):
            raise UnclearCounter
    return [carried if cumulative else stepwise]


def _rising(counter: Floats, within: Mask, discharging: Mask) -> Floats:
    """The counter with its blanks filled from above, signed so that a discharge raises it."""
    filled = np.maximum.accumulate(np.where(np.isnan(counter), 0, np.arange(len(counter))))
    level = np.nan_to_num(counter[filled])
    trend = np.sign(np.diff(level, prepend=0)[within]).sum() or level[discharging].sum()
    return -level if trend < 0 else level


def _likeliest(ways: list[Floats], integrated: Floats | None) -> Floats:
    """The first way, unless another is clearly in better proportion to the integral."""
    if integrated is None:
        return ways[0]
    # The counter's unit is not known yet: it may be Ah, mAh, As or µAh, or the current in mA.
    scales = np.array([1, 1e3, 3600, 1e6, 1e-3]) * max(integrated.sum(), 1e-300)
    misfits = [np.abs(np.log(max(way.sum(), 1e-300) / scales)).min() for way in ways]
    best = int(np.argmin(misfits))
    return ways[best if misfits[best] + _NOISE_SHARE < misfits[0] / 2 else 0]
