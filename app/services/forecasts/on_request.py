"""A forecast on request. It catches up first, so it reflects every acknowledged reading."""

import time
from contextlib import suppress
from datetime import date
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import BeforeValidator, Field

from app import limits
from app.prognostics.arrays import Floats
from app.prognostics.fade.road.logbook import YEAR
from app.prognostics.fade.siblings import NO_SIBLINGS
from app.prognostics.results.prediction import Prediction
from app.services.core.access import Access
from app.services.core.fields import (
    SECONDS_PER_DAY,
    Cycle,
    Fraction,
    LifeNumber,
    Parameters,
    split_commas,
)
from app.services.core.figures import CYCLE_DECIMALS, SOH_DECIMALS, Status, rounded, to_date
from app.services.core.lives import Lives
from app.services.forecasts.tracking import TrackedLife, siblings_of
from app.services.forecasts.usage import Rate, Usage
from app.services.settings.battery import MethodName
from app.services.settings.inheritance import read_battery
from app.storage import batteries, checkpoints
from app.storage.database import Database, DatabaseUnavailableError

_WORTH_SAVING_SECONDS = 0.003  # below this, filtering again is cheaper than a write
_SAVE_WAIT_SECONDS = 0.05
_FIGURES = (
    *("soh", "rul_cycles", "eol_cycle", "rul_km", "eol_date"),
    *("fade_per_cycle", "fade_per_year", "reading_noise", "basis", "kind"),
)


class ForecastQuery(Parameters):
    method: MethodName | None = Field(
        default=None, description="In place of the battery's; another runs on default options."
    )
    eol_soh: Fraction | None = Field(
        default=None, description="The end-of-life SOH, in place of the battery's."
    )
    level: Fraction = Field(default=0.9, description="The chance that an interval holds the truth.")
    horizon: float | None = Field(
        default=None,
        gt=0,
        le=limits.MAX_HORIZON,
        description="Cycles of trajectory past the last reading; by default, to end of life.",
    )
    as_of_cycle: Cycle | None = Field(
        default=None, description="Ignore this battery's readings after this cycle."
    )
    interval: Literal["calibrated", "particles"] = Field(
        default="calibrated",
        description="`particles` gives raw quantiles, without reading noise and model error.",
    )
    life: LifeNumber | None = Field(default=None, description="An earlier pack's life, from 1.")
    include: Annotated[list[Literal["past", "histogram"]], BeforeValidator(split_commas)] = Field(
        default=[], description="Adds the smoothed past, the end-of-life histogram, or both."
    )


def forecast(
    database: Database, access: Access, battery_id: str, query: ForecastQuery
) -> dict[str, Any]:
    """The reply in plain types, which cross between processes cheaply."""
    with read_battery(database, access, battery_id) as (connection, battery):
        lives, method = Lives(connection, battery), query.method or battery.method
        life = TrackedLife(connection, lives, lives.resolve(query.life), method, query.as_of_cycle)
        learns = life.tracker.learns_from_fleet
        siblings = siblings_of(connection, battery) if learns else NO_SIBLINGS
    started = time.process_time()
    life.catch_up()
    if query.as_of_cycle is None and time.process_time() - started > _WORTH_SAVING_SECONDS:
        _save_checkpoint(database, life)

    prediction = life.tracker.predict(siblings, raw=query.interval == "particles")
    eol_soh = query.eol_soh or battery.eol_soh
    return {
        "battery_id": battery.id,
        "life": life.life,
        "method": method,
        "soh_source": life.source,
        "status": status_of(prediction, eol_soh),
        "as_of_cycle": life.tracker.last_cycle,
        "readings": life.tracker.count,
        "level": query.level,
        "eol_soh": eol_soh,
        **dict.fromkeys(_FIGURES),
        "warnings": [caution._asdict() for caution in life.cautions(prediction, eol_soh)],
        "trajectory": [],
        "past": None,
        "eol_histogram": None,
    } | (_figures(life, prediction, eol_soh, query) if prediction else {})


def status_of(prediction: Prediction | None, eol_soh: float) -> Status:
    if prediction is None:
        return "insufficient_data"
    return "end_of_life" if prediction.is_worn_out(eol_soh) else "ok"


def _save_checkpoint(database: Database, life: TrackedLife) -> None:
    """If it can be done at once: a full or busy database must not cost the caller its answer."""
    checkpoint = life.checkpoint()
    with (
        suppress(DatabaseUnavailableError),
        database.write(durable=False, wait=_SAVE_WAIT_SECONDS) as connection,
    ):
        now = batteries.lock_if_free(connection, life.battery.key)
        if now is not None and now.epoch == life.battery.epoch:
            checkpoints.save(connection, [checkpoint])


def _figures(
    life: TrackedLife, prediction: Prediction, eol_soh: float, query: ForecastQuery
) -> dict[str, Any]:
    level, cycle, rates = query.level, prediction.cycle, life.usage.rates(prediction)
    rul = rounded(prediction.rul(eol_soh, level), CYCLE_DECIMALS)
    band = prediction.trajectory(query.horizon or prediction.default_horizon(eol_soh), level)
    figures: dict[str, Any] = {
        "soh": rounded(prediction.soh(level), SOH_DECIMALS)._asdict(),
        "rul_cycles": rul._asdict(),
        "eol_cycle": rounded(rul, 9, cycle)._asdict(),
        "fade_per_cycle": round(prediction.fade_rate, 10),
        "reading_noise": round(prediction.noise, SOH_DECIMALS),
        "basis": prediction.basis and prediction.basis._asdict(),
        "kind": prediction.kind,
        "trajectory": _points(life.usage, rates, cycle, band._asdict()),
    }
    clock, distance = rates
    if distance:
        figures["rul_km"] = rounded(distance.ahead(rul, level), 1)._asdict()
    if clock:
        seconds = rounded(clock.ahead(rul, level), 0, clock.now)._asdict()
        figures["eol_date"] = {bound: to_date(value) for bound, value in seconds.items()}
        cycles_a_year = YEAR * SECONDS_PER_DAY / clock.per_cycle
        figures["fade_per_year"] = round(prediction.fade_rate * cycles_a_year, SOH_DECIMALS)
    if "past" in query.include:
        cycles, soh = prediction.past()
        figures["past"] = _points(life.usage, rates, cycle, {"cycles": cycles, "estimate": soh})
    if "histogram" in query.include:
        edges, probabilities, later = prediction.eol_histogram(eol_soh)
        figures["eol_histogram"] = {
            "edges": edges.tolist(),
            "probabilities": probabilities.tolist(),
            "later": later,
        }
    return figures


def _points(
    usage: Usage, rates: tuple[Rate | None, Rate | None], now: float, curves: dict[str, Floats]
) -> list[dict[str, Any]]:
    """`curves` has `cycles`, and SOH under other names."""
    cycles, (clock, distance) = curves.pop("cycles"), rates
    columns = {name: np.round(soh, SOH_DECIMALS).tolist() for name, soh in curves.items()}
    dates: list[date | None] = [None] * len(cycles)
    km: list[float | None] = [None] * len(cycles)
    if clock:
        days = usage.clock.at(cycles, clock, now) // SECONDS_PER_DAY
        # A day that a date cannot hold comes out of numpy as an integer.
        stamps = days.clip(-1e9, 1e9).astype("datetime64[D]").tolist()
        dates = [each if isinstance(each, date) else None for each in stamps]
    if distance:
        km = np.round(usage.odometer.at(cycles, distance, now).clip(0), 1).tolist()
    columns = {"cycle": np.round(cycles, 8).tolist(), **columns, "date": dates, "odometer_km": km}
    return [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]
