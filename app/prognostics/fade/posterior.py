"""What a battery's own history says of its fade curve, and the forecast that follows."""

import math
from functools import cached_property

import numpy as np
from scipy.special import ndtr

from app.prognostics.arrays import Floats
from app.prognostics.fade.constants import CONSTANTS, Constants
from app.prognostics.fade.curve import START, Curve
from app.prognostics.fade.likelihood import Affine, Fit
from app.prognostics.fade.observations import Observations
from app.prognostics.fade.prior import Gaussian, prior_of
from app.prognostics.fade.time_to_loss import LOSSES, TimeToLoss
from app.prognostics.results.quantiles import SCORES, SohQuantiles

_ENDLESS_CHANCE = 0.15
_SLIGHTEST_FADE = 2e-4


class ShapePosterior:
    """A `belief` is a Gaussian over the curve's parameters: `alone`, or one that a fleet gives."""

    def __init__(
        self, probes: Observations, constants: Constants = CONSTANTS, earlier: Fit | None = None
    ) -> None:
        """`earlier` is a fit of the same readings, as `Fit` takes it."""
        self.observed = self.probes = observed = probes  # `probes` is the released name.
        self.constants = constants
        self.prior = prior_of(observed.family, constants, observed.pack_type)
        self.age = float(observed.ages[-1])
        self.fit = fit = Fit(observed, self.prior, earlier)
        self.real = np.zeros((len(observed.ages),) * 2)
        """The covariance of the true SOH about the curve."""
        for each in fit.nuisances:
            if each.real and each.deviation:
                self.real += each.real * each.covariance
        departure, self._variance = fit.estimate(self.real)
        self.gauge_evidence: Floats = np.zeros(0)
        """What a vehicle tells its fleet of its gauges."""
        self.trend = Affine(*map(np.add, fit.curve, departure))
        """True SOH at `observed.ages`."""
        self.alone = fit.likelihood.update(fit.prior, self.prior.constants.tempering)
        self.level, self.level_error = self.present(self.alone)

    @cached_property
    def smoothed(self) -> tuple[Floats, Floats]:
        """Ages and SOH of the trend, up to now."""
        distinct = np.append(self.observed.ages[:-1] < self.age, True)
        return self.observed.ages[distinct], self.trend.at(self.alone.mean)[distinct]

    def present(self, belief: Gaussian) -> tuple[float, float]:
        """True SOH now, and its standard deviation."""
        gradient = self.trend.gradient[-1]
        variance = max(gradient @ belief.covariance @ gradient, 0.0) + self._variance
        return float(self.trend.offset[-1] + gradient @ belief.mean), float(np.sqrt(variance))

    def log_time_to_lose(self, losses: Floats, belief: Gaussian) -> tuple[Floats, Floats]:
        """Its median and standard deviation, by the delta method, for each further loss."""
        exposure, gradients = Curve(belief.mean).time_to_lose(losses, self._loss(belief))
        variance = (gradients @ belief.covariance * gradients).sum(axis=1)
        return np.log(exposure / self.observed.pace), np.sqrt(np.maximum(variance, 0))

    @cached_property
    def endless_chance(self) -> float:
        """Until a cell's fade is measurable, nothing in its history bounds its life from above."""
        observed = self.observed
        if observed.family != "cell":
            return 0.0
        ages, weights = observed.ages[:-1] / observed.span, 1 / observed.variance
        centred = ages - weights @ ages / weights.sum()
        leverage = max(float(weights @ centred**2), 1e-9)
        fade = -float(weights * centred @ observed.soh) / leverage
        significance = fade / max(leverage**-0.5, _SLIGHTEST_FADE)
        return float(_ENDLESS_CHANCE * ndtr(2 * (2.5 - significance)))

    def forecast(
        self,
        ahead: Floats,
        delay: float = 0.0,
        *,
        belief: Gaussian | None = None,
        bounded: bool = False,
        raw: bool = False,
    ) -> SohQuantiles:
        """`bounded` says that such batteries are known to wear out. `raw` skips calibration."""
        belief = belief or self.alone
        level, error = self.present(belief)
        median, deviation = self.log_time_to_lose(LOSSES, belief)
        if raw:
            return TimeToLoss.normal(median, deviation).fan(level, ahead, delay).widened(error)
        deviation = np.hypot(deviation, self.prior.constants.residual_sd)
        passage = TimeToLoss.calibrated(median, deviation, self.prior.constants)
        passage = passage.open_ended(0.0 if bounded else self.endless_chance, ahead[-1])
        variance: Floats | float = error**2
        if recovery := self.observed.recovery:
            drifted = -2 * self.fit.nuisances[0].deviation ** 2 * np.expm1(-ahead / recovery)
            variance += drifted / self.prior.constants.tempering
        fan = passage.fan(level, ahead, delay).widened(np.sqrt(variance))
        if self.observed.family != "vehicle":
            return fan
        return SohQuantiles(ahead, np.minimum(fan.soh, self._ceiling(belief)[:, None]))

    def _ceiling(self, belief: Gaussian) -> Floats:
        """The quantiles of SOH had nothing been lost. A loss that is known only from the prior has
        a long tail on one side, and a normal error would put the other above this."""
        gradient = self.trend.gradient[-1] - self.fit.curve.gradient[-1]
        gradient[START] += 1
        variance = max(gradient @ belief.covariance @ gradient, 0.0) + self._variance
        as_new = self.present(belief)[0] + self._loss(belief)
        return np.asarray(as_new + math.sqrt(variance) * SCORES.clip(min=0))

    def _loss(self, belief: Gaussian) -> float:
        return max(float(belief.mean[START] - self.fit.curve.at(belief.mean)[-1]), 0.0)
