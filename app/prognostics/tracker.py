"""One life's running state: readings in, a prediction out, and a checkpoint between."""

import json
import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from app.prognostics.arrays import CheckpointError, State, nested, pack, unnested, unpack
from app.prognostics.fade.constants import CONSTANTS, Constants
from app.prognostics.fade.observations import Observations, cell_observations
from app.prognostics.fade.posterior import ShapePosterior
from app.prognostics.fade.road.kind import kind_by_pace, stated_kind
from app.prognostics.fade.road.logbook import Entry, Logbook
from app.prognostics.fade.road.vehicle import Vehicle
from app.prognostics.fade.siblings import NO_SIBLINGS, FadeCurve, Siblings
from app.prognostics.filters.method import FilterMethod
from app.prognostics.filters.periods import VehicleRecord, meter_deviation
from app.prognostics.inputs.profile import NO_PROFILE, Profile
from app.prognostics.inputs.readings import BMS, CHARGES, MIN_READINGS, Reading, Readings
from app.prognostics.inputs.screening import Step
from app.prognostics.methods import METHODS
from app.prognostics.methods.cell import CellRecord
from app.prognostics.methods.published import predict_cell, predict_filtered_vehicle, state_of
from app.prognostics.methods.vehicle import predict_vehicle
from app.prognostics.protocol import FilterState, Method
from app.prognostics.results.prediction import Prediction

__all__ = ["CheckpointError", "Tracker"]

_STATE_VERSION = 8  # Raise it when a change alters what a checkpoint means.


class Tracker:
    """Keeps a life both as a cell's and as a vehicle's, for as long as it could be either."""

    def __init__(
        self,
        method: str,
        options: Mapping[str, Any] | None = None,
        seed: int = 0,
        origin: float = 0.0,
        *,
        constants: Constants = CONSTANTS,
        profile: Profile = NO_PROFILE,
        screening: bool = True,
    ) -> None:
        """`origin` is the cycle at which this life's pack was fitted.

        Without `screening`, outliers and steps reach the method as they were sent.
        """
        self._screening = screening
        self._method_class = METHODS[method]
        self.options = self._method_class.Options.model_validate(options or {})
        self._seed, self._origin, self._constants = seed, float(origin), constants
        self.profile, self._stated_kind = profile, stated_kind(profile)
        method_state = self._new_method()
        self.learns_from_fleet = method_state.learns_from_fleet
        self._cell, self._logbook = CellRecord(method_state, screening), Logbook(screening)
        self._periods: VehicleRecord | None = None
        """A published method's filter of the life as a vehicle's."""
        if isinstance(method_state, FilterMethod):
            self._periods = VehicleRecord(method_state, profile, screening)
        self._opening: list[list[float]] = []
        self._settled: CellRecord | Vehicle | None = None
        self._evidence: ShapePosterior | None = None
        self.count = self._logged = 0
        self._warmth, self._warmth_count = 0.0, 0
        self._last_hours, self._last_source = math.nan, float(BMS)
        self.last_cycle: float | None = None

    def _new_method(self) -> Method:
        return self._method_class(self.options, self._seed)

    def extend(self, readings: Readings) -> None:
        """Take in readings that all lie past `last_cycle`, or on it but distinct from the last."""
        self._settled = self._evidence = None
        for entry in map(Entry._make, readings.rows()):
            self._check_order(entry)
            self.count, self.last_cycle = self.count + 1, entry.cycle
            if self.count <= MIN_READINGS:
                self._opening.append([entry.cycle, entry.soh])
            if not math.isnan(entry.temperature_c):
                self._warmth += entry.temperature_c
                self._warmth_count += 1
            timed = self._logged or not (math.isnan(entry.hours) and math.isnan(entry.km))
            if self._stated_kind == "vehicle" or (timed and self._stated_kind is None):
                self._logged += 1
                self._logbook.add(entry)
                if self._periods:
                    self._periods.add(entry, self._logbook.day)
            if not self._is_surely_vehicle:
                self._cell.add(Reading(entry.cycle, entry.soh, entry.hours), self._born)

    def _check_order(self, entry: Entry) -> None:
        """On one cycle, readings differ in time or source. Charges may share both."""
        source = BMS if math.isnan(entry.source) else entry.source
        distinct = entry.hours > self._last_hours or source != self._last_source
        beside = entry.cycle == self.last_cycle and (distinct or source == CHARGES)
        if self.last_cycle is not None and entry.cycle <= self.last_cycle and not beside:
            raise ValueError(f"cycle {entry.cycle} is not past cycle {self.last_cycle}")
        self._last_hours, self._last_source = entry.hours, source

    @property
    def _is_surely_vehicle(self) -> bool:
        return self._stated_kind == "vehicle" or self._logbook.has_odometer

    @property
    def _born(self) -> float:
        return min(self._origin, self._opening[0][0])

    def _settle(self) -> CellRecord | Vehicle | None:
        """Works on copies, which judge the newest readings before later ones can overrule them."""
        if self._settled or self.last_cycle is None:
            return self._settled
        profile, logbook = self.profile, self._logbook.settled() if self._logged else None
        if logbook and len(logbook.bins().day) and self._is_vehicle(logbook):
            aged = logbook.has_odometer or (
                profile.new_hours is not None and not math.isnan(logbook.first_hours)
            )
            if aged or self.count >= MIN_READINGS:
                self._settled = Vehicle(logbook, profile, self._born, self._constants)
        elif self.count >= MIN_READINGS:
            cell = CellRecord(self._new_method(), self._screening)
            cell.restore(self._cell.state())
            cell.settle(self._born)
            self._settled = cell if cell.history.count >= 2 else None
        return self._settled

    def _observed(self, cell: CellRecord) -> Observations:
        age = max((self.last_cycle or 0.0) - self._born, cell.history.age)
        return cell_observations(cell.history, age, self.profile)

    def _is_vehicle(self, logbook: Logbook) -> bool:
        if self._is_surely_vehicle:
            return True
        mostly_dated = 2 * self._logged >= self.count
        return mostly_dated and kind_by_pace(self.profile, logbook, self._born) == "vehicle"

    def evidence(self) -> ShapePosterior | None:
        """What the fade model makes of the readings alone; None with too few."""
        record = self._settle()
        if isinstance(record, Vehicle):
            return record.own
        if record and not self._evidence:
            self._evidence = ShapePosterior(self._observed(record), self._constants)
        return self._evidence

    @property
    def duty(self) -> dict[str, float]:
        """The profile's, over what the readings show."""
        found = {"temperature_c": self._warmth / self._warmth_count} if self._warmth_count else {}
        if isinstance(record := self._settle(), Vehicle):
            found = record.duty
        return found | dict(self.profile.duty)

    @property
    def steps(self) -> tuple[Step, ...]:
        """The lasting ones, as in a prediction."""
        if (record := self._settle()) is None:
            return ()
        return tuple(record.steps if isinstance(record, Vehicle) else record.screen.lasting_steps)

    def curve(self) -> FadeCurve | None:
        """What this life tells its fleet; None with too few readings."""
        own = self.evidence()
        return FadeCurve.of(own, np.array(self._opening), self.duty) if own else None

    def predict(self, siblings: Siblings = NO_SIBLINGS, *, raw: bool = False) -> Prediction | None:
        """None with too few readings. `raw` leaves out reading noise and model error."""
        record, cycle = self._settle(), self.last_cycle
        if record is None or cycle is None:
            return None
        if isinstance(record, Vehicle):
            if self._periods:
                periods = self._periods.settled()
                return predict_filtered_vehicle(periods, record, self.profile, cycle, raw)
            siblings = siblings.of_family(record.own.observed.family)
            return predict_vehicle(record, self._new_method(), siblings, self.duty, raw)
        family, born, count = self._observed(record).family, self._born, self.count
        siblings = siblings.of_family(family)
        if isinstance(method := record.method, FilterMethod):
            found = predict_cell(record, method, siblings, raw, born=born, cycle=cycle, count=count)
            return found if family == "cell" else replace(found, kind="vehicle")
        if (own := self.evidence()) is None:
            return None
        return record.predict(own, siblings, self.duty, raw, born=born, cycle=cycle, count=count)

    def filter_state(self, level: float = 0.9) -> FilterState | None:
        """With intervals at `level`. None for `auto`, and with too few readings."""
        record = self._settle()
        if isinstance(record, Vehicle) and self._periods:
            return state_of(self._periods.settled().posterior(), level)
        if isinstance(record, CellRecord) and isinstance(record.method, FilterMethod):
            posterior = record.method.cell_posterior(record.history)
            return state_of(posterior, level, record.screen.offset)
        return None

    def dumps(self) -> bytes:
        progress = self.count, self._logged, self._warmth_count, self._warmth, self._last_hours
        state: State = {
            "opening": np.array(self._opening, float),
            "progress": np.array([*progress, self._last_source, self.last_cycle or 0.0]),
        }
        if self._logged:
            state |= nested("logbook.", self._logbook.state())
        if self._periods and self._logged:
            state |= nested("periods.", self._periods.state())
        return pack(self._label(), state | self._cell.state())

    def restore(self, blob: bytes) -> None:
        """Resume from `dumps`. Raises CheckpointError where the readings must be replayed."""
        state = unpack(self._label(), blob)
        progress = state["progress"].tolist()
        *counts, self._warmth, self._last_hours, self._last_source, last_cycle = progress
        self.count, self._logged, self._warmth_count = map(int, counts)
        self.last_cycle = last_cycle if self.count else None
        self._opening, self._logbook = state["opening"].tolist(), Logbook(self._screening)
        self._settled = self._evidence = None
        self._cell.restore(state)
        if self._logged:
            self._logbook.restore(unnested("logbook.", state))
        if self._periods:
            self._periods = VehicleRecord(self._periods.method, self.profile, self._screening)
            if self._logged:
                self._periods.restore(unnested("periods.", state))

    def _label(self) -> str:
        settings = [self._method_class.name, self.options.model_dump(), self._seed, self._origin]
        if self._periods:
            profile = self.profile
            settings += [profile.new_hours, profile.new_km, profile.anchored]
            settings += [meter_deviation(profile), sorted(profile.unrated)]
        return json.dumps(
            [_STATE_VERSION, *settings, self._stated_kind, self._screening], sort_keys=True
        )
