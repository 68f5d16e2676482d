"""AI-PF: a particle filter that breeds successors to its weak particles instead of resampling."""

import math
from functools import partial

import numpy as np
from numpy.random import Generator

from app.prognostics.arrays import Floats, State, random_stream
from app.prognostics.filters.ai_pf.genetic import breed
from app.prognostics.filters.ai_pf.model import (
    B1,
    B2,
    RATE,
    SOH,
    USUAL_RECOVERY,
    FadeStep,
    with_fixed_eta,
)
from app.prognostics.filters.ai_pf.options import AiPfOptions
from app.prognostics.filters.pace import fade_pace, is_milestone, random_walk_variance
from app.prognostics.filters.presets import AS_PUBLISHED
from app.prognostics.inputs.history import History
from app.prognostics.inputs.readings import Reading, Readings
from app.prognostics.numerics.particles import Cloud, advance
from app.prognostics.protocol import Method, MethodOptions, Projection, Query
from app.prognostics.results.quantiles import SohQuantiles

# A short history fixes noise and rate so loosely that particles cannot span them: start anew here.
START_COUNTS = (2, 3, 4, 6, 8, 16, 32)
# With a fixed eta, b1 starts uniform up to this many times 1 - eta: 0.01 for the paper's 0.997.
_LARGEST_B1 = 10 / 3
_B2_RANGE = (1.0, 5.0)
_B_WALK = 0.01  # Of the range that b1 or b2 starts in, over a cycle.
# The present rate is that of this last share of the life, and strays so far from the life's mean.
_RECENT_SHARE, _RATE_DEVIATION = 0.25, 0.3
_POWER_RANGE = (-0.5, 3.0)  # Of age, in the fade rate: from square-root fade to a sharp knee.


class AiPf(Method):
    name = "ai-pf"
    summary = "Particle filter with genetic repair of weak particles, on exponential fade."
    Options = AiPfOptions
    published = AS_PUBLISHED["ai-pf"]

    def __init__(self, options: MethodOptions, seed: int) -> None:
        assert isinstance(options, AiPfOptions)
        self._options, self._seed = options, seed
        move = partial(
            breed, one_sided=options.one_sided_mutation, keep_moments=options.keep_moments
        )
        self._advance = partial(
            advance, move=move if options.breeding else None, resample_below=options.resample_below
        )
        self._cloud = Cloud.uniform(np.zeros((1, 5)))
        self._first = self._last = Reading(math.nan, math.nan, math.nan)
        self._usual_hours = math.nan
        self._walk_variance = 0.0

    def update(self, reading: Reading, history: History) -> None:
        rng = random_stream(self._seed, history.count)
        rest = self._rest_before(reading)
        noise = self._options.measurement_noise or history.noise
        if is_milestone(history.count, 8):
            self._walk_variance = random_walk_variance(history.bins(), noise)
        if history.count in (START_COUNTS if self._options.restarts else START_COUNTS[:1]):
            self._start(history, noise, rng)
        elif history.count > 1:
            self._take_in(reading, rest, noise, history.count, rng)
        self._last = reading

    def _rest_before(self, reading: Reading) -> float:
        hours = reading.hours - self._last.hours
        if not hours > 0:
            return math.nan
        if math.isnan(self._usual_hours):
            self._usual_hours = hours
        rest = hours / self._usual_hours
        self._usual_hours *= rest ** (1 / 8)
        return rest

    def _start(self, history: History, noise: float, rng: Generator) -> None:
        """Draw particles at the first reading, and filter the others."""
        points, count, eta = history.recent(), self._options.particles, self._options.eta
        first, *others = Readings(points.ages, points.soh)
        states = np.zeros((count, 5))
        states[:, SOH] = first.soh + noise * rng.standard_normal(count)
        states[:, B2] = rng.uniform(*_B2_RANGE, count)
        states[:, USUAL_RECOVERY] = np.exp(-states[:, B2])
        pace = fade_pace(points)
        if eta is None:
            deviation = abs(pace) / 2 + noise / (np.std(points.ages) * math.sqrt(history.count))
            states[:, RATE] = rng.normal(pace, deviation, count) / max(first.soh, 0.1)
            # A recovery is about as large as the readings' range about their trend.
            states[:, B1] = rng.uniform(0, 2 * np.ptp(points.soh + pace * points.ages), count)
        else:
            states[:, RATE] = -math.log(eta)
            states[:, B1] = rng.uniform(0, _LARGEST_B1 * (1 - eta), count)
        self._cloud, self._last = Cloud.uniform(states), first
        trend_start = np.mean(points.soh + pace * (points.ages - first.cycle))
        self._first = first._replace(soh=float(trend_start))
        for seen, reading in enumerate(others, 2):
            self._take_in(reading, math.nan, noise, seen, rng)

    def _take_in(
        self, reading: Reading, rest: float, noise: float, count: int, rng: Generator
    ) -> None:
        options, cycles = self._options, reading.cycle - self._last.cycle
        variance = self._process_variance(reading, noise, count)
        if options.eta is None and not math.isnan(rest):
            variance[B1], variance[B2] = (noise / 30) ** 2, 1e-4
        step = FadeStep(
            cycles, rest, options.eta is not None, variance, reading.soh, noise, options.heavy_tails
        )
        self._cloud, self._last = self._advance(self._cloud, step, rng), reading

    def _process_variance(self, reading: Reading, noise: float, count: int) -> Floats:
        """It scales with the battery's own fade, so that one setting serves any length of life."""
        options = self._options
        cycles, span = reading.cycle - self._last.cycle, reading.cycle - self._first.cycle
        level, rate, *_ = self._cloud.mean().tolist()
        fade = abs(self._first.soh - level) + noise / math.sqrt(count)
        variance = np.zeros(5)
        if options.process_noise:
            variance[SOH] = options.process_noise**2 * cycles
        else:
            variance[SOH] = self._walk_variance * cycles + (noise / count) ** 2
        if options.eta is None:
            variance[RATE] = (options.rate_drift * max(fade / span, abs(rate))) ** 2 * cycles / span
        else:
            ranges = np.array([_LARGEST_B1 * (1 - options.eta), np.ptp(_B2_RANGE)])
            variance[[B1, B2]] = (options.rate_drift * _B_WALK * ranges) ** 2 * cycles
        return variance

    def project(self, query: Query) -> Projection:
        rng = random_stream(self._seed, query.history.count, purpose=1)
        states = self._cloud.resampled(rng).states
        cycles = query.age - query.history.age + query.ahead
        if self._options.eta is None:
            paths = self._with_estimated_eta(states, cycles, query.history)
        else:
            paths = with_fixed_eta(states[:, None], cycles)
        if self._options.monotone:
            paths = np.minimum.accumulate(paths, axis=1)
        return Projection(SohQuantiles.from_paths(query.ahead, paths))

    def _with_estimated_eta(self, states: Floats, cycles: Floats, history: History) -> Floats:
        """The particles' rates, raised alike where they show only a lull, go on as a power of age.

        Where the rate goes as age to a small power p, it is now about 1 + p times its mean so far.
        """
        options, rates = self._options, states[:, RATE]
        level, span = float(states[:, SOH].mean()), history.age - self._first.cycle
        pace = fade_pace(history.bins())
        mean_rate, power = pace / max(level, 0.1), 0.0
        if mean_rate > 0:
            # SOH's random walk passes for a change of rate: so far, trust the life's mean instead.
            doubt = self._walk_variance / max(_RECENT_SHARE * span * pace**2, 1e-30)
            rates = rates + (mean_rate - np.median(rates)) * doubt / (doubt + _RATE_DEVIATION**2)
            low, middle = (np.quantile(rates, [0.25, 0.5]) / mean_rate).tolist()
            if options.lull and middle < options.lull:
                rates, middle = rates + (options.lull - middle) * mean_rate, options.lull
            if options.lull:  # Nor does any one particle's lull last for ever.
                rates = np.maximum(rates, options.lull * mean_rate / 2)
            # A rise counts only as far as most particles agree, or every dip would be a knee.
            power = options.momentum * (max(low - 1, 0) + min(middle - 1, 0))
        exponent = 1 + float(np.clip(power, *_POWER_RANGE))
        effective_cycles = span / exponent * ((1 + cycles / span) ** exponent - 1)
        return states[:, SOH, None] * np.exp(np.minimum(-rates[:, None] * effective_cycles, 1.0))

    def state(self) -> State:
        return {
            "states": self._cloud.states,
            "log_weights": self._cloud.log_weights,
            "readings": np.array([self._first, self._last]),
            "scalars": np.array([self._usual_hours, self._walk_variance]),
        }

    def restore(self, state: State) -> None:
        self._cloud = Cloud(state["states"], state["log_weights"])
        self._first, self._last = (Reading(*row) for row in state["readings"].tolist())
        self._usual_hours, self._walk_variance = state["scalars"].tolist()
