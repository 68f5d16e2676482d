"""Basis PF's equations on small cases worked by hand, and the method's use of them."""

import math
from unittest.mock import Mock

import numpy as np
import pytest

from app.prognostics.filters import basis_pf
from app.prognostics.filters.basis_pf import (
    STEPS,
    BasisPfOptions,
    basis,
    fading_terms,
    fit_coefficients,
    log_weigher,
    ridge_fit,
)
from app.prognostics.inputs.readings import Readings
from tests.prognostics.methods.lives import life, predict

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")
LITERAL = basis_pf.BasisPf.published | {"rounds": 200}
TRUE = np.array([0.3, -0.2, -0.5, -0.05])


def fitted(**options):
    settings, rng = BasisPfOptions(**LITERAL | options), np.random.default_rng(0)
    return fit_coefficients(95 + TRUE @ basis(STEPS), 0.05, settings, rng)


def test_equation_1_terms():
    assert basis(np.array([4.0]))[:, 0] == pytest.approx([math.sin(4), math.cos(4), 2, 4])


def test_equation_2_ridge():
    design, reference = np.array([[-1.0, 0, 1]]), np.array([3.0, 0, -3])
    assert ridge_fit(design, reference, 1.0) == pytest.approx([-6 / (2 + 1)])


def test_equation_3_weights():
    design, reference = np.array([[-1.0, 0, 1], [1, -2, 1]]), np.array([3.0, 0, -3])
    thetas = np.array([[0, 0], [-3, 0], [-2, 0.5]]).T
    # Squared misfits of 18, 0 and 3.5, over 2 x 0.5^2 x 3 readings; L1 norms of 0, 3 and 2.5.
    expected = -np.array([18, 0, 3.5]) / 1.5 - 1.2 * np.array([0, 3, 2.5])
    found = log_weigher(design, reference, 0.5, 1.2)(thetas)
    assert found - found[0] == pytest.approx(expected - expected[0])


def test_the_rounds_recover_coefficients_and_the_penalty_shrinks_them():
    assert fitted(l1_penalty=0).mean(axis=0) == pytest.approx(TRUE, abs=0.02)
    shrunk = fitted(l1_penalty=5, measurement_scale=1).mean(axis=0)
    assert np.abs(shrunk).sum() < np.abs(TRUE).sum() / 2


def test_the_rounds_settle_where_noise_and_weights_balance():
    # The sine's coefficient starts with a variance of 1/25, and a round adds 0.2^2 of that. Its
    # weight is normal with a variance of 2, so the variance settles near the root of their product.
    spread = fitted(l1_penalty=0, measurement_scale=1, process_noise=0.2, particles=2000).std(
        axis=0
    )
    assert spread[0] ** 2 == pytest.approx(math.sqrt(0.2**2 / 25 * 2), rel=0.3)


def test_each_round_resamples(monkeypatch):
    resample = Mock(wraps=basis_pf.systematic_resample)
    monkeypatch.setattr(basis_pf, "systematic_resample", resample)
    predict("basis-pf", life(lambda k: 1 - 1e-3 * k, 20), rounds=7, particles=30)
    assert [len(call.args[0]) for call in resample.call_args_list] == [30] * 7


def test_equation_4_extends_all_four_terms_as_written():
    def curve(k):
        return (95 + TRUE @ basis(k)) / 100

    readings = life(curve, 50, noise=0)
    prediction = predict("basis-pf", readings, raw=True, **LITERAL | {"l1_penalty": 0})
    near = prediction.fan.ahead < 50
    expected = curve(50 + prediction.fan.ahead[near])
    assert prediction.fan.median[near] == pytest.approx(expected, abs=0.001)


def test_the_forecast_is_the_particles_mean_and_not_their_median(monkeypatch):
    slopes = np.outer([-0.1, -0.1, -0.4], [0, 0, 0, 1])
    monkeypatch.setattr(basis_pf, "fit_coefficients", lambda *_: slopes)
    prediction = predict("basis-pf", life(lambda k: 1 - 2e-3 * k, 50), raw=True, **LITERAL)
    assert prediction.fade_rate == pytest.approx(2e-3, rel=0.01)


@pytest.mark.parametrize("options", [{}, LITERAL], ids=["defaults", "as written"])
def test_the_forecast_goes_on_from_a_window_late_in_life(options):
    fan = predict("basis-pf", life(lambda k: 1 - 5e-4 * k, 300, 0.0003), raw=True, **options).fan
    later = np.interp([0, 50], fan.ahead, fan.median)
    assert later == pytest.approx([0.85, 0.825], abs=0.002)


def test_the_unit_of_age_changes_no_forecast():
    readings = life(lambda k: 1 - 0.01 * np.sqrt(k), 120, 0.001)
    left = [
        predict("basis-pf", Readings(unit * readings.cycles, readings.soh), raw=True).rul(0.8, 0.9)
        for unit in (1, 20)
    ]
    assert left[1].estimate == pytest.approx(20 * left[0].estimate, rel=0.02)


def test_a_fixed_window_sees_nothing_earlier():
    kinked = life(lambda k: np.minimum(1 - 1e-4 * k, 1.09 - 1e-3 * k), 150, 0.0005)
    rate = predict("basis-pf", kinked, window=50).fade_rate
    assert rate == pytest.approx(1e-3, rel=0.15)


def test_a_trend_term_is_dropped_if_it_would_rise_or_not_repay_its_penalty():
    design = basis(STEPS) - basis(STEPS).mean(axis=1, keepdims=True)

    def kept(root, linear, penalty):
        return fading_terms(design, np.array([0, 0, root, linear]) @ design, 1, penalty).tolist()

    assert kept(-1, -0.1, 0) == [True, True, True, True]
    assert kept(1, -0.3, 0) == kept(-1, -0.1, 1.2) == [True, True, False, True]


@pytest.mark.parametrize(
    ("curve", "left", "without"),
    [
        (lambda k: 1 - 0.01 * np.sqrt(k), 300, {"count_from_new": False, "root_scale": 1}),
        (lambda k: 1 - 1e-4 * k - 1.125e-10 * k**4, 100, {"knee_scale": 0}),
    ],
    ids=["root", "knee"],
)
def test_the_added_freedom_follows_slowing_fade_and_a_knee(curve, left, without):
    readings = life(curve, 100, 0.0001)
    ours, theirs = (
        predict("basis-pf", readings, **o).rul(0.8, 0.9).estimate for o in ({}, without)
    )
    assert ours == pytest.approx(left, rel=0.15)
    assert abs(theirs - left) > 2 * abs(ours - left)


def test_only_monotone_keeps_a_forecast_from_rising():
    rising = life(lambda k: 0.9 + 5e-4 * k, 40, 0.0005)
    held, free = (
        predict("basis-pf", rising, raw=True, monotone=each).trajectory(40, 0.9).estimate[-1]
        for each in (True, False)
    )
    assert held < 0.921 < 0.93 < free
