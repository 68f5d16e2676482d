"""The report's chart, as SVG. It holds no user's text."""

import io
import math
from collections.abc import Mapping, Sequence
from datetime import date, timedelta
from typing import Any, NamedTuple

import numpy as np
from matplotlib import dates, rc_context
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter, StrMethodFormatter

from app.prognostics.arrays import Floats
from app.services.core.fields import SECONDS_PER_DAY
from app.services.health_report.facts import Facts, Measurements
from app.services.health_report.formats import KM_IN, NAMES, Units, level

_BLUE, _GREY, _RED, _AMBER = "#1f5fa8", "#6b7280", "#b3261e", "#8a5a00"
_MAX_DOTS = 400
_MARKS: dict[str, dict[str, Any]] = {
    "bms": {"label": "BMS readings", "marker": ".", "color": _GREY},
    "charges": {"label": "Charges", "marker": "+", "color": "#0f766e"},
    "range": {"label": "Displayed range", "marker": "v", "color": "#7e22ce", "ms": 2.5},
    "test": {"label": "Tests", "marker": "D", "color": "#111827", "ms": 5, "zorder": 5},
}
_NOT_COUNTED: dict[str, Any] = {"label": "Not counted", "marker": "x", "color": _RED}
_STYLE: Any = {
    "svg.fonttype": "none",  # text stays text, which can be searched and read aloud
    "svg.hashsalt": "report",
    "font.size": 8.5,
    "axes.spines.top": False,
    "axes.spines.right": False,
}
_NO_METADATA = dict.fromkeys(("Creator", "Date", "Format", "Type"))
_EPOCH = date(1970, 1, 1)
# The least that is drawn of the future, which otherwise gets as much room as the past.
_AHEAD = {"date": 5 * 365.0, "odometer_km": 100_000.0, "cycle": math.inf}


class Axis(NamedTuple):
    """Days since 1970, distance in the reader's units, or cycles."""

    field: str  # of a forecast's points
    scale: float = 1.0

    def columns(self, points: Sequence[Mapping[str, Any]], *names: str) -> Floats:
        """The place of each point that has one, and its named values, as rows."""
        rows = [
            [self.place(at), *(point[name] for name in names)]
            for point in points
            if (at := point.get(self.field)) is not None
        ]
        return np.array(rows, float).reshape(-1, 1 + len(names)).T

    def place(self, at: date | float) -> float:
        return (at - _EPOCH) / timedelta(1) if isinstance(at, date) else at * self.scale

    def places(self, of: Measurements) -> Floats:
        meters = {"date": of.seconds / SECONDS_PER_DAY, "odometer_km": of.km, "cycle": of.cycles}
        return meters[self.field] * self.scale


def svg(facts: Facts, units: Units) -> str:
    """By date if that is known, else by distance, else by cycles. It needs a forecast."""
    now = facts.forecast["past"][-1]
    axes = (Axis("date"), Axis("odometer_km", 1 / KM_IN[units]), Axis("cycle"))
    axis = next(each for each in axes if now.get(each.field) is not None)
    with rc_context(_STYLE):
        figure = Figure(figsize=(7.2, 2.9), layout="constrained")
        plot = figure.subplots()
        _draw(plot, axis, facts)
        _label(plot, axis, units)
        figure.legend(loc="outside lower center", ncols=4, frameon=False)
        figure.savefig(text := io.StringIO(), format="svg", metadata=_NO_METADATA)
    return "<svg" + text.getvalue().partition("<svg")[2]


def _draw(plot: Axes, axis: Axis, facts: Facts) -> None:
    past, trend = axis.columns(facts.forecast["past"], "estimate")
    future = axis.columns(facts.forecast["trajectory"], "estimate", "lower", "upper")
    end = past[-1] + max(past[-1] - past[0], _AHEAD[axis.field] * axis.scale)
    ahead, median, lower, upper = future[:, future[0] <= end]
    plot.plot(past, trend, color=_BLUE, label="Its health", gid="trend", zorder=4)
    plot.plot(ahead, median, "--", color=_BLUE, label="Forecast", gid="forecast", zorder=4)
    plot.fill_between(
        ahead, lower, upper, color=_BLUE, alpha=0.15, lw=0, label="9 in 10 future readings"
    )
    shown = _draw_measurements(plot, axis, facts, past)
    # Set now, so that neither a wild reading nor the rest of the fleet moves them.
    plot.set_xlim(plot.get_xlim())
    eol_soh = facts.forecast["eol_soh"]
    terms = facts.battery.warranty
    levels = [*trend, *median, *shown, eol_soh, terms["soh"] if terms else 1.0, 1.0]
    plot.set_ylim(max(min(levels) - 0.03, 0), max(levels) + 0.02)
    _draw_fleet(plot, axis, facts)
    plot.axhline(eol_soh, color=_RED, lw=0.8, label=f"End of life, {level(eol_soh)}")
    if terms:
        _draw_warranty(plot, axis, facts, terms["soh"])


def _draw_measurements(plot: Axes, axis: Axis, facts: Facts, past: Floats) -> Floats:
    """Returns the range of SOH that holds nearly all of those that count."""
    slack = 0.05 * (past[-1] - past[0]) + 1
    shown, left_out = [np.zeros(0)], [np.zeros((2, 0))]
    for name, source in facts.by_source.items():
        dots = np.array([axis.places(source), source.soh])
        placed = (dots[0] >= past[0] - slack) & (dots[0] <= past[-1] + slack) & ~np.isnan(dots[1])
        left_out.append(dots[:, placed & (source.ignored == 1)])
        if (counted := dots[:, placed & (source.ignored == 0)]).size:
            cell = name == "bms" and facts.forecast["kind"] == "cell"
            _draw_dots(plot, counted, _MARKS[name] | ({"label": "Readings"} if cell else {}), name)
            shown.append(np.quantile(counted[1], [0.02, 0.98]))
    if (dots := np.hstack(left_out)).size:
        _draw_dots(plot, dots, _NOT_COUNTED, "ignored")
    return np.concatenate(shown)


def _draw_dots(plot: Axes, dots: Floats, marks: Mapping[str, Any], name: str) -> None:
    count = dots.shape[1]
    style = {"ms": 3.5 if count > 1 else 9, "alpha": 0.7, "zorder": 3, "linestyle": "none", **marks}
    plot.plot(*dots[:, :: math.ceil(count / _MAX_DOTS)], gid=name, **style)


def _draw_fleet(plot: Axes, axis: Axis, facts: Facts) -> None:
    peers = facts.peers
    band = {"date": peers.by_age, "odometer_km": peers.by_distance, "cycle": peers.by_cycles}
    points, kind, share = band[axis.field], "fleet", 8
    if peers.by_type and axis.field == "date":
        points, kind, share = peers.by_type, "type", 9
    places, lower, upper = axis.columns([dict(each) for each in points], "lower", "upper")
    if len(places):
        label = f"{share} in 10 of its {kind}, at that age"
        plot.fill_between(
            places, lower, upper, color=_GREY, alpha=0.22, lw=0, label=label, gid=kind, zorder=0
        )


def _draw_warranty(plot: Axes, axis: Axis, facts: Facts, soh: float) -> None:
    """The warranted level, as far as the cover goes."""
    if (risk := facts.warranty) is None:
        return
    start, end = plot.get_xlim()
    if axis.field == "date" and risk.ends_on:
        end = axis.place(risk.ends_on)
    elif not risk.in_cover:
        return
    elif axis.field == "odometer_km":
        end = axis.place((risk.odometer_km or 0) + (risk.km_left or 0))
    elif axis.field == "cycle":
        end = facts.forecast["as_of_cycle"] + risk.cycles_left
    if end > start:
        label = f"Warranty, {level(soh)}"
        plot.plot([start, end], [soh, soh], ":", color=_AMBER, lw=2.2, label=label, gid="warranty")


def _label(plot: Axes, axis: Axis, units: Units) -> None:
    plot.set_ylabel("Health")
    plot.yaxis.set_major_formatter(PercentFormatter(1, decimals=0))
    plot.locator_params(axis="y", steps=[1, 2, 5, 10])
    plot.grid(axis="y", color="#e5e7eb", lw=0.5)
    plot.set_axisbelow(True)
    if axis.field == "date":
        plot.xaxis.set_major_locator(ticks := dates.AutoDateLocator())  # type: ignore[no-untyped-call]
        plot.xaxis.set_major_formatter(dates.ConciseDateFormatter(ticks))  # type: ignore[no-untyped-call]
    else:
        plot.set_xlabel("Cycles" if axis.field == "cycle" else f"Odometer, {NAMES[units]}")
        plot.xaxis.set_major_formatter(StrMethodFormatter("{x:,.10g}"))
