"""The filters' priors and limits, and basis PF's window."""

import math
from dataclasses import replace
from unittest.mock import Mock

import numpy as np
import pytest

from app.prognostics.filters import basis_pf
from app.prognostics.filters.ai_pf.model import FixedDecay
from app.prognostics.filters.basis_pf import STEPS, BasisPf, BasisPfOptions
from app.prognostics.filters.state_space import Span
from app.prognostics.filters.upf_pso_svr.model import DoubleExponential, GivenDoubleExponential
from app.prognostics.filters.upf_pso_svr.options import UpfPsoSvrOptions
from app.prognostics.filters.vehicle_model import PowerLaw, RootAndLine
from app.prognostics.inputs.history import History
from tests.prognostics.filters.test_state_space import CONSTANTS, DECAY, reading, rng

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")
FIRST = reading(0.9, Span(10, 10), age=4)


def named(model, state):
    return {name: each.item() for name, each in model.parameters(np.array([state]), 100).items()}


def quartiles(values):
    return pytest.approx(np.quantile(values, [0, 0.5, 1]).tolist(), rel=0.06, abs=1e-4)


def test_the_priors_of_recovery():
    soh, *_, b1, b2, usual = DECAY.initial(FIRST, 4000, rng()).T
    assert (quartiles(b1), quartiles(b2)) == ([0, 0.0125, 0.05], [1, 3, 5])
    assert (soh[0], usual[0]) == pytest.approx((0.9, math.exp(-b2[0])))
    soh, b1, b2 = FixedDecay(0.997, 1).initial(FIRST, 4000, rng()).T
    assert (quartiles(b1), quartiles(b2), set(soh)) == ([0, 0.005, 0.01], [1, 3, 5], {0.9})


def test_ai_pfs_states_in_the_papers_terms():
    expected = {"eta": math.exp(-0.01), "rate_exponent": 0.5, "b1": 0.02, "b2": 3}
    assert named(DECAY, [0.9, math.log(0.01), 0.5, 0.02, -3, 0]) == pytest.approx(expected)
    assert named(DECAY, [0.9, 5, 0, 0, 0, 0])["eta"] == pytest.approx(1 / math.e)
    fixed = FixedDecay(0.9, 1)
    assert named(fixed, [0.8, 0.02, -3]) == pytest.approx({"eta": 0.9, "b1": 0.02, "b2": 3})
    assert fixed.soh(fixed.moved(np.array([0.8, 0.1, -1]), Span(0, 1))) == pytest.approx(
        0.72 + 0.1 / math.e
    )
    assert FixedDecay(1, 1).moved(np.array([0.8, 0.01, 0]), Span(0, 3))[0] == pytest.approx(0.83)


def test_the_double_exponential_with_uneven_shares_and_at_its_limits():
    model, span = DoubleExponential(CONSTANTS), Span(100, 200)

    def moved(soh, exponent, odds):
        return model.moved(np.array([soh, math.log(0.002), exponent, odds]), span)

    # A quarter of the rate is in the first term, whose power is -0.05 over SOH 0.5, the least.
    loss = 0.05 * -math.expm1(-0.1) / 0.1 + 0.15 / math.log(2)
    rate, odds = 0.002 * (math.exp(-0.1) / 4 + 1.5), (math.log(6) + 0.1) / 4
    assert moved(0.4, 0.75, math.log(3)) == pytest.approx([0.4 - loss, math.log(rate), 0.375, odds])
    share = 1 / (1 + math.e)  # the least, and the second power is at its largest, 8
    rate = 0.002 * ((1 - share) * math.exp(-0.2 * (1 - share)) + share * math.exp(8))
    assert moved(1, 8, -2) == pytest.approx([-1, math.log(rate), 4, 3 / 4])
    assert moved(1, -1, 0)[3] == pytest.approx(-1 / 4)
    expected = {"fade_rate": 1, "b": -0.5, "d": 0.04, "second_term_share": 0.75}
    assert named(model, [0.4, 2, 3, math.log(3)]) == pytest.approx(expected)


def test_given_values_spread_in_b_and_c_and_stay_finite():
    start, options = np.array([1, -0.001, -0.01, 0.02]), UpfPsoSvrOptions(starting_spread=0.1)
    model = GivenDoubleExponential(start, options)
    states = model.initial(FIRST._replace(age=0), 2000, rng())
    assert states.mean(axis=0) == pytest.approx(start)
    assert states.std(axis=0) == pytest.approx([0, 1e-4, 1e-3, 0], rel=0.01)
    assert named(model, start) == dict(zip("abcd", start, strict=True))
    assert model.moved(np.array([1e-20, 1, -1, 1]), Span(0, 1000)) == pytest.approx(
        [1e-20 * math.exp(40), 1, -1e6, 1]
    )
    walk = model.walk(np.array([[0.01, 0, -0.5, 1]]), Span(10, 20, noise=0.01))
    assert walk == pytest.approx([0.002, 0.001, 0.002, 0.0002])


def test_a_vehicles_curve_has_limits_and_holds_still_in_a_forecast():
    law, basis = PowerLaw(CONSTANTS), RootAndLine(CONSTANTS, 1)
    assert law.walk(None, Span(0, 9, noise=0.01)) == pytest.approx(
        3**0.5 * np.array([0.04, 0.06, 0])
    )
    assert not law.walk(None, Span(0, 9)).any()
    moved = law.moved(np.array([[0.0, 9, 0], [0, -1, 0]]), Span(0, math.e - 1))
    assert moved == pytest.approx(np.array([[3, 3, 1], [0.1, 0.1, 1]]))
    assert (law.soh(moved[0]), basis.soh(moved[0])) == pytest.approx((1 - math.e, 1 - 2 * math.e))
    expected = {"root": -0.02, "linear": -0.005, "age_years": 4}
    assert named(basis, np.log([0.04, 0.02, 4])) == pytest.approx(expected)
    ages = basis.initial(FIRST._replace(log_age_sd=0.5), 2000, rng())[:, 2]
    assert (ages.mean(), ages.std()) == pytest.approx((math.log(4), 0.5), rel=0.01)


def history(ages, soh=lambda age: 1 - age / 1000):
    found = History()
    for age in ages:
        found.add(float(age), soh(age), 0.002)
    return found


@pytest.mark.parametrize(
    ("ages", "options", "first"),
    [
        (range(21, 122), {}, 72),
        (range(1, 101), {"window": 80}, 21),
        (range(1, 101), {"window_share": 0.05}, 95),
        (range(0, 1000, 100), {"window": 50}, 600),
    ],
)
def test_the_window_is_the_latest_readings(ages, options, first):
    window = basis_pf.choose_window(history(ages), BasisPfOptions(**options))
    assert window.ages.tolist() == [age for age in ages if age >= first]


def test_the_root_is_scaled_and_the_knee_goes_as_the_fourth_power():
    terms = basis_pf.scaled_basis(np.array([4.0]), 8, BasisPfOptions(root_scale=3, knee_scale=0.5))
    assert terms[:, 0] == pytest.approx([math.sin(4), math.cos(4), 6, 4, 4 / 16])


@pytest.fixture
def fitted(monkeypatch):
    """Four particles, which lose 0.1, 0.1, 0.1 and 0.5 points in a step."""
    slopes = np.outer([-0.1, -0.1, -0.1, -0.5], [1e-12, 0, 0, 1])
    monkeypatch.setattr(basis_pf, "fit_coefficients", fit := Mock(return_value=slopes))
    return fit


def method(**options):
    return BasisPf(BasisPfOptions(**{"window": 1000, "knee_scale": 0} | options), 0)


@pytest.mark.parametrize(("from_new", "first_step"), [(True, 10), (False, 1)])
def test_a_window_is_fifty_steps_and_the_paths_centre_on_the_mean(fitted, from_new, first_step):
    line = history(range(20, 119, 2))
    forecast = method(count_from_new=from_new).cell_forecast(line, None, np.array([0.0, 51]))
    reference, noise, _, _, terms = fitted.call_args.args
    assert (*reference, noise) == pytest.approx((*(98.2 - 0.2 * STEPS), 0.2))
    assert terms[3] == pytest.approx(first_step - 1 + STEPS)
    # 24.5 and 50 steps past the window's middle, where SOH is 93.1%.
    expected = 0.931 - np.outer([0.002, 0.002, 0.002, 0.006], [24.5, 50])
    assert forecast.paths.soh == pytest.approx(expected)
    assert forecast[1:] == pytest.approx((0, 0))


@pytest.mark.parametrize(("count", "fewest"), [(50, 25), (8, 8)])
def test_a_misfit_leaves_the_level_uncertain(fitted, count, fewest):
    # The particles lose 0.2 a step where nothing is lost: the last five steps miss by 4.5.
    flat = history(np.linspace(1, 50, count), lambda _: 0.9)
    variance = method().cell_forecast(flat, None, np.zeros(1)).misfit_variance
    assert variance == pytest.approx((4.5**2 + 4 * 0.04 * (50**2 - 1) / 12 / fewest) / 100**2)


def test_sparse_readings_are_joined_by_root_arcs_and_dense_ones_averaged(fitted):
    method().cell_posterior(history([2, 18, 50, 100], lambda age: 1 - (age / 2) ** 0.5 / 100))
    assert fitted.call_args.args[0] == pytest.approx(100 - np.sqrt(STEPS))
    ages = np.linspace(1, 50, 99)
    method().cell_posterior(history(ages))
    assert fitted.call_args.args[1] == pytest.approx(0.2 * math.sqrt(50 / 99))


def test_the_posterior_counts_the_copies_of_each_particle(fitted):
    updates, size, draws = method().cell_posterior(history(range(20, 119, 2)))
    assert (updates, size, list(draws)) == (50, 1.6, ["soh", "sine", "cosine", "root", "linear"])
    assert [*draws["soh"][2:], *draws["linear"][2:]] == pytest.approx([0.882, 0.784, -0.1, -0.5])


@pytest.mark.parametrize(
    ("options", "noise", "scale"), [({}, 0.01, 2), ({}, 4, 4), ({"measurement_scale": 6}, 4, 6)]
)
def test_the_particles_start_from_the_ridge_fit_and_its_covariance(options, noise, scale):
    # Terms of squared length 4 and 8, and a scatter of 2 about them. Weights of one round shrink
    # the first term's variance of 1/4 to 1/5, and its noise adds nothing to speak of.
    terms = np.array([[1.0, 1, -1, -1], [2, 0, 0, -2]]) + 5
    reference = 90 + np.array([3, -1]) @ (terms - 5) + 2 * np.array([1, -1, -1, 1])
    plain = {"rounds": 1, "particles": 2000, "ridge": 0, "l1_penalty": 0, "monotone": False}
    found = basis_pf.fit_coefficients(
        reference, noise, BasisPfOptions(**plain | options), rng(), terms
    )
    assert found.mean(axis=0) == pytest.approx([3, -1], abs=0.06 * scale)
    expected = 0.8 * np.linalg.inv([[4, 4], [4, 8]])
    assert np.cov(found.T) / scale**2 == pytest.approx(expected, rel=0.12)


@pytest.mark.parametrize(("penalty", "relative"), [(2.4, 2), (0, 0.1)])
def test_a_vehicles_prior_narrows_with_the_penalty(penalty, relative):
    found = method(l1_penalty=penalty)
    found.constants = replace(CONSTANTS, size=0.05)
    model = found.vehicle_filter().model
    root = model.parameters(model.initial(FIRST, 4000, rng()), 0)["root"]
    assert root.mean() == pytest.approx(-0.04 / relative, rel=0.01)


def test_a_trend_term_that_would_rise_has_no_coefficient():
    reference = 95 + np.array([0, 0, 1, -0.3]) @ basis_pf.basis(STEPS)
    found = basis_pf.fit_coefficients(reference, 0.1, BasisPfOptions(rounds=2), rng())
    assert found.any(axis=0).tolist() == [True, True, False, True]
