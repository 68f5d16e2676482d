"""The day on which the `frozen` clock stands. The next quarters begin in 45, 136 and 228 days."""

from datetime import date, timedelta

DAY = 86_400
YEAR = 365.25 * DAY
TODAY, NOW = date(2026, 2, 15), 1_771_113_600


def after(days):
    return TODAY + timedelta(days)
