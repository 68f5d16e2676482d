"""UPF-PSO-SVR's formulas on small cases worked by hand, and the method's use of them."""

import math
from unittest.mock import Mock

import numpy as np
import pytest

from app.prognostics.fade.siblings import Siblings
from app.prognostics.filters.upf_pso_svr import filter as curve_filter
from app.prognostics.filters.upf_pso_svr.curve import (
    double_exponential,
    starting_values_from_siblings,
)
from app.prognostics.filters.upf_pso_svr.errors import can_learn, continue_errors, tune_on
from app.prognostics.filters.upf_pso_svr.unscented import UnscentedStep
from app.prognostics.inputs.history import Points
from app.prognostics.numerics.particles import Particles
from app.prognostics.numerics.svr import SvrSettings, time_ordered_split
from app.prognostics.numerics.swarm import gaussian_move, minimise
from tests.prognostics.methods.lives import life, predict, tracked

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")
NAME = "upf-pso-svr"
FITTED = {"start_from_past": True}
UNTUNED = {"swarm_rounds": 0}
WAVY = life(lambda k: 1 - 1e-3 * k + 0.01 * np.sin(k / 4), 40)


def knee(k):
    """Reaches 0.8 at cycle 244."""
    return np.exp(-2e-4 * k) - 1e-4 * np.exp(0.03 * k)


def spy(monkeypatch, name, **behaviour):
    watched = Mock(**behaviour or {"wraps": getattr(curve_filter, name)})
    monkeypatch.setattr(curve_filter, name, watched)
    return watched


def test_formula_1_with_the_papers_values_for_b0005():
    values = np.array([1.98, -0.002719, -0.1697, -0.0694])
    assert double_exponential(values, 10) == pytest.approx(1.92689 - 0.08478, abs=1e-5)


def test_formula_3_keeps_velocity_and_pulls_to_both_bests():
    rng = Mock(permuted=lambda strata, axis: strata, random=lambda shape: np.full(shape, 0.5))
    tried = []

    def cost(position):
        tried.append(position[0])
        return {2: 0, 6: 1}.get(position[0], 2)

    assert minimise(cost, np.array([[0.0, 8.0]]), rng, size=2, rounds=3) == [2]
    first = 1.4962 * 0.5 * (2 - 6)
    second = 0.7298 * first + 1.4962 * 0.5 * ((6 - (6 + first)) + (2 - (6 + first)))
    assert tried == pytest.approx([2, 6, 2, 6 + first, 2, 6 + first + second])


def test_formula_4_fitness():
    step = UnscentedStep(lambda states: states[..., 0], np.ones(1), noise=0.5)
    assert step.log_likelihood(np.array([[1.0]]), 2.0) == pytest.approx([-1 / (2 * 0.25)])


@pytest.mark.parametrize(("unfit_below", "middle"), [(1, 0.25), (0.1, 1)])
def test_formula_5_moves_by_the_size_of_a_normal_draw(unfit_below, middle):
    def fitness(states):
        return -np.abs(states[:, 0])

    rng = Mock(standard_normal=lambda shape: np.full(shape, -0.5))
    states = np.array([[0.0], [1.0], [8.0]])
    moved = gaussian_move(Particles(states, fitness(states)), fitness, rng, 2, unfit_below)
    assert moved.states[:, 0].tolist() == [0, middle, 2]
    assert moved.log_weights.tolist() == [0, -middle, -2]


def test_formula_5_pulls_back_to_a_particles_own_best():
    seen = []

    def fitness(states):
        seen.append(states[-1, 0])
        return -np.abs(states[:, 0])

    rng = Mock(standard_normal=lambda shape: np.reshape([0.5, 3.0], shape))
    gaussian_move(Particles.uniform(np.array([[0.0], [4.0]])), fitness, rng, 2)
    assert seen == [4, -8, -8 + 0.5 * (4 + 8) + 3 * 8]


def test_formula_12_sigma_points_are_exact_for_a_square():
    step = UnscentedStep(lambda states: states[..., 0] ** 2, np.array([2.0]), noise=1.0)
    expected, variance, link = step.moments(np.array([[3.0]]))
    # For x normal with mean 3 and deviation 2: x^2 has mean 13 and variance 144 + 32.
    assert [*expected, *variance, *link[0]] == pytest.approx([13, 176 + 1, 12])


def test_formula_12_carries_each_particles_kalman_covariance():
    step, count = UnscentedStep(lambda states: states[..., 0], np.array([2.0]), noise=3.0), 40_000
    cloud, covariances = step.advance_with_covariances(
        Particles.uniform(np.zeros((count, 1))),
        np.full((count, 1, 1), 5.0),
        6.0,
        np.random.default_rng(0),
    )
    # The proposal has a prior variance of 5 + 4, and the weights bring back the transition's 4.
    assert covariances[0, 0, 0] == pytest.approx(9 * 9 / (9 + 9))
    assert [cloud.states.mean(), cloud.states.var()] == pytest.approx([3, 4.5], rel=0.03)
    assert [*cloud.mean(), *cloud.variance()] == pytest.approx([24 / 13, 36 / 13], rel=0.05)


def test_formula_12_weighs_narrow_and_wide_proposals_alike():
    step, half = UnscentedStep(lambda states: states[..., 0], np.array([2.0]), noise=3.0), 20_000
    covariances = np.repeat([0.0, 30.0], half)[:, None, None]
    before = Particles(np.zeros((2 * half, 1)), np.repeat([0, math.log(3)], half))
    cloud, _ = step.advance_with_covariances(before, covariances, 1.0, np.random.default_rng(0))
    assert cloud.weights[:half].sum() == pytest.approx(1 / 4, abs=0.01)


def test_the_swarm_tunes_alike_for_errors_of_any_size():
    errors = np.sin(np.arange(40.0)) + 0.3 * np.random.default_rng(0).standard_normal(40)
    large, small = (
        tune_on(size * errors, 5, np.random.default_rng(0), size=4, rounds=2)
        for size in (1, 2**-10)
    )
    assert small == pytest.approx(large)


def test_formula_13_continues_a_pattern_of_errors():
    wave = 0.01 * np.sin(np.arange(72) * 2 * np.pi / 9)
    settings = tune_on(wave[:60], 5, np.random.default_rng(0), size=6, rounds=5)
    assert continue_errors(wave[:60], 5, settings, 12) == pytest.approx(wave[60:], abs=0.003)


def test_the_svr_needs_nine_examples_and_is_judged_on_the_latest():
    cases = (np.ones(14), 5), (np.ones(13), 5), (np.ones(14), 0), (np.zeros(14), 5)
    assert [can_learn(*case) for case in cases] == [True, False, False, False]
    assert [part.tolist() for part in time_ordered_split(6)] == [[0, 1, 2, 3], [4, 5]]


@pytest.mark.parametrize("error", [-0.002, 0.002])
def test_the_forecast_moves_the_way_of_the_predicted_errors(monkeypatch, error):
    spy(monkeypatch, "continue_errors", side_effect=lambda *given: np.full(given[-1], error))
    spy(monkeypatch, "skill", return_value=1.0)
    corrected, brief, plain = (
        predict(NAME, WAVY, raw=True, monotone=False, **UNTUNED | options).trajectory(60, 0.9)
        for options in ({}, {"correction_steps": 2}, {"lags": 0})
    )
    shifts = [(band.estimate - plain.estimate)[-1] / error for band in (corrected, brief)]
    assert shifts[0] > 10 * shifts[1] > 0
    assert corrected.upper - corrected.lower == pytest.approx(plain.upper - plain.lower, rel=0.05)


def test_the_svr_runs_on_what_the_swarm_chose(monkeypatch):
    tuning = spy(monkeypatch, "tune_on", return_value=SvrSettings(42.0, 0.07))
    continuing = spy(monkeypatch, "continue_errors")
    spy(monkeypatch, "skill", return_value=1.0)
    predict(NAME, WAVY, swarm_size=3, swarm_rounds=2, lags=4)
    assert tuning.call_args.kwargs == {"size": 3, "rounds": 2}
    assert continuing.call_args.args[1:3] == (4, SvrSettings(42.0, 0.07))
    predict(NAME, WAVY, swarm_rounds=0, svr_c=3, svr_gamma=0.5)
    assert continuing.call_args.args[2] == SvrSettings(3, 0.5)


def test_each_step_makes_the_swarm_move(monkeypatch):
    moves = spy(monkeypatch, "gaussian_move")
    predict(NAME, WAVY[:7], move_rounds=0)
    assert not moves.called
    predict(NAME, WAVY[:7], move_rounds=3, move_below=1)
    assert moves.call_count >= 7
    assert moves.call_args.args[3:] == (3, 1)


def test_particles_carry_covariances_if_asked(monkeypatch):
    continuing = Mock(wraps=UnscentedStep.advance_with_covariances)
    monkeypatch.setattr(UnscentedStep, "advance_with_covariances", lambda *all: continuing(*all))
    predict(NAME, WAVY[:7])
    assert not continuing.called
    predict(NAME, WAVY[:7], particle_covariance=True)
    assert continuing.call_args.args[2].any()


def test_the_filter_leaves_wrong_starting_values_for_the_readings():
    start, readings = {"a": 1.0, "b": 0.0, "c": 0.0, "d": 0.0}, life(lambda k: 1 - 1e-3 * k, 50)
    estimate = predict(NAME, readings, start=start, **UNTUNED).soh(0.9).estimate
    assert estimate == pytest.approx(0.95, abs=0.01)


def test_the_sibling_that_fits_is_stretched_in_time_and_scaled():
    def worn(k):
        return np.exp(-0.05 * k) - 0.005 * np.exp(1.5 * k)

    k, whole = np.linspace(0, 1, 40), np.linspace(0.5, 2.5, 30)
    siblings = [(whole, worn(whole)), (whole, 1 - 0.2 * np.sqrt(whole))]
    past = Points(k, 0.9 * worn(k / 1.35), np.ones(40))
    found = starting_values_from_siblings(past, 1e-4, siblings)
    ahead = np.array([1, 2, 3])
    assert double_exponential(found, ahead) == pytest.approx(0.9 * worn(ahead / 1.35), abs=0.015)


def test_given_starting_values_lead_into_a_knee():
    start = {"a": 1.0, "b": -2e-4, "c": -1e-4, "d": 0.03}
    given, own = (
        predict(NAME, life(knee, 60), **UNTUNED | each).rul(0.8, 0.9).estimate
        for each in ({"start": start}, FITTED)
    )
    assert given == pytest.approx(244 - 60, rel=0.2)
    assert own > 2 * given


def test_worn_siblings_lead_into_a_knee_if_asked():
    def left(ages, **options):
        fleet = Siblings.among([tracked("auto", life(knee, age)).curve() for age in ages])
        return predict(NAME, life(knee, 60), fleet, **UNTUNED | FITTED | options).rul(0.8, 0.9)[0]

    assert left([250, 260], start_from_fleet=True) == pytest.approx(244 - 60, rel=0.3)
    assert left([250, 260]) == left([10], start_from_fleet=True) == left([]) > 400


@pytest.mark.parametrize("sign", [-1, 1])
def test_absurd_starting_values_give_finite_answers(sign):
    start = {"a": 10 * sign, "b": sign, "c": -10, "d": 1}
    prediction = predict(NAME, life(lambda k: 1 - 1e-3 * k, 70), start=start)
    assert np.isfinite(prediction.fan.soh).all()
