"""A vehicle's logbook, read through the fade model and a model of its gauge."""

import math
from collections.abc import Iterator
from functools import cached_property

import numpy as np

from app.prognostics.arrays import Floats
from app.prognostics.fade.constants import Constants
from app.prognostics.fade.curve import Curve
from app.prognostics.fade.observations import UNKNOWN_START_SD, Nuisance, Observations, drifting
from app.prognostics.fade.prior import Family, PackType, prior_of
from app.prognostics.fade.road.gauge_constants import GaugeConstants
from app.prognostics.fade.road.logbook import YEAR, Logbook
from app.prognostics.fade.road.service import ServiceRecord
from app.prognostics.fade.road.steps import fit_with_steps
from app.prognostics.fade.warnings import Screened, describe_history
from app.prognostics.inputs.history import Points
from app.prognostics.inputs.profile import Profile
from app.prognostics.inputs.screening import Step, without_episodes
from app.prognostics.results.prediction import Pace, ReadingBias
from app.prognostics.warnings import ForecastWarning

SEARCH_DAYS: Floats = np.append(0.0, np.geomspace(3, 100 * YEAR, 95))
_MEMORY_DAYS = YEAR / 2
_SPREAD = 1.0  # of the logarithm of a gauge's drift, and of its season
_PER_DEGREE_SD, _SEASON_SD = 0.0006, 0.003
_CAPPED_SD = 0.02  # A gauge at 100% says only that the pack is no worse.
_LASTING_DAYS = 14.0
_PACE_SD = 0.1  # of use to come, as a share of recent use
_STUCK_POINTS, _STUCK_DAYS = 5, (YEAR / 2, 2 * YEAR)
_SEASON, _METER = 1, 2  # places among the nuisances


class Vehicle:
    """`logbook` is settled, and has a reading that is no outlier."""

    def __init__(
        self, logbook: Logbook, profile: Profile, origin: float, constants: Constants
    ) -> None:
        self._logbook, self._profile, self._bins = logbook, profile, logbook.bins()
        bins, turned = self._bins, 2 * math.pi * logbook.day / YEAR
        timed = not (math.isnan(logbook.first_hours) and math.isnan(logbook.km))
        family: Family = "vehicle" if timed else "undated"
        typical = Curve(prior_of(family, constants, PackType.of(profile)).mean)
        self.record = record = ServiceRecord(logbook, bins, profile, origin, typical)
        self._harmonics = np.column_stack([bins.cosine, bins.sine])
        self._harmonics = np.vstack([self._harmonics, [math.cos(turned), math.sin(turned)]])

        days = np.append(bins.day, logbook.day)
        ages, exposure = record.first_age + days, record.exposure(days)
        # A gauge that stayed at its top was hiding a reserve, of about the usual loss by then.
        reserve = typical.loss(exposure[:-1][self._capped > 0.5]).max(initial=0.0)
        start_sd = reserve if profile.anchored else UNKNOWN_START_SD
        everywhere = np.ones(len(ages))
        observed = Observations(
            family=family,
            ages=ages,
            soh=bins.soh,
            variance=logbook.noise**2 / bins.weight + (_CAPPED_SD * self._capped) ** 2,
            memory=_MEMORY_DAYS,
            drift=Nuisance(drifting(ages, _MEMORY_DAYS), GaugeConstants.drift, _SPREAD),
            others=[
                self._season(),
                Nuisance.along(everywhere, profile.scale_deviation),
                Nuisance.along(everywhere, start_sd, real=True),
            ],
            exposure=exposure,
            pace=record.stress,
            exposure_sd=record.age_sd * record.stress,
            pack_type=PackType.of(profile),
        )
        self.noise = logbook.noise / math.sqrt(min(bins.weight[-8:].max(), 1))
        """Of one good reading."""
        self.own, self._step_sizes = fit_with_steps(observed, constants)

    @property
    def _capped(self) -> Floats:
        return self._bins.capped * bool(self._bins.soh.max() <= 1 + 1e-9)

    @property
    def usual_temperature(self) -> float | None:
        return self.record.usual_temperature

    def _season(self) -> Nuisance:
        temperatures = self._bins.temperature_c
        if self.usual_temperature is not None and np.isnan(temperatures).mean() < 0.5:
            warmth = np.nan_to_num(np.append(temperatures, np.nan) - self.usual_temperature)
            return Nuisance.along(warmth, _PER_DEGREE_SD, _SPREAD)
        if self.record.dated:
            return Nuisance.along(self._harmonics, _SEASON_SD, _SPREAD)
        return Nuisance.along(self._harmonics, 0.0)

    def _estimate(self, place: int) -> Floats:
        each = self.own.fit.nuisances[place]
        return self.own.fit.estimate(each.deviation**2 * each.correlation)[0].at(
            self.own.alone.mean
        )

    @property
    def duty(self) -> dict[str, float]:
        return self.record.duty

    def points(self) -> Points:
        """The readings as a filter should see them: without season, meter error and past steps."""
        soh = self._bins.soh - (self._estimate(_SEASON) + self._estimate(_METER))[:-1]
        for first, size in self._step_sizes.items():
            soh[:first] += size
        return Points(self.own.observed.ages[:-1], soh, self._bins.weight)

    def gauge(self, days: Floats) -> tuple[ReadingBias, Floats]:
        """How readings will lie about the true SOH: their bias, and their scatter by days ahead."""
        season, harmonics = self._estimate(_SEASON)[:-1], self._harmonics[:-1]
        swing = np.linalg.solve(harmonics.T @ harmonics + 0.5 * np.eye(2), season @ harmonics)
        per_day = self.record.cycles_per_day
        bias = ReadingBias(
            lasting=float(self._estimate(_METER)[-1]),
            passing=float(self._estimate(0)[-1]),
            memory=_MEMORY_DAYS * per_day,
            seasonal=complex(swing[0], -swing[1]) * complex(*self._harmonics[-1]),
            cycles_a_year=YEAR * per_day,
            pace_sd=0.0 if self._profile.cycle_source == "days" else _PACE_SD,
        )
        drift = self.own.fit.nuisances[0].deviation
        variance = -(drift**2) * np.expm1(-2 * days / _MEMORY_DAYS)
        variance += self.noise**2 + np.mean((season - harmonics @ swing) ** 2)
        variance += swing @ swing / 2 * (1 - bias.coherence(days * per_day) ** 2)
        return bias, np.sqrt(variance)

    @property
    def pace(self) -> Pace:
        logbook, record = self._logbook, self.record
        km = logbook.km + (logbook.day - logbook.km_day) * record.km_per_day
        days = 1 / record.cycles_per_day
        hours = logbook.first_hours + 24 * logbook.day
        return Pace(
            hours, 24 * days, km if logbook.has_odometer else math.nan, record.km_per_day * days
        )

    @property
    def trend(self) -> tuple[Floats, Floats]:
        """Cycles and SOH, up to now."""
        ages, soh = self.own.smoothed
        return np.append(self._bins.cycle[: len(ages) - 1], self._logbook.cycle), soh

    @cached_property
    def steps(self) -> list[Step]:
        """Those that have lasted."""
        bins, logbook = self._bins, self._logbook
        steps = [
            Step(float(bins.cycle[first]), size, float(bins.first_day[first]))
            for first, size in self._step_sizes.items()
            if first
        ]
        return [
            Step(cycle, size, logbook.first_hours + 24 * day)
            for cycle, size, day in without_episodes(steps)
            if logbook.believed_day - day >= _LASTING_DAYS
        ]

    def cautions(self) -> Iterator[ForecastWarning]:
        logbook, record = self._logbook, self.record
        suspect = logbook.day - logbook.believed_day >= 1
        screened = Screened(logbook.days, logbook.outliers, suspect, "days with readings")
        yield from describe_history(self.own, self.steps, screened)
        if not record.age_known:
            source = "its odometer" if logbook.has_odometer else "its readings"
            years = self.own.age / YEAR
            guess = f"taken to be about {years:.1f} years, from {source}"
            age = guess if self.own.observed.family == "vehicle" else "unknown"
            yield ForecastWarning(
                "age_inferred",
                f"The pack's age is {age}. "
                "Set `in_service_at`, and date the readings, for a closer forecast.",
            )
        if (held := logbook.day - logbook.sensor.changed_day) > self._longest_hold():
            yield ForecastWarning(
                "stuck_reading",
                f"The reading has stood at {logbook.sensor.value:.1%} for {held:.0f} days, which "
                "is far longer than fade allows. The gauge may be stuck, or hiding a reserve.",
            )

    def _longest_hold(self) -> float:
        """Judged at the usual pace of fade, since a stuck gauge drags its own curve flat."""
        if self.own.observed.family != "vehicle":
            return math.inf
        typical, observed = Curve(self.own.prior.mean), self.own.observed
        since = self.record.first_age + self._logbook.sensor.changed_day
        rate = typical.rate(np.interp([since], observed.ages, observed.exposure))[0] * observed.pace
        step = max(self._logbook.sensor.resolution, 0.002)
        return float(np.clip(_STUCK_POINTS * step / rate, *_STUCK_DAYS))
