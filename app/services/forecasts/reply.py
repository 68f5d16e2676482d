"""A life's prediction, told in cycles, dates and kilometres."""

from collections.abc import Callable
from datetime import date
from functools import cached_property, partial
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from app import __version__
from app.prognostics.arrays import Floats
from app.prognostics.fade.siblings import Siblings
from app.prognostics.fade.what_if import sensitivity_of
from app.prognostics.results.prediction import Interval, Prediction
from app.services.core.errors import Invalid
from app.services.core.fields import SECONDS_PER_DAY, to_moment
from app.services.core.figures import (
    CYCLE_DECIMALS,
    SECONDS_PER_YEAR,
    SOH_DECIMALS,
    Estimate,
    Status,
    rounded,
    years_until,
)
from app.services.forecasts.dated import DatedForecast, OnDate, dates_in, range_of
from app.services.forecasts.future_duty import WhatIf
from app.services.forecasts.query import ForecastQuery
from app.services.forecasts.sources import comparisons
from app.services.forecasts.tracking import TrackedLife

_FIGURES = (
    *("soh", "range_km", "rul_cycles", "eol_cycle", "rul_km", "eol_date", "years_left"),
    *("fade_per_cycle", "fade_per_year", "reading_noise", "basis", "kind"),
    *("route", "at_term_end", "what_if", "past", "eol_histogram", "state"),
)


class FleetFacts(NamedTuple):
    siblings: Siblings
    pack_cost: float | None = None
    currency: str | None = None


def status_of(prediction: Prediction | None, eol_soh: float) -> Status:
    if prediction is None:
        return "insufficient_data"
    # Only a pack's own readings can retire it.
    read = all(each.code != "no_readings" for each in prediction.findings)
    return "end_of_life" if read and prediction.is_worn_out(eol_soh) else "ok"


def reply_of(life: TrackedLife, fleet: FleetFacts, query: ForecastQuery) -> dict[str, Any]:
    """`life` has caught up."""
    battery, tracker = life.battery, life.tracker
    eol_soh = query.eol_soh or battery.eol_soh
    prediction = life.predict(fleet.siblings, raw=query.interval == "particles")
    figures: dict[str, Any] = {}
    if prediction:
        telling = _Telling(life, prediction, eol_soh, query)
        what_if = telling.change_duty(fleet) if query.future_duty else None
        prediction, figures = telling.prediction, telling.figures() | {"what_if": what_if}
    return {
        "battery_id": battery.id,
        "life": life.life,
        "method": life.method,
        "soh_source": life.heavier_source(prediction),
        "status": status_of(prediction, eol_soh),
        "as_of_cycle": tracker.last_cycle,
        "counts_days": life.profile.cycle_source == "days"
        or bool(prediction and not tracker.count),
        "readings": tracker.count,
        "level": query.level,
        "eol_soh": eol_soh,
        **dict.fromkeys(_FIGURES),
        "sources": [],
        "on": [dict.fromkeys(OnDate.model_fields) | {"date": day} for day in query.on],
        "warnings": [each._asdict() for each in life.cautions(prediction, eol_soh)],
        "run": {
            "options": tracker.options.model_dump(mode="json"),
            "seed": life.run.seed,
            "screening": life.run.screening,
            "version": __version__,
        },
        "trajectory": [],
    } | figures


class _Telling:
    """Cycles ahead are those of the present use, and so stay a clock when the duty changes."""

    def __init__(
        self, life: TrackedLife, prediction: Prediction, eol_soh: float, query: ForecastQuery
    ) -> None:
        self._life, self.prediction, self._eol_soh, self._query = life, prediction, eol_soh, query
        self._clock, self._odometer = life.usage.rates(prediction)
        self._driven: Callable[[ArrayLike], Floats] = np.asarray

    def change_duty(self, fleet: FleetFacts) -> dict[str, Any]:
        """Returns what the change is worth."""
        tracker, present, clock = self._life.tracker, self.prediction, self._clock
        own, change = tracker.evidence(), self._query.duty_change(clock)
        if change is None or clock is None or present.kind != "vehicle":
            raise Invalid(
                "`future_duty` needs a vehicle with dated readings, and this battery is not one. "
                "Leave it out, or set `kind` and send `timestamp`."
            )
        sensitivity = sensitivity_of(own, tracker.duty, fleet.siblings)
        self._dated = self._dated.under(change, sensitivity)
        self.prediction = sensitivity.prediction(present, change)
        self._driven = partial(sensitivity.driven, change=change)
        return WhatIf.between(
            present,
            self.prediction,
            change,
            clock,
            eol_soh=self._eol_soh,
            age_years=(own.age if own else present.cycle) * SECONDS_PER_DAY / SECONDS_PER_YEAR,
            pack_cost=fleet.pack_cost,
            currency=fleet.currency,
        ).model_dump()

    def figures(self) -> dict[str, Any]:
        prediction, level, battery = self.prediction, self._query.level, self._life.battery
        soh = rounded(prediction.soh(level), SOH_DECIMALS)._asdict()
        horizon = self._query.horizon or prediction.default_horizon(self._eol_soh)
        compared = comparisons({view.source: view.offset for view in prediction.sources})
        figures: dict[str, Any] = {
            "soh": soh,
            "fade_per_cycle": round(prediction.fade_rate, 10),
            "reading_noise": round(prediction.noise, SOH_DECIMALS),
            "basis": prediction.basis and prediction.basis._asdict(),
            "kind": prediction.kind,
            "sources": [
                {
                    "source": view.source,
                    "count": view.readings,
                    "last_at": None if np.isnan(at := view.last_hours) else to_moment(3600 * at),
                    "soh": round(view.soh, SOH_DECIMALS),
                    "offset": round(view.offset, SOH_DECIMALS),
                    "summary": compared.get(view.source),
                }
                for view in prediction.sources
            ],
            "on": [self._on(day) for day in self._query.on],
            "at_term_end": battery.term_end and self._on(battery.term_end),
            "trajectory": self._points(prediction.trajectory(horizon, level)._asdict()),
        }
        if battery.rated_range_km:
            reach = range_of(Estimate(**soh), battery.rated_range_km)
            route = battery.route and self._dated.route(
                battery.route, battery.rated_range_km, battery.range_at_0c, level
            )
            figures |= {"range_km": reach and dict(reach), "route": route and route.model_dump()}
        return figures | self._remaining_life() | self._extras()

    def _remaining_life(self) -> dict[str, Any]:
        prediction, level = self.prediction, self._query.level
        rul = rounded(prediction.rul(self._eol_soh, level), CYCLE_DECIMALS)
        figures: dict[str, Any] = {
            "rul_cycles": rul._asdict(),
            "eol_cycle": rounded(rul, 9, prediction.cycle)._asdict(),
        }
        if self._odometer:
            driven = Interval(*(each and float(self._driven(each)) for each in rul))
            figures["rul_km"] = rounded(self._odometer.ahead(driven, level), 1)._asdict()
        if self._clock:
            dates = dates_in(self._clock, rul, level)
            cycles_a_year = SECONDS_PER_YEAR / self._clock.per_cycle
            figures |= {
                "eol_date": dict(dates),
                "years_left": (years := years_until(dates)) and dict(years),
                "fade_per_year": round(prediction.fade_rate * cycles_a_year, SOH_DECIMALS),
            }
        return figures

    def _extras(self) -> dict[str, Any]:
        include, extras = self._query.include, dict[str, Any]()
        if "past" in include:
            cycles, soh = self.prediction.past()
            extras["past"] = self._points({"cycles": cycles, "estimate": soh})
        if "histogram" in include:
            edges, probabilities, later = self.prediction.eol_histogram(self._eol_soh)
            extras["eol_histogram"] = {
                "edges": edges.tolist(),
                "probabilities": probabilities.tolist(),
                "later": later,
            }
        if "state" in include and (state := self._life.tracker.filter_state(self._query.level)):
            parameters = {name: each._asdict() for name, each in state.parameters.items()}
            extras["state"] = state._asdict() | {"parameters": parameters}
        return extras

    @cached_property
    def _dated(self) -> DatedForecast:
        return DatedForecast.of(self.prediction, self._life.usage)

    def _on(self, day: date) -> dict[str, Any]:
        return self._dated.on(
            day, self._life.battery.rated_range_km, self._query.level
        ).model_dump()

    def _points(self, curves: dict[str, Floats]) -> list[dict[str, Any]]:
        """`curves` has `cycles`, and SOH under other names."""
        cycles, now, usage = curves.pop("cycles"), self.prediction.cycle, self._life.usage
        columns = {name: np.round(soh, SOH_DECIMALS).tolist() for name, soh in curves.items()}
        dates: list[date | None] = [None] * len(cycles)
        km: list[float | None] = [None] * len(cycles)
        if self._clock:
            days = usage.clock.at(cycles, self._clock, now) // SECONDS_PER_DAY
            # A day that a date cannot hold comes out of numpy as an integer.
            stamps = days.clip(-1e9, 1e9).astype("datetime64[D]").tolist()
            dates = [each if isinstance(each, date) else None for each in stamps]
        if self._odometer:
            driven = now + self._driven(cycles - now)
            km = np.round(usage.odometer.at(driven, self._odometer, now).clip(0), 1).tolist()
        columns = {"cycle": np.round(cycles, 8).tolist(), **columns}
        columns |= {"date": dates, "odometer_km": km}
        return [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]
