"""A vehicle's logbook, read through the fade model and a model of each of its gauges."""

import math
from collections.abc import Iterator
from copy import copy
from functools import cached_property

import numpy as np

from app.prognostics.arrays import Floats
from app.prognostics.fade.constants import Constants
from app.prognostics.fade.curve import Curve
from app.prognostics.fade.posterior import ShapePosterior
from app.prognostics.fade.prior import PackType, prior_of
from app.prognostics.fade.road.fleet_gauges import learn_from
from app.prognostics.fade.road.fusion import Fusion
from app.prognostics.fade.road.gauge import DRIFT, SEASON, WALK, Gauge, Timeline
from app.prognostics.fade.road.logbook import YEAR, Logbook
from app.prognostics.fade.road.service import ServiceRecord
from app.prognostics.fade.road.views import View, describe_sources, views_of
from app.prognostics.fade.siblings import Siblings
from app.prognostics.fade.warnings import Screened, describe_history
from app.prognostics.inputs.profile import Profile
from app.prognostics.inputs.screening import Step, without_episodes
from app.prognostics.results.prediction import Pace, ReadingBias, SourceView
from app.prognostics.warnings import ForecastWarning

SEARCH_DAYS: Floats = np.append(0.0, np.geomspace(3, 100 * YEAR, 95))
NEAR_DAYS = 90.0
"""A vehicle's present fade rate is that over so many days to come."""
USE_SD = 0.1
"""Of use to come, as a share of recent use."""
_LASTING_DAYS = 14.0


class Vehicle:
    """`logbook` is settled, and has a reading that is no outlier."""

    def __init__(
        self, logbook: Logbook, profile: Profile, origin: float, constants: Constants
    ) -> None:
        self._logbook, self._profile, self._bins = logbook, profile, logbook.bins()
        timed = not (math.isnan(logbook.first_hours) and math.isnan(logbook.km))
        prior = prior_of("vehicle" if timed else "undated", constants, PackType.of(profile))
        typical = Curve(prior.mean)
        self.record = ServiceRecord(logbook, self._bins, profile, origin, typical)
        self._timeline = Timeline(self._bins, logbook.day, self.record, typical if timed else None)
        gauges = [
            Gauge(logbook.channels[int(source)], self._timeline, constants.gauges)
            for source in sorted(set(self._bins.source.tolist()))
        ]
        self._fusion = Fusion(gauges, self._timeline, profile, constants)
        self.own.gauge_evidence = self._fusion.evidence().packed()
        # The readings to come are taken to be those of the gauge that has told most.
        self._main = max(gauges, key=lambda gauge: np.minimum(1 / gauge.variance, 1e4).sum())
        self.noise = self._main.noise
        """Of one good reading."""

    @property
    def own(self) -> ShapePosterior:
        return self._fusion.own

    def among(self, siblings: Siblings) -> tuple["Vehicle", Siblings]:
        """It and its siblings, as they are once the fleet has taught how its gauges err."""
        lesson, siblings = learn_from(siblings, self.own.constants.gauges)
        taught = copy(self)
        taught._fusion = self._fusion.taught(lesson)
        for stale in ("steps", "_views"):
            vars(taught).pop(stale, None)
        return taught, siblings

    @property
    def usual_temperature(self) -> float | None:
        return self.record.usual_temperature

    @property
    def duty(self) -> dict[str, float]:
        return self.record.duty

    def _estimate(self, gauge: Gauge, term: int) -> Floats:
        weighted = self.own.fit.weighted_residuals(self.own.alone.mean)
        return self._fusion.term(gauge, term).covariance[:, :-1] @ weighted

    def gauge(self, days: Floats) -> tuple[ReadingBias, Floats]:
        """How readings will lie about the true SOH: their bias, and their scatter by days ahead."""
        main, memory = self._main, self.own.constants.gauges.memory
        season = self._estimate(main, SEASON)[:-1][main.rows]
        harmonics = self._timeline.harmonics[:-1][main.rows]
        swing = np.linalg.solve(harmonics.T @ harmonics + 0.5 * np.eye(2), season @ harmonics)
        per_day = max(self.record.cycles_per_day, 1e-9)  # A counter may all but stand still.
        bias = ReadingBias(
            passing=float(self._estimate(main, DRIFT)[-1]),
            memory=memory * per_day,
            seasonal=complex(swing[0], -swing[1]) * complex(*self._timeline.harmonics[-1]),
            cycles_a_year=YEAR * per_day,
            pace_sd=0.0 if self._profile.cycle_source == "days" else USE_SD,
        )
        drift, walk = (self._fusion.term(main, term).deviation for term in (DRIFT, WALK))
        variance = walk**2 * days / YEAR - drift**2 * np.expm1(-2 * days / memory)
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
        cycles = np.append(self._bins.cycle[: len(ages) - 1], self._logbook.cycle)
        return np.maximum.accumulate(cycles), soh

    @cached_property
    def _views(self) -> list[View]:
        return views_of(self._fusion)

    @property
    def sources(self) -> tuple[SourceView, ...]:
        return tuple(view.shown for view in self._views)

    @cached_property
    def steps(self) -> list[Step]:
        """Those that have lasted."""
        bins, logbook = self._bins, self._logbook
        steps = [
            Step(float(bins.cycle[first]), size, float(bins.first_day[first]))
            for first, size in self._fusion.step_sizes.items()
            if first
        ]
        accepted_day = max(channel.accepted_day for channel in logbook.channels.values())
        return [
            Step(cycle, size, logbook.first_hours + 24 * day)
            for cycle, size, day in without_episodes(steps)
            if accepted_day - day >= _LASTING_DAYS
        ]

    def cautions(self) -> Iterator[ForecastWarning]:
        logbook, channels = self._logbook, self._logbook.channels.values()
        screened = Screened(
            sum(channel.days for channel in channels),
            sum(channel.outliers for channel in channels),
            any(channel.day - channel.accepted_day >= 1 for channel in channels),
            "days with readings",
        )
        yield from describe_history(self.own, self.steps, screened)
        if not self.record.age_known:
            source = "its odometer" if logbook.has_odometer else "its readings"
            guess = f"taken to be about {self.own.age / YEAR:.1f} years, from {source}"
            age = guess if self.own.observed.family == "vehicle" else "unknown"
            yield ForecastWarning(
                "age_inferred",
                f"The pack's age is {age}. "
                "Set `in_service_at`, and date the readings, for a closer forecast.",
            )
        yield from describe_sources(self._fusion, self._views)
