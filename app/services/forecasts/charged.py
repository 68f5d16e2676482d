"""What charges give a forecast: readings beside the observations, and the vehicle's duty."""

import zlib
from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple, Self

import numpy as np
from sqlalchemy import Connection

from app.prognostics.arrays import Floats
from app.prognostics.inputs.charging.calibration import Scale, fitted_count
from app.prognostics.inputs.charging.capacity import (
    Charges,
    Efficiencies,
    charge_limit,
    duty,
    to_step,
)
from app.prognostics.inputs.charging.merging import level_near
from app.prognostics.inputs.charging.segmentation import REACH
from app.prognostics.inputs.meters.check import Axis, Checked, Sent, check, check_further
from app.prognostics.inputs.profile import Profile
from app.prognostics.inputs.readings import CHARGES, SOURCES, Readings
from app.prognostics.results.quantiles import MAX_SOH
from app.prognostics.warnings import ForecastWarning
from app.services.core.arrival import future_warning
from app.services.core.lives import Lives
from app.services.core.sentinels import blanked
from app.services.ingest.charges.history import ChargeHistory, as_arrays, column, fault_of
from app.services.ingest.charges.segmentation import all_charges, fallen_clock_warning
from app.storage.charges import StoredCharge

_UNKNOWN_SCALE = 0.1  # a relative standard deviation that leaves the level to the other sources
_SURELY_POSSIBLE = 0.4, 1.6  # SOH


class Reported(NamedTuple):
    """A life's observations, cleaned."""

    readings: Readings
    reference: float | None
    """The capacity that counts as SOH 1 for them."""


class ChargeSource(NamedTuple):
    """What a life's charges have in common, in plain types."""

    measure: str
    reference: float | None
    rated: bool
    scale_deviation: float
    duty: dict[str, float]
    factor: float = 1.0
    """Puts charges with no rating on the observations' scale."""
    borrows_level: bool = False

    def readings(
        self, rows: Sequence[StoredCharge], charges: Charges, soh: Floats, deviation: Floats
    ) -> Readings:
        """In order of time, and as yet without cycles."""
        return Readings(
            cycles=np.full(len(rows), np.nan),
            soh=np.minimum(self.factor * soh, MAX_SOH),
            hours=charges.hours,
            odometer_km=blanked("odometer_km", column(rows, "odometer_km")),
            temperature_c=charges.temperature_c,
            deviation=self.factor * deviation,
            source=np.full(len(rows), float(CHARGES)),
        )

    def amend(self, profile: Profile, alone: bool) -> Profile:
        """`alone` says that there are no observations, whose reference would stand."""
        profile = replace(
            profile,
            kind=profile.kind or "vehicle",
            duty=self.duty | dict(profile.duty),
            scale_deviation=self.scale_deviation,
            anchored=self.rated or (profile.anchored and not alone),
            unrated=profile.unrated if self.rated else profile.unrated | {SOURCES[CHARGES]},
        )
        if not alone:
            return profile
        return replace(
            profile,
            capacity_ah=self.reference if self.measure == "capacity_ah" else None,
            capacity_kwh=self.reference if self.measure == "capacity_kwh" else None,
        )


class ChargeWatermark(NamedTuple):
    """All that is needed of a long life's charges to read the next few without the rest."""

    source: ChargeSource
    scale: Scale
    sound_count: int
    latest: list[float]
    """Of their meters."""
    since: float
    checksum: int
    row_count: int
    """Of the rows from `since` on, which new samples could still change."""

    @classmethod
    def from_json(cls, fields: Sequence[Any]) -> Self:
        source, scale, *rest = fields
        return cls(ChargeSource(*source), Scale(*scale), *rest)

    def read_on(
        self, connection: Connection, lives: Lives, axis: Axis
    ) -> tuple[Readings, Self] | None:
        """The new charges of the present life, if they are ordinary and need no new fit."""
        battery, measure = lives.battery, self.source.measure
        rows = all_charges(connection, battery, self.since)
        seen, new = rows[: self.row_count], rows[self.row_count :]
        count = self.sound_count + len(new)
        if _checksum(seen) != self.checksum or fitted_count(count) > self.sound_count:
            return None
        ends = np.maximum.accumulate([row.span[1] for row in rows])[self.row_count - 1 : -1]
        if any(fault_of(row, measure) for row in new) or any(ends > column(new, "started_at")):
            return None
        charges = as_arrays(new, measure)
        stated = Efficiencies(battery.ac_efficiency, battery.dc_efficiency)
        soh, deviation = self.scale.read(charges, stated)
        possible = np.array_equal(soh, soh.clip(*_SURELY_POSSIBLE))
        if not possible or not self.scale.explains(charges, soh, deviation):
            return None
        sent = _sent(self.source.readings(new, charges, soh, deviation), lives, axis)
        if len(readings := check(sent).readings) != len(new):
            return None
        sent = sent._replace(readings=replace(sent.readings, cycles=readings.cycles))
        if (latest := check_further(sent, np.array(self.latest), -1.0)) is None:
            return None
        return readings, self._replace(
            sound_count=count, latest=latest.tolist(), checksum=_checksum(rows), row_count=len(rows)
        )


class ChargedLife:
    """A life's charges as readings. There may be none that count.

    With no rating they take their scale from the observations: from their reference if it is in
    the same unit, and else from their level when the charges began.
    """

    def __init__(self, history: ChargeHistory, reported: Reported | None = None) -> None:
        self._history, (soh, deviation, reference, shared, *_) = history, history.calibrated()
        rated = history.rating is not None
        source = ChargeSource(history.measure, reference, rated, shared, _duty(history))
        if reference and not rated and reported and len(reported.readings):
            if reported.reference and history.battery.capacity_measure == history.measure:
                source = source._replace(factor=reference / reported.reference)
            else:
                level = level_near(reported.readings, history.charges.hours[0])
                source = source._replace(
                    factor=to_step(max(level, _UNKNOWN_SCALE), 0.005),
                    borrows_level=True,
                    scale_deviation=max(shared, _UNKNOWN_SCALE),
                )
        self.source, self.measure, self.reference = source, history.measure, reference
        self.readings = source.readings(history.used, history.charges, soh, deviation)

    def amend(self, profile: Profile, *, alone: bool = True) -> Profile:
        return self.source.amend(profile, alone)

    def checked(self, lives: Lives, axis: Axis) -> Checked:
        return check(_sent(self.readings, lives, axis))

    def watermark(self, checked: Checked) -> ChargeWatermark | None:
        """None if the next charge may change how the earlier ones are read."""
        history, scale = self._history, self._history.calibrated().scale
        count = history.sound_count
        if scale is None or checked.latest is None or fitted_count(count + 1) > count:
            return None
        if history.life != history.battery.life or self._row_warnings():
            return None
        last_cut = next((row for row in reversed(history.rows) if row.from_samples), None)
        since = (last_cut or history.used[-1]).started_at - REACH
        rows = [row for row in history.rows if row.started_at >= since]
        latest = checked.latest.tolist()
        return ChargeWatermark(self.source, scale, count, latest, since, _checksum(rows), len(rows))

    @property
    def cautions(self) -> list[ForecastWarning]:
        warnings = [*self._row_warnings(), *self._history.calibrated().warnings]
        if self.source.borrows_level and not self._history.battery.capacity_measure:
            message = (
                "No rated capacity is set, so the charges show how SOH changes but cannot check "
                f"its level. Set `rated_{self.measure}`."
            )
            warnings.append(ForecastWarning("no_rated_capacity", message))
        return warnings

    def _row_warnings(self) -> list[ForecastWarning]:
        history, warnings = self._history, []
        unused = [row for row in history.unsound if row.state != "excluded"]
        if early := [row for row in unused if row.arrived_at]:
            warnings.append(future_warning(len(early), "charge", early[-1].started_at))
        if history.fallen:
            warnings.append(fallen_clock_warning("charges", history.fallen[0].started_at))
        if len(unused) > history.sound_count:
            message = (
                f"{len(unused)} of {len(unused) + history.sound_count} charges are set aside. "
                f"The latest: {history.unsound[max(unused, key=lambda row: row.started_at)]}"
            )
            warnings.append(ForecastWarning("charges_set_aside", message))
        return warnings


def charge_history(connection: Connection, lives: Lives, life: int) -> ChargeHistory | None:
    """None if charges have no part in this battery's forecasts."""
    return ChargeHistory.load(connection, lives, life) if has_charges(lives) else None


def has_charges(lives: Lives) -> bool:
    battery = lives.battery
    return bool(battery.charges or battery.samples or battery.soh_source == "charges")


def with_duty(profile: Profile, history: ChargeHistory) -> Profile:
    """The battery's `duty` setting wins, name by name."""
    return replace(profile, duty=_duty(history) | dict(profile.duty))


def _duty(history: ChargeHistory) -> dict[str, float]:
    found = duty(history.habitual)
    return found and found | {"charge_limit": charge_limit(history.habitual)}


def _sent(readings: Readings, lives: Lives, axis: Axis) -> Sent:
    return Sent(readings, np.zeros(len(readings), bool), axis, service=lives.service)


def _checksum(rows: Sequence[StoredCharge]) -> int:
    return zlib.crc32(repr(list(map(tuple, rows))).encode())
