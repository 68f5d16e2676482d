"""One source's errors, as nuisance terms: a season, a drift that passes and a walk that lasts."""

import math
from functools import cached_property, lru_cache
from itertools import product

import numpy as np

from app.prognostics.arrays import Floats
from app.prognostics.fade.curve import Curve
from app.prognostics.fade.observations import Nuisance, Sizes, drifting
from app.prognostics.fade.road.channel import YEAR, Bins, Channel
from app.prognostics.fade.road.gauge_constants import TRAITS, GaugeConstants
from app.prognostics.fade.road.service import ServiceRecord
from app.prognostics.inputs.readings import SOURCES

SEASON, DRIFT, WALK, RESERVE, ROUNDING = TERMS = range(5)
"""The order of a gauge's nuisance terms."""
KINDS: Floats = np.array(list(product([-1.4, 0, 1.4], [-2.0, -1, 0, 1, 2])))
"""The kinds of gauge that readings choose between: standard scores of log drift and log walk."""
KIND_PRIOR: Floats = np.exp(-(KINDS**2).sum(axis=1) / 2) / np.exp(-(KINDS**2).sum(axis=1) / 2).sum()

_PER_DEGREE_SD, _SEASON_SD = 0.0006, 0.003
_SEASON_SCORES = np.array([-1.5, 0, 1.5])  # of their logarithms, whose standard deviation is 1
_CAPPED_SD = 0.02  # A gauge at 100% says only that the pack is no worse.
_ROUNDING_MEMORY = 0.2  # of a step
_STUCK_STEPS, _STUCK_DAYS = 5, (YEAR / 2, 2 * YEAR)
_STUCK_VARIANCE = 1e8  # times that of a working gauge: it then says nothing
_SUSPECT_HOLD = 0.75  # of the longest, from which on a held value is trusted less and less


@lru_cache(maxsize=16)
def _kind_variances(constants: GaugeConstants) -> Floats:
    spreads = [constants.drift_spread, constants.walk_spread]
    deviations: Floats = np.exp(KINDS * spreads) * [constants.drift, constants.walk]
    return deviations**2


class Timeline:
    """The bins of every source and then the present, with what all gauges need to know of them."""

    def __init__(
        self, bins: Bins, today: float, record: ServiceRecord, typical: Curve | None
    ) -> None:
        """`typical` is the usual fade curve, or None where time has no known unit."""
        self.bins, self.record, self.typical = bins, record, typical
        self.days = np.append(bins.day, today)
        self.ages, self.exposure = record.first_age + self.days, record.exposure(self.days)
        turned = 2 * math.pi * today / YEAR
        now = [math.cos(turned), math.sin(turned)]
        self.harmonics = np.vstack([np.column_stack([bins.cosine, bins.sine]), now])


class Gauge:
    def __init__(self, channel: Channel, timeline: Timeline, constants: GaugeConstants) -> None:
        self.channel, self._timeline, self._constants = channel, timeline, constants
        self.name = SOURCES[channel.source]
        self.traits = TRAITS[self.name]
        self.rows = timeline.bins.source == channel.source
        self._unit_noise = max(channel.noise, self.traits.least_noise)
        weights = timeline.bins.weight[self.rows]
        self.noise = self._unit_noise / math.sqrt(min(weights[-8:].max(), 1))
        """Of one good reading."""
        self.held_days = channel.day - channel.sensor.changed_day

    @cached_property
    def variance(self) -> Floats:
        """Of each of its bins' independent error."""
        bins, rows = self._timeline.bins, self.rows
        variance = self._unit_noise**2 / bins.weight[rows] + (_CAPPED_SD * self._capped) ** 2
        if self._hold > _SUSPECT_HOLD:
            # The value was news when the gauge moved to it, if it ever did.
            since = self.channel.sensor.changed_day
            held = (bins.day[rows] > since) | (since <= bins.first_day[rows][0])
            suspicion = min((self._hold - _SUSPECT_HOLD) / (1 - _SUSPECT_HOLD), 1)
            variance *= _STUCK_VARIANCE ** (held * suspicion)
        return np.asarray(variance)

    @cached_property
    def _capped(self) -> Floats:
        bins = self._timeline.bins
        return np.asarray(bins.capped[self.rows] * (bins.soh[self.rows].max() <= 1 + 1e-9))

    @property
    def is_stuck(self) -> bool:
        return self._hold > 1

    @cached_property
    def _hold(self) -> float:
        """How long the value has stood, over the longest that the usual fade allows."""
        timeline, sensor = self._timeline, self.channel.sensor
        if not self.channel.displayed or timeline.typical is None or math.isnan(sensor.value):
            return 0.0
        since = np.interp([sensor.changed_day], timeline.days, timeline.exposure)
        rate = timeline.typical.rate(since)[0] * timeline.record.stress
        longest = _STUCK_STEPS * max(sensor.resolution, 0.002) / rate
        return float(self.held_days / min(max(longest, _STUCK_DAYS[0]), _STUCK_DAYS[1]))

    def nuisances(self, trusted: float) -> list[Nuisance]:
        """In the order of `TERMS`. As far as it is `trusted`, its lasting errors are the pack's."""
        timeline, constants, wander = self._timeline, self._constants, self.traits.wander
        ages, own = timeline.ages, np.append(self.rows, True).astype(float)
        trusted *= not self.is_stuck
        lasting = np.maximum(own, trusted)
        # A gauge that stayed at its top was hiding a reserve, of about the usual loss by then.
        at_top, reserve = timeline.exposure[:-1][self.rows][self._capped > 0.5], 0.0
        if len(at_top) and timeline.typical and not self.is_stuck:
            reserve = float(timeline.typical.loss(at_top).max())
        drifted, walked = drifting(ages, constants.memory), np.minimum.outer(ages, ages) / YEAR
        return [
            self._season(own),
            Nuisance(drifted * np.outer(own, own), wander * constants.drift),
            Nuisance(walked * np.outer(lasting, lasting), wander * constants.walk, trusted),
            Nuisance.along(lasting, reserve, real=trusted),
            self._rounding(own),
        ]

    def _rounding(self, own: Floats) -> Nuisance:
        """It errs one way for as long as the pack takes to fade by a part of its step."""
        timeline, step = self._timeline, self.channel.sensor.resolution
        if not (step and timeline.typical and self.channel.displayed):
            return Nuisance.along(own, 0.0)
        correlation = drifting(timeline.typical.loss(timeline.exposure), _ROUNDING_MEMORY * step)
        return Nuisance(correlation * np.outer(own, own), step / math.sqrt(12))

    def _season(self, own: Floats) -> Nuisance:
        timeline = self._timeline
        temperatures, usual = timeline.bins.temperature_c, timeline.record.usual_temperature
        seasonal = bool(self.traits.wander)
        if usual is not None and np.isnan(temperatures[self.rows]).mean() < 0.5:
            warmth = np.nan_to_num(np.append(temperatures, np.nan) - usual)
            return Nuisance.along(own * warmth, _PER_DEGREE_SD * seasonal)
        deviation = _SEASON_SD * seasonal * timeline.record.dated
        return Nuisance.along(own[:, None] * timeline.harmonics, deviation)

    def sizes(self, first: int, season: float, kind_prior: Floats) -> list[Sizes]:
        """`first` is the place of its terms among all, and `season` that term's usual size."""
        if not self.traits.wander:
            return []
        rows = slice(None) if self.rows.all() else self.rows
        variances = self.traits.wander**2 * _kind_variances(self._constants)
        kinds = Sizes([first + DRIFT, first + WALK], variances, np.log(kind_prior), rows, True)
        seasons = Sizes.log_normal(first + SEASON, season, 1.0, _SEASON_SCORES)._replace(rows=rows)
        return [seasons, kinds] if season else [kinds]
