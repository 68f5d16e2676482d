"""When a delivery that failed is tried again."""

from collections.abc import Sequence
from email.utils import mktime_tz, parsedate_tz
from typing import NamedTuple

from app.services.core.fields import SECONDS_PER_DAY

JITTER = 0.2  # either way, so that what failed together does not all return together


class Reply(NamedTuple):
    status: int | None
    error: str | None
    retry_after: float = 0.0  # in seconds


def seconds_asked(retry_after: str, now: float) -> float:
    """Of a `Retry-After` header, which is seconds or a date. It is heeded for up to a day."""
    try:
        if date := parsedate_tz(retry_after):
            seconds = mktime_tz(date) - now
        else:
            seconds = float(retry_after) if retry_after.isdigit() else 0
    except (ValueError, OverflowError):
        return 0.0
    return min(max(seconds, 0.0), SECONDS_PER_DAY)


def delay(schedule: Sequence[float], earlier: int, reply: Reply, draw: float) -> float | None:
    """Seconds to the next attempt, if any, with `earlier` before this. `draw` is from 0 to 1."""
    if reply.error is None or reply.status == 410 or earlier >= len(schedule):
        return None
    scheduled = schedule[earlier] * (1 + JITTER * (2 * draw - 1))
    return max(scheduled, reply.retry_after * (1 + JITTER * draw))
