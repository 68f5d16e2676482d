"""Cuts raw telemetry into charges.

Current, power and a running energy total are each read on their own, for each meter. A *run* is
a stretch of samples over which one of them flows one way, short pauses included. A run over which
SOC rises is a charge, so the sign that a vehicle gives its charging current never matters.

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

# Seconds
_LONGEST_STEP = 4 * 3600
_LONGEST_PAUSE = 30 * 60
_GAP = 5 * 60
REACH = _LONGEST_STEP + _LONGEST_PAUSE

# Points of SOC
_LEAST_RISE = 3.0  # regeneration seldom gives as much without a break
_FLICKER = 1.0  # a whole-percent SOC may waver by this much
_GAP_TOLERANCE = 1.5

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

    def where(self, chosen: NDArray[np.bool_]) -> "Samples":
        return Samples(*(column[chosen] for column in self))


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
    """The part of the rise in SOC that was not lost in gaps."""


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
    """Ah or kWh in each step, with the vehicle's sign."""
    directions: Floats
    """1 or -1 for each step, or 0 while nothing flows steadily."""
    restarts: NDArray[np.bool_]


def cut(samples: Samples) -> Cut:
    found, runs = [], [np.zeros((0, 2))]
    for channel in _channels(samples):
        ends = _runs(channel)
        runs.append(channel.samples.seconds[ends])
        rises = np.diff(channel.samples.soc[ends])[:, 0]
        found += [_charge(channel, first, last) for first, last in ends[rises >= _LEAST_RISE]]
    return Cut(_merged([charge for charge in found if charge]), np.vstack(runs))


def _channels(samples: Samples) -> Iterator[_Channel]:
    """The running total comes first, and so wins a tie: it misses nothing between samples."""
    for at_plug in np.unique(samples.at_plug):
        own = samples.where(samples.at_plug == at_plug)
        counted = own.where(~np.isnan(own.energy_added_kwh))
        added = np.diff(counted.energy_added_kwh)
        yield _Channel("energy_kwh", counted, added, (added > 0).astype(float), added < 0)
        power = np.where(np.isnan(own.power_kw), own.current_a * own.voltage_v / 1000, own.power_kw)
        yield _integrated("energy_kwh", own, power, _IDLE_KW)
        yield _integrated("charge_ah", own, own.current_a, _IDLE_AMPS)


def _integrated(field: str, samples: Samples, flow: Floats, idle: float) -> _Channel:
    known = ~np.isnan(flow)
    samples, flow = samples.where(known), flow[known]
    signs = np.sign(flow) * (np.abs(flow) > idle)
    amounts = (flow[:-1] + flow[1:]) / 2 * np.diff(samples.seconds) / 3600
    directions = signs[1:] * (signs[:-1] == signs[1:])
    return _Channel(field, samples, amounts, directions, np.zeros(len(amounts), bool))


def _runs(channel: _Channel) -> NDArray[np.intp]:
    """The index of each run's first and last sample. Shape (runs, 2)."""
    seconds = channel.samples.seconds
    lengths, rises = np.diff(seconds), np.diff(channel.samples.soc)
    broken = (
        channel.restarts
        | (lengths > np.where(rises > 0, _LONGEST_STEP, _LONGEST_PAUSE))
        | (rises < -_FLICKER)
        | (np.diff(channel.samples.odometer_km) > _PARKED_KM)
    )
    steps = np.flatnonzero((channel.directions != 0) & ~broken)
    apart = (
        (np.diff(np.cumsum(broken)[steps]) > 0)
        | (np.diff(channel.directions[steps]) != 0)
        | (seconds[steps[1:]] - seconds[steps[:-1] + 1] > _LONGEST_PAUSE)
    )
    firsts, lasts = np.append(steps[:1], steps[1:][apart]), np.append(steps[:-1][apart], steps[-1:])
    return np.column_stack([firsts, lasts + 1])


def _charge(channel: _Channel, first: int, last: int) -> CutCharge | None:
    """A gap whose amount disagrees with its rise in SOC is filled at the rate of the rest."""
    samples = Samples(*(column[first : last + 1] for column in channel.samples))
    amounts = channel.amounts[first:last] * channel.directions[first]
    rises = np.diff(samples.soc)
    per_point = _usual_amount_per_point(samples.soc, amounts)
    disagrees = np.abs(amounts - per_point * rises) > _GAP_TOLERANCE * per_point
    counted = ~(disagrees & (np.diff(samples.seconds) > _GAP))
    amount, rise = float(amounts[counted].sum()), float(rises[counted].sum())
    if amount <= 0 or rise < _FLICKER:
        return None
    totals = {"energy_kwh": None, "charge_ah": None}
    temperatures = samples.temperature_c[~np.isnan(samples.temperature_c)]
    odometer = float(np.fmax.reduce(samples.odometer_km))
    return CutCharge(
        started_at=float(samples.seconds[0]),
        ended_at=float(samples.seconds[-1]),
        soc_start_percent=float(samples.soc[0]),
        soc_end_percent=float(samples.soc[-1]),
        meter="plug" if samples.at_plug[0] else "pack",
        temperature_c=round(float(np.median(temperatures)), 1) if len(temperatures) else None,
        odometer_km=None if math.isnan(odometer) else odometer,
        counted_percent=rise,
        **totals | {channel.field: _rounded(amount * float(rises.sum()) / rise)},
    )


def _usual_amount_per_point(soc: Floats, amounts: Floats) -> float:
    """The median over the stretches from one new high of SOC to the next."""
    highs, reached = np.unique(np.maximum.accumulate(soc), return_index=True)
    totals = np.append(0.0, np.cumsum(amounts))[reached]
    return float(np.median(np.diff(totals) / np.diff(highs)))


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
