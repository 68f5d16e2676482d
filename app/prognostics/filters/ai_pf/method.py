"""AI-PF: a particle filter that breeds successors to its weak particles instead of resampling."""

import math
from dataclasses import replace
from functools import partial

import numpy as np
from numpy.random import Generator

from app.prognostics.filters.ai_pf.genetic import breed
from app.prognostics.filters.ai_pf.model import EstimatedDecay, FixedDecay
from app.prognostics.filters.ai_pf.options import AiPfOptions
from app.prognostics.filters.cell_trend import SOH
from app.prognostics.filters.method import SequentialMethod
from app.prognostics.filters.particle_filter import Innovation, ParticleFilter
from app.prognostics.filters.state_space import FadeModel, Observation, Step
from app.prognostics.filters.vehicle_model import PowerLaw
from app.prognostics.numerics.particles import Particles, advance
from app.prognostics.protocol import MethodOptions


class BreedingFilter(ParticleFilter):
    """With `soh_walk`, a cell's particles draw the walk of its SOH, as the paper has it."""

    def __init__(
        self, model: FadeModel, options: AiPfOptions, seed: int, soh_walk: float | None = None
    ) -> None:
        super().__init__(model, options.particles, seed)
        self._options, self._soh_walk, self.heavy_tails = options, soh_walk, options.heavy_tails

    def update(self, observation: Observation) -> Innovation:
        if noise := self._options.measurement_noise:
            observation = observation._replace(span=observation.span._replace(noise=noise))
        if self._soh_walk:
            observation = observation._replace(error_variance=np.zeros(1))
        return super().update(observation)

    def _advance(self, step: Step, rng: Generator) -> Particles:
        options, span = self._options, step.observation.span
        if self._soh_walk:
            walk = step.walk.copy()
            walk[SOH] = self._soh_walk * math.sqrt(span.length) if self.updates else span.noise
            step = replace(step, walk=walk)
        move = partial(
            breed, one_sided=options.one_sided_mutation, keep_moments=options.keep_moments
        )
        return advance(
            self.particles, step, rng, move if options.breeding else None, options.resample_below
        )


class AiPf(SequentialMethod[AiPfOptions]):
    name = "ai-pf"
    summary = "Particle filter with genetic repair of weak particles, on exponential fade."
    Options = AiPfOptions
    # The paper leaves the two noises unstated: these are the middle of the range that was tried.
    published = {  # noqa: RUF012
        "particles": 200,
        "eta": 0.997,
        "one_sided_mutation": True,
        "keep_moments": False,
        "restarts": False,
        "monotone": False,
        "process_noise": 0.002,
        "measurement_noise": 0.005,
    }
    cell_options = ("eta", "process_noise")

    def __init__(self, options: MethodOptions, seed: int) -> None:
        super().__init__(options, seed)
        self.restarts = self.options.restarts and not self.options.process_noise
        if self.options.eta is not None:
            self.steps_a_doubling = 2**30  # Equation 14 steps from each reading to the next.

    def cell_filter(self) -> ParticleFilter:
        options = self.options
        model: FadeModel = EstimatedDecay(options, self.constants)
        if options.eta is not None:
            model = FixedDecay(options.eta, options.rate_drift)
        return BreedingFilter(model, options, self.seed, options.process_noise)

    def vehicle_filter(self) -> ParticleFilter:
        model = PowerLaw(self.constants, self.options.rate_drift)
        return BreedingFilter(model, self.options, self.seed)
