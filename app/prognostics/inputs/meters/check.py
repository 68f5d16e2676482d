"""From readings as they were sent to readings as they are believed."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from app.prognostics.arrays import Floats
from app.prognostics.inputs.meters.breaks import goes_on_plainly, latest_values
from app.prognostics.inputs.meters.jumps import count_believed
from app.prognostics.inputs.meters.ordering import has_breaks, likeliest
from app.prognostics.inputs.meters.rollover import undo_rollover
from app.prognostics.inputs.meters.totals import Fault, Faults, Indices, Mask, Meter, totals_of
from app.prognostics.inputs.readings import Readings

CYCLE_DECIMALS = 6  # so that a derived cycle can be typed back, to withdraw its reading
_DEAD_HOURS = 14 * 24


class Axis(NamedTuple):
    """Where a reading with no counted cycle gets one."""

    meter: Meter = Meter.COUNTER
    zero: float = 0.0
    per_cycle: float = 1.0


class Sent(NamedTuple):
    readings: Readings
    """A cycle that was not counted is the one that the axis gave it, or NaN."""
    counted: Mask
    axis: Axis

    def only(self, rows: Mask) -> "Sent":
        return Sent(self.readings[rows], self.counted[rows], self.axis)


class Checked(NamedTuple):
    """Apart from `readings` and `latest`, each has one entry for each reading as sent."""

    readings: Readings
    """Those that a forecast takes, mended and in order."""
    places: Indices
    """Where in `readings` each is, or -1."""
    cycles: Floats
    totals: Floats
    faults: Faults
    """Of each meter."""
    set_aside: Faults
    """Why a forecast does not take the reading."""
    latest: Floats | None
    """What `check_further` goes on from; None if any new reading may change these verdicts."""


def check(sent: Sent) -> Checked:
    readings, axis = sent.readings, sent.axis
    as_sent = totals_of(readings, sent.counted)
    totals, faults = as_sent.copy(), np.zeros(as_sent.shape, np.int8)
    totals[Meter.CLOCK] = undo_rollover(totals)
    rolled = np.abs(totals[Meter.CLOCK] - as_sent[Meter.CLOCK]) > 0
    # A dropout says nothing of when it was taken.
    soh = np.where(readings.soh > 0, readings.soh, np.median(readings.soh) if len(readings) else 0)
    cycles = _cycles(sent, as_sent, as_sent)
    plain = not (rolled.any() or np.isnan(cycles).any() or has_breaks(totals, soh))
    if not plain:
        totals, faults, _ = likeliest(totals, soh)
        faults[Meter.CLOCK, rolled & (faults[Meter.CLOCK] == 0)] = Fault.ROLLOVER
        cycles = _cycles(sent, as_sent, totals)
    # Estimates place a reading, but they are no measurements.
    totals = np.where(np.isnan(as_sent), np.nan, totals)

    order = np.lexsort([totals[Meter.CLOCK], cycles])
    set_aside = np.where(np.isnan(cycles), Fault.UNPLACED, 0).astype(np.int8)
    for fault, find in ((Fault.ZERO, _dropouts), (Fault.UNPLACED, _ties), (Fault.LEAP, _leaps)):
        order = order[set_aside[order] == 0]
        set_aside[order[find(cycles[order], totals[:, order], readings.soh[order])]] = fault
    order = order[set_aside[order] == 0]
    places = np.full(len(readings), -1)
    places[order] = np.arange(len(order))

    believed = replace(
        readings,
        cycles=cycles,
        hours=totals[Meter.CLOCK],
        odometer_km=totals[Meter.ODOMETER],
        full_cycles=None if readings.full_cycles is None else totals[Meter.THROUGHPUT],
    )
    columns = {name: each[order] for name, each in vars(believed).items() if each is not None}
    settled = plain and len(order) > 0 and order[-1] == len(readings) - 1 and readings.soh[-1] > 0
    latest = latest_values(totals) if settled and axis.meter in _meters_of(totals) else None
    return Checked(Readings(**columns), places, cycles, totals, faults, set_aside, latest)


def check_until(sent: Sent, cycle: float) -> tuple[Mask, Checked]:
    """As if only the readings up to a cycle had been sent, and which those are."""
    seen = check(sent).cycles <= cycle
    checked = check(sent.only(seen))
    return seen, checked._replace(readings=checked.readings.until(cycle), latest=None)


def check_further(sent: Sent, latest: Floats, last_cycle: float) -> Floats | None:
    """The new `latest`, if `check` is sure to take these as sent and change no earlier verdict."""
    readings = sent.readings
    totals = totals_of(readings, sent.counted)
    cycles = np.append(last_cycle, readings.cycles)
    hours = np.append(latest[Meter.CLOCK], totals[Meter.CLOCK])
    in_order = (np.diff(cycles) > 0) | ((np.diff(cycles) == 0) & (np.diff(hours) > 0))
    return goes_on_plainly(latest, totals) if np.all(in_order & (readings.soh > 0)) else None


def _meters_of(totals: Floats) -> list[Meter]:
    return [meter for meter in Meter if not np.isnan(totals[meter]).any()]


def _cycles(sent: Sent, as_sent: Floats, totals: Floats) -> Floats:
    meter, zero, per_cycle = sent.axis
    derived = np.round(np.maximum(totals[meter] - zero, 0) / per_cycle, CYCLE_DECIMALS)
    source = np.where(sent.counted, Meter.COUNTER, meter), np.arange(len(derived))
    changed = (totals[source] != as_sent[source]) | np.isnan(sent.readings.cycles)
    counted = np.round(totals[Meter.COUNTER], CYCLE_DECIMALS)
    return np.where(changed, np.where(sent.counted, counted, derived), sent.readings.cycles)


def _dropouts(cycles: Floats, totals: Floats, soh: Floats) -> Mask:
    """Readings of 0, unless they are the last and the vehicle has stood ever since."""
    zeros: Mask = soh == 0
    start = np.flatnonzero(~zeros).max(initial=-1) + 1
    if start < len(soh):
        passed = totals[:, -1] - totals[:, start]
        if passed[Meter.ODOMETER] == 0 and passed[Meter.CLOCK] >= _DEAD_HOURS:
            zeros[start:] = False
    return zeros


def _ties(cycles: Floats, totals: Floats, soh: Floats) -> Mask:
    """Readings on the cycle of the one before, at no later time."""
    later = np.diff(totals[Meter.CLOCK], prepend=np.nan) > 0
    return np.asarray((np.diff(cycles, prepend=-1) == 0) & ~later)


def _leaps(cycles: Floats, totals: Floats, soh: Floats) -> Mask:
    """The last few, if they lie far ahead by the word of one counter or odometer alone."""
    believed = count_believed(cycles)
    if believed < len(cycles):
        meters = _meters_of(totals[:, believed - 1 : believed + 1])
        if len(meters) > 1 or Meter.CLOCK in meters:
            believed = len(cycles)
    return np.arange(len(cycles)) >= believed
