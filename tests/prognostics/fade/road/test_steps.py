import pytest

from tests.prognostics.fade.road.vans import Van, every, scattered, tracked


def held(loss):
    """A gauge that corrects itself every 90 days, and shows the loss at day 451."""
    days = every(4, 1.35)
    corrected = days // 90 * 90 + 1
    return tracked(days, (Van().soh(corrected) - loss * (corrected > 450)).round(4))


def test_a_gauge_that_seldom_moves_shows_a_drop_the_first_time_it_does():
    [step] = held(0.05).steps
    assert (step.cycle, step.size) == (pytest.approx(451, abs=5), pytest.approx(-0.05, abs=0.01))


def test_a_lesser_lurch_of_such_a_gauge_is_no_drop():
    assert held(0.038).steps == ()


def test_wild_readings_in_its_past_hide_no_drop():
    days = every(4, 3)
    soh = scattered(Van().soh(days) - 0.05 * (days > days[-10]), noise=0.015, seed=2)
    soh[20:221:40] = Van().soh(days[20:221:40]) - 0.08
    [step] = tracked(days, soh).steps
    assert (step.cycle, step.size) == (
        pytest.approx(days[-9], abs=10),
        pytest.approx(-0.05, abs=0.02),
    )
