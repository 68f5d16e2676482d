"""Which method would have forecast this battery best, had it been asked along the way?"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from itertools import product
from typing import Annotated, Literal

import numpy as np
from pydantic import BeforeValidator, Field

from app import limits
from app.prognostics.evaluation import metrics
from app.prognostics.evaluation.backtest import (
    FEWEST_READINGS,
    Plan,
    Trial,
    best_method,
    run_trials,
    score_rul,
    score_soh,
)
from app.prognostics.inputs.profile import Profile
from app.prognostics.methods import METHODS
from app.prognostics.tracker import Tracker
from app.services.analyses.backtest_schemas import (
    Backtest,
    MethodScores,
    RulScores,
    SohScores,
    TrialView,
)
from app.services.core.access import Access
from app.services.core.errors import Invalid
from app.services.core.fields import Cycle, Fraction, LifeNumber, split_commas
from app.services.core.figures import (
    CYCLE_DECIMALS,
    SOH_DECIMALS,
    Estimate,
    ForecastWarning,
    rounded,
)
from app.services.core.lives import Lives
from app.services.forecasts.inputs import Cleaned, whole_life
from app.services.forecasts.run import Run, RunQuery
from app.services.forecasts.tracking import siblings_of
from app.services.settings.battery import MethodName
from app.services.settings.inheritance import read_battery
from app.storage.database import Database

MAX_ORIGINS = 30
_FEW_ORIGINS = 4


class BacktestQuery(RunQuery):
    method: Annotated[list[MethodName], BeforeValidator(split_commas)] = Field(
        default=[], description="The methods to compare; by default, all."
    )
    origins: int = Field(
        default=8, ge=1, le=MAX_ORIGINS, description="How many forecasts each method makes."
    )
    at: Annotated[list[Cycle], BeforeValidator(split_commas)] = Field(
        default=[],
        max_length=MAX_ORIGINS,
        description="The cycles to forecast from, in place of evenly spaced `origins`.",
    )
    horizon: float | None = Field(
        default=None,
        gt=0,
        le=limits.MAX_HORIZON,
        description="Cycles of each forecast that are judged; by default, a quarter of the life.",
    )
    eol_soh: Fraction | None = Field(
        default=None, description="The end-of-life SOH, in place of the battery's."
    )
    level: Fraction = Field(default=0.9, description="The chance that an interval holds the truth.")
    alpha: Fraction = Field(
        default=0.2, description="The tolerance of alpha-lambda and of the prognostic horizon."
    )
    interval: Literal["calibrated", "particles"] = Field(
        default="calibrated",
        description="`particles` judges raw quantiles, without reading noise and model error.",
    )
    life: LifeNumber | None = Field(default=None, description="An earlier pack's life, from 1.")

    @property
    def methods(self) -> list[str]:
        usable = [name for name, each in METHODS.items() if each.published or not self.preset]
        return list(dict.fromkeys(self.method or usable))


@dataclass(frozen=True)
class Outcome:
    report: Backtest
    plan: Plan
    trials: dict[str, list[Trial]]


def backtest(database: Database, access: Access, battery_id: str, query: BacktestQuery) -> Backtest:
    return run_backtest(database, access, battery_id, query).report


def run_backtest(
    database: Database,
    access: Access,
    battery_id: str,
    query: BacktestQuery,
    advance: Callable[[float], object] = lambda share: None,
) -> Outcome:
    """`advance` is told, after each forecast, what share of the work that was."""
    if query.options is not None and len(query.methods) > 1:
        raise Invalid("Each method has `options` of its own: name one with `method`.")
    with read_battery(database, access, battery_id) as (connection, battery):
        runs = {method: query.run_of(battery, method) for method in query.methods}
        lives = Lives(connection, battery)
        life = lives.resolve(query.life)
        believed = whole_life(connection, lives, life)
        readings, born = believed.readings, believed.origin
        siblings = siblings_of(connection, battery)

    eol_soh = query.eol_soh or battery.eol_soh
    plan = Plan.spread_over(
        readings,
        eol_soh,
        query.origins,
        horizon=query.horizon,
        level=query.level,
        alpha=query.alpha,
        born=born,
        at=query.at,
    )
    stages = [(plan, believed.profile)]
    if battery.charges or battery.samples or believed.cautions:
        # Later charges recalibrate the earlier ones and change the duty, and later readings help
        # to mend a meter. So each origin starts afresh from what was known then.
        with read_battery(database, access, battery_id) as (connection, battery):
            lives = Lives(connection, battery)
            known = [whole_life(connection, lives, lives.resolve(life), at) for at in plan.origins]
        stages = [_stage(plan, at, each) for at, each in zip(plan.origins, known, strict=True)]

    trials: dict[str, list[Trial]] = {}
    for method, (stage, profile) in product(query.methods, stages):
        _, options, seed, screening = runs[method]
        tracker = Tracker(method, options, seed, born, profile=profile, screening=screening)
        for trial in run_trials(stage, tracker, siblings, raw=query.interval == "particles"):
            trials.setdefault(method, []).append(trial)
            advance(1 / (len(query.methods) * len(plan.origins)))

    end = plan.end if trials else None
    cautions = _cautions(plan, len(readings), eol_soh, bool(trials))
    if skipped := len(set(query.at)) - len(plan.origins) if query.at else 0:
        cautions["origins_skipped"] = (
            f"{skipped} of the cycles in `at` gave no forecast. Each needs {FEWEST_READINGS - 1} "
            "readings up to it, one within `horizon` after it, and a last reading of its own."
        )
    if siblings.total and any(Tracker(*runs[method][:2]).learns_from_fleet for method in trials):
        cautions["siblings_as_of_today"] = (
            "Siblings count with all that is known of them today, so a method that learns from "
            "them scores as it would for a new pack in today's fleet."
        )
    report = Backtest(
        battery_id=battery.id,
        life=life,
        status="ok" if trials else "insufficient_data",
        readings=len(plan.readings),
        siblings=siblings.total,
        level=query.level,
        alpha=query.alpha,
        horizon=plan.horizon if trials else None,
        eol_soh=round(end.soh, SOH_DECIMALS) if end else None,
        eol_cycle=round(end.cycle, CYCLE_DECIMALS) if end else None,
        best_method=best_method(plan, trials) if trials else None,
        methods=[_scores(runs[method], plan, own) for method, own in trials.items()],
        warnings=[ForecastWarning(code=code, message=text) for code, text in cautions.items()],
    )
    return Outcome(report, plan, trials)


def _stage(plan: Plan, origin: float, known: Cleaned) -> tuple[Plan, Profile]:
    thinned = known.readings[np.isin(known.readings.cycles, plan.readings.cycles)]
    return replace(plan, readings=thinned, origins=[origin]), known.profile


def _scores(run: Run, plan: Plan, trials: Sequence[Trial]) -> MethodScores:
    soh, rul = score_soh(trials), score_rul(plan, trials)
    return MethodScores(
        method=run.method,
        options=METHODS[run.method].Options.model_validate(run.options).model_dump(),
        seed=run.seed,
        soh=SohScores(**_tidy(soh._asdict(), SOH_DECIMALS)),
        rul=RulScores(**_tidy(rul._asdict(), 3)) if rul else None,
        trials=[
            TrialView(
                as_of_cycle=trial.origin,
                rmse=round(metrics.rmse(trial.errors), SOH_DECIMALS),
                rul_cycles=Estimate(**rounded(trial.rul, CYCLE_DECIMALS)._asdict())
                if trial.rul
                else None,
            )
            for trial in trials
        ],
    )


def _tidy(scores: dict[str, float], decimals: int) -> dict[str, float]:
    return {name: round(value, decimals) for name, value in scores.items()}


def _cautions(plan: Plan, stored: int, eol_soh: float, judged: bool) -> dict[str, str]:
    if not judged:
        message = (
            f"A backtest needs {FEWEST_READINGS} readings, and a later one within `horizon` of an "
            f"origin. This life has {stored} in all."
        )
        return {"few_readings": message}
    cautions = {}
    if plan.end is None:
        cautions["no_fade_yet"] = "SOH has fallen too little to judge remaining life."
    elif plan.end.soh != eol_soh:
        cautions["stand_in_threshold"] = (
            f"The readings do not show SOH crossing {eol_soh:g}, so remaining life is judged "
            f"against {plan.end.soh:.3f}, the lowest reached. A knee may yet change the ranking."
        )
    if len(plan.origins) < _FEW_ORIGINS:
        cautions["few_origins"] = f"Forecasts from each method: only {len(plan.origins)}."
    if len(plan.readings) < stored:
        cautions["thinned"] = f"{len(plan.readings):,} of {stored:,} readings were used, evenly."
    return cautions
