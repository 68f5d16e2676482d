"""AI-PF's equations on small cases worked by hand, and the method's use of them."""

import math
from dataclasses import dataclass
from unittest.mock import Mock

import numpy as np
import pytest

from app.prognostics.filters.ai_pf import method
from app.prognostics.filters.ai_pf.genetic import (
    breed,
    crossover,
    find_degenerate,
    mutation_strength,
)
from app.prognostics.inputs.readings import Readings
from app.prognostics.numerics import particles
from app.prognostics.numerics.particles import Particles
from tests.prognostics.methods.lives import life, predict, tracked

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")
LITERAL = method.AiPf.published


@dataclass
class Step:
    process_variance: np.ndarray
    slope: float = 0.0

    def log_likelihood(self, states):
        return self.slope * states[:, 0]


def cloud_of(weights, states=None):
    states = np.zeros(len(weights)) if states is None else np.array(states, float)
    return Particles(states[:, None], np.log(weights))


def children(parents, variance, **options):
    """Of 4,000 particles without weight."""
    cloud = cloud_of([1] * len(parents) + [1e-9] * 4000, [*parents, *[50] * 4000])
    step, rng = Step(np.array([variance])), np.random.default_rng(0)
    bred = breed(cloud, cloud.log_weights, step, rng, keep_moments=False, **options)
    assert bred.states[: len(parents), 0].tolist() == parents
    return bred.states[len(parents) :, 0]


def test_equation_7_quality():
    assert cloud_of([3, 1, 1, 1]).effective_size == pytest.approx(6**2 / 12)


@pytest.mark.parametrize(
    ("weights", "weak"),
    [
        pytest.param([1, 1, 1, 0.051, 0.049], [4], id="quality 3.2 of 5"),
        pytest.param([1, 1, 0.101, 0.099, 0.01], [3, 4], id="quality 2.4 of 5"),
    ],
)
def test_equation_8_threshold(weights, weak):
    assert np.flatnonzero(find_degenerate(cloud_of(weights))).tolist() == weak


def test_equation_9_crossover():
    assert crossover(np.array([[2.0], [6.0]]), np.array([0.25])) == [0.25 * 2 + 0.75 * 6]


def test_equation_10_strength_grows_with_degeneracy():
    variance = np.array([4.0])
    assert mutation_strength(cloud_of([1, 1, 1, 1]), variance) == pytest.approx([2])
    assert mutation_strength(cloud_of([3, 1, 1, 1]), variance) == pytest.approx([math.sqrt(5)])


def test_children_are_blends_of_two_strong_parents():
    born = children([2, 6], variance=0)
    blends = born[(born != 2) & (born != 6)]
    assert len(blends) == pytest.approx(2000, rel=0.1)
    assert np.quantile(blends, [0, 0.25, 0.5, 1]) == pytest.approx([2, 3, 4, 6], abs=0.15)


def test_equation_11_mutates_one_way_as_published_and_both_ways_otherwise():
    # Quality 1 of 4,001, so the strength is the root of twice the variance.
    published = children([7], variance=2, one_sided=True)
    assert np.quantile(published, [0, 0.5, 1]) == pytest.approx([7, 8, 9], abs=0.06)
    centred = children([7], variance=2)
    assert [centred.mean(), centred.std()] == pytest.approx([7, 2], abs=0.1)


def test_a_child_weighs_its_parents_past_times_its_own_likelihood():
    step, earlier = Step(np.array([1.0]), slope=0.5), np.array([-3.0, -30.0])
    states = np.array([[4.0], [0.0]])
    cloud = Particles(states, earlier + step.log_likelihood(states))
    bred = breed(cloud, earlier, step, np.random.default_rng(0), keep_moments=False)
    assert np.diff(bred.log_weights) == pytest.approx(0.5 * np.diff(bred.states[:, 0]))


def test_the_moments_of_six_particles_are_given_back_half_way():
    cloud = cloud_of([1] * 6 + [1e-12] * 100, [*range(6), *[50] * 100])
    step, earlier = Step(np.array([9.0])), cloud.log_weights
    free, kept = (
        breed(cloud, earlier, step, np.random.default_rng(0), one_sided=True, keep_moments=keep)
        for keep in (False, True)
    )
    assert kept.mean() == pytest.approx((cloud.mean() + free.mean()) / 2)
    assert kept.variance() == pytest.approx((cloud.variance() + free.variance()) / 2, rel=1e-4)


def test_every_reading_is_bred_on_and_none_resampled(monkeypatch):
    monkeypatch.setattr(method, "breed", bred := Mock(wraps=breed))
    resampled = Mock(wraps=particles.systematic_resample)
    monkeypatch.setattr(particles, "systematic_resample", resampled)
    predict("ai-pf", life(lambda k: 1 - 2e-3 * k, 30), **LITERAL)
    assert bred.call_count == 30
    assert bred.call_args.kwargs == {"one_sided": True, "keep_moments": False}
    assert resampled.call_count == 0


def test_without_breeding_the_cloud_degenerates_unless_it_is_resampled():
    readings = life(lambda k: 1 - 1e-3 * k, 120)
    bred, neither, resampled = (
        tracked("ai-pf", readings, restarts=False, **options).filter_state().effective_size
        for options in ({}, {"breeding": False}, {"breeding": False, "resample_below": 0.5})
    )
    assert neither < 40 < 150 < min(bred, resampled)


def test_as_written_it_finds_the_end_of_a_cell_that_obeys_its_model():
    # Equation 14 with a recovery of 0.0006 a cycle, which passes 0.7 at cycle 156.
    readings = life(lambda k: 0.2 + 0.8 * 0.997**k, 100)
    assert predict("ai-pf", readings, **LITERAL).rul(0.7, 0.9).estimate == pytest.approx(56, abs=12)


def test_a_fixed_eta_levels_off_as_published():
    slow = life(lambda k: 1 - 1e-4 * k, 400, 0.0005)
    assert predict("ai-pf", slow, eta=0.997).rul(0.8, 0.9).estimate is None
    assert predict("ai-pf", slow).rul(0.8, 0.9).estimate == pytest.approx(1600, rel=0.3)


def test_a_wandering_level_is_not_taken_for_a_new_rate():
    wavy = life(lambda k: 1 - 1e-3 * k + 0.015 * np.sin(k / 4), 139, 0.001)
    assert predict("ai-pf", wavy).fade_rate == pytest.approx(1e-3, rel=0.3)


def test_only_monotone_keeps_a_forecast_from_rising():
    rising = life(lambda k: 0.5 + 5e-4 * k, 60, 0.0005)
    held, free = (
        predict("ai-pf", rising, raw=True, eta=0.997, monotone=each).fade_rate
        for each in (True, False)
    )
    assert held == pytest.approx(0, abs=1e-5)
    assert free < -1e-4


@pytest.mark.parametrize("noise", [0.0002, 0.002, 0.02, 0.05])
def test_it_filters_at_any_noise_level(noise):
    prediction = predict("ai-pf", life(lambda k: 1 - 2e-4 * k, 600, noise), raw=True)
    estimate, lower, upper = prediction.soh(0.9)
    assert prediction.noise == pytest.approx(noise, rel=0.2)
    assert estimate == pytest.approx(0.88, abs=noise)
    assert noise / 20 < upper - lower < 3.3 * noise


def test_it_learns_what_a_rest_gives_back():
    cycles = np.arange(1.0, 161)
    rested = cycles % 8 == 0
    hours = np.cumsum(np.where(rested, 100.0, 4.0))
    soh = 1 + np.cumsum(np.where(rested, 0.004, -0.001))
    timed, blind = (tracked("ai-pf", Readings(cycles, soh, clock)) for clock in (hours, None))
    # The rests are 17 and 0.67 times the usual, and the long one gives back 0.005 more.
    found = timed.filter_state().parameters
    b1, b2 = found["b1"].estimate, found["b2"].estimate
    assert b1 * (math.exp(-b2 / 17) - math.exp(-b2 / 0.67)) == pytest.approx(0.005, rel=0.4)
    rates = [each.predict().fade_rate for each in (timed, blind)]
    assert rates == pytest.approx([0.003 / 8] * 2, rel=0.25)
