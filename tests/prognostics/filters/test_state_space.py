"""Each model's transition and each filter's step, worked by hand."""

import math
from dataclasses import replace
from unittest.mock import Mock

import numpy as np
import pytest

from app.prognostics.filters.ai_pf.method import BreedingFilter
from app.prognostics.filters.ai_pf.model import EstimatedDecay, FixedDecay
from app.prognostics.filters.ai_pf.options import AiPfOptions
from app.prognostics.filters.basis_pf import BasisPfOptions, RoundsFilter
from app.prognostics.filters.constants import FILTER_CONSTANTS
from app.prognostics.filters.measures import fade_score, is_accelerating, recovery_variance
from app.prognostics.filters.state_space import FadeModel, Observation, Span, Step
from app.prognostics.filters.upf_pso_svr.errors import skill
from app.prognostics.filters.upf_pso_svr.filter import UnscentedFilter
from app.prognostics.filters.upf_pso_svr.model import DoubleExponential, GivenDoubleExponential
from app.prognostics.filters.upf_pso_svr.options import UpfPsoSvrOptions
from app.prognostics.filters.vehicle_model import PowerLaw, RootAndLine
from app.prognostics.inputs.history import Points
from app.prognostics.inputs.readings import Readings
from app.prognostics.numerics.svr import SvrSettings
from app.prognostics.results.model_error import ModelError
from tests.prognostics.methods.lives import life, tracked

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")
CONSTANTS = replace(
    FILTER_CONSTANTS,
    rate_walk=0.2,
    exponent_walk=0.3,
    exponent_memory=1.0,
    knee_hazard=1.0,
    knee_size=4.0,
    slow_loss=0.02,
    size=0.03,
    size_sd=0.6,
    exponent=0.7,
    exponent_sd=0.2,
)
DECAY = EstimatedDecay(AiPfOptions(), CONSTANTS)
ONE = np.ones(1)


def rng():
    return np.random.default_rng(0)


def reading(soh, span, error_variance=0.0, decay=1.0, jumps_into=0, age=1.0, log_age_sd=0.0):
    return Observation(
        span, soh, ONE, decay * ONE, error_variance * ONE, jumps_into, age, log_age_sd
    )


def test_equation_14_is_summed_exactly():
    soh = 0.9
    for _ in range(40):
        soh = 0.997 * soh + 0.01 * math.exp(-3 / 2)
    moved = FixedDecay(0.997, 1).moved(np.array([0.9, 0.01, 3]), Span(10, 50, rest=2))
    assert moved == pytest.approx([soh, 0.01, 3])


def test_a_rate_that_goes_as_age_is_integrated():
    # 0.001 k / 100 from 100 to 200 sums to 0.15, and has then doubled.
    state = np.array([0.9, math.log(0.001), 1, 0.01, 2, 0.1])
    expected = [0.9 * math.exp(-0.15), math.log(0.002), 0.5, 0.01, 2, 0.1]
    assert DECAY.moved(state, Span(100, 200)) == pytest.approx(expected)


def test_with_eta_estimated_only_an_unusual_rest_gives_back():
    state = np.array([0.9, math.log(0.001), 0, 0.01, 2, math.exp(-2)])
    for rest, unusual in ((math.nan, 0), (1, 0), (4, math.exp(-0.5) - math.exp(-2))):
        moved = DECAY.moved(state, Span(100, 110, rest))
        assert moved[0] == pytest.approx(0.9 * math.exp(-0.01) + 0.01 * unusual)
        assert moved[5] == pytest.approx(math.exp(-2) + unusual / 10)


def test_the_walks_grow_with_the_gap():
    assert DECAY.walk(None, Span(10, 10 * math.e**4)) == pytest.approx([0, 0.4, 0.6, 0, 0, 0])
    brisk = EstimatedDecay(AiPfOptions(rate_drift=2), CONSTANTS)
    timed = Span(10, 10 * math.e, rest=1, noise=0.003)
    assert brisk.walk(None, timed) == pytest.approx([0, 0.4, 0.6, 1e-4, 0.01, 0])
    fixed = FixedDecay(0.997, 2)
    assert fixed.walk(None, Span(10, 35, noise=0.01)) == pytest.approx([0, 0.001, 0.4])
    assert not fixed.walk(None, Span(10, 35)).any()
    year = Span(1, 1.25, noise=0.01)
    assert PowerLaw(CONSTANTS, 3).walk(None, year) == pytest.approx([0.06, 0.09, 0])
    assert RootAndLine(CONSTANTS, 1).walk(None, year) == pytest.approx([0.04, 0.04, 0])


@pytest.mark.parametrize("gap", [1, 100])
def test_ai_pfs_process_noise_grows_with_the_gap_between_readings(gap):
    options = {"eta": 1, "process_noise": 0.001, "measurement_noise": 0.01, "particles": 5000}
    options |= {"heavy_tails": False, "breeding": False}
    found = tracked("ai-pf", Readings(gap * np.arange(4.0), np.full(4, 0.9)), **options)
    variance = 0.01**2 / 2
    for _ in range(3):
        variance = 1 / (1 / (variance + gap * 0.001**2) + 1 / 0.01**2)
    _, lower, upper = found.filter_state(0.6827).parameters["soh"]
    assert (upper - lower) / 2 == pytest.approx(math.sqrt(variance), rel=0.07)


@pytest.mark.parametrize("method", ["ai-pf", "upf-pso-svr"])
def test_a_sparse_cell_follows_a_change_of_rate(method):
    cycles = np.arange(0.0, 2001, 100)
    soh = 1 - 2e-5 * cycles - 1.8e-4 * np.maximum(cycles - 1400, 0)
    soh += 0.001 * rng().standard_normal(len(soh))
    left = tracked(method, Readings(cycles, soh)).predict().rul(0.8, 0.9).estimate
    assert left == pytest.approx(0.052 / 2e-4, rel=0.35)


@pytest.mark.parametrize(
    ("loss", "chance"), [(0.02, 0.5 / 2.01), (0.002, 0.5 / 2.01), (0.2, 0.005)]
)
def test_knees_begin_where_fade_is_slow(loss, chance):
    states = np.tile([1, math.log(loss / 100), 0, 0, 0, 0], (40_000, 1))
    jumps = DECAY.jumped(states, Span(100, 100 * math.exp(0.5)), rng())[:, 2]
    assert np.mean(jumps > 0) == pytest.approx(chance, rel=0.15)
    assert jumps[jumps > 0].mean() == pytest.approx(4, rel=0.15)
    assert not states[:, 2].any()


def test_the_double_exponential_moves_both_terms():
    # Half of a rate of 0.002 is in each term: b = -0.001 / 0.8, and d k grows by 2 log 2.
    state, model = np.array([0.8, math.log(0.002), 1, 0]), DoubleExponential(CONSTANTS)
    first, second = 0.8 * -math.expm1(-0.125), 0.1 * (4 - 1) / math.log(4)
    rate, odds = 0.001 * (math.exp(-0.125) + 4), (math.log(4) + 0.125) / 4
    expected = [0.8 - first - second, math.log(rate), 0.5, odds]
    assert model.moved(state, Span(100, 200)) == pytest.approx(expected)
    named = {name: value[0] for name, value in model.parameters(state[None], 100).items()}
    assert named == pytest.approx(
        {"fade_rate": 0.002, "b": -0.00125, "d": 0.02, "second_term_share": 0.5}
    )


def test_given_starting_values_count_from_new_and_walk_with_the_noise():
    options = UpfPsoSvrOptions(starting_spread=0, process_noise=0.5)
    model = GivenDoubleExponential(np.array([1, -0.001, -0.01, 0.02]), options)
    states = model.initial(reading(0.9, Span(10, 10), age=100), 3, rng())
    a, c = math.exp(-0.1), -0.01 * math.exp(2)
    assert states[0] == pytest.approx([a, -0.001, c, 0.02])
    assert model.soh(states) == pytest.approx([a + c] * 3)
    walk = model.walk(states, Span(10, 20, noise=0.004))
    assert walk == pytest.approx([0.002, 0.002 / (20 * a), -0.01 * c, 5e-5])


def test_a_vehicles_power_law():
    model, state = PowerLaw(CONSTANTS), np.array([[math.log(0.04), 0.5, math.log(4)]])
    assert model.soh(model.moved(state, Span(0, 5))) == pytest.approx([0.94])
    named = {name: value[0] for name, value in model.parameters(state, 0).items()}
    assert named == pytest.approx({"size": 0.02, "exponent": 0.5, "age_years": 4})
    drawn = model.initial(reading(1, Span(0, 0), age=4, log_age_sd=0.5), 2000, rng())
    size, exponent, age = model.parameters(drawn, 0).values()
    columns = np.array([np.log(size), exponent, np.log(age)])
    assert columns.mean(axis=1) == pytest.approx([math.log(0.03), 0.7, math.log(4)])
    assert columns.std(axis=1) == pytest.approx([0.6, 0.2, 0.5], rel=0.01)


def test_a_vehicles_basis_and_its_l1_prior():
    model, state = RootAndLine(CONSTANTS, 2), np.log([[0.04, 0.02, 4]])
    assert model.soh(model.moved(state, Span(0, 5))) == pytest.approx([1 - 0.06 - 0.045])
    drawn = model.initial(reading(1, Span(0, 0), age=4), 4000, rng())
    root, linear, _ = model.parameters(drawn, 0).values()
    assert [root.mean(), root.std(), linear.mean()] == pytest.approx(
        [-0.012, 0.012, -0.00525], 0.01
    )


class Line(FadeModel):
    """From a normal of deviation `spread` about 1, it falls by 0.1 in a unit of time."""

    size = 1

    def __init__(self, spread=0.0, walk=0.0):
        self._spread, self._walk = spread, walk

    def initial(self, first, count, rng):
        return rng.normal(1, self._spread, (count, 1))

    def walk(self, states, span):
        return ONE * self._walk * math.sqrt(span.length)

    def moved(self, states, span):
        return states - 0.1 * span.length

    def soh(self, states):
        return states[..., 0]

    def parameters(self, states, time):
        return {}


FILTERS = {
    "breeding": lambda model: BreedingFilter(
        model, AiPfOptions(particles=5000, heavy_tails=False), 0
    ),
    "rounds": lambda model: RoundsFilter(model, BasisPfOptions(particles=2000), 1),
    "unscented": lambda model: UnscentedFilter(model, UpfPsoSvrOptions(particles=1000), 0),
}
each_filter = pytest.mark.parametrize("build", FILTERS.values(), ids=list(FILTERS))


def test_the_likelihood_is_normal_or_students():
    step = Step(Line(), reading(0.9, Span(0, 1)), np.zeros(2), 1e-4)
    states = np.array([[0.91, 0.01]])
    assert step.log_likelihood(states) == pytest.approx([-2])
    assert replace(step, heavy_tails=True).log_likelihood(states) == pytest.approx(
        -3 * np.log([1.8])
    )


@each_filter
def test_the_errors_are_kalman_filtered(build):
    found = build(Line())
    assert found.update(reading(1.05, Span(0, 0, noise=0.03), 0.04**2)) == pytest.approx(
        (0.05, 0.05)
    )
    assert [*found.mean_errors(), found.covariance[0, 0]] == pytest.approx([0.032, 0.024**2])
    # The error halves to 0.016 with a deviation of 0.012, which then grows to 0.02.
    second = reading(0.856, Span(0, 2, noise=0.02), 0.016**2, decay=0.5)
    assert found.update(second) == pytest.approx((0.04, 0.02 * math.sqrt(2)))
    assert [*found.mean_errors(), found.covariance[0, 0]] == pytest.approx([0.036, 0.0002])
    assert (found.updates, found.time) == (2, 2)
    ahead, soh = found.paths(np.array([0.0, 3]), ONE)
    assert soh.mean(axis=0) == pytest.approx(0.836 - 0.1 * ahead)


@each_filter
@pytest.mark.parametrize("jumps_into", [0, None])
def test_a_far_reading_is_a_jump_or_an_outlier(build, jumps_into):
    # 0.2 off, where 0.05 was expected: 0.2^2 - (3.5 x 0.05)^2 = 0.009375 is added.
    found = build(Line())
    found.update(reading(1.2, Span(0, 0, noise=0.03), 0.04**2, jumps_into=jumps_into))
    variance = 0.0016 + 0.009375 * (jumps_into == 0)
    assert found.mean_errors() == pytest.approx([0.2 * variance / 0.011875])


@each_filter
def test_a_step_gives_the_exact_posterior_of_a_linear_model(build):
    found = build(Line(spread=0.04, walk=0.016))
    found.update(reading(1.05, Span(0, 0, noise=0.03)))
    found.update(reading(0.692, Span(0, 4, noise=0.04)))
    # After the first, 1.032 +- 0.024. It falls to 0.632 +- 0.04, and meets the second half way.
    assert found.particles.mean()[0] == pytest.approx(0.662, abs=0.003)
    assert found.particles.variance()[0] == pytest.approx(0.0008, rel=0.15)


def test_predicted_errors_move_every_path_by_the_gain(monkeypatch):
    predicted = Mock(return_value=np.array([0.0, 0.2, 0.1]))
    monkeypatch.setattr("app.prognostics.filters.upf_pso_svr.filter.continue_errors", predicted)
    found = UnscentedFilter(Line(), UpfPsoSvrOptions(correction_steps=3, swarm_rounds=0), 0)
    found.update(reading(1, Span(0, 0, noise=0.03)))
    found.update(reading(0.81, Span(0, 2, noise=0.03), 0.04**2))
    assert found.errors == pytest.approx(np.array([[0.01, 2, 0.64]]))
    found.errors = found.errors.repeat(20, axis=0)
    ahead, soh = found.paths(np.array([3.0, 0, 0, 5, 0, 0, 9]), np.zeros(1))
    assert soh.mean(axis=0) - (0.8 - 0.1 * ahead) == pytest.approx(
        0.64 * np.array([0, 0, 0.2, 0.3])
    )


def test_the_svr_is_trusted_with_a_pattern_and_not_with_noise():
    wave, noise = np.sin(np.arange(60) * 2 * np.pi / 9), rng().standard_normal(60)
    assert skill(wave, 5, SvrSettings()) > 0.95
    assert skill(noise, 5, SvrSettings()) < 0.1


def test_model_error_stretches_time_and_adds_unseen_loss():
    grid, ahead = np.array([0.0, 1000]), np.array([0.0, 100])
    paths = np.tile(1 - 1e-3 * grid, (4000, 1))

    def bounds(*error):
        return ModelError(*error).quantiles(grid, paths, ahead, 100).curves([0.1587, 0.5, 0.8413])

    assert bounds()[:, 1] == pytest.approx([0.9] * 3)
    # One deviation makes the age 2^2 or 2^(1/2) times what it is now.
    assert bounds(math.log(2))[:, 1] == pytest.approx([0.7, 0.9, 1.1 - 0.1 * 2**0.5], abs=0.002)
    assert bounds(0, 0.05)[:, 1] == pytest.approx([0.85, 0.9, 0.9], abs=0.002)
    assert bounds(0, 0, 0.3)[:, 1] == pytest.approx([0.9, 0.9, 1])


def points(soh):
    return Points(2.0 * np.arange(len(soh)), np.array(soh), np.ones(len(soh)))


def test_measures_of_a_history():
    # One rise of 0.09 in ten changes, two cycles apart.
    rested = points(np.cumsum([1, *[-0.01] * 5, 0.09, *[-0.01] * 4]))
    assert recovery_variance(rested, 0.01) == pytest.approx((0.09**2 / 10 - 0.01**2) / 2)
    assert fade_score(points([1, 0.98, 0.96]), 0.01) == pytest.approx(math.sqrt(8))
    k = np.arange(100)
    bends = [is_accelerating(points(1 - 0.1 * (k / 99) ** power), 1e-3) for power in (0.5, 1, 3)]
    assert bends == [False, False, True]


@pytest.mark.parametrize("method", ["ai-pf", "upf-pso-svr"])
def test_a_cells_period_is_one_reading_and_then_several(method):
    readings = life(lambda k: 1 - 3e-4 * k, 132)
    options = {"particles": 20} | ({} if method == "ai-pf" else {"swarm_rounds": 0})
    tracker, steps = tracked(method, readings[:126], **options), []
    for count in range(127, 133):
        tracker.extend(readings[count - 1 : count])
        steps.append(tracker.filter_state().updates)
    assert steps == [127, 128, 129, 129, 130, 130]


@pytest.mark.parametrize("method", ["ai-pf", "basis-pf", "upf-pso-svr"])
def test_a_cells_forecast_fits_no_other_model(method, monkeypatch):
    monkeypatch.setattr("app.prognostics.tracker.ShapePosterior", None)
    tracker = tracked(method, life(lambda k: 1 - 1e-3 * k + 0.08 * (k > 30), 50))
    assert tracker.predict().soh(0.9).estimate == pytest.approx(1.03, abs=0.004)
    assert tracker.filter_state().parameters["soh"].estimate == pytest.approx(1.03, abs=0.004)
