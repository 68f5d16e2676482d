"""Whether a battery has been quiet for much longer than is its habit."""

import time
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from sqlalchemy import Connection

from app.prognostics.warnings import ForecastWarning
from app.services.core.fields import SECONDS_PER_DAY, to_moment
from app.services.settings.fleet import thresholds_of
from app.services.settings.thresholds import Thresholds
from app.storage import alarms
from app.storage.batteries import Battery

_RECENT_REPORTS = 2000  # enough to see past a burst, such as one workshop visit's
_RECENT_DAYS = 60  # of those on which it reported
_USUAL_QUANTILE = 0.9  # takes in weekends, and leaves out a few outages
_NO_HABIT_SECONDS = 365 * SECONDS_PER_DAY


class LastSeen(NamedTuple):
    last_at: float
    """The time of its latest reading, charge or sample."""
    silent_at: float
    """It is not silent before this. Until this is near, the habit may not have been looked at."""
    silent: bool = False

    def caution(self) -> ForecastWarning:
        message = (
            f"Nothing has been heard from this battery since {to_moment(self.last_at):%Y-%m-%d}, "
            "which is unusually long for it. Its figures are as of then."
        )
        return ForecastWarning("silent", message)


def last_seen_of(connection: Connection, battery: Battery) -> LastSeen | None:
    """None where its clock cannot tell."""
    now = time.time()
    if not (latest := _report_times(connection, battery, 1, now)):
        return None
    thresholds = thresholds_of(connection, battery.fleet)
    if now < (earliest := max(latest) + thresholds.silent_days * SECONDS_PER_DAY):
        return LastSeen(max(latest), earliest)
    if not (times := _report_times(connection, battery, _RECENT_REPORTS, now)):
        return None
    silent_at = max(times) + patience(times, thresholds)
    return LastSeen(max(times), silent_at, now >= silent_at)


def patience(times: Sequence[float], thresholds: Thresholds) -> float:
    """For how many seconds a battery that reported at these times may be quiet."""
    days = np.unique(np.floor_divide(times, SECONDS_PER_DAY))[-_RECENT_DAYS:]
    habit: float = _NO_HABIT_SECONDS
    if len(days) > 1:
        usual_gap = float(np.quantile(np.diff(days), _USUAL_QUANTILE))
        habit = thresholds.silent_gaps * usual_gap * SECONDS_PER_DAY
    return max(habit, thresholds.silent_days * SECONDS_PER_DAY)


def _report_times(connection: Connection, battery: Battery, limit: int, now: float) -> list[float]:
    tomorrow = now + SECONDS_PER_DAY
    readings = alarms.reading_times(connection, battery, limit)
    times = [at for at in readings if at is not None and at < tomorrow]
    # A last reading with no time, or by a clock that was reset, may have come at any moment.
    # One dated amid the others is only out of place, as after a wrong counter.
    if times and (times[0] != readings[0] or times[0] < times[-1]):
        times = []
    return times + [at for at in alarms.charging_times(connection, battery, limit) if at < tomorrow]
