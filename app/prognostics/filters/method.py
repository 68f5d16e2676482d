"""A published method: its filters for a cell and for a vehicle, and how a cell's is fed."""

import math
from abc import abstractmethod
from typing import ClassVar, Generic, NamedTuple, TypeVar, cast

import numpy as np
from scipy.special import ndtr

from app.prognostics.arrays import Floats, State, nested, unnested
from app.prognostics.fade.siblings import Siblings
from app.prognostics.filters.constants import FILTER_CONSTANTS, FilterConstants
from app.prognostics.filters.measures import (
    fade_score,
    is_milestone,
    random_walk_variance,
    recovery_variance,
)
from app.prognostics.filters.options import FilterOptions
from app.prognostics.filters.particle_filter import ParticleFilter, Paths, Posterior
from app.prognostics.filters.state_space import Observation, Span
from app.prognostics.inputs.history import History
from app.prognostics.inputs.readings import Reading
from app.prognostics.protocol import Method, MethodOptions, Projection, Query
from app.prognostics.results.model_error import ModelError
from app.prognostics.results.quantiles import SohQuantiles

OptionsT = TypeVar("OptionsT", bound=FilterOptions)
LEVEL = np.ones(1)
"""The loadings of a cell's one error: what its true SOH has wandered from the curve."""
FIRST_TIME = 10.0
"""A cell's clock at its first reading. Log age then starts slowly, wherever the counter stood."""
_UNKNOWN_SOH_SD = 0.1
_STALLED_SHARE = 0.1
_RESTART_FACTOR, _RESTART_STEPS = 3, 16
_EARLY_NOISE = 0.01  # Over the count of readings, it stands in for noise not yet measured.
_LEAST_WANDER = 0.001  # Over a unit of log age.


class CellForecast(NamedTuple):
    paths: Paths
    """From the last reading that was taken in."""
    level_variance: float
    """Of SOH now, beyond the paths' spread."""
    misfit_variance: float = 0.0
    """The same, where it is model error and no part of the filter's belief."""


class FilterMethod(Method, Generic[OptionsT]):
    cell_options: ClassVar[tuple[str, ...]]
    """Those that describe a cell's curve, and do nothing for a vehicle."""
    constants: FilterConstants = FILTER_CONSTANTS

    def __init__(self, options: MethodOptions, seed: int) -> None:
        assert isinstance(options, self.Options)
        self.options, self.seed = cast(OptionsT, options), seed

    @abstractmethod
    def vehicle_filter(self) -> ParticleFilter: ...

    @abstractmethod
    def cell_forecast(
        self, history: History, siblings: Siblings, ahead: Floats
    ) -> CellForecast: ...

    @abstractmethod
    def cell_posterior(self, history: History) -> Posterior: ...

    @property
    def cell_error(self) -> ModelError:
        return ModelError(self.constants.cell_error, self.constants.unseen_loss)

    def cell_quantiles(
        self, history: History, siblings: Siblings, delay: float, ahead: Floats, raw: bool
    ) -> SohQuantiles:
        """True SOH at `ahead` past a time that is `delay` after the last reading taken in."""
        (grid, soh), level_variance, misfit = self.cell_forecast(history, siblings, delay + ahead)
        if self.options.monotone:
            soh = np.minimum.accumulate(soh, axis=1)
        bins, wanted = history.bins(), delay + ahead
        seen = history.age - bins.ages[0] + FIRST_TIME
        if not raw:
            wander = random_walk_variance(bins, history.noise) + _LEAST_WANDER**2 / seen
            # What a rest gives back is lost again, so the wandering does not grow for ever.
            level_variance += misfit + wander * seen * wanted / (seen + wanted)
        # The models take fade for granted. Until it is measured, nothing bounds the life.
        stalled = _STALLED_SHARE * float(ndtr(2 * (2.5 - fade_score(bins, history.noise))))
        error = ModelError() if raw else self.cell_error._replace(stalled=stalled)
        fan = error.quantiles(grid, soh, wanted, seen)
        return SohQuantiles(ahead, fan.soh).widened(np.sqrt(level_variance))

    def project(self, query: Query) -> Projection:
        delay = query.age - query.history.age
        raw, calibrated = (
            self.cell_quantiles(query.history, query.siblings, delay, query.ahead, each)
            for each in (True, False)
        )
        return Projection(raw, calibrated)


class SequentialMethod(FilterMethod[OptionsT]):
    """A cell's filter takes a step for each period, which is one reading until there are many."""

    restarts = True
    steps_a_doubling = 64
    """From twice so many readings on, a period holds several, so that a long life stays cheap."""

    def __init__(self, options: MethodOptions, seed: int) -> None:
        super().__init__(options, seed)
        self._filter = self.cell_filter()
        self._period: list[Reading] = []
        self._first_age = self._last_hours = self._usual_hours = math.nan
        self._wander = self._assumed_wander = 0.0
        """The variance that SOH gains in a cycle about its curve: now, and for most steps."""

    @abstractmethod
    def cell_filter(self) -> ParticleFilter: ...

    def update(self, reading: Reading, history: History) -> None:
        if history.count == 1:
            self._first_age = reading.cycle
        self._period.append(reading)
        if not is_milestone(history.count, self.steps_a_doubling):
            return
        if not (is_milestone(history.count, 4) and self._learn_wander(history)):
            self._filter.update(self._observation(history))
        self._note_hours(reading.hours)
        self._period = []

    def _learn_wander(self, history: History) -> bool:
        """Returns whether the filter was run anew, over the whole history.

        A cell that regains capacity at rest falls smoothly between rests, and faster than it fades.
        A filter that has believed that fall never forgets it, once it knows SOH to wander.
        """
        bins, constants = history.bins(), self.constants
        noise = history.noise * (1 + 8 / history.count)  # A few readings may understate it.
        recoveries = constants.wander_factor * recovery_variance(history.recent(), noise)
        measured = max(random_walk_variance(bins, noise), recoveries)
        seen = history.age - self._first_age + FIRST_TIME
        self._wander = measured + (constants.wander_share * float(np.ptp(bins.soh))) ** 2 / seen
        if not self.restarts or measured <= _RESTART_FACTOR * self._assumed_wander:
            self._assumed_wander = max(self._assumed_wander, self._wander - measured)
            return False
        updates, self._assumed_wander = self._filter.updates, self._wander
        self._filter = self.refiltered(self.cell_filter(), history, _RESTART_STEPS)
        self._filter.updates = updates + 1
        return True

    def refiltered(self, fresh: ParticleFilter, history: History, steps: int) -> ParticleFilter:
        """`fresh`, after at most so many steps over the means of the whole history."""
        bins = history.bins()
        groups = np.floor(np.arange(len(bins.ages)) * (steps / len(bins.ages)))
        for age, soh, count in np.transpose(bins.merged(groups)).tolist():
            end = age - self._first_age + FIRST_TIME
            span = Span(fresh.time if fresh.updates else end, end, noise=history.noise / count**0.5)
            fresh.update(self._cell_observation(fresh, span, age, soh))
        return fresh

    def _cell_observation(
        self, receiver: ParticleFilter, span: Span, age: float, soh: float
    ) -> Observation:
        variance = self._wander * span.length + _LEAST_WANDER**2 * math.log(span.end / span.start)
        variance += (not receiver.updates) * _UNKNOWN_SOH_SD**2
        return Observation(span, soh, LEVEL, LEVEL, np.array([variance]), 0, age)

    def _observation(self, history: History) -> Observation:
        """Of the open period."""
        count = len(self._period)
        age, soh, _ = (sum(column) / count for column in zip(*self._period, strict=True))
        end = age - self._first_age + FIRST_TIME
        start = self._filter.time if self._filter.updates else end
        noise = math.hypot(history.noise, _EARLY_NOISE / history.count) / math.sqrt(count)
        rest = self._hours_a_reading(self._period[-1].hours) / self._usual_hours
        span = Span(start, max(end, start), rest, noise)
        return self._cell_observation(self._filter, span, age, soh)

    def _hours_a_reading(self, hours: float) -> float:
        return (
            (hours - self._last_hours) / len(self._period) if hours > self._last_hours else math.nan
        )

    def _note_hours(self, hours: float) -> None:
        if not math.isnan(taken := self._hours_a_reading(hours)):
            usual = taken if math.isnan(self._usual_hours) else self._usual_hours
            self._usual_hours = usual * (taken / usual) ** (1 / 8)
        self._last_hours = hours

    def _present(self, history: History) -> ParticleFilter:
        """The open period is applied to a copy, since later readings will change its mean."""
        if not self._period:
            return self._filter
        copy = self.cell_filter()
        copy.restore(self._filter.state())
        copy.update(self._observation(history))
        return copy

    def cell_forecast(self, history: History, siblings: Siblings, ahead: Floats) -> CellForecast:
        return self.forecast_from(self._present(history), history, ahead)

    def forecast_from(
        self, present: ParticleFilter, history: History, ahead: Floats
    ) -> CellForecast:
        """The filter's clock stands in the middle of its last period."""
        lag = max(history.age - self._first_age + FIRST_TIME - present.time, 0.0)
        grid, soh = present.paths(lag + ahead, LEVEL)
        return CellForecast(Paths(grid - lag, soh), max(float(present.covariance[0, 0]), 0.0))

    def cell_posterior(self, history: History) -> Posterior:
        return self._present(history).posterior({}, LEVEL)

    def state(self) -> State:
        clocks = self._first_age, self._last_hours, self._usual_hours
        scalars = *clocks, self._wander, self._assumed_wander
        own = {"period": np.array(self._period, float), "scalars": np.array(scalars)}
        return own | nested("filter.", self._filter.state())

    def restore(self, state: State) -> None:
        self._filter.restore(unnested("filter.", state))
        self._period = [Reading(*row) for row in state["period"].tolist()]
        *clocks, self._wander, self._assumed_wander = state["scalars"].tolist()
        self._first_age, self._last_hours, self._usual_hours = clocks
