"""What each source makes of a pack beside the fused truth, and where they disagree."""

import math
from collections.abc import Iterator
from itertools import combinations
from typing import NamedTuple

import numpy as np

from app.prognostics.arrays import Floats
from app.prognostics.fade.curve import SIZE
from app.prognostics.fade.road.fusion import Fusion
from app.prognostics.fade.road.gauge import SEASON, Gauge
from app.prognostics.results.prediction import SourceView
from app.prognostics.warnings import ForecastWarning

_LEAST_GAP, _GAP_SCORE = 0.03, 2.5
_FREE_VARIANCE = 4.0
_NAMES = {"bms": "the BMS", "test": "tests", "range": "the displayed range", "charges": "charges"}
_UNCHECKED = ForecastWarning(
    "unchecked_gauge",
    "Its BMS is unchecked, so the forecast mainly follows what the BMS will show. A capacity test "
    "or its charges would tell whether that is its true health.",
)


class View(NamedTuple):
    shown: SourceView
    error: float
    """The standard deviation of `shown.soh`, from the source's noise."""


def views_of(fusion: Fusion) -> list[View]:
    own, views = fusion.own, []
    truth = own.trend.at(own.alone.mean)
    for gauge, weight in zip(fusion.gauges, _weights(fusion).tolist(), strict=True):
        channel, offset, error = gauge.channel, 0.0, 0.0
        true_soh = float(np.interp(channel.day, fusion.timeline.days, truth))
        if gauge.is_stuck:
            offset = channel.sensor.value - true_soh
        elif own.observed.scales:
            offset, error = _offset(fusion, gauge, truth)
        soh = true_soh + offset
        view = SourceView(gauge.name, channel.readings, channel.hours, soh, offset, weight)
        views.append(View(view, error))
    return views


def _offset(fusion: Fusion, gauge: Gauge, truth: Floats) -> tuple[float, float]:
    """How far it last read above the truth, with its scale and share left free, and the error."""
    observed, rows = fusion.own.observed, np.flatnonzero(gauge.rows)
    block, loss = np.ix_(rows, rows), truth[0] - truth[rows]
    season = fusion.term(gauge, SEASON).covariance[block]
    level = _FREE_VARIANCE + np.outer(loss, loss) - season
    level += sum(each.deviation**2 * each.correlation[block] for each in fusion.own.fit.nuisances)
    gain = np.linalg.solve(level + season + np.diag(observed.variance[rows]), level[-1])
    variance = max(float(level[-1, -1] - gain @ level[-1]), 0.0)
    return float(gain @ (observed.soh[rows] - truth[rows])), math.sqrt(variance)


def _weights(fusion: Fusion) -> Floats:
    """How far the present SOH would move if each source had shown more of a loss, as shares."""
    if len(fusion.gauges) == 1:
        return np.ones(1)
    own = fusion.own
    shared = own.fit.mode.jacobian[:, :SIZE] @ own.fit.prior.covariance @ own.fit.curve.gradient[-1]
    gains = np.linalg.solve(own.fit.marginal()[1], shared + own.real[-1, :-1])
    moves = gains * np.sqrt(own.observed.exposure[:-1])
    weights = np.abs([moves[gauge.rows].sum() for gauge in fusion.gauges]) + 1e-12
    return np.asarray(weights / weights.sum())


def describe_sources(fusion: Fusion, views: list[View]) -> Iterator[ForecastWarning]:
    if fusion.trusted > 0.5:
        yield _UNCHECKED
    rated = [view for view in views if view.shown.source not in fusion.unrated]
    at_odds = {
        view.shown.source
        for pair in combinations(rated, 2)
        for view in pair
        if abs(pair[0].shown.offset - pair[1].shown.offset)
        > max(_LEAST_GAP, _GAP_SCORE * math.hypot(pair[0].error, pair[1].error))
    }
    if at_odds:
        figures = ", ".join(
            f"{shown.soh:.1%} by {_NAMES[shown.source]}"
            for shown, _ in views
            if shown.source in at_odds
        )
        heaviest = max(views, key=lambda view: view.shown.weight).shown.source
        yield ForecastWarning(
            "sources_disagree",
            f"Its sources disagree: health was last {figures}. "
            f"The forecast gives most weight to {_NAMES[heaviest]}.",
        )
    for gauge in fusion.gauges:
        if gauge.is_stuck:
            yield ForecastWarning(
                "stuck_reading",
                f"The reading from {_NAMES[gauge.name]} has stood at "
                f"{gauge.channel.sensor.value:.1%} for {gauge.held_days:.0f} days, which is far "
                "longer than fade allows. The gauge may be stuck, or hiding a reserve, so that "
                "value is not relied on.",
            )
