"""Expected replacements in each coming period."""

from collections.abc import Sequence
from datetime import UTC, date, datetime
from itertools import pairwise
from typing import Any, Literal, NamedTuple, Self

import numpy as np
from dateutil.relativedelta import relativedelta
from pydantic import BaseModel, Field, model_validator
from sqlalchemy import Connection, Row

from app import limits
from app.prognostics.analysis.counts import Counts, count_crossings, crossing_scores
from app.prognostics.arrays import Floats
from app.prognostics.results.quantiles import MEDIAN, SCORES
from app.services.core.fields import Fraction, Parameters
from app.services.forecasts import priority_sample
from app.services.forecasts.dated import stored_floats
from app.storage.summaries import Scope, fans, summaries

Unit = Literal["months", "cycles"]

SAMPLE_SIZE = 1000
MAX_PERIODS = 60
_MAX_PERIOD_MONTHS = 120
_ROUND_LENGTHS = np.outer(10.0 ** np.arange(7), [1, 2, 5]).ravel()
_FIGURES = ("shared_error", "clock_now", "clock_per_cycle", "clock_spread")
COLUMNS = [*(summaries.c[name] for name in _FIGURES), fans.c.passage]


class OutlookQuery(Parameters):
    unit: Unit | None = Field(
        default=None, description="By default months, where most batteries have timestamps."
    )
    periods: int = Field(default=12, ge=1, le=MAX_PERIODS, description="How many periods.")
    period_length: int | None = Field(
        default=None,
        ge=1,
        le=limits.MAX_HORIZON,
        description="Months or cycles in a period; needs `unit`. By default one month, "
        "or a round number of cycles that suits the fleet.",
    )
    level: Fraction = Field(default=0.9, description="The chance that an interval holds the truth.")

    @model_validator(mode="after")
    def _length_fits_unit(self) -> Self:
        if self.period_length and self.unit is None:
            raise ValueError("`period_length` needs `unit`: add `unit=months` or `unit=cycles`")
        if self.unit == "months" and (self.period_length or 1) > _MAX_PERIOD_MONTHS:
            raise ValueError(f"`period_length` is at most {_MAX_PERIOD_MONTHS} months")
        return self

    def edges(self, today: datetime) -> list[datetime]:
        """Where the periods begin and end, if they are months."""
        length = self.period_length or 1
        return [today + relativedelta(months=step * length) for step in range(self.periods + 1)]


class Count(BaseModel):
    """A number of batteries. The interval allows for forecasts that err together."""

    expected: float = Field(description="The mean.")
    lower: int = Field(description="The interval's lower bound.")
    upper: int = Field(description="The interval's upper bound.")

    @classmethod
    def each_of(cls, counts: Counts) -> list[Self]:
        return [
            cls(expected=round(max(expected, 0), 2), lower=int(lower), upper=int(upper))
            for expected, lower, upper in zip(*counts, strict=True)
        ]

    def __add__(self, other: "Count") -> "Count":
        return Count(
            expected=round(self.expected + other.expected, 2),
            lower=self.lower + other.lower,
            upper=self.upper + other.upper,
        )


NONE = Count(expected=0, lower=0, upper=0)


class Period(BaseModel):
    """Batteries that reach end of life in one period. The other unit's edges are `null`."""

    start_date: date | None = Field(description="The first day, in UTC.")
    end_date: date | None = Field(description="The day after the last.")
    start_cycles: int | None = Field(description="Cycles from each battery's last reading.")
    end_cycles: int | None = Field(description="The same, to the period's end.")
    count: Count = Field(description="In this period.")
    cumulative: Count = Field(description="In this period and those before it.")


class Outlook(BaseModel):
    """When the packs now fitted will reach end of life."""

    unit: Unit = Field(description="What the periods are measured in.")
    level: float = Field(description="The chance that each interval holds the truth.")
    due_now: int = Field(description="Already at end of life, and so in no period.")
    batteries: int = Field(description="How many batteries the periods cover.")
    left_out: int = Field(description="With too little data or, for months, no timestamps.")
    sampled: bool = Field(description="Whether the periods are estimated from a sample.")
    periods: list[Period] = Field(description="Empty when they would cover no battery.")


class Projection(NamedTuple):
    """An outlook, and the sampled batteries that its periods cover."""

    outlook: Outlook
    rows: Sequence[Row[Any]]
    weights: Floats
    scores: Floats  # as from `crossing_scores`


def outlook(
    connection: Connection, scope: Scope, statuses: dict[str, int], query: OutlookQuery
) -> Outlook:
    rows, weights = priority_sample.draw(
        connection, scope, "ok", COLUMNS, total=statuses["ok"], size=SAMPLE_SIZE
    )
    return project(rows, weights, statuses, query).outlook


def project(
    rows: Sequence[Row[Any]], weights: Floats, statuses: dict[str, int], query: OutlookQuery
) -> Projection:
    """From a sample of the batteries in service, with at least `COLUMNS`."""
    timed = np.array([row.clock_per_cycle is not None for row in rows], bool)
    unit = query.unit or ("months" if weights[timed].sum() > weights[~timed].sum() else "cycles")
    sampled = len(rows) < statuses["ok"]
    if unit == "months":
        rows, weights = [row for row, kept in zip(rows, timed, strict=True) if kept], weights[timed]
    covered = round(weights.sum())
    periods, scores = _periods(rows, weights, unit, query) if rows else ([], np.zeros((0, 0)))
    result = Outlook(
        unit=unit,
        level=query.level,
        due_now=statuses["end_of_life"],
        batteries=covered,
        left_out=statuses["insufficient_data"] + statuses["ok"] - covered,
        sampled=sampled,
        periods=periods,
    )
    return Projection(result, rows, weights, scores)


def _periods(
    rows: Sequence[Row[Any]], weights: Floats, unit: Unit, query: OutlookQuery
) -> tuple[list[Period], Floats]:
    steps = range(query.periods + 1)
    dates: Sequence[date | None] = [None for _ in steps]
    cycles: Sequence[int | None] = [None for _ in steps]
    if unit == "months":
        today = datetime.now(UTC).replace(hour=0, minute=0, second=0, microsecond=0)
        edges = query.edges(today)
        dates = [edge.date() for edge in edges]
        scores = scores_by(rows, [edge.timestamp() for edge in edges[1:]])
    else:
        passages = _passages(rows)
        length = query.period_length or _round_length(passages[:, MEDIAN], weights, query.periods)
        cycles = [step * length for step in steps]
        scores = crossing_scores(passages, np.tile(np.array(cycles[1:], float), (len(rows), 1)))
    counts = count_crossings(
        scores, np.array([row.shared_error for row in rows]), weights, query.level
    )
    return [
        Period(
            start_date=days[0],
            end_date=days[1],
            start_cycles=span[0],
            end_cycles=span[1],
            count=count,
            cumulative=cumulative,
        )
        for days, span, count, cumulative in zip(
            pairwise(dates), pairwise(cycles), *map(Count.each_of, counts), strict=True
        )
    ], scores


def scores_by(rows: Sequence[Row[Any]], moments: Sequence[float]) -> Floats:
    """The normal score of each battery's chance of ending by each moment. All need a clock."""
    now, per_cycle, spread = np.array(
        [(row.clock_now, row.clock_per_cycle, row.clock_spread) for row in rows]
    ).T
    ahead = (np.array(moments) - now[:, None]) / per_cycle[:, None]
    return crossing_scores(_with_varying_use(_passages(rows), spread), ahead)


def _passages(rows: Sequence[Row[Any]]) -> Floats:
    return stored_floats(b"".join(row.passage for row in rows), len(SCORES))


def _with_varying_use(passages: Floats, spread: Floats) -> Floats:
    """Widened as `Rate.ahead` widens a battery's `eol_date`, so that the two agree."""
    middle = passages[:, [MEDIAN]]
    with np.errstate(invalid="ignore", divide="ignore"):
        gaps = np.hypot(np.log(passages / middle), SCORES * spread[:, None])
        widened = middle * np.exp(np.sign(SCORES) * gaps)
    return np.where(np.isfinite(gaps), widened, passages)


def _round_length(ruls: Floats, weights: Floats, periods: int) -> int:
    """Long enough for the periods to take in most of the lives that have an end in sight."""
    ending = np.isfinite(ruls)
    if not ending.any():
        return 100
    reach = np.quantile(ruls[ending], 0.8, weights=weights[ending], method="inverted_cdf")
    return int(_ROUND_LENGTHS[np.searchsorted(_ROUND_LENGTHS[:-1], reach / periods)])
