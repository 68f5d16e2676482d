"""When a battery's warranty ends, and the chance that it still holds today."""

import datetime
import math
import time
from collections.abc import Iterator, Mapping
from typing import Any, Literal, NamedTuple

from dateutil.relativedelta import relativedelta
from scipy.special import ndtr

from app.services.core.figures import (
    SECONDS_PER_YEAR,
    counts_days,
    in_service_at,
    start_of,
    to_date,
)
from app.services.forecasts.dated import DatedForecast

Limit = Literal["cycle", "date", "years", "odometer_km"]
Summary = Mapping[str, Any]

LIKELY = 0.5
_UNSEEN_USE_SD = 0.3  # of the logarithm of its use since the last reading, however steady before


class Terms(NamedTuple):
    soh: float
    cycle: float | None = None
    date: datetime.date | None = None
    years: float | None = None
    odometer_km: float | None = None


class End(NamedTuple):
    cycles_left: float
    """From the last reading, and below 0 if it came before that."""
    spread: float


class Cover(NamedTuple):
    chance_today: float | None
    """None if a limit that cannot be judged may have ended it."""
    ends_by: Limit | None
    ends_on: datetime.date | None
    end: End | None
    unjudged: list[Limit]

    @property
    def in_cover(self) -> bool | None:
        return None if self.chance_today is None else self.chance_today >= LIKELY


def cover_of(summary: Summary, terms: Terms, dated: DatedForecast | None) -> Cover:
    now, deadlines = time.time(), _deadlines(summary, terms)
    found = dict(_ends(summary, terms, deadlines, dated))
    ends = {limit: end for limit, end in found.items() if end}
    known = {limit: at for limit, at in deadlines.items() if at is not None}
    unknown = found.keys() - ends.keys() - known.keys()
    unjudged = [limit for limit in found if limit not in ends and (dated or limit in unknown)]
    if terms.years and "years" in unknown and dated and dated.clock:
        # It is at least as old as its readings.
        latest = _years_after(min(max(dated.past.seconds[0], 0), now), terms.years)
        if end := (ends or latest <= now) and _reaching_time(dated, latest):
            known["years"], ends["years"] = latest, end

    chances = [float(at > now) for at in known.values()]
    if dated:
        chances += [_chance_short_of(ends[limit], dated) for limit in ends.keys() - known.keys()]
    chance = min(chances, default=1.0)
    first = min(ends or known, key=(ends or known).__getitem__, default=None)
    end = ends.get(first) if first else None
    ends_on = to_date(min(known.values(), default=None))
    if first not in known and dated and end:
        ends_on = dated.date_in(end.cycles_left) or (None if chance else ends_on)
    return Cover(None if unknown and chance >= LIKELY else chance, first, ends_on, end, unjudged)


def _chance_short_of(end: End, dated: DatedForecast) -> float:
    """That a meter has not reached its limit in the time since it was last read."""
    if end.cycles_left < 0:
        return 0.0
    if not (since := dated.cycles_until(time.time())):
        return 1.0
    spread = math.hypot(end.spread, _UNSEEN_USE_SD)
    return float(ndtr(math.log(max(end.cycles_left, 1e-9) / since) / spread))


def _deadlines(summary: Summary, terms: Terms) -> dict[Limit, float | None]:
    """The limits that are set on the calendar, in seconds since 1970."""
    deadlines: dict[Limit, float | None] = {}
    if terms.date is not None:
        deadlines["date"] = start_of(terms.date)
    if terms.years is not None:
        start = in_service_at(summary)
        deadlines["years"] = None if start is None else _years_after(start, terms.years)
    return deadlines


def _years_after(seconds: float, years: float) -> float:
    """Whole years end on the anniversary, however many leap days they hold."""
    whole, part = divmod(years, 1)
    start = datetime.datetime.fromtimestamp(seconds, datetime.UTC)
    return (start + relativedelta(years=int(whole))).timestamp() + part * SECONDS_PER_YEAR


def _ends(
    summary: Summary,
    terms: Terms,
    deadlines: Mapping[Limit, float | None],
    dated: DatedForecast | None,
) -> Iterator[tuple[Limit, End | None]]:
    """Each limit that is set, with None for one that its forecast cannot be measured against."""
    if terms.cycle is not None:
        end = None
        if dated and (not counts_days(summary) or summary.get("cycle_source") == "days"):
            end = End(dated.cycles_until_driven(terms.cycle - summary["cycle"]), 0.0)
        yield "cycle", end
    for limit, deadline in deadlines.items():
        yield limit, None if dated is None or deadline is None else _reaching_time(dated, deadline)
    if terms.odometer_km is not None:
        end = None
        if dated and (rate := dated.odometer):
            cycles = (terms.odometer_km - rate.now) / rate.per_cycle
            end = End(dated.cycles_until_driven(cycles), rate.spread)
        yield "odometer_km", end


def _reaching_time(dated: DatedForecast, seconds: float) -> End | None:
    clock = dated.clock
    return clock and End((seconds - clock.now) / clock.per_cycle, clock.spread)
