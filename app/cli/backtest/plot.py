"""Backtests as a figure: a row for each battery."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from app.services.analyses.backtest import Outcome

_OFFSET = 0.006  # of the life, so that the methods' error bars do not hide each other


def draw(outcomes: Sequence[Outcome]) -> Figure:
    figure = Figure((12, 4 * len(outcomes)), layout="constrained")
    rows = figure.subplots(len(outcomes), 2, squeeze=False)
    for outcome, (left, right) in zip(outcomes, rows, strict=True):
        _trajectories(left, outcome)
        _remaining_life(right, outcome)
    for axes in figure.axes:
        axes.spines[["top", "right"]].set_visible(False)
    return figure


def _trajectories(axes: Axes, outcome: Outcome) -> None:
    plan, readings = outcome.plan, outcome.plan.hindsight.readings
    last = max(plan.origins[-1] + plan.horizon, plan.end.cycle if plan.end else 0)
    readings = readings.until(last)
    axes.plot(readings.cycles, readings.soh, ".", color="0.3", markersize=3, label="Readings")
    if plan.end:
        axes.axhline(plan.end.soh, color="grey", linestyle=":")
    # Limits come from the readings, since one wild forecast would flatten everything else.
    axes.set_ylim(readings.soh.min() - 0.03, readings.soh.max() + 0.01)
    for index, (method, trials) in enumerate(outcome.trials.items()):
        for trial in trials:
            label = method if trial is trials[0] else None
            axes.plot(trial.band.cycles, trial.band.estimate, f"C{index}", lw=1.2, label=label)
    axes.set_title(outcome.report.battery_id, parse_math=False)
    axes.set(xlabel="Cycle", ylabel="SOH")
    axes.legend(frameon=False)


def _remaining_life(axes: Axes, outcome: Outcome) -> None:
    plan, end = outcome.plan, outcome.plan.end
    if end is None:
        axes.set_axis_off()
        return
    cycles = np.array([plan.origins[0], end.cycle])
    truth = end.cycle - cycles
    top = 2.2 * truth[0]
    axes.plot(cycles, truth, color="0.3", label="True")
    cone = (1 - plan.alpha) * truth, (1 + plan.alpha) * truth
    axes.fill_between(cycles, *cone, color="0.9", label=f"Within {plan.alpha:.0%}")
    for index, trials in enumerate(outcome.trials.values()):
        rows = np.array([[trial.origin, *trial.rul] for trial in trials if trial.rul], float)
        origins, estimate, lower, upper = np.nan_to_num(rows, nan=2 * top).reshape(-1, 4).T
        origins = origins + index * _OFFSET * truth[0]
        axes.vlines(origins, lower, upper, f"C{index}", alpha=0.4)
        axes.plot(origins, estimate, "o", color=f"C{index}", markersize=4)
    axes.set(xlabel="Forecast made at cycle", ylabel="Cycles", ylim=(0, top))
    axes.set_title(f"Remaining life to SOH {end.soh:.3g}, with {plan.level:.0%} intervals")
    axes.legend(frameon=False)
