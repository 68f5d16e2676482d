"""Rows that are dated after they arrived. They are stored, and forecasts set them aside.

The verdict is stored with the row, so that the passing of time cannot change a forecast.
"""

from app.limits import CLOCK_ALLOWANCE_SECONDS
from app.prognostics.warnings import ForecastWarning
from app.services.core.fields import to_moment


def if_early(timestamp: float | None, now: float) -> float | None:
    """The time of arrival of a row that is dated in the future; None for any other."""
    return now if timestamp is not None and timestamp > now + CLOCK_ALLOWANCE_SECONDS else None


def future_warning(count: int, noun: str, latest: float) -> ForecastWarning:
    """`noun` names one row, and `latest` is the furthest of their dates."""
    subject = f"One {noun} was" if count == 1 else f"{count:,} {noun}s were"
    return ForecastWarning(
        "clock_fault",
        f"{subject} dated in the future on arrival, up to {to_moment(latest):%Y-%m-%d}. "
        f"The forecast ignores {'it' if count == 1 else 'them'}: check the sender's clock.",
    )
