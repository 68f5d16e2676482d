"""What charges give a forecast: the vehicle's duty and, unless SOH is reported, its readings."""

import math
from dataclasses import replace

import numpy as np
from sqlalchemy import Connection

from app import limits
from app.prognostics.inputs.charging.capacity import duty
from app.prognostics.inputs.profile import Profile
from app.prognostics.inputs.readings import Readings
from app.prognostics.results.quantiles import MAX_SOH
from app.prognostics.warnings import ForecastWarning
from app.services.core.fields import SECONDS_PER_DAY
from app.services.core.lives import Lives
from app.services.core.sentinels import blanked
from app.services.ingest.charges.history import ChargeHistory, column
from app.storage import observations

_ENOUGH_REPORTS = 4
_REPORTS_READ = 64  # some of the latest may be excluded
_STALE_SECONDS = 90 * SECONDS_PER_DAY


class ChargedLife:
    """A life's charges as readings. There may be none that count."""

    def __init__(self, history: ChargeHistory) -> None:
        self._history, calibrated = history, history.calibrated()
        self._scale_deviation = calibrated.scale_deviation
        self.measure, self.reference = history.measure, calibrated.reference
        self.readings = Readings(
            cycles=np.full(len(history.used), np.nan),
            soh=np.minimum(calibrated.soh, MAX_SOH),
            hours=history.charges.hours,
            odometer_km=blanked("odometer_km", column(history.used, "odometer_km")),
            temperature_c=history.charges.temperature_c,
            deviation=calibrated.deviation,
        )
        """In order of time, and as yet without cycles."""

    def amend(self, profile: Profile) -> Profile:
        return replace(
            with_duty(profile, self._history),
            kind=profile.kind or "vehicle",
            capacity_ah=self.reference if self.measure == "capacity_ah" else None,
            capacity_kwh=self.reference if self.measure == "capacity_kwh" else None,
            anchored=self._history.rating is not None,
            scale_deviation=self._scale_deviation,
        )

    @property
    def cautions(self) -> list[ForecastWarning]:
        used, reasons = self._history.used, self._history.reasons
        unused = [row for row in reasons if row.state != "excluded"]
        if len(unused) <= len(used):
            return []
        message = (
            f"{len(unused)} of {len(unused) + len(used)} charges are set aside. The latest: "
            + reasons[max(unused, key=lambda row: row.started_at)]
        )
        return [ForecastWarning("charges_set_aside", message)]


def charge_history(connection: Connection, lives: Lives, life: int) -> ChargeHistory | None:
    """None if charges have no part in this battery's forecasts."""
    battery = lives.battery
    if battery.charges or battery.samples or battery.soh_source == "charges":
        return ChargeHistory.load(connection, lives, life)
    return None


def is_source(connection: Connection, history: ChargeHistory) -> bool:
    """Reported SOH comes first, unless there is next to none of it or it has stopped."""
    battery = history.battery
    if battery.soh_source != "auto":
        return battery.soh_source == "charges"
    latest = observations.page_before(
        connection, battery.key, history.life, until=limits.MAX_CYCLE, limit=_REPORTS_READ
    )
    reports = [row for row in latest if not row.excluded]
    if not history.used:
        return not latest
    reported_at = max((row.timestamp or math.inf for row in reports), default=0.0)
    stopped = reported_at <= history.used[-1].started_at - _STALE_SECONDS
    return stopped or len(reports) < min(_ENOUGH_REPORTS, len(history.used))


def with_duty(profile: Profile, history: ChargeHistory) -> Profile:
    """The battery's `duty` setting wins, name by name."""
    return replace(profile, duty=duty(history.charges) | dict(profile.duty))
