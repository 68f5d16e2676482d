"""The algebra of gauges' scales, against values worked out by hand."""

import json
from dataclasses import replace

import numpy as np
import pytest

from app.prognostics.fade.constants import CONSTANTS
from app.prognostics.fade.curve import SIZE, Curve
from app.prognostics.fade.likelihood import Fit
from app.prognostics.fade.mode import find_mode, first_guess
from app.prognostics.fade.observations import Nuisance, Observations, Scales, Sizes
from app.prognostics.fade.prior import prior_of
from app.prognostics.fade.road.fleet_gauges import GaugeEvidence, learn_from
from app.prognostics.fade.road.gauge import KIND_PRIOR
from app.prognostics.fade.road.gauge_constants import GaugeConstants
from app.prognostics.fade.road.scales import CrossCheck, ScaleLikelihood
from app.prognostics.fade.siblings import Siblings
from tests.prognostics.fade.road.vans import Van, bms, fused
from tests.servers import ROOT

PRIOR = prior_of("vehicle", CONSTANTS)
KNOWN = PRIOR.alone._replace(covariance=1e-12 * np.eye(SIZE))
LOSS = Curve(PRIOR.mean).loss(np.array([1000.0]))[0]


def at_1000_days(soh, variance, scales=None, prior_sizes=()):
    ages = np.full(len(soh) + 1, 1000.0)
    offset = Nuisance.along(np.ones(len(ages)), 0.0)
    variances = np.full(len(soh), variance)
    return Observations(
        "vehicle", ages, np.array(soh), variances, [offset], prior_sizes, ages, scales
    )


def scales_of(*deviations):
    count = len(deviations)
    return Scales(np.arange(count), np.ones((count, 2)), np.array([*map(np.diag, deviations)]))


def test_a_reading_is_scale_times_start_less_share_of_loss():
    scales = Scales(np.arange(2), np.array([[1.1, 0.5], [1, 1]]), np.zeros((2, 2, 2)))
    observed = at_1000_days([0.9, 0.9], 1.0, scales)
    mode = find_mode(observed, KNOWN, np.eye(2), np.append(PRIOR.mean, np.zeros(4)))
    assert mode.expected == pytest.approx([1.1 * (1 - 0.5 * LOSS), 1 - LOSS])


def test_the_jacobian_is_that_of_the_readings():
    root = np.array([[[0.02, 0.01], [-0.1, 0.3]]])
    observed = at_1000_days([0.9], 1.0, Scales(np.zeros(1, int), np.array([[1.1, 0.6]]), root))
    unknowns = np.append(PRIOR.mean, [0.5, -1])

    def at(point):  # With the prior's mean there, a mode that sees no readings stays put.
        shifted = observed.scales._replace(mean=observed.scales.at(point[SIZE:]))
        trial, prior = replace(observed, scales=shifted), KNOWN._replace(mean=point[:SIZE])
        return find_mode(trial, prior, np.zeros((1, 1)), np.append(point[:SIZE], [0, 0]))

    moves = [at(unknowns + 1e-6 * way).expected - at(unknowns).expected for way in np.eye(SIZE + 2)]
    assert at(unknowns).jacobian[0] == pytest.approx(np.ravel(moves) / 1e-6, abs=1e-5)


def test_a_known_curve_leaves_half_of_a_gap_to_a_scale_as_unsure_as_the_reading():
    true_soh = 1 - LOSS
    observed = at_1000_days([1.02 * true_soh], (0.01 * true_soh) ** 2, scales_of([0.01, 0]))
    whitener = np.eye(1) / (0.01 * true_soh)
    mode = find_mode(observed, KNOWN, whitener, np.append(PRIOR.mean, [0, 0]))
    assert mode.unknowns[SIZE:] == pytest.approx([1, 0], abs=1e-3)
    assert mode.misfit == pytest.approx(2, abs=1e-3)
    assert len(first_guess(observed, PRIOR.alone)) == SIZE + 2


def test_a_scale_likelihood_joins_a_prior():
    """Precision 3 about 2, with the prior N(1, 1): mean 7/4, variance 1/4."""
    likelihood = ScaleLikelihood(np.diag([3.0, 0]), np.array([6.0, 0]))
    posterior, log_evidence = likelihood.posterior(np.array([1.0, 5]), np.diag([1.0, 2]))
    assert posterior.mean == pytest.approx([1.75, 5])
    assert posterior.covariance == pytest.approx(np.diag([0.25, 2]))
    assert log_evidence == pytest.approx(6 - 3 / 8 - np.log(4) / 2)


@pytest.mark.parametrize(("odds", "chances"), [((0.01, 0.01), 0.5), ((0.03, 0.01), 0.75)])
def test_two_gauges_that_are_as_far_out_share_the_blame_by_their_odds(odds, chances):
    scales = scales_of([0.005, 0.001], [0.005, 0.001])
    observed = at_1000_days([0.9 - LOSS, 1.1 - LOSS], 1e-6, scales)
    unsure_start = KNOWN.covariance + np.diag(np.eye(SIZE)[-1])
    check = CrossCheck(observed, scales, np.array(odds), KNOWN._replace(covariance=unsure_start))
    assert check.broken == pytest.approx([chances, 1 - chances], abs=0.05)
    assert check.scales.root[0, 0, 0] == pytest.approx(0.2 * chances**0.5, rel=0.15)


def test_a_size_takes_its_posterior_mean_variance():
    """A residual of 0.02, of variance 1e-4 or 4e-4: the odds are e^-2 to e^-0.5 / 2."""
    sizes = Sizes([0], np.array([[0.0], [3e-4]]), np.zeros(2))
    known = replace(PRIOR, between=KNOWN.covariance, within=KNOWN.covariance)
    fit = Fit(at_1000_days([1.02 - LOSS], 1e-4, prior_sizes=[sizes]), known)
    assert fit.nuisances[0].deviation ** 2 == pytest.approx(3e-4 * 0.6914, rel=1e-3)


def telling(curve, **evidence):
    return replace(curve, gauges=GaugeEvidence.none()._replace(**evidence).packed())


def test_siblings_of_one_sure_kind_count_one_each_against_the_prior():
    kinds = np.zeros_like(GaugeEvidence.none().kinds)
    kinds[0, 1:] = -200
    curve = fused(bms(Van(), 1)).curve()
    fleet = Siblings([telling(curve, kinds=kinds)] * 5 + [replace(curve, gauges=np.zeros(0))])
    lesson, _ = learn_from(fleet, replace(CONSTANTS.gauges, fleet_weight=3.0))
    assert lesson.kinds[0] == pytest.approx((3 * KIND_PRIOR + 5 * (kinds[0] == 0)) / 8)
    assert lesson.kinds[2] == pytest.approx(KIND_PRIOR)
    assert lesson.checked == 0


def test_a_bms_that_shows_half_the_loss_doubles_an_unchecked_siblings():
    """The share's prior is 0.75 ± 0.3, so 0.5 is a standard score of -5/6."""
    shown, true = (fused(bms(Van(), 4, share)).curve() for share in (0.5, 1))
    tested = telling(true, precision=1e4 * np.eye(2), information=1e4 * np.array([0, -5 / 6]))
    lesson, fleet = learn_from(Siblings([shown, *[tested] * 30]), CONSTANTS.gauges)
    assert lesson.bms_mean == pytest.approx([1, 0.5], abs=0.002)
    assert lesson.bms_sd == pytest.approx(np.array([0.01, 0.3]) * 0.03**0.5, rel=0.03)
    assert lesson.checked == 1
    assert fleet.sample[1] is tested
    corrected = fleet.sample[0]
    fitted = Curve(corrected.likelihood.update(PRIOR.alone, 1.0).mean)
    truly = Curve(true.likelihood.update(PRIOR.alone, 1.0).mean)
    assert fitted.loss(np.array([1400.0])) == pytest.approx(truly.loss(np.array([1400.0])), rel=0.1)
    assert corrected.lowest_soh == pytest.approx(true.lowest_soh, abs=0.006)


def test_the_gauges_constants_are_those_that_the_tuning_chose():
    shipped = json.loads((ROOT / "benchmarks" / "tuned_gauges.json").read_text())["shipped"]
    assert GaugeConstants(**shipped) == CONSTANTS.gauges
