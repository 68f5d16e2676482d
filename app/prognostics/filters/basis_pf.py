"""Basis PF (Seo, Kim, Mo, Shin and Kim): particles over the coefficients of basis functions.

    SOH(t) = b + theta . (sin t, cos t, sqrt t, t)

SOH is in percent, and t advances by 49 across the window, whatever its length in cycles: the
published penalty then means the same for every battery. By default t counts from when the pack was
new, so that the root term is the slowing fade of a young battery, and a fifth term allows a knee.
A cell's window starts afresh, as in the paper, so the bounded `History` is all its state. A
vehicle's particles live on from period to period, and its sine and cosine are the seasons.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import scipy
from numpy.random import Generator
from numpy.typing import NDArray
from pydantic import Field

from app.prognostics.arrays import Floats, State, random_stream
from app.prognostics.fade.siblings import Siblings
from app.prognostics.filters.method import CellForecast, FilterMethod
from app.prognostics.filters.options import FilterOptions, retired
from app.prognostics.filters.particle_filter import ParticleFilter, Paths, Posterior
from app.prognostics.filters.state_space import FadeModel, Step
from app.prognostics.filters.vehicle_model import RootAndLine
from app.prognostics.inputs.history import History, Points
from app.prognostics.inputs.readings import Reading
from app.prognostics.numerics.particles import Particles, systematic_resample
from app.prognostics.results.model_error import ModelError

STEPS: Floats = np.arange(1.0, 51.0)
_WAVES = 2  # The terms after these are trends.
_KNEE_POWER = 4
_FEWEST_POINTS = 6
_NOISE_POOL = 1 << 13
_PUBLISHED_PENALTY = 1.2
_PERIODS_OF_A_LIFE = 100


class BasisPfOptions(FilterOptions):
    window: float | None = Field(
        None,
        ge=4,
        le=1e6,
        description="Cycles that are fitted (published: 50). If unset, it scales with the life.",
    )
    window_share: float = Field(
        0.5, ge=0.05, le=1, description="Share of the life so far that a scaling window covers."
    )
    particles: int = Field(500, ge=10, le=2000, description="Number of particles.")
    rounds: int = Field(
        400,
        ge=1,
        le=5000,
        description="Rounds of noise, weighting and resampling. Published: 2,000.",
    )
    process_noise: float = Field(
        0.05, gt=0, le=1, description="Noise of a round, as a share of the starting spread."
    )
    ridge: float = Field(0.001, ge=0, le=100, description="L2 penalty of the starting fit.")
    l1_penalty: float = Field(
        _PUBLISHED_PENALTY, ge=0, le=100, description="L1 penalty in the weights."
    )
    measurement_scale: float | None = Field(
        None,
        ge=0.001,
        le=100,
        description="In points of SOH. If unset, the scatter about the starting fit.",
    )
    count_from_new: bool = Field(
        True, description="Count t from when the pack was new. Published: from the window's start."
    )
    root_scale: float = Field(
        4.0,
        ge=0.01,
        le=100,
        description="Factor on the root term; the larger, the less it is penalised. Published: 1.",
    )
    knee_scale: float = Field(
        0.03,
        ge=0,
        le=10,
        description="Size of a term in t to the fourth, over that of t, at the last reading. "
        "0 leaves it out, as published.",
    )
    lull: float = retired(0.6, ge=0, le=1)


def basis(steps: Floats) -> Floats:
    """The terms of equation 1, with the shape (4, len(steps))."""
    return np.array([np.sin(steps), np.cos(steps), np.sqrt(steps), steps])


def scaled_basis(steps: Floats, last_step: float, options: BasisPfOptions) -> Floats:
    """`basis` with its root scaled, and with the knee term if there is one."""
    terms = basis(steps) * np.array([[1], [1], [options.root_scale], [1]])
    knee = options.knee_scale * last_step * (steps / last_step) ** _KNEE_POWER
    return np.vstack([terms, knee]) if options.knee_scale else terms


def choose_window(history: History, options: BasisPfOptions) -> Points:
    """The latest readings."""
    bins, recent = history.bins(), history.recent()
    older = bins.ages < recent.ages[0]
    life = Points(*(np.append(old[older], new) for old, new in zip(bins, recent, strict=True)))

    def latest(cycles: float, fewest: int) -> Points:
        count = max(int(np.count_nonzero(life.ages > history.age - cycles)), fewest)
        return Points(*(column[-count:] for column in life))

    if options.window is not None:
        return latest(options.window, 4)
    return latest(options.window_share * (history.age - life.ages[0]), _FEWEST_POINTS)


def ridge_fit(design: Floats, reference: Floats, ridge: float) -> Floats:
    """Equation 2, for centred terms and reference."""
    penalised = design @ design.T + ridge * np.eye(len(design))
    return np.asarray(np.linalg.lstsq(penalised, design @ reference)[0], float)


def fading_terms(
    design: Floats, reference: Floats, scale: float, l1_penalty: float
) -> NDArray[np.bool_]:
    """Which terms equation 3 keeps at its peak, if no trend term may rise."""
    # On coefficients of one sign the L1 norm is linear, and acts as a shift of the reference.
    falls = -design[_WAVES:]
    penalty = np.full(len(falls), l1_penalty * scale**2 * len(reference))
    shifted = reference - np.linalg.lstsq(falls, penalty)[0]
    sizes = scipy.optimize.nnls(falls.T, shifted, maxiter=100)[0]
    return np.append(np.ones(_WAVES, bool), sizes > 0)


def log_weigher(
    design: Floats, reference: Floats, scale: float, l1_penalty: float
) -> Callable[[Floats], Floats]:
    """Equation 3 up to a constant, for coefficients with the shape (terms, particles).

    The misfit is a quadratic form in the coefficients, so a round need not touch the window.
    """
    unit = 2 * scale**2 * len(reference)
    curvature, information = design @ design.T / unit, 2 * (design @ reference)[:, None] / unit
    ones = np.ones(len(design))

    def log_weights(theta: Floats) -> Floats:
        gains = information - curvature.dot(theta) - np.copysign(l1_penalty, theta)
        return np.asarray(ones.dot(gains * theta))

    return log_weights


def fit_coefficients(
    reference: Floats,
    noise: float,
    options: BasisPfOptions,
    rng: Generator,
    terms: Floats | None = None,
) -> Floats:
    """Equally likely coefficients with the shape (particles, terms), for SOH in percent.

    `terms` has a row for each basis function. By default they are the paper's, at `STEPS`.
    """
    terms = basis(STEPS) if terms is None else terms
    # Centring fits the bias b exactly for every particle, and keeps it out of the penalties.
    design, centred = terms - terms.mean(axis=1, keepdims=True), reference - reference.mean()
    scatter = float(np.std(centred - ridge_fit(design, centred, options.ridge) @ design))
    scale = options.measurement_scale or max(scatter, noise)
    kept = np.ones(len(terms), bool)
    if options.monotone:
        kept = fading_terms(design, centred, scale, options.l1_penalty)
    coefficients = np.zeros((options.particles, len(terms)))
    coefficients[:, kept] = _filtered(design[kept], centred, scale, options, rng).T
    return coefficients


def _filtered(
    design: Floats, reference: Floats, scale: float, options: BasisPfOptions, rng: Generator
) -> Floats:
    """Particles with the shape (terms, particles), after the rounds."""
    size, count = len(design), options.particles
    # The trend terms are nearly collinear, so noise must follow the fit's whole covariance.
    spectrum, axes = np.linalg.eigh(design @ design.T)
    spread = scale * axes / np.sqrt(np.maximum(spectrum + options.ridge, 1e-6))
    centre = ridge_fit(design, reference, options.ridge)
    particles: Floats = centre[:, None] + spread @ rng.standard_normal((size, count))
    # Drawing fresh noise would be most of a round's cost: each takes a random stretch of a pool.
    pool = options.process_noise * spread @ rng.standard_normal((size, _NOISE_POOL))
    pool -= pool.mean(axis=1, keepdims=True)
    offsets = rng.integers(_NOISE_POOL - count, size=options.rounds).tolist()
    log_weights_of = log_weigher(design, reference, scale, options.l1_penalty)
    for offset, start in zip(offsets, rng.random(options.rounds).tolist(), strict=True):
        particles += pool[:, offset : offset + count]
        log_weights = log_weights_of(particles)
        weights = np.exp(log_weights - log_weights[log_weights.argmax()])
        particles = particles.take(systematic_resample(weights, start), axis=1)
    return particles


class RoundsFilter(ParticleFilter):
    """For a vehicle. A period gets a share of the rounds, and a round a share of its weight."""

    def __init__(self, model: FadeModel, options: BasisPfOptions, seed: int) -> None:
        super().__init__(model, options.particles, seed)
        self._rounds = math.ceil(options.rounds / _PERIODS_OF_A_LIFE)
        self._noise = options.process_noise

    def _advance(self, step: Step, rng: Generator) -> Particles:
        particles = self.particles.moved_to(step.propagate(self.particles.states, rng))
        for _ in range(self._rounds):
            if particles.effective_size < len(particles.states) / 2:
                particles = particles.resampled(rng)
            states = particles.jittered(self._noise, rng).states
            weighed = particles.log_weights + step.log_likelihood(states) / self._rounds
            particles = Particles(states, weighed)
        return particles


class WindowFit(NamedTuple):
    coefficients: Floats
    soh_at: Callable[[Floats], Floats]
    """From ages to SOH, with the shape (particles, ages)."""
    misfit_variance: float


class BasisPf(FilterMethod[BasisPfOptions]):
    name = "basis-pf"
    summary = "Particle filter over sine, cosine, root and linear terms, fitted to a recent window."
    Options = BasisPfOptions
    published = {  # noqa: RUF012
        "window": 50,
        "rounds": 2000,
        "count_from_new": False,
        "root_scale": 1,
        "knee_scale": 0,
        "monotone": False,
    }
    cell_options = (
        *("window", "window_share", "ridge", "measurement_scale"),
        *("count_from_new", "root_scale", "knee_scale"),
    )

    @property
    def cell_error(self) -> ModelError:
        return ModelError(self.constants.basis_error, self.constants.basis_unseen_loss)

    def vehicle_filter(self) -> ParticleFilter:
        penalty = max(self.options.l1_penalty / _PUBLISHED_PENALTY, 0.1)
        return RoundsFilter(RootAndLine(self.constants, penalty), self.options, self.seed)

    def update(self, reading: Reading, history: History) -> None:
        """The window has moved on with `history`."""

    def _fit(self, history: History) -> WindowFit:
        options, window = self.options, choose_window(history, self.options)
        stride = max(float(np.ptp(window.ages)), 1e-9) / (len(STEPS) - 1)
        zero = 0.0 if options.count_from_new else window.ages[0] - stride
        steps = (window.ages[0] - zero) / stride + STEPS - 1
        # Dense readings are averaged into the steps; sparse ones are joined by square-root arcs.
        means = window.merged(np.round((window.ages - window.ages[0]) / stride))
        roots = np.sqrt((means.ages - zero) / stride)
        reference = 100 * np.interp(np.sqrt(steps), roots, means.soh)
        noise = 100 * history.noise * math.sqrt(min(len(STEPS) / window.counts.sum(), 1))
        terms = scaled_basis(steps, steps[-1], options)
        rng = random_stream(self.seed, history.count)
        coefficients = fit_coefficients(reference, noise, options, rng, terms)
        centres = terms.mean(axis=1, keepdims=True)

        def soh_at(ages: Floats) -> Floats:
            future = scaled_basis((ages - zero) / stride, steps[-1], options) - centres
            paths = reference.mean() + coefficients @ future
            # The paper's forecast is the particles' mean, and ours are read off the median.
            return np.asarray((paths + paths.mean(axis=0) - np.median(paths, axis=0)) / 100)

        misfit = reference - reference.mean() - coefficients.mean(axis=0) @ (terms - centres)
        variance = misfit[-5:].mean() ** 2 + 4 * np.mean(misfit**2) / min(len(means.soh), 25)
        return WindowFit(coefficients, soh_at, float(variance) / 100**2)

    def cell_forecast(self, history: History, siblings: Siblings, ahead: Floats) -> CellForecast:
        fit = self._fit(history)
        return CellForecast(Paths(ahead, fit.soh_at(history.age + ahead)), 0.0, fit.misfit_variance)

    def cell_posterior(self, history: History) -> Posterior:
        fit = self._fit(history)
        names = ("sine", "cosine", "root", "linear", "knee")
        draws = dict(zip(names, fit.coefficients.T, strict=False))
        # The last round's weights live on as the number of copies of each particle.
        copies = np.unique(draws["sine"], return_counts=True)[1]
        soh = fit.soh_at(np.array([history.age]))[:, 0]
        size = float(copies.sum() ** 2 / (copies @ copies))
        return Posterior(history.count, size, {"soh": soh, **draws})

    def state(self) -> State:
        return {}

    def restore(self, state: State) -> None:
        pass
