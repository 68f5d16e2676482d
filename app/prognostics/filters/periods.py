"""A vehicle's filter, fed one period of each source at a time, with the errors of its gauges.

    reading = curve + start + lasting(source) + drift(source) + season + scale + noise

`lasting` is a random walk and `drift` dies away. The true SOH is the curve, the start, and the
lasting error of the most trusted source that there is: a lone gauge is forecast as it will read.
"""

import math
from typing import Any

import numpy as np

from app.prognostics.arrays import Floats, State, nested, unnested
from app.prognostics.fade.observations import UNKNOWN_START_SD
from app.prognostics.fade.road.logbook import YEAR, Entry
from app.prognostics.fade.stress import KM_PER_DAY
from app.prognostics.filters.gauge import LEAST_NOISE, Gauge, robust_mean
from app.prognostics.filters.method import FilterMethod
from app.prognostics.filters.particle_filter import Posterior
from app.prognostics.filters.state_space import Observation, Span
from app.prognostics.inputs.history import History
from app.prognostics.inputs.profile import Profile
from app.prognostics.inputs.readings import BMS, CHARGES, RANGE, SOURCES, TEST
from app.prognostics.results.model_error import ModelError
from app.prognostics.results.prediction import ReadingBias
from app.prognostics.results.quantiles import SohQuantiles

PERIOD_DAYS = 30
BY_TRUST = (TEST, CHARGES, BMS, RANGE)
# The places of the errors. The last two begin a block with one for each source.
START, METER, UNRATED, COSINE, SINE, LASTING = range(6)
DRIFT = LASTING + len(SOURCES)
_ERRORS = DRIFT + len(SOURCES)
_START_SD, _DRIFT_YEARS = 0.012, 0.3
_OFFSET_SD = {BMS: 0.008, TEST: 0.003, RANGE: 0.012, CHARGES: 0.012}
_CONFIRMING_DAYS = 4
# Where no date in service is known: the logarithm's deviation by distance, and with nothing at all.
_LOG_AGE_SD, _UNKNOWN_AGE = 0.5, (3.0, 0.9)


class VehicleRecord:
    """Days count from the first reading. Only the open period's readings are kept."""

    def __init__(self, method: FilterMethod[Any], profile: Profile, screening: bool) -> None:
        self.method, self._profile, self._screening = method, profile, screening
        self.filter, self.track = method.vehicle_filter(), History()
        """`track` has the SOH that was estimated at each step, by cycle."""
        self._gauges = [Gauge() for _ in SOURCES]
        self._unrated = [name in profile.unrated or not profile.anchored for name in SOURCES]
        self._open: dict[tuple[int, int], list[float]] = {}
        """By source and day: the cycle, and the sums of weights, weighted SOH and precision."""
        self._period, self.day, self._dated, self._unsourced = 0, 0.0, False, True
        self._first_age, self._log_age_sd = _UNKNOWN_AGE

    def add(self, entry: Entry, day: float) -> None:
        whole_day = round(day)
        if whole_day // PERIOD_DAYS > self._period:
            self._close_period()
            self._period = whole_day // PERIOD_DAYS
        self.day, self._dated = day, self._dated or not math.isnan(entry.hours)
        self._unsourced &= math.isnan(entry.source)
        if not self.filter.updates:
            self._learn_age(entry, day)
        source = BMS if math.isnan(entry.source) else int(entry.source)
        stated = entry.deviation > 0
        weight = max(entry.deviation, LEAST_NOISE) ** -2 if stated else 1.0
        sums = self._open.setdefault((source, whole_day), [entry.cycle, 0.0, 0.0, 0.0])
        sums[1] += weight
        sums[2] += weight * entry.soh
        sums[3] += weight if stated else math.inf

    def _learn_age(self, entry: Entry, day: float) -> None:
        """At the first reading, in years."""
        profile = self._profile
        if self._log_age_sd > 0 and profile.new_hours is not None and not math.isnan(entry.hours):
            days, self._log_age_sd = (entry.hours - profile.new_hours) / 24, 0.0
        elif self._log_age_sd > _LOG_AGE_SD and not math.isnan(entry.km):
            days, self._log_age_sd = (entry.km - profile.new_km) / KM_PER_DAY, _LOG_AGE_SD
        else:
            return
        self._first_age = max(days - day, 1.0) / YEAR

    def _close_period(self) -> None:
        """One step for each source, in the order of their mean days."""
        by_source: dict[int, list[list[float]]] = {}
        for (source, day), (cycle, weight, total, precision) in self._open.items():
            row = [day, cycle, round(total / weight, 7), precision**-0.5]
            by_source.setdefault(source, []).append(row)
        self._open = {}
        tables = [(source, np.array(rows)) for source, rows in sorted(by_source.items())]
        for source, table in sorted(tables, key=lambda each: each[1][:, 0].mean()):
            self._step(source, table)

    def _step(self, source: int, table: Floats) -> None:
        gauge, (days, cycles, soh, deviations) = self._gauges[source], table.T
        # One or two stray days are outliers. A source's first, or many, or a second time, are not.
        lasts = not gauge.days or gauge.surprised or len(days) >= _CONFIRMING_DAYS
        for day, _, value, deviation in table.tolist():
            gauge.learn_noise(day, value, deviation)
        limit = 2.0 if self._screening else math.inf
        mean, noise = robust_mean(soh, np.maximum(deviations, gauge.noise), limit)
        end = float(days.mean()) / YEAR
        start = self.filter.time if self.filter.updates else end
        span = Span(start, max(end, start), noise=noise)
        decay, variance = self._error_transition(span.length)
        observation = Observation(
            span,
            mean,
            self._loadings(source, span.end),
            decay,
            variance if self.filter.updates else self._first_variance(),
            LASTING + source if lasts or not self._screening else None,
            self._first_age + span.end,
            self._log_age_sd,
        )
        gauge.learn_volatility(self.filter.update(observation))
        estimate = float(self.filter.particles.weights @ self.filter.soh(self._real))
        cycle = max(float(cycles.mean()), self.track.age if self.track.count else -math.inf)
        self.track.add(cycle, estimate, noise)

    def _loadings(self, source: int, years: float) -> Floats:
        loadings = np.zeros(_ERRORS)
        loadings[[START, LASTING + source, DRIFT + source]] = 1
        loadings[METER] = source == CHARGES or self._unsourced
        loadings[UNRATED] = self._unrated[source]
        if self._dated and source != TEST:
            loadings[[COSINE, SINE]] = math.cos(2 * math.pi * years), math.sin(2 * math.pi * years)
        return loadings

    def _gauge_variances(self) -> tuple[Floats, Floats]:
        """By source: the lasting error's gain in a year, and the drift's. A test has neither."""
        constants, volatility = (
            self.method.constants,
            np.array([each.volatility for each in self._gauges]),
        )
        # A calm gauge may still part from the truth by degrees, which only a better one shows.
        parting = np.where(
            np.arange(len(volatility)) == self._trusted, volatility, np.maximum(volatility, 1)
        )
        volatility[TEST] = parting[TEST] = 0
        return constants.lasting_walk**2 * parting, constants.drift_sd**2 * volatility

    def _first_variance(self) -> Floats:
        profile, variance = self._profile, np.zeros(_ERRORS)
        variance[START], variance[UNRATED] = _START_SD**2, UNKNOWN_START_SD**2
        variance[METER] = meter_deviation(profile) ** 2
        variance[[COSINE, SINE]] = self.method.constants.season_sd**2
        variance[LASTING:DRIFT] = [_OFFSET_SD[source] ** 2 for source in range(len(SOURCES))]
        variance[DRIFT:] = self._gauge_variances()[1]
        return variance

    def _error_transition(self, years: float) -> tuple[Floats, Floats]:
        (lasting, drift), decay, variance = (
            self._gauge_variances(),
            np.ones(_ERRORS),
            np.zeros(_ERRORS),
        )
        decay[DRIFT:] = math.exp(-years / _DRIFT_YEARS)
        variance[LASTING:DRIFT], variance[DRIFT:] = (
            lasting * years,
            drift * (1 - decay[DRIFT:] ** 2),
        )
        return decay, variance

    @property
    def _trusted(self) -> int:
        present = (source for source in BY_TRUST if self._gauges[source].days)
        return min(present, key=self._unrated.__getitem__)

    @property
    def _densest(self) -> int:
        """The source whose readings the band is to hold."""
        return max(range(len(SOURCES)), key=lambda source: self._gauges[source].days)

    @property
    def _real(self) -> Floats:
        real, trusted = np.zeros(_ERRORS), self._trusted
        real[[START, LASTING + trusted]] = 1
        # With neither a rating nor an age, SOH can only be relative to the first readings.
        real[UNRATED] = self._unrated[trusted] and self._log_age_sd > _LOG_AGE_SD
        return real

    @property
    def noise(self) -> float:
        return self._gauges[self._densest].noise

    def settled(self) -> "VehicleRecord":
        """A copy that has also taken in the open period, which later readings will change."""
        copy = VehicleRecord(self.method, self._profile, self._screening)
        copy.restore(self.state())
        copy._close_period()
        return copy

    def quantiles(self, days: Floats, raw: bool) -> SohQuantiles:
        """Once settled: the true SOH so many days after the last reading."""
        real, years = self._real, max(self.day / YEAR - self.filter.time, 0.0) + days / YEAR
        grid, paths = self.filter.paths(years, real)
        variance = np.full(len(days), max(real @ self.filter.covariance @ real, 0.0))
        age, error = self._first_age + self.filter.time, ModelError()
        if not raw:
            error = ModelError(self.method.constants.vehicle_error)
            variance += self._gauge_variances()[0][self._trusted] * np.minimum(years, age + 1)
        fan = error.quantiles(grid, paths, years, age)
        return SohQuantiles(days, fan.soh).widened(np.sqrt(variance))

    def gauge(self, days: Floats, per_day: float, pace_sd: float) -> tuple[ReadingBias, Floats]:
        """Once settled: how readings will lie about the true SOH, as a bias and a scatter."""
        source, errors, now = self._densest, self.filter.mean_errors(), self.day / YEAR
        own = self._loadings(source, 0.0) - self._real
        swing = own[COSINE] * complex(errors[COSINE], -errors[SINE])
        own[[COSINE, DRIFT + source]] = 0
        bias = ReadingBias(
            lasting=float(own @ errors),
            passing=float(errors[DRIFT + source]),
            memory=_DRIFT_YEARS * YEAR * per_day,
            seasonal=swing * np.exp(2j * math.pi * now),
            cycles_a_year=YEAR * per_day,
            pace_sd=pace_sd,
        )
        lasting, drift = (each[source] for each in self._gauge_variances())
        years, coherence = days / YEAR, bias.coherence(days * per_day)
        variance = self.noise**2 - drift * np.expm1(-2 * years / _DRIFT_YEARS)
        variance += lasting * years * (source != self._trusted)
        variance += abs(swing) ** 2 / 2 * (1 - coherence**2)
        variance += self._dated * self.filter.covariance[COSINE, COSINE]
        return bias, np.sqrt(variance)

    def posterior(self) -> Posterior:
        places = {"start_offset": START, "season_cosine": COSINE, "season_sine": SINE}
        for source, name in enumerate(SOURCES):
            if self._gauges[source].days:
                places |= {f"{name}_offset": LASTING + source, f"{name}_drift": DRIFT + source}
        axes = np.eye(_ERRORS)
        return self.filter.posterior({name: axes[at] for name, at in places.items()}, self._real)

    def state(self) -> State:
        scalars = self._period, self._dated, self._unsourced
        return {
            **nested("filter.", self.filter.state()),
            **nested("track.", self.track.state()),
            "gauges": np.array([list(vars(each).values()) for each in self._gauges], float),
            "open": np.array([[*key, *sums] for key, sums in self._open.items()], float),
            "scalars": np.array([*scalars, self.day, self._first_age, self._log_age_sd]),
        }

    def restore(self, state: State) -> None:
        self.filter.restore(unnested("filter.", state))
        self.track.restore(unnested("track.", state))
        self._gauges = [Gauge(*row) for row in state["gauges"].tolist()]
        self._open = {(int(row[0]), int(row[1])): row[2:] for row in state["open"].tolist()}
        period, dated, unsourced, *rest = state["scalars"].tolist()
        self._period, self._dated, self._unsourced = int(period), bool(dated), bool(unsourced)
        self.day, self._first_age, self._log_age_sd = rest


def meter_deviation(profile: Profile) -> float:
    """Rounded, so that a checkpoint outlives the small change that each charge makes to it."""
    return round(profile.scale_deviation * 400) / 400
