"""From readings as they were sent to readings as forecasts take them."""

import math
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from app.prognostics.arrays import Floats
from app.prognostics.inputs.meters.breaks import goes_on_plainly, latest_values
from app.prognostics.inputs.meters.jumps import count_trusted
from app.prognostics.inputs.meters.ordering import has_breaks, likeliest
from app.prognostics.inputs.meters.rollover import undo_rollover
from app.prognostics.inputs.meters.totals import Fault, Faults, Indices, Mask, Meter, totals_of
from app.prognostics.inputs.readings import BMS, Readings

CYCLE_DECIMALS = 6  # so that a derived cycle can be typed back, to withdraw its reading
_DEAD_HOURS = 14 * 24


class Axis(NamedTuple):
    """Where a reading with no counted cycle gets one."""

    meter: Meter = Meter.COUNTER
    zero: float = 0.0
    per_cycle: float = 1.0


class ServiceStart(NamedTuple):
    earliest_hours: float = -math.inf
    """No reading can have been taken before this."""
    suspect: bool = False
    """Most readings precede the date that is set, so forecasts do without it."""


class Sent(NamedTuple):
    readings: Readings
    """A cycle that was not counted is the one that the axis gave it, or NaN."""
    counted: Mask
    axis: Axis
    future: Mask | None = None
    """Those that were dated after they arrived."""
    provisional: bool = False
    """Whether later readings may change the scale of these."""
    service: ServiceStart = ServiceStart()
    kinds: Floats | None = None
    """Any numbers that differ between one source's kinds of value, such as SOH and capacity."""

    def only(self, rows: Mask) -> "Sent":
        future = None if self.future is None else self.future[rows]
        kinds = None if self.kinds is None else self.kinds[rows]
        readings, counted = self.readings[rows], self.counted[rows]
        return Sent(readings, counted, self.axis, future, self.provisional, self.service, kinds)


class Checked(NamedTuple):
    """Apart from `readings` and `latest`, each has one entry for each reading as sent."""

    readings: Readings
    """Those that a forecast takes, repaired and in order."""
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
    suspect_service_date: bool = False


def check(sent: Sent) -> Checked:
    """A reading that is set aside for its date has no say in how the others are read."""
    ignored = np.zeros(len(sent.readings), np.int8)
    if sent.future is not None:
        ignored[sent.future] = Fault.FUTURE
    checked = _check_without(sent, ignored)
    # After the repair, as the other meters may tell what an early date should have been.
    if (early := checked.totals[Meter.CLOCK] < sent.service.earliest_hours).any():
        ignored[early] = Fault.BEFORE_SERVICE
        checked = _check_without(sent, ignored)
    latest = None if sent.provisional or sent.service.suspect else checked.latest
    return checked._replace(latest=latest, suspect_service_date=sent.service.suspect)


def _check_without(sent: Sent, ignored: Faults) -> Checked:
    if (kept := ignored == Fault.NONE).all():
        return _check_meters(sent)

    def widened(values: Any, blank: float) -> Any:
        whole = np.full((*values.shape[:-1], len(kept)), blank, values.dtype)
        whole[..., kept] = values
        return whole

    part = _check_meters(sent.only(kept))
    return Checked(
        part.readings,
        widened(part.places, -1),
        widened(part.cycles, np.nan),
        widened(part.totals, np.nan),
        widened(part.faults, Fault.NONE),
        widened(part.set_aside, Fault.NONE) + ignored,
        latest=None,
    )


def _check_meters(sent: Sent) -> Checked:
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

    sources = _sources(readings)
    kinds = np.zeros(len(readings)) if sent.kinds is None else sent.kinds
    order = np.lexsort([kinds, sources, totals[Meter.CLOCK], cycles])
    set_aside = np.where(np.isnan(cycles), Fault.UNPLACED, 0).astype(np.int8)
    for source in np.unique(sources):
        own = order[(set_aside[order] == 0) & (sources[order] == source)]
        set_aside[own[_dropouts(totals[:, own], readings.soh[own])]] = Fault.ZERO
        own = own[set_aside[own] == 0]
        set_aside[own] = _ties(cycles[own], totals[Meter.CLOCK, own], kinds[own])
    order = order[set_aside[order] == 0]
    set_aside[order[_far_ahead(cycles[order], totals[:, order])]] = Fault.LEAP
    order = order[set_aside[order] == 0]
    places = np.full(len(readings), -1)
    places[order] = np.arange(len(order))

    cleaned = replace(
        readings,
        cycles=cycles,
        hours=totals[Meter.CLOCK],
        odometer_km=totals[Meter.ODOMETER],
        full_cycles=None if readings.full_cycles is None else totals[Meter.THROUGHPUT],
    )
    columns = {name: each[order] for name, each in vars(cleaned).items() if each is not None}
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
    if sent.provisional or (sent.future is not None and sent.future.any()):
        return None
    totals = totals_of(readings, sent.counted)
    cycles = np.diff(readings.cycles, prepend=last_cycle)
    hours = np.append(latest[Meter.CLOCK], totals[Meter.CLOCK])
    together = (hours[1:] == hours[:-1]) | (np.isnan(hours[1:]) & np.isnan(hours[:-1]))
    next_source = together & (np.diff(_sources(readings), prepend=np.inf) > 0)
    in_order = (cycles > 0) | ((cycles == 0) & ((hours[1:] > hours[:-1]) | next_source))
    sound = in_order & (readings.soh > 0) & ~(hours[1:] < sent.service.earliest_hours)
    return goes_on_plainly(latest, totals) if sound.all() else None


def _sources(readings: Readings) -> Floats:
    if readings.source is None:
        return np.full(len(readings), float(BMS))
    return np.nan_to_num(readings.source, nan=BMS)


def _meters_of(totals: Floats) -> list[Meter]:
    return [meter for meter in Meter if not np.isnan(totals[meter]).any()]


def _cycles(sent: Sent, as_sent: Floats, totals: Floats) -> Floats:
    meter, zero, per_cycle = sent.axis
    derived = np.round(np.maximum(totals[meter] - zero, 0) / per_cycle, CYCLE_DECIMALS)
    source = np.where(sent.counted, Meter.COUNTER, meter), np.arange(len(derived))
    changed = (totals[source] != as_sent[source]) | np.isnan(sent.readings.cycles)
    counted = np.round(totals[Meter.COUNTER], CYCLE_DECIMALS)
    return np.where(changed, np.where(sent.counted, counted, derived), sent.readings.cycles)


def _dropouts(totals: Floats, soh: Floats) -> Mask:
    """Readings of 0, unless they are the last and the vehicle has stood ever since."""
    zeros: Mask = soh == 0
    start = np.flatnonzero(~zeros).max(initial=-1) + 1
    if start < len(soh):
        passed = totals[:, -1] - totals[:, start]
        if passed[Meter.ODOMETER] == 0 and passed[Meter.CLOCK] >= _DEAD_HOURS:
            zeros[start:] = False
    return zeros


def _ties(cycles: Floats, hours: Floats, kinds: Floats) -> Faults:
    """The fault of each of one source's readings that is on the cycle before, at no later time."""
    tied = (np.diff(cycles, prepend=-1) == 0) & ~(np.diff(hours, prepend=np.nan) > 0)
    together = (np.diff(hours, prepend=np.nan) == 0) & (np.diff(kinds, prepend=0) != 0)
    return np.asarray(tied * np.where(together, Fault.SAME_INSTANT, Fault.UNPLACED), np.int8)


def _far_ahead(cycles: Floats, totals: Floats) -> Mask:
    """The last few, if they lie far ahead by the word of one counter or odometer alone."""
    trusted = count_trusted(cycles)
    if trusted < len(cycles):
        meters = _meters_of(totals[:, trusted - 1 : trusted + 1])
        if len(meters) > 1 or Meter.CLOCK in meters:
            trusted = len(cycles)
    return np.arange(len(cycles)) >= trusted
