"""One true SOH from all of a vehicle's sources.

    y[k](t) = g[k] (s - c[k] L(x(t))) + season[k] + drift[k] + walk[k] + steps + noise

A BMS that nothing checks is trusted: its scale `g` and share `c` are 1, and its walk is the pack's.
"""

from copy import copy
from dataclasses import replace
from typing import Self

import numpy as np

from app.prognostics.arrays import Floats
from app.prognostics.fade.constants import Constants
from app.prognostics.fade.observations import UNKNOWN_START_SD, Nuisance, Observations, Scales
from app.prognostics.fade.posterior import ShapePosterior
from app.prognostics.fade.prior import Family, PackType, prior_of
from app.prognostics.fade.road.fleet_gauges import BMS_SD, UNTAUGHT, GaugeEvidence, Lesson
from app.prognostics.fade.road.gauge import SEASON, TERMS, Gauge, Timeline
from app.prognostics.fade.road.gauge_constants import BMS_MEAN, EXACT_ODDS, UNRATED_SD
from app.prognostics.fade.road.scales import CrossCheck, ScaleLikelihood
from app.prognostics.fade.road.steps import fit_with_steps, spike_variance
from app.prognostics.inputs.profile import Profile
from app.prognostics.inputs.readings import SOURCES

_FULL_CHECK = 0.015  # Other sources check a BMS fully once their mean is as good as this.


class Fusion:
    def __init__(
        self,
        gauges: list[Gauge],
        timeline: Timeline,
        profile: Profile,
        constants: Constants,
        lesson: Lesson = UNTAUGHT,
    ) -> None:
        self.gauges, self.timeline, self._profile = gauges, timeline, profile
        self._constants, self._lesson = constants, lesson
        self.unrated = profile.unrated if profile.anchored else frozenset(SOURCES)
        """The sources whose scale says nothing."""
        aged = timeline.record.age_known or timeline.record.has_km
        unrated = all(gauge.name in self.unrated for gauge in gauges)
        self._relative = unrated and not aged
        """With neither a rating nor an age, SOH can only be relative to the first readings."""
        self.trusted = 0.0
        """From 0 to 1: how far the BMS is taken at its word, for want of any check."""
        if gauges[0].name == "bms":
            precision = sum(float((1 / each.variance).sum()) for each in gauges[1:])
            self.trusted = 1 - max(min(_FULL_CHECK**2 * precision, 1.0), lesson.checked)
        self._bms_check: ScaleLikelihood | None = None
        observed = self._observations()
        if observed.scales and len(gauges) > 1:
            observed = replace(observed, scales=self._cross_check(observed, observed.scales))
        self.own, self.step_sizes = fit_with_steps(observed, timeline.bins.source, constants)

    def _cross_check(self, observed: Observations, scales: Scales) -> Scales:
        prior = prior_of(observed.family, self._constants, observed.pack_type).alone
        odds = np.array([gauge.traits.broken for gauge in self.gauges])
        check, bms = CrossCheck(observed, scales, odds, prior), self.gauges[0]
        if bms.name != "bms" or "bms" in self.unrated or self.trusted > 0.999:
            return check.scales
        if self.trusted < 0.5 and check.broken[0] < 0.5 and not bms.is_stuck:
            self._bms_check = check.first_gauge()
        # What a fleet has shown of its BMS takes the place of the hope that it is exact.
        exact = EXACT_ODDS * (1 - self._lesson.checked)
        return check.with_first_exact(exact + 1e-9)

    def taught(self, lesson: Lesson) -> "Fusion":
        """With the priors that a fleet gives its gauges."""
        if lesson is UNTAUGHT:
            return self
        if lesson.checked and self.gauges[0].name == "bms":
            return Fusion(self.gauges, self.timeline, self._profile, self._constants, lesson)
        return self._reweighed(lesson)

    def _reweighed(self, lesson: Lesson) -> Self:
        """Only the chances of the kinds of gauge differ, so their evidence stands."""
        observed, taught = self.own.observed, copy(self)
        sizes = [
            each._replace(log_prior=np.log(lesson.kinds[self._source_of(each.terms[0])]))
            if each.mimics_knee
            else each
            for each in observed.sizes
        ]
        taught.own = ShapePosterior(replace(observed, sizes=sizes), self._constants, self.own.fit)
        return taught

    def _source_of(self, term: int) -> int:
        return self.gauges[term // len(TERMS)].channel.source

    def term(self, gauge: Gauge, term: int) -> Nuisance:
        """One of its `TERMS`, with the size that was learnt."""
        return self.own.fit.nuisances[self.gauges.index(gauge) * len(TERMS) + term]

    def _observations(self) -> Observations:
        timeline, profile, record = self.timeline, self._profile, self.timeline.record
        soh, nuisances, sizes = timeline.bins.soh, list[Nuisance](), []
        variance, place = np.zeros(len(soh)), np.zeros(len(soh), np.intp)
        for index, gauge in enumerate(self.gauges):
            terms = gauge.nuisances(self.trusted * (gauge.name == "bms"))
            kinds = self._lesson.kinds[gauge.channel.source]
            sizes += gauge.sizes(len(nuisances), terms[SEASON].deviation, kinds)
            nuisances += terms
            variance[gauge.rows] = gauge.variance + spike_variance(soh[gauge.rows], gauge.variance)
            place[gauge.rows] = index
        if self._relative:
            everywhere = np.ones(len(timeline.ages))
            nuisances.append(Nuisance.along(everywhere, UNKNOWN_START_SD, real=True))
        mean, deviation = np.swapaxes([self._scale(gauge) for gauge in self.gauges], 0, 1)
        family: Family = "vehicle" if timeline.typical else "undated"
        return Observations(
            family=family,
            ages=timeline.ages,
            soh=soh,
            variance=variance,
            nuisances=nuisances,
            sizes=sizes,
            exposure=timeline.exposure,
            scales=Scales(place, mean, deviation[..., None] * np.eye(2))
            if deviation.any()
            else None,
            pace=record.stress,
            exposure_sd=record.age_sd * record.stress,
            pack_type=PackType.of(profile),
        )

    def _scale(self, gauge: Gauge) -> tuple[Floats, Floats]:
        """The mean and standard deviation of its scale and share."""
        mean, deviation = np.ones(2), np.array([gauge.traits.scale_sd, gauge.traits.share_sd])
        if gauge.name == "bms":
            mean += (1 - self.trusted) * (self._lesson.bms_mean - 1)
            deviation = (1 - self.trusted) ** 0.5 * self._lesson.bms_sd
        if gauge.name == "charges" or len(self.gauges) == 1:
            deviation[0] = max(deviation[0], self._profile.scale_deviation)
        if gauge.name in self.unrated and not self._relative:
            deviation[0] = UNRATED_SD
        return mean, deviation

    def evidence(self) -> GaugeEvidence:
        """What it tells a fleet of its gauges."""
        own, told = self.own, GaugeEvidence.none()._replace(trusted=self.trusted)
        for sizes, evidence in zip(own.observed.sizes, own.fit.evidence, strict=True):
            if sizes.mimics_knee:
                told.kinds[self._source_of(sizes.terms[0])] = evidence[0] - evidence[0].max()
        if not self._bms_check:
            return told
        precision, information = self._bms_check
        information = information - precision @ np.subtract(BMS_MEAN, 1)
        return told._replace(
            precision=np.outer(BMS_SD, BMS_SD) * precision, information=BMS_SD * information
        )
