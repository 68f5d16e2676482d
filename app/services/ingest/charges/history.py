"""One life's charges, judged: which of them count, and the SOH that each implies."""

from collections.abc import Sequence
from itertools import compress
from typing import Self

import numpy as np
from sqlalchemy import Connection

from app.prognostics.arrays import Floats
from app.prognostics.inputs.charging import capacity
from app.prognostics.inputs.charging.calibration import Calibrated, calibrate, fitted_count
from app.prognostics.inputs.charging.capacity import Charges, Efficiencies, Flags
from app.prognostics.inputs.charging.overlaps import rivals
from app.services.core.fields import CAPACITY_UNITS, to_moment
from app.services.core.lives import Lives
from app.services.core.sentinels import blanked
from app.services.ingest.charges.segmentation import all_charges
from app.storage.charges import StoredCharge
from app.storage.samples import ERA_START

_AMOUNTS = {"capacity_ah": "charge_ah", "capacity_kwh": "energy_kwh"}
_LEAST_RISE, _LEAST_AMOUNT = 0.01, 1e-6  # smaller ones are a float's dust
_LEAST_HOURS = 1 / 60  # a shorter charge was dated as a backlog arrived, and so has no pace


class ChargeHistory:
    """`rows` are a life's charges in order of time. Each is in `used` or has a reason."""

    def __init__(self, lives: Lives, life: int, rows: Sequence[StoredCharge]) -> None:
        battery = lives.battery
        self._lives, self.battery, self.life, self.rows = lives, battery, life, rows
        self.rating = lives.rating(life)
        self.measure = battery.rated_measure or _commonest_measure(self.rows)
        self.stated = Efficiencies(battery.ac_efficiency, battery.dc_efficiency)
        dated = [row.started_at for row in rows if row.arrived_at is None]
        era = ERA_START if dated and dated[-1] >= ERA_START else -np.inf
        self.fallen = [row for row in rows if row.started_at < era]
        """Those dated by a clock that fell back to its epoch."""
        self.reasons = dict.fromkeys(self.fallen, "Its clock had fallen back.")
        self.reasons |= {row: reason for row in rows if (reason := fault_of(row, self.measure))}
        self.used = [row for row in self.rows if row not in self.reasons]
        self.charges = as_arrays(self.used, self.measure)
        if self.used:
            self._set_aside(self._impossible())
            self._set_aside(self._overlapping())
        self.unsound = dict(self.reasons)
        """The reasons that need no other charge's capacity."""
        self.sound = self.charges
        self.sound_count = count = len(self.used)

        found = calibrate(self.charges, self.stated, self.rating)
        self.habitual = self.charges.where(slice(fitted_count(count) if found.scale else count))
        """The sound ones as of the last fit. A wrong meter does not hide how a vehicle charges."""
        kept = self._set_aside({self.used[at]: reason for at, reason in found.reasons.items()})
        self._calibrated = found._replace(soh=found.soh[kept], deviation=found.deviation[kept])

    @classmethod
    def load(cls, connection: Connection, lives: Lives, life: int) -> Self:
        rows = all_charges(connection, lives.battery)
        return cls(
            lives, life, [row for row in rows if lives.life_of(row.started_at, None) == life]
        )

    def until(self, hours: float) -> Self:
        """As if no charge that started later had been sent."""
        rows = [row for row in self.rows if row.started_at / 3600 <= hours]
        return type(self)(self._lives, self.life, rows)

    def calibrated(self) -> Calibrated:
        """Of the charges that are used."""
        return self._calibrated

    def _set_aside(self, reasons: dict[StoredCharge, str]) -> Flags:
        """Returns which of the used ones stay."""
        if not reasons:
            return np.ones(len(self.used), bool)
        self.reasons |= reasons
        kept = np.array([row not in reasons for row in self.used], bool)
        self.used, self.charges = list(compress(self.used, kept)), self.charges.where(kept)
        return kept

    def _impossible(self) -> dict[StoredCharge, str]:
        implied, rise = self.charges.capacity(self.stated), self.charges.rise
        pack = self.rating or capacity.usual_capacity(implied, rise)
        unit, known = CAPACITY_UNITS[self.measure], "rated" if self.rating else "usual"
        return {
            self.used[index]: f"It implies {implied[index]:.4g} {unit}, which is impossible beside "
            f"the {known} {pack:.4g} {unit}. Check its units, and that SOC is in percent."
            for index in np.flatnonzero(~capacity.is_possible(implied, rise, pack))
        }

    def _overlapping(self) -> dict[StoredCharge, str]:
        """A charge that was sent beats one that was cut, and then the earlier beats the later."""
        ranked = sorted(self.used, key=lambda row: row.from_samples)
        return {
            row: f"It overlaps the charge of {to_moment(ranked[rival].started_at)}."
            for row, rival in zip(ranked, rivals(row.span for row in ranked), strict=True)
            if rival is not None
        }


def fault_of(row: StoredCharge, measure: str) -> str | None:
    """Why a charge gives no capacity, whatever the others are."""
    field, unit = _AMOUNTS[measure], CAPACITY_UNITS[measure]
    if row.state == "excluded":
        return "It is excluded."
    if row.arrived_at is not None:
        return (
            f"It was dated in the future when it arrived, on {to_moment(row.arrived_at):%Y-%m-%d}."
        )
    if row.soc_end_percent - row.soc_start_percent < _LEAST_RISE:
        return "SOC did not rise, so it implies no capacity."
    if (amount := getattr(row, field)) is None:
        return f"It has no `{field}`, and this battery is measured in {unit}."
    if amount < _LEAST_AMOUNT:
        return f"`{field}` is 0, so it implies no capacity."
    if field == "charge_ah" and row.meter == "plug" and row.charger != "dc":
        return "Amp-hours at a plug are the pack's only if `charger` is dc: send `energy_kwh`."
    return None


def _commonest_measure(rows: Sequence[StoredCharge]) -> str:
    """Amp-hours at the pack win a tie: unlike energy, they do not vary with voltage."""
    in_ah = sum(row.charge_ah is not None and row.meter != "plug" for row in rows)
    in_kwh = sum(row.energy_kwh is not None for row in rows)
    return "capacity_ah" if in_ah >= in_kwh else "capacity_kwh"


def column(rows: Sequence[StoredCharge], name: str) -> Floats:
    return np.array([getattr(row, name) for row in rows], float)


def as_arrays(rows: Sequence[StoredCharge], measure: str) -> Charges:
    hours = column(rows, "started_at") / 3600
    start, end = column(rows, "soc_start_percent"), column(rows, "soc_end_percent")
    length = column(rows, "ended_at") / 3600 - hours
    length[length < _LEAST_HOURS] = np.nan
    power = column(rows, "energy_kwh") / length
    stated_dc = np.array([row.charger and row.charger == "dc" for row in rows], float)
    return Charges(
        hours=hours,
        soc_start=start,
        soc_end=end,
        counted=np.fmin(column(rows, "counted_percent"), end - start),
        amount=column(rows, _AMOUNTS[measure]),
        in_kwh=np.full(len(rows), measure == "capacity_kwh"),
        at_plug=np.array([row.meter == "plug" for row in rows], bool),
        dc=np.where(np.isnan(stated_dc), capacity.is_dc(power, (end - start) / length), stated_dc),
        power_kw=power,
        temperature_c=blanked("temperature_c", column(rows, "temperature_c")),
        fit_deviation=column(rows, "deviation"),
    )
