"""Expected replacements in each coming period."""

from collections.abc import Sequence
from datetime import UTC, date, datetime, time
from itertools import pairwise
from typing import Any, Literal, NamedTuple, Self

import numpy as np
from dateutil.relativedelta import relativedelta
from numpy.typing import ArrayLike
from pydantic import BaseModel, Field, model_validator
from sqlalchemy import Connection

from app import limits
from app.prognostics.analysis.counts import Counts, count_crossings, crossing_scores
from app.prognostics.arrays import Floats
from app.prognostics.results.quantiles import MEDIAN, SCORES
from app.services.batteries.query import LabelQuery
from app.services.core.fields import Fraction
from app.services.core.figures import SECONDS_PER_YEAR, start_of, today
from app.services.forecasts import priority_sample
from app.services.forecasts.dated import stored_floats
from app.storage import aggregates
from app.storage.summaries import Scope, fans, summaries

Unit = Literal["months", "cycles"]
Member = Any  # a row of `COLUMNS`, or anything with the same attributes

SAMPLE_SIZE = 1000
MAX_PERIODS = 60
_MAX_PERIOD_MONTHS = 120
_ROUND_LENGTHS = np.outer(10.0 ** np.arange(7), [1, 2, 5]).ravel()
_FIGURES = ("shared_error", "clock_now", "clock_per_cycle", "clock_spread", "term_at")
COLUMNS = [*(summaries.c[name] for name in _FIGURES), fans.c.passage]


class OutlookQuery(LabelQuery):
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


class Cost(BaseModel):
    """A number of packs at their price. The interval is stretched, if need be, to hold the mean."""

    expected: float = Field(description="The mean.")
    lower: float = Field(description="The interval's lower bound.")
    upper: float = Field(description="The interval's upper bound.")

    @classmethod
    def each_of(cls, amounts: Counts) -> list[Self]:
        return [
            cls(expected=mean, lower=min(lower, mean), upper=max(upper, mean))
            for mean, lower, upper in (np.round(amounts, 2).clip(0).T + 0.0).tolist()
        ]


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
    due_now: int = Field(description="Already at end of life and not yet handed back.")
    batteries: int = Field(description="How many batteries the periods cover.")
    left_out: int = Field(description="With too little data or, for months, no timestamps.")
    sampled: bool = Field(description="Whether the periods are estimated from a sample.")
    months: int | None = Field(default=None, description="About how many the periods span.")
    periods: list[Period] = Field(description="Empty when they would cover no battery.")


class Projection(NamedTuple):
    """An outlook, and the sampled batteries that its periods cover."""

    outlook: Outlook
    rows: Sequence[Member]
    weights: Floats
    scores: Floats  # as from `crossing_scores`
    scores_but_for_term: Floats


def outlook(
    connection: Connection, scope: Scope, statuses: dict[str, int], query: OutlookQuery
) -> Outlook:
    rows, weights = priority_sample.draw(
        connection, scope, "ok", COLUMNS, total=statuses["ok"], size=SAMPLE_SIZE
    )
    return project(rows, weights, still_held(connection, scope, statuses), query).outlook


def still_held(connection: Connection, scope: Scope, statuses: dict[str, int]) -> dict[str, int]:
    """Less the worn-out packs that have been handed back."""
    worn = statuses["end_of_life"]
    gone = worn and aggregates.handed_back_worn(connection, scope, start_of(today()))
    return statuses | {"end_of_life": worn - gone}


def project(
    rows: Sequence[Member], weights: Floats, statuses: dict[str, int], query: OutlookQuery
) -> Projection:
    """From a sample of the batteries in service, with at least `COLUMNS`."""
    timed = np.array([row.clock_per_cycle is not None for row in rows], bool)
    unit = query.unit or ("months" if weights[timed].sum() > weights[~timed].sum() else "cycles")
    sampled = len(rows) < statuses["ok"]
    if unit == "months":
        rows, weights = [row for row, kept in zip(rows, timed, strict=True) if kept], weights[timed]
    covered = round(weights.sum())
    periods: list[Period] = []
    scores = but_for_term = np.zeros((0, 0))
    if rows:
        spans, but_for_term = _spans(rows, weights, unit, query)
        scores = np.minimum(but_for_term, term_scores(rows))
        shared = np.array([row.shared_error for row in rows])
        counts = map(Count.each_of, count_crossings(scores, shared, weights, query.level))
        periods = [
            Period(**span, count=count, cumulative=cumulative)
            for span, count, cumulative in zip(spans, *counts, strict=True)
        ]
    last_day = periods[-1].end_date if periods else None
    years = None if last_day is None else (last_day - today()).total_seconds() / SECONDS_PER_YEAR
    result = Outlook(
        unit=unit,
        level=query.level,
        due_now=statuses["end_of_life"],
        batteries=covered,
        left_out=statuses["insufficient_data"] + statuses["ok"] - covered,
        sampled=sampled,
        months=None if years is None else round(12 * years),
        periods=periods,
    )
    return Projection(result, rows, weights, scores, but_for_term)


def _spans(
    rows: Sequence[Member], weights: Floats, unit: Unit, query: OutlookQuery
) -> tuple[list[dict[str, Any]], Floats]:
    """Each period's edges, and the scores of ending by then."""
    edges: Sequence[date | int]
    if unit == "months":
        moments = query.edges(datetime.combine(today(), time(), UTC))
        edges, name = [moment.date() for moment in moments], "date"
        scores = scores_by(rows, [moment.timestamp() for moment in moments[1:]])
    else:
        passages = _passages(rows)
        length = query.period_length or _round_length(passages[:, MEDIAN], weights, query.periods)
        edges, name = [step * length for step in range(query.periods + 1)], "cycles"
        scores = crossing_scores(passages, np.tile(np.array(edges[1:], float), (len(rows), 1)))
    blank = dict.fromkeys(("start_date", "end_date", "start_cycles", "end_cycles"))
    return [blank | {f"start_{name}": a, f"end_{name}": b} for a, b in pairwise(edges)], scores


def scores_by(rows: Sequence[Member], moments: ArrayLike) -> Floats:
    """The normal score of each battery's chance of ending by each moment. All need a clock."""
    now, per_cycle, spread = np.array(
        [(row.clock_now, row.clock_per_cycle, row.clock_spread) for row in rows]
    ).T
    ahead = (np.asarray(moments) - now[:, None]) / per_cycle[:, None]
    return crossing_scores(_with_varying_use(_passages(rows), spread), ahead)


def term_scores(rows: Sequence[Member]) -> Floats:
    """The same for ending in its owner's hands at all: (batteries, 1)."""
    scores, this_morning = np.full((len(rows), 1), np.inf), start_of(today())
    terms = np.array([row.term_at for row in rows], float)
    if at := [place for place, row in enumerate(rows) if row.term_at and row.clock_per_cycle]:
        scores[at] = scores_by([rows[each] for each in at], terms[at, None])
    scores[terms < this_morning] = -np.inf
    return scores


def _passages(rows: Sequence[Member]) -> Floats:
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
