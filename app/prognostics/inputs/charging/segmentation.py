"""Cuts raw telemetry into charges.

Current, power and a running energy total are each read on their own, for each meter. A *run* is
a stretch of samples over which one of them flows one way, pauses included. A run over which
SOC rises is a charge, so the sign that a vehicle gives its charging current never matters.
`slope` measures it, and trusts neither end, so it does little harm where a run begins or ends.

Whether two samples share a run depends only on samples within `REACH` of them. Cutting may
therefore start at any moment that no run covers, and gives what cutting everything would.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from app.prognostics.arrays import Floats
from app.prognostics.inputs.charging.overlaps import rivals
from app.prognostics.inputs.charging.slope import fit_slope
from app.prognostics.inputs.charging.spikes import LONGEST_SPIKE, in_line, smoothed

# Seconds
_LONGEST_STEP = 4 * 3600
_LONGEST_PAUSE = 2 * 3600
_LONGEST_EDGE = 5 * 60  # over which a flow may start or stop unseen, and still be integrated
REACH = _LONGEST_STEP + _LONGEST_PAUSE + 2 * LONGEST_SPIKE

# Points of SOC
_LEAST_RISE = 3.0  # regeneration seldom gives as much without a break
_FLICKER = 1.0  # a whole-percent SOC may waver by this much

_IDLE_AMPS, _IDLE_KW = 0.5, 0.1
_PARKED_KM = 0.05


class Samples(NamedTuple):
    """In order of time. NaN is unknown."""

    seconds: Floats
    at_plug: Floats
    """1 where the meter is at the plug, 0 where it is at the pack."""
    soc: Floats
    current_a: Floats
    voltage_v: Floats
    power_kw: Floats
    energy_added_kwh: Floats
    temperature_c: Floats
    odometer_km: Floats
    dc: Floats | None = None
    """1 where the charger is said to be DC, and 0 where AC."""

    def where(self, chosen: NDArray[np.bool_] | slice) -> "Samples":
        return Samples._make(None if column is None else column[chosen] for column in self)


class CutCharge(NamedTuple):
    started_at: float
    ended_at: float
    soc_start_percent: float
    soc_end_percent: float
    energy_kwh: float | None
    charge_ah: float | None
    meter: str
    temperature_c: float | None
    odometer_km: float | None
    counted_percent: float
    """The part of the rise in SOC over which the amount was measured."""
    deviation: float
    """The relative standard error of the amount, from its own fit."""
    charger: str | None


@dataclass(frozen=True)
class Cut:
    charges: list[CutCharge]
    """In order of time, and never overlapping."""
    runs: Floats
    """The first and last second of every run, charge or not. Shape (runs, 2)."""

    def break_before(self, moment: float) -> float:
        """The latest time, up to `moment`, that is not inside a run."""
        starts, ends = self.runs.T
        while (covering := (starts < moment) & (moment <= ends)).any():
            moment = float(starts[covering].min())
        return moment


class _Channel(NamedTuple):
    """One quantity at one meter. A step leads from one sample to the next."""

    field: str
    samples: Samples
    amounts: Floats
    """Ah or kWh in each step, with the vehicle's sign. NaN is unknown."""
    directions: Floats
    """1 or -1 for each step, or 0 while nothing flows steadily."""
    restarts: NDArray[np.bool_]


def cut(samples: Samples) -> Cut:
    found, spans = [], [np.zeros((0, 2))]
    for channel in _channels(samples):
        runs = _runs(channel)
        spans.append(channel.samples.seconds[runs[:, ::2]])
        rises = np.diff(channel.samples.soc[runs[:, ::2]])[:, 0]
        found += [_charge(channel, *run) for run in runs[rises >= _LEAST_RISE]]
    return Cut(_merged([charge for charge in found if charge]), np.vstack(spans))


def _channels(samples: Samples) -> Iterator[_Channel]:
    """The running total comes first, and so wins a tie: it misses nothing between samples."""
    for at_plug in np.unique(samples.at_plug):
        own = samples.where(samples.at_plug == at_plug)
        own = own.where(in_line(own.seconds, own.soc, _count(_moves(own))))
        if (known := ~np.isnan(own.energy_added_kwh)).any():
            yield _counted(own.where(known))
        power = np.where(np.isnan(own.power_kw), own.current_a * own.voltage_v / 1000, own.power_kw)
        for field, flow, idle in (
            ("energy_kwh", power, _IDLE_KW),
            ("charge_ah", own.current_a, _IDLE_AMPS),
        ):
            if not np.isnan(flow).all():
                known = ~np.isnan(flow := smoothed(own.seconds, flow))
                yield _integrated(field, own.where(known), flow[known], idle)


def _counted(samples: Samples) -> _Channel:
    trips = _count(_moves(samples) | (np.diff(samples.soc) < 0))
    samples = samples.where(in_line(samples.seconds, samples.energy_added_kwh, trips))
    added = np.diff(samples.energy_added_kwh)
    return _Channel("energy_kwh", samples, added, (added > 0).astype(float), added < 0)


def _integrated(field: str, samples: Samples, flow: Floats, idle: float) -> _Channel:
    signs, lengths = np.sign(flow) * (np.abs(flow) > idle), np.diff(samples.seconds)
    amounts = (flow[:-1] + flow[1:]) / 2 * lengths / 3600
    amounts[(signs[:-1] != signs[1:]) & (lengths > _LONGEST_EDGE)] = np.nan
    directions = signs[1:] * (signs[:-1] == signs[1:])
    return _Channel(field, samples, amounts, directions, np.zeros(len(amounts), bool))


def _moves(samples: Samples) -> NDArray[np.bool_]:
    return np.diff(samples.odometer_km) > _PARKED_KM


def _count(steps: NDArray[np.bool_]) -> Floats:
    """How many of the flagged steps lie before each sample."""
    return np.append(0.0, np.cumsum(steps))


def _runs(channel: _Channel) -> NDArray[np.intp]:
    """Each run's first sample, its last with a flow, and its last of all. Shape (runs, 3).

    SOC may be refreshed only after the flow has stopped, and that sample is the run's too.
    """
    seconds, soc = channel.samples.seconds, channel.samples.soc
    rises = np.diff(soc)
    broken = channel.restarts | (rises < -_FLICKER) | _moves(channel.samples)
    broken |= np.diff(seconds) > np.where(rises > 0, _LONGEST_STEP, _LONGEST_PAUSE)
    breaks = _count(broken)

    def goes_on(end: NDArray[np.intp], later: NDArray[np.intp]) -> NDArray[np.bool_]:
        soon = seconds[later] - seconds[end] <= _LONGEST_PAUSE
        return np.asarray(
            soon & (breaks[later] == breaks[end]) & (soc[later] >= soc[end] - _FLICKER)
        )

    steps = np.flatnonzero((channel.directions != 0) & ~broken)
    apart = ~goes_on(steps[:-1] + 1, steps[1:]) | (np.diff(channel.directions[steps]) != 0)
    firsts = np.append(steps[:1], steps[1:][apart])
    ends = np.append(steps[:-1][apart], steps[-1:]) + 1
    risen = np.append(np.flatnonzero(rises > 0) + 1, len(soc) - 1)
    later = risen[np.minimum(np.searchsorted(risen, ends, side="right"), len(risen) - 1)]
    late = goes_on(ends, later) & (soc[later] > soc[ends])
    late[:-1] &= later[:-1] <= firsts[1:]
    return np.column_stack([firsts, ends, np.where(late, later, ends)])


def _charge(channel: _Channel, first: int, end: int, last: int) -> CutCharge | None:
    samples = channel.samples.where(slice(first, last + 1))
    slope = fit_slope(samples.soc, channel.amounts[first:last] * channel.directions[first])
    if slope is None or slope.soc_end - slope.soc_start < _LEAST_RISE:
        return None
    totals = {"energy_kwh": None, "charge_ah": None}
    temperatures = samples.temperature_c[~np.isnan(samples.temperature_c)]
    odometer = float(np.fmax.reduce(samples.odometer_km))
    dc = math.nan if samples.dc is None else np.fmax.reduce(samples.dc)
    return CutCharge(
        started_at=float(samples.seconds[0]),
        ended_at=float(samples.seconds[end - first]),
        soc_start_percent=slope.soc_start,
        soc_end_percent=slope.soc_end,
        meter="plug" if samples.at_plug[0] else "pack",
        temperature_c=round(float(np.median(temperatures)), 1) if len(temperatures) else None,
        odometer_km=None if math.isnan(odometer) else odometer,
        charger=None if math.isnan(dc) else "dc" if dc else "ac",
        counted_percent=slope.counted,
        deviation=_rounded(slope.deviation),
        **totals | {channel.field: _rounded(slope.per_point * (slope.soc_end - slope.soc_start))},
    )


def _merged(found: list[CutCharge]) -> list[CutCharge]:
    """One charge where channels overlap: the pack's before the plug's, then the best counted."""
    found = sorted(found, key=lambda charge: (charge.meter != "pack", -charge.counted_percent))
    kept: dict[int, CutCharge] = {}
    for index, rival in enumerate(rivals((each.started_at, each.ended_at) for each in found)):
        if rival is None:
            kept[index] = found[index]
        elif found[index].meter == kept[rival].meter:
            kept[rival] = _completed(kept[rival], found[index])
    return sorted(kept.values(), key=lambda charge: charge.started_at)


def _completed(charge: CutCharge, other: CutCharge) -> CutCharge:
    """With the unit that only `other` has, scaled to the charge's own rise in SOC."""
    share = (charge.soc_end_percent - charge.soc_start_percent) / (
        other.soc_end_percent - other.soc_start_percent
    )
    return charge._replace(
        energy_kwh=charge.energy_kwh or (other.energy_kwh and _rounded(share * other.energy_kwh)),
        charge_ah=charge.charge_ah or (other.charge_ah and _rounded(share * other.charge_ah)),
    )


def _rounded(amount: float) -> float:
    return float(f"{amount:.6g}")
