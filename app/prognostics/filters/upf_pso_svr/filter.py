"""The unscented particle filter, with its swarm move and its SVR, for any model of fade."""

import numpy as np
from numpy.random import Generator

from app.prognostics.arrays import Floats, State, random_stream
from app.prognostics.filters.measures import is_milestone
from app.prognostics.filters.particle_filter import JUMP_SIGMAS, Innovation, ParticleFilter, Paths
from app.prognostics.filters.state_space import FadeModel, Observation, Step
from app.prognostics.filters.upf_pso_svr.errors import can_learn, continue_errors, skill, tune_on
from app.prognostics.filters.upf_pso_svr.options import UpfPsoSvrOptions
from app.prognostics.filters.upf_pso_svr.unscented import UnscentedStep
from app.prognostics.numerics.particles import Particles, systematic_resample, with_moments_of
from app.prognostics.numerics.svr import SvrSettings
from app.prognostics.numerics.swarm import gaussian_move

KEPT_ERRORS = 60
_JITTER = 0.3  # Parts the copies of a particle, which a slow walk would leave together.


class UnscentedFilter(ParticleFilter):
    def __init__(self, model: FadeModel, options: UpfPsoSvrOptions, seed: int) -> None:
        super().__init__(model, options.particles, seed)
        self._options, self.svr = options, SvrSettings(options.svr_c, options.svr_gamma)
        carried = options.particles if options.particle_covariance else 0
        self._covariances = np.zeros((carried, model.size, model.size))
        self.errors = np.zeros((0, 3))
        """The latest observation errors, each with its step's length and the reading's gain."""

    def _advance(self, step: Step, rng: Generator) -> Particles:
        options, model, span = self._options, self.model, step.observation.span
        particles = self.particles
        if particles.effective_size < options.particles / 2:
            chosen = systematic_resample(particles.weights, rng.random())
            particles = Particles.uniform(particles.states[chosen])
            if options.keep_moments:
                particles = particles.jittered(_JITTER, rng)
            if options.particle_covariance:
                self._covariances = self._covariances[chosen]
        errors = particles.states[:, model.size :] * step.observation.decay
        offsets = errors @ step.observation.loadings
        proposal = UnscentedStep(
            lambda states: model.soh(model.moved(states, span)) + offsets,
            step.walk[: model.size],
            step.variance**0.5,
        )
        fade = particles.moved_to(model.jumped(particles.states[:, : model.size], span, rng))
        if options.particle_covariance and span.length:
            fade, self._covariances = proposal.advance_with_covariances(
                fade, self._covariances, step.observation.soh, rng
            )
        else:
            fade = proposal.advance(fade, step.observation.soh, rng)
        moved = fade.moved_to(np.concatenate([model.moved(fade.states, span), errors], axis=1))
        if not options.move_rounds:
            return moved
        flown = gaussian_move(
            moved, step.log_likelihood, rng, options.move_rounds, options.move_below
        )
        # The swarm crowds where the reading is likely, which counts that reading twice.
        return (
            with_moments_of(moved, flown) if options.keep_moments and flown is not moved else flown
        )

    def update(self, observation: Observation) -> Innovation:
        innovation, options = super().update(observation), self._options
        if self.updates > 1:
            limit = JUMP_SIGMAS * innovation.deviation
            gain = 1 - (observation.span.noise / innovation.deviation) ** 2
            row = [min(max(innovation.error, -limit), limit), observation.span.length, gain]
            self.errors = np.vstack([self.errors[1 - KEPT_ERRORS :], row])
        due = options.swarm_rounds and is_milestone(self.updates, 1)
        if due and can_learn(errors := self.errors[:, 0], options.lags):
            rng = random_stream(self._seed, self.updates, purpose=3)
            self.svr = tune_on(
                errors, options.lags, rng, size=options.swarm_size, rounds=options.swarm_rounds
            )
        return innovation

    def paths(self, ahead: Floats, real: Floats) -> Paths:
        """The filter runs on past the last reading, on the errors that the SVR predicts.

        They are no evidence: they move every particle by the filter's gain, and weigh none.
        Unless their number is set, they count as far as the SVR foresaw the latest real ones.
        """
        paths, options, errors = super().paths(ahead, real), self._options, self.errors[:, 0]
        if not can_learn(errors, options.lags):
            return paths
        trust = 1.0 if options.correction_steps else skill(errors, options.lags, self.svr)
        if not trust:
            return paths
        count, (_, stride, gain) = options.correction_steps or len(errors), self.errors.mean(axis=0)
        shifts = (
            trust * gain * np.cumsum([0, *continue_errors(errors, options.lags, self.svr, count)])
        )
        taken = np.minimum(paths.ahead // max(stride, 1e-9), count).astype(int)
        return Paths(paths.ahead, paths.soh + shifts[taken])

    def state(self) -> State:
        own = {"covariances": self._covariances, "errors": self.errors, "svr": np.array(self.svr)}
        return super().state() | own

    def restore(self, state: State) -> None:
        super().restore(state)
        self._covariances, self.errors = state["covariances"], state["errors"]
        self.svr = SvrSettings(*state["svr"].tolist())
