"""The unscented particle filter on the double exponential, with its swarm move and its SVR."""

import math
from dataclasses import dataclass
from functools import partial

import numpy as np
from numpy.random import Generator

from app.prognostics.arrays import Floats, State
from app.prognostics.filters.upf_pso_svr.curve import A, B, C, D, double_exponential
from app.prognostics.filters.upf_pso_svr.errors import can_learn, continue_errors, tune_on
from app.prognostics.filters.upf_pso_svr.options import UpfPsoSvrOptions
from app.prognostics.filters.upf_pso_svr.unscented import UnscentedStep
from app.prognostics.inputs.history import Points
from app.prognostics.numerics.particles import Cloud
from app.prognostics.numerics.svr import SvrSettings
from app.prognostics.numerics.swarm import gaussian_move

KEPT_ERRORS = 60
_SCATTER_MEMORY = 12
_SECOND_TERM_WALK = 0.01
_LARGEST_SURPRISE = 3.0


@dataclass
class CurveFilter:
    options: UpfPsoSvrOptions
    zero: float
    unit: float
    """The curve's k is (age - zero) / unit."""
    scatter: float
    """Root mean square of the latest observation errors."""
    cloud: Cloud
    covariances: Floats
    """One for each particle; empty without `particle_covariance`."""
    errors: Floats
    """The latest observation errors: each reading less what was expected of it."""
    svr: SvrSettings

    @classmethod
    def around(
        cls,
        options: UpfPsoSvrOptions,
        centre: Floats,
        scatter: float,
        axis: tuple[float, float],
        age: float,
        rng: Generator,
    ) -> "CurveFilter":
        """Particles about the starting values, ready for a reading at `age`."""
        # Pairs of opposite draws leave the cloud centred on the starting values.
        draws = rng.standard_normal(((options.particles + 1) // 2, 4))
        draws = np.concatenate([draws, -draws])[: options.particles]
        states = centre * (1 + options.starting_spread * draws * [0, 1, 1, 0])
        # All begin on the curve, so that none is lost to the first reading for its level alone.
        zero, unit = axis
        k = (age - zero) / unit
        off_curve = double_exponential(states, k) - double_exponential(centre, k)
        states[:, A] += scatter * draws[:, A] - off_curve * np.exp(np.minimum(-states[:, B] * k, 5))
        covariances = np.zeros((len(states) if options.particle_covariance else 0, 4, 4))
        svr, errors = SvrSettings(options.svr_c, options.svr_gamma), np.zeros(0)
        return cls(options, zero, unit, scatter, Cloud.uniform(states), covariances, errors, svr)

    def take_in(self, age: float, soh: float, noise: float, rng: Generator) -> None:
        options, cloud = self.options, self.cloud
        expected = cloud.weights @ double_exponential(cloud.states, (age - self.zero) / self.unit)
        error = float(np.clip(soh - expected, -2, 2))
        self.errors = np.append(self.errors[1 - KEPT_ERRORS :], error)
        variance = self.scatter**2 + (error**2 - self.scatter**2) / _SCATTER_MEMORY
        self.scatter = max(math.sqrt(variance), noise, abs(error) / _LARGEST_SURPRISE)

        step = self._step(age, cloud.mean())
        if options.particle_covariance:
            cloud, self.covariances = step.advance_with_covariances(
                cloud, self.covariances, soh, rng
            )
        else:
            cloud = step.advance(cloud, soh, rng)
        if options.move_rounds:
            fitness = partial(step.log_likelihood, reading=soh)
            cloud = gaussian_move(cloud, fitness, rng, options.move_rounds, options.move_below)
        self.cloud = cloud

    def _step(self, age: float, centre: Floats) -> UnscentedStep:
        """Formula 2. The random walk scales with the scatter, so one setting serves any battery."""
        k = (age - self.zero) / self.unit
        a, b, c, d = centre.tolist()
        walk = np.empty(4)
        walk[A] = self.options.process_noise * self.scatter / math.exp(min(max(b * k, -3), 3))
        walk[B] = walk[A] / (max(abs(a), 0.1) * max(k, 1))
        walk[C] = min(_SECOND_TERM_WALK * abs(c), walk[A])
        walk[D] = min(_SECOND_TERM_WALK * abs(d) / 4, walk[A] / (max(abs(c), 1e-9) * max(k, 1)))
        return UnscentedStep(partial(double_exponential, k=k), walk, self.scatter)

    def tune_svr(self, rng: Generator) -> None:
        options = self.options
        if options.swarm_rounds and can_learn(self.errors, options.lags):
            self.svr = tune_on(
                self.errors, options.lags, rng, size=options.swarm_size, rounds=options.swarm_rounds
            )

    def paths(self, bins: Points, ages: Floats, rng: Generator) -> Floats:
        """Equally likely SOH at `ages`, with the filter running on past `bins` on predicted errors.

        A predicted error is no evidence: each particle takes it as a reading relative to its own
        curve and none is weighed by it, so the cloud moves without narrowing.
        """
        options, stages = self.options, [self.cloud.resampled(rng).states]
        step_ages = np.zeros(0)
        if can_learn(self.errors, options.lags):
            count, centre = options.correction_steps or len(self.errors), stages[0].mean(axis=0)
            stride = float(np.diff(bins.ages[-len(self.errors) :]).mean())
            step_ages = bins.ages[-1] + stride * np.arange(1, count + 1)
            errors = continue_errors(self.errors, options.lags, self.svr, count)
            for age, error in zip(step_ages.tolist(), errors.tolist(), strict=True):
                stages.append(self._step(age, centre).nudged(stages[-1], error))
        reached = np.array(stages)[step_ages.searchsorted(ages, side="right")]
        return double_exponential(reached.swapaxes(0, 1), (ages - self.zero) / self.unit)

    def state(self) -> State:
        return {
            "states": self.cloud.states,
            "log_weights": self.cloud.log_weights,
            "covariances": self.covariances,
            "errors": self.errors,
            "scalars": np.array([self.zero, self.unit, self.scatter, *self.svr]),
        }

    @classmethod
    def restored(cls, options: UpfPsoSvrOptions, state: State) -> "CurveFilter":
        zero, unit, scatter, *svr = state["scalars"].tolist()
        cloud = Cloud(state["states"], state["log_weights"])
        arrays = state["covariances"], state["errors"]
        return cls(options, zero, unit, scatter, cloud, *arrays, SvrSettings(*svr))
