"""A backtest's result: the route's reply, and the command's JSON."""

from typing import Any, Literal

from pydantic import BaseModel, Field

from app.services.core.figures import Estimate, ForecastWarning


class SohScores(BaseModel):
    """Trajectories against the later readings within the horizon, averaged over origins."""

    rmse: float = Field(description="Root mean square error, in SOH.")
    end_of_horizon_error: float = Field(description="Absolute error at the last of them, in SOH.")
    worst_end_of_horizon_error: float = Field(description="The largest such error, in SOH.")
    coverage: float = Field(description="The share that the band held; ideally `level`.")
    interval_score: float = Field(
        description="The band's width plus 2 / (1 - `level`) times any miss, in SOH."
    )


class RulScores(BaseModel):
    """Remaining life against the truth, over the origins."""

    error: float = Field(description="Mean absolute error, cycles; at most one life a forecast.")
    coverage: float = Field(description="The share of intervals that held the truth.")
    interval_score: float = Field(
        description="Width plus 2 / (1 - `level`) times any miss, cycles. "
        "An open or distant bound counts as three lives."
    )
    alpha_lambda: float = Field(description="The share within `alpha` of the true remaining life.")
    prognostic_horizon: float = Field(
        description="Cycles before the end from which all forecasts stayed within `alpha` of the "
        "whole life. Higher is better."
    )
    convergence: float = Field(
        description="From the first origin to the centroid of the area under the absolute error, "
        "cycles. Lower is better."
    )


class TrialView(BaseModel):
    """One forecast."""

    as_of_cycle: float = Field(description="The last cycle that it saw.")
    rmse: float = Field(description="Its error within the horizon, in SOH.")
    rul_cycles: Estimate | None = Field(description="What it gave for reaching `eol_soh`, cycles.")


class MethodScores(BaseModel):
    """How one method did."""

    method: str = Field(description="The method.")
    options: dict[str, Any] = Field(description="Those that it ran with, defaults included.")
    seed: int = Field(description="The seed that it ran with.")
    soh: SohScores = Field(description="Its trajectories.")
    rul: RulScores | None = Field(description="`null` where no remaining life can be judged.")
    trials: list[TrialView] = Field(description="Its forecasts, earliest first.")


class Backtest(BaseModel):
    """With status `insufficient_data`, `methods` is empty and a warning says why."""

    battery_id: str = Field(description="The battery's name.")
    life: int = Field(description="The pack's life, from 1.")
    status: Literal["ok", "insufficient_data"] = Field(description="Whether anything was judged.")
    readings: int = Field(description="Readings used, outliers included.")
    siblings: int = Field(description="Lives of the fleet's other batteries, as they are today.")
    level: float = Field(description="The chance that each interval should hold the truth.")
    alpha: float = Field(description="The tolerance of alpha-lambda and the prognostic horizon.")
    horizon: float | None = Field(description="Cycles of each forecast that were judged.")
    eol_soh: float | None = Field(
        description="The threshold for remaining life: the one asked for if the battery crossed "
        "it, or else the lowest SOH reached."
    )
    eol_cycle: float | None = Field(description="The cycle at which the trend reached it.")
    best_method: str | None = Field(description="By least RUL error, or else by least RMSE.")
    methods: list[MethodScores] = Field(description="Each method's scores.")
    warnings: list[ForecastWarning] = Field(description="What to know before trusting this.")
