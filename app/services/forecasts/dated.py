"""A forecast's answers in dates and kilometres, read off its quantiles, clock and odometer.

A forecast on request is first put into its stored form, so that every reply has the same figures.
"""

import datetime
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Annotated, Any, Self

import numpy as np
from pydantic import BaseModel, BeforeValidator, Field, WithJsonSchema
from scipy.special import ndtri

from app.prognostics.analysis.driving_range import needed_soh
from app.prognostics.arrays import CheckpointError, Floats
from app.prognostics.fade.what_if import DutyChange, Sensitivity
from app.prognostics.results.prediction import Interval, Prediction
from app.prognostics.results.quantiles import MEDIAN, SCORES, SohQuantiles, blend_rows
from app.services.core.fields import SECONDS_PER_DAY, Day
from app.services.core.figures import (
    LEVEL,
    SOH_DECIMALS,
    DateEstimate,
    Estimate,
    rounded,
    start_of,
    to_date,
    today,
)
from app.services.forecasts.usage import Rate, Usage

_PAST_POINTS = 16
_PARKED = 1e-6  # a use that takes it nowhere, and can be divided by
_METERS = ("clock", "odometer")

OnDay = Annotated[
    Day,
    BeforeValidator(lambda sent: today() if sent == "today" else sent),
    WithJsonSchema({"type": "string", "examples": ["2029-06-30", "today"]}),
]


class OnDate(BaseModel):
    """The true values at the start of a day, in UTC. Unknowns are `null`."""

    date: datetime.date = Field(description="The day.")
    odometer_km: float | None = Field(description="As read then, or at the present rate of use.")
    soh: Estimate | None = Field(description="State of health, a fraction.")
    range_km: Estimate | None = Field(description="In mild weather; needs `rated_range_km`.")


class RouteForecast(BaseModel):
    """For how long a vehicle can do its route on one charge."""

    needed_soh: float = Field(description="For a usual model. Above 1, a new pack is too small.")
    holds_until: DateEstimate | None = Field(
        description="When SOH falls to that: the last reading's day, if it already has. "
        "The interval allows for how models differ in the cold. Needs timestamps."
    )
    holds_today: bool = Field(description="Whether it is more likely than not to do it today.")


def stored_rate(summary: Any, meter: str) -> Rate | None:
    """The `clock` or `odometer` of a summary, which is any mapping of its columns."""
    rate = Rate(*(summary.get(f"{meter}_{part}") for part in Rate._fields))
    return rate if rate.per_cycle else None


def stored_floats(blob: bytes, columns: int) -> Floats:
    """The rows of a `passage`, `past` or `past_meters`, or of many joined."""
    return np.frombuffer(blob, "<f4").reshape(-1, columns).astype(float)


def stored_columns(prediction: Prediction, usage: Usage) -> dict[str, Any]:
    """The part of a summary that `DatedForecast.stored` reads."""
    cycles, soh = prediction.past()
    marks = np.linspace(cycles[0], cycles[-1], _PAST_POINTS)
    columns: dict[str, Any] = {"cycle": prediction.cycle, "fan": prediction.fan.dumps()}
    behind = np.full((_PAST_POINTS, len(_METERS)), np.nan)
    for place, (name, rate) in enumerate(zip(_METERS, usage.rates(prediction), strict=True)):
        if rate:
            columns |= {f"{name}_{part}": value for part, value in rate._asdict().items()}
            behind[:, place] = rate.now - getattr(usage, name).at(marks, rate, prediction.cycle)
    past = np.column_stack([marks, np.interp(marks, cycles, soh)])
    return columns | {
        "past": past.astype("<f4").tobytes(),
        "past_meters": behind.astype("<f4").tobytes(),
    }


@dataclass(frozen=True)
class Past:
    """The trend up to the last reading, at even steps of cycles. A meter that it lacks is NaN."""

    cycles: Floats
    soh: Floats
    seconds: Floats
    km: Floats

    @classmethod
    def stored(cls, summary: Mapping[Any, Any]) -> Self:
        cycles, soh = stored_floats(summary["past"], 2).T
        unknown = Rate(np.nan, np.nan, 0.0)
        rates = [stored_rate(summary, name) or unknown for name in _METERS]
        if blob := summary.get("past_meters"):
            behind = stored_floats(blob, len(_METERS))
        else:  # stored by an earlier release
            behind = np.outer(summary["cycle"] - cycles, [rate.per_cycle for rate in rates])
        seconds, km = np.maximum.accumulate([rate.now for rate in rates] - behind).T
        return cls(cycles, soh, seconds, km)


@dataclass(frozen=True)
class DatedForecast:
    quantiles: SohQuantiles
    clock: Rate | None
    odometer: Rate | None
    past: Past
    change_after: float = 0.0
    use_factor: float = 1.0
    """From so many cycles on, it is driven so many times as far. Cycles stay a clock."""

    @classmethod
    def of(cls, prediction: Prediction, usage: Usage) -> Self:
        return cls._read(stored_columns(prediction, usage))

    @classmethod
    def stored(cls, summary: Mapping[Any, Any]) -> Self | None:
        """None without a forecast. A damaged one waits for its battery's next refresh."""
        try:
            return cls._read(summary) if summary.get("fan") else None
        except CheckpointError:
            return None

    @classmethod
    def _read(cls, summary: Mapping[Any, Any]) -> Self:
        clock, odometer = (stored_rate(summary, name) for name in _METERS)
        return cls(SohQuantiles.loads(summary["fan"]), clock, odometer, Past.stored(summary))

    def under(self, change: DutyChange, sensitivity: Sensitivity) -> Self:
        """The same battery, if its duty changed."""
        after = max(change.after, 0.0)
        return replace(
            self,
            quantiles=sensitivity.quantiles(self.quantiles, change),
            change_after=after,
            use_factor=float(sensitivity.driven(after + 1, change)) - after,
        )

    def cycles_until(self, seconds: float) -> float:
        """From the last reading; 0 for an earlier time, or with no clock."""
        return max(seconds - self.clock.now, 0) / self.clock.per_cycle if self.clock else 0.0

    def date_in(self, cycles: float) -> datetime.date | None:
        return self.clock and to_date(self.clock.now + cycles * self.clock.per_cycle)

    def km_in(self, cycles: float) -> float | None:
        driven = cycles + (self.use_factor - 1) * max(cycles - self.change_after, 0)
        return self.odometer and driven * self.odometer.per_cycle

    def cycles_until_driven(self, cycles: float) -> float:
        """When it will have gone as far as so many cycles of its present use would take it."""
        beyond = max(cycles - self.change_after, 0)
        return cycles + beyond * (1 / max(self.use_factor, _PARKED) - 1)

    def on(self, day: datetime.date, rated_range_km: float | None, level: float = LEVEL) -> OnDate:
        soh = self.soh_at(start_of(day))
        km = None if soh is None else self.odometer_at(start_of(day))
        health = None if soh is None else _interval(soh, level)
        return OnDate(
            date=day,
            odometer_km=None if km is None else round(km),
            soh=health,
            range_km=range_of(health, rated_range_km),
        )

    def soh_at(self, seconds: float) -> Floats | None:
        """Quantiles at `SCORES`. None with no clock, or outside what the forecast covers."""
        quantiles, past = self.quantiles, self.past
        if self.clock is None:
            return None
        ahead = (seconds - self.clock.now) / self.clock.per_cycle
        if ahead < 0:
            # The trend starts at the middle of its first readings, and so a little after them.
            if seconds < 2 * past.seconds[0] - past.seconds[1] - SECONDS_PER_DAY:
                return None
            lost_since = np.interp(seconds, past.seconds, past.soh) - past.soh[-1]
            return np.asarray(quantiles.soh[:, 0] + lost_since)
        if ahead > quantiles.ahead[-1]:
            return None
        column = np.interp([ahead], quantiles.ahead, np.arange(len(quantiles.ahead)))
        [soh] = blend_rows(quantiles.soh.T, column)
        # How many cycles it will have done by then is uncertain too.
        by_use = np.interp(
            ahead * np.exp(-SCORES * self.clock.spread), quantiles.ahead, quantiles.median
        )
        gaps = np.hypot(soh - soh[MEDIAN], by_use - soh[MEDIAN])
        return np.asarray(soh[MEDIAN] + np.sign(SCORES) * gaps)

    def odometer_at(self, seconds: float) -> float | None:
        if self.clock is None or self.odometer is None:
            return None
        if seconds < self.clock.now:
            return max(float(np.interp(seconds, self.past.seconds, self.past.km)), 0.0)
        return self.odometer.now + (self.km_in(self.cycles_until(seconds)) or 0.0)

    def route(
        self,
        route: Mapping[str, float] | None,
        rated_range_km: float | None,
        range_at_0c: float | None,
        level: float = LEVEL,
    ) -> RouteForecast | None:
        """From a battery's settings. None unless it has a route and a rated range."""
        if route is None or rated_range_km is None:
            return None
        needed = needed_soh(**route, rated_range_km=rated_range_km, range_at_0c=range_at_0c)
        median = self.quantiles.median
        # The worst pack meets the hungriest model: the two errors are independent.
        gaps = np.hypot(self.quantiles.soh - median, (needed[::-1] - needed[MEDIAN])[:, None])
        widened = SohQuantiles(self.quantiles.ahead, median + np.sign(SCORES)[:, None] * gaps)
        cycles = widened.passage(needed[MEDIAN], _tails(level)).tolist()
        until = Interval(*(each if np.isfinite(each) else None for each in cycles))
        dates = self.clock and dates_in(self.clock, until, level)
        lost = until.estimate == 0 or bool(dates and dates.estimate and dates.estimate <= today())
        return RouteForecast(
            needed_soh=round(needed[MEDIAN], SOH_DECIMALS), holds_until=dates, holds_today=not lost
        )


def range_of(soh: Estimate | None, rated_range_km: float | None) -> Estimate | None:
    """In mild weather, from full to empty."""
    if soh is None or rated_range_km is None:
        return None
    return Estimate(**{bound: round(rated_range_km * each, 1) for bound, each in soh})


def dates_in(clock: Rate, cycles: Interval, level: float = LEVEL) -> DateEstimate:
    """The days on which so many more cycles will be done."""
    seconds = rounded(clock.ahead(cycles, level), 0, clock.now)._asdict()
    return DateEstimate(**{bound: to_date(at) for bound, at in seconds.items()})


def _tails(level: float) -> list[float]:
    return [0.5, (1 - level) / 2, (1 + level) / 2]


def _interval(quantiles: Floats, level: float) -> Estimate:
    bounds = np.interp(ndtri(_tails(level)), SCORES, quantiles).clip(0).tolist()
    return Estimate(**rounded(Interval(*bounds), SOH_DECIMALS)._asdict())
