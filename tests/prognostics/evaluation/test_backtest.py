import numpy as np
import pytest

from app.prognostics.evaluation import metrics
from app.prognostics.evaluation.backtest import MAX_READINGS, Plan, run_trials, score_rul, score_soh
from app.prognostics.evaluation.hindsight import Hindsight
from app.prognostics.inputs.readings import Readings
from app.prognostics.results.prediction import Interval
from app.prognostics.tracker import Tracker

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")


def straight(count, rate=0.001, noise=0.001, start=1.0):
    cycles = np.arange(1.0, count + 1)
    scatter = noise * np.random.default_rng(0).standard_normal(count)
    return Readings(cycles, start - rate * cycles + scatter)


def test_metrics_on_worked_examples():
    assert metrics.rmse(np.array([3.0, -4.0])) == pytest.approx(12.5**0.5)
    assert metrics.end_of_horizon_error(np.array([9.0, -4.0])) == 4
    truth, lower, upper = np.array([5.0, 12.0, -1.0]), np.zeros(3), np.full(3, 10.0)
    assert metrics.coverage(truth, lower, upper) == pytest.approx(1 / 3)
    assert metrics.interval_score(truth, lower, upper, 0.9) == pytest.approx(10 + 20 * 3 / 3)

    rul, errors = np.array([100.0, 75, 50, 25]), np.array([5.0, -30, 10, 6])
    assert metrics.alpha_lambda(rul, errors, 0.2) == 0.5
    assert metrics.prognostic_horizon(rul, errors, 10) == 50
    assert metrics.prognostic_horizon(rul, errors, 30) == 100
    assert metrics.prognostic_horizon(rul, errors, 5) == 0
    # A rectangle 60 wide and 80 high has its centroid at (30, 40).
    assert metrics.convergence(np.array([100.0, 40]), np.array([-80.0, 0])) == pytest.approx(50)
    assert metrics.convergence(rul, np.zeros(4)) == 0


def test_true_end_of_life_ignores_outliers_and_field_noise():
    readings = straight(260)
    readings.soh[[40, 90]] = 0.5
    assert Hindsight.of(readings).end_of_life(0.8) == pytest.approx((0.8, 200), rel=0.02)
    noisy = straight(2600, 1e-4, 0.045)
    assert Hindsight.of(noisy).end_of_life(0.8).cycle == pytest.approx(2000, rel=0.06)


@pytest.mark.parametrize("start", [1.0, 0.75])
def test_the_lowest_level_stands_in_for_a_threshold_not_crossed(start):
    end = Hindsight.of(straight(100, start=start)).end_of_life(0.8)
    assert end == pytest.approx((start - 0.097, 97), rel=0.04)


def test_a_flat_life_has_no_remaining_life_to_judge():
    plan = Plan.spread_over(straight(100, rate=0), 0.8, 3)
    trials = list(run_trials(plan, Tracker("auto")))
    assert score_rul(plan, trials) is None
    assert score_soh(trials).rmse < 0.004


def test_a_forecast_is_blind_to_what_follows_its_origin():
    readings = straight(200)
    bent = Readings(readings.cycles, readings.soh - 0.002 * np.maximum(readings.cycles - 100, 0))
    plans = (Plan(each, Hindsight.of(each), [60, 100], 50, None) for each in (readings, bent))
    (_, plain), (_, surprised) = (run_trials(plan, Tracker("ai-pf")) for plan in plans)
    np.testing.assert_array_equal(plain.band, surprised.band)
    assert surprised.errors[-1] - plain.errors[-1] == pytest.approx(0.1)


def test_ai_pf_ends_a_straight_line_within_15_cycles():
    plan = Plan.spread_over(straight(240), 0.8, 5)
    assert score_rul(plan, list(run_trials(plan, Tracker("ai-pf")))).error < 15


def test_straight_fade_scores_well_and_no_answer_scores_badly():
    plan = Plan.spread_over(straight(240), 0.8, 5)
    trials = list(run_trials(plan, Tracker("ai-pf")))
    assert plan.origins == pytest.approx([40, 75, 110, 145, 180], abs=3)
    good = score_rul(plan, trials)
    assert good.error < 0.15 * plan.end.cycle
    assert good.coverage == 1
    vague = score_rul(plan, [trial._replace(rul=Interval(None, 0, None)) for trial in trials])
    assert vague.error == pytest.approx(plan.end.cycle)
    assert vague.interval_score == pytest.approx(3 * plan.end.cycle - np.mean(plan.origins))


def test_plans_are_bounded_and_need_a_few_readings():
    assert (
        len(Plan.spread_over(straight(3 * MAX_READINGS + 1, 1e-5), 0.8, 8).readings) <= MAX_READINGS
    )
    assert [len(Plan.spread_over(straight(n), 0.8, 8).origins) for n in (0, 3, 7, 8)] == [
        0,
        0,
        0,
        1,
    ]
