"""What charges give a forecast: readings beside the observations, and the vehicle's duty."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from sqlalchemy import Connection

from app.prognostics.inputs.charging.capacity import duty, to_step
from app.prognostics.inputs.charging.merging import level_near
from app.prognostics.inputs.profile import Profile
from app.prognostics.inputs.readings import CHARGES, Readings
from app.prognostics.results.quantiles import MAX_SOH
from app.prognostics.warnings import ForecastWarning
from app.services.core.lives import Lives
from app.services.core.sentinels import blanked
from app.services.ingest.charges.history import ChargeHistory, column

_UNKNOWN_SCALE = 0.1  # a relative standard deviation that leaves the level to the other sources


class Reported(NamedTuple):
    """A life's observations, cleaned."""

    readings: Readings
    reference: float | None
    """The capacity that counts as SOH 1 for them."""


class ChargedLife:
    """A life's charges as readings. There may be none that count.

    With no rating they take their scale from the observations: from their reference if it is in
    the same unit, and else from their level when the charges began.
    """

    def __init__(self, history: ChargeHistory, reported: Reported | None = None) -> None:
        self._history, calibrated = history, history.calibrated()
        self._scale_deviation, self._borrows_level = calibrated.scale_deviation, False
        self.measure, self.reference = history.measure, calibrated.reference
        scale = 1.0
        if self.reference and history.rating is None and reported and len(reported.readings):
            if reported.reference and history.battery.capacity_measure == self.measure:
                scale = self.reference / reported.reference
            else:
                level = level_near(reported.readings, history.charges.hours[0])
                scale, self._borrows_level = to_step(max(level, _UNKNOWN_SCALE), 0.005), True
                self._scale_deviation = _UNKNOWN_SCALE
        self.readings = Readings(
            cycles=np.full(len(history.used), np.nan),
            soh=np.minimum(scale * calibrated.soh, MAX_SOH),
            hours=history.charges.hours,
            odometer_km=blanked("odometer_km", column(history.used, "odometer_km")),
            temperature_c=history.charges.temperature_c,
            deviation=scale * calibrated.deviation,
            source=np.full(len(history.used), float(CHARGES)),
        )
        """In order of time, and as yet without cycles."""

    def amend(self, profile: Profile, *, alone: bool = True) -> Profile:
        """`alone` says that there are no observations, whose reference would stand."""
        profile = replace(
            with_duty(profile, self._history),
            kind=profile.kind or "vehicle",
            scale_deviation=self._scale_deviation,
        )
        if not alone:
            return profile
        return replace(
            profile,
            capacity_ah=self.reference if self.measure == "capacity_ah" else None,
            capacity_kwh=self.reference if self.measure == "capacity_kwh" else None,
            anchored=self._history.rating is not None,
        )

    @property
    def cautions(self) -> list[ForecastWarning]:
        used, reasons, warnings = self._history.used, self._history.reasons, []
        unused = [row for row in reasons if row.state != "excluded"]
        if len(unused) > len(used):
            message = (
                f"{len(unused)} of {len(unused) + len(used)} charges are set aside. The latest: "
                + reasons[max(unused, key=lambda row: row.started_at)]
            )
            warnings.append(ForecastWarning("charges_set_aside", message))
        if self._borrows_level and not self._history.battery.capacity_measure:
            message = (
                "No rated capacity is set, so the charges show how SOH changes but cannot check "
                f"its level. Set `rated_{self.measure}`."
            )
            warnings.append(ForecastWarning("no_rated_capacity", message))
        return warnings


def charge_history(connection: Connection, lives: Lives, life: int) -> ChargeHistory | None:
    """None if charges have no part in this battery's forecasts."""
    battery = lives.battery
    if battery.charges or battery.samples or battery.soh_source == "charges":
        return ChargeHistory.load(connection, lives, life)
    return None


def with_duty(profile: Profile, history: ChargeHistory) -> Profile:
    """The battery's `duty` setting wins, name by name."""
    return replace(profile, duty=duty(history.charges) | dict(profile.duty))
