"""What the filters share, and the unscented filter's step, on models that are straight lines."""

import math
from unittest.mock import Mock

import numpy as np
import pytest

from app.prognostics.filters.basis_pf import BasisPfOptions, RoundsFilter
from app.prognostics.filters.particle_filter import ParticleFilter
from app.prognostics.filters.state_space import Observation, Span, Step, normal_scores
from app.prognostics.filters.upf_pso_svr import filter as unscented
from app.prognostics.filters.upf_pso_svr.options import UpfPsoSvrOptions
from app.prognostics.filters.upf_pso_svr.unscented import UnscentedStep
from app.prognostics.numerics.particles import Particles
from app.prognostics.numerics.svr import SvrSettings
from tests.prognostics.filters.test_state_space import ONE, Line, reading, rng

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")


class Escaping(Line):
    def escape(self):
        return 0.4 * ONE

    def parameters(self, states, time):
        return {"new": states[:, 0] + 0.1 * time}


class Unweighed(ParticleFilter):
    """Moves its particles along the curve, and keeps the step."""

    def _advance(self, step, rng):
        self.step, self.drawn = step, rng.random()
        return self.particles.moved_to(step.moved(self.particles.states))


def uneven(found, states, weights):
    """As after one reading, at time 2."""
    found.particles = Particles(np.array(states, float), np.log(weights))
    found.covariance, found.updates, found.time = np.zeros((1, 1)), 1, 2
    return found


def test_the_innovation_counts_the_spread_of_the_particles():
    # They expect 0.8 and 0.9, with weights of 0.2 and 0.8: 0.88 +- 0.04.
    found = uneven(Unweighed(Line(), 2, 0), [[0.9, 0], [0.98, 0.04]], [1, 4])
    innovation = found.update(reading(0.9, Span(2, 3, noise=0.03), decay=0.5))
    assert innovation == pytest.approx((0.02, 0.05))
    assert found.step.heavy_tails is False


def test_two_errors_share_one_reading():
    found, span = Unweighed(Line(), 3, 0), Span(0, 0, noise=1)
    first = Observation(span, 4, np.array([1.0, 2]), np.ones(2), np.array([1.0, 1]), None, 1)
    assert found.update(first) == pytest.approx((3, math.sqrt(6)))
    assert found.mean_errors() == pytest.approx([0.5, 1])
    assert 6 * found.covariance == pytest.approx(np.array([[5, -2], [-2, 2]]))
    unseen = first._replace(loadings=np.zeros(2), decay=np.array([1, 0.5]), soh=1)
    found.update(unseen)
    assert found.mean_errors() == pytest.approx([0.5, 0.5])
    assert 6 * found.covariance == pytest.approx(np.array([[11, -1], [-1, 6.5]]))
    assert found.soh(np.array([0, 1])) == pytest.approx([1.5] * 3)


@pytest.mark.parametrize(
    ("scores", "escapes"),
    [
        ((2.6, 2.6), True),
        ((-3, -2.6), True),
        ((3, -3), False),
        ((2.5, 3), False),
        ((3, 2.4), False),
    ],
)
def test_two_readings_far_off_on_one_side_widen_the_walk(scores, escapes):
    found = Unweighed(Escaping(walk=0.3), 2, 0)
    found.update(reading(1 + scores[0] / 2, Span(0, 0, noise=0.5)))
    assert not found.step.walk.any()
    found.update(reading(0.9 + scores[1] / 2, Span(0, 1, noise=0.5)))
    assert found.step.walk == pytest.approx([0.5 if escapes else 0.3, 0])
    assert Line().escape().tolist() == [0]


def test_each_step_has_its_own_stretch_of_the_seeds_numbers():
    found, bits = Unweighed(Line(), 2, -1), np.random.PCG64(2**64 - 1)
    for time in range(3):
        found.update(reading(1, Span(time, time + 1, noise=1)))
    assert found.drawn == np.random.Generator(bits.advance(2 << 64)).random()


def test_paths_follow_the_weights_and_add_only_the_real_errors():
    found = uneven(Unweighed(Line(), 2, 0), [[0.9, 0.01], [1, 0.02]], [1, 3])
    ahead, soh = found.paths(np.arange(8.0), ONE)
    assert ahead.tolist() == [0, 1, 4, 7]
    assert soh == pytest.approx(np.repeat([0.91, 1.02], [100, 300])[:, None] - 0.1 * ahead)


def test_paths_walk_on_from_the_filters_own_time():
    found = uneven(Unweighed(Line(walk=0.02), 3000, 0), [[1, 0]], [1])
    found.model.moved = moved = Mock(wraps=found.model.moved)
    soh = found.paths(np.array([1.0, 2, 3, 4]), ONE).soh
    assert soh.std(axis=0) == pytest.approx([0, 0.02, 0.04], rel=0.05)
    assert [call.args[1][:2] for call in moved.call_args_list] == [(2, 3), (3, 6)]
    assert (found.paths(np.array([1.0, 2, 3, 4]), ONE).soh == soh).all()


def test_the_posterior_has_the_errors_own_spread_too():
    states, weights = np.repeat([[0.9, 0.01], [1, 0.01]], 2000, axis=0), np.repeat([1, 4], 2000)
    found = uneven(Unweighed(Escaping(), 4000, 0), states, weights)
    found.covariance = np.array([[0.03**2]])
    updates, size, draws = found.posterior({"twice": 2 * ONE}, ONE)
    assert (updates, size) == pytest.approx((1, 2000 * 25 / 17))
    moments = {name: (each.mean(), each.std()) for name, each in draws.items()}
    expected = {"soh": (0.99, 0.05), "new": (1.18, 0.04), "twice": (0.02, 0.06)}
    assert moments == {name: pytest.approx(each, abs=0.002) for name, each in expected.items()}
    assert (found.posterior({}, ONE).draws["soh"] == draws["soh"]).all()


def test_a_step_moves_the_curve_with_noise_and_the_errors_without():
    step = Step(Line(), reading(1, Span(0, 2), decay=0.5), np.array([0.03, 0]), 1)
    moved = step.propagate(np.tile([1, 0.04], (3000, 1)), rng())
    assert [*moved.mean(axis=0), *moved.std(axis=0)] == pytest.approx(
        [0.8, 0.02, 0.03, 0], abs=2e-3
    )
    assert step.process_variance == pytest.approx([0.0009, 0])


def test_normal_scores_are_the_middles_of_equal_shares_in_any_order():
    assert np.sort(normal_scores(2, 3, rng())) == pytest.approx(
        np.tile([-0.67449, 0.67449], (3, 1)), 1e-4
    )
    assert abs(np.corrcoef(normal_scores(500, 2, rng()))[0, 1]) < 0.15


def upf(model=None, **options):
    quiet = {"particles": 10, "swarm_rounds": 0, "move_rounds": 0}
    return unscented.UnscentedFilter(model or Line(), UpfPsoSvrOptions(**quiet | options), 7)


def test_a_restored_filter_takes_the_same_next_step():
    found, restored = (upf(Escaping(0.01, 0.01), particle_covariance=True) for _ in range(2))
    for time, soh in enumerate((0.9, 0.86)):
        found.update(reading(soh, Span(time, time + 1, noise=0.01), 1e-5))
    found.svr = SvrSettings(3, 4)
    restored.restore(found.state())
    assert (restored.time, restored.svr) == (2, found.svr)
    for each in (found, restored):
        each.update(reading(0.9, Span(2, 3, noise=0.01), 1e-5))
    np.testing.assert_equal(restored.state(), found.state())


@pytest.mark.parametrize(
    "build", [upf, lambda **_: RoundsFilter(Line(), BasisPfOptions(rounds=1), 0)]
)
@pytest.mark.parametrize(("alive", "size"), [(7, 16), (8, 8)])
def test_particles_are_resampled_once_under_half_are_effective(build, alive, size):
    states = [[1 if place < alive else 5, 0] for place in range(16)]
    found = uneven(build(particles=16), states, [1 if soh == 1 else 1e-30 for soh, _ in states])
    found.update(reading(0.9, Span(2, 3, noise=0.01)))
    assert found.particles.effective_size == pytest.approx(size)
    assert found.particles.mean()[0] == pytest.approx(0.9)


@pytest.mark.parametrize(("keep", "kinds"), [(False, 2), (True, 4)])
def test_copies_are_parted_unless_as_published_and_keep_their_covariances(keep, kinds):
    found = upf(particles=100, keep_moments=keep, particle_covariance=True)
    uneven(found, [[place, 0] for place in range(100)], [1, 1, *[1e-30] * 98])
    found.restore(found.state() | {"covariances": np.arange(100.0)[:, None, None]})
    found.update(reading(0.5, Span(2, 2, noise=1)))
    assert len(np.unique(found.particles.states[:, 0].round(9))) == kinds
    assert found.state()["covariances"].ravel().tolist() == [0] * 50 + [1] * 50


def test_the_unscented_step_weighs_each_particle_with_its_decayed_error():
    found = uneven(upf(particles=10), [[1, 0], [1, 0.04]] * 5, [1] * 10)
    found.update(reading(0.92, Span(2, 3, noise=0.02), decay=0.5))
    assert found.particles.log_weights[:2] == pytest.approx([-0.5, 0])
    assert found.particles.states[:2] == pytest.approx(np.array([[0.9, 0], [0.9, 0.02]]))


def test_a_particles_covariance_is_carried_through_the_filter():
    found = upf(Line(walk=0.04), particle_covariance=True)
    found.update(reading(0.9, Span(0, 1, noise=0.03)))
    assert found.state()["covariances"].ravel() == pytest.approx([0.024**2] * 10)


@pytest.mark.parametrize("keep", [False, True])
def test_the_swarm_moves_the_particles_and_their_moments_are_given_back(monkeypatch, keep):
    move = Mock(side_effect=lambda particles, *_: particles.moved_to(particles.states + 1))
    monkeypatch.setattr(unscented, "gaussian_move", move)
    found = upf(particles=11, move_rounds=3, move_below=0.5, keep_moments=keep)
    found.update(reading(1.02, Span(0, 0, noise=0.01)))
    _, fitness, _, *settings = move.call_args.args
    assert (*fitness(np.array([[1.0, 0]])), *settings) == pytest.approx((-2, 3, 0.5))
    # The moments of 11 particles are trusted 10 parts in 15.
    assert found.particles.mean()[0] == pytest.approx(1 + 1 / 3 if keep else 2)


def test_the_svr_is_tuned_at_each_doubling_on_the_latest_clipped_errors(monkeypatch):
    monkeypatch.setattr(unscented, "tune_on", tune := Mock(return_value=SvrSettings(42, 7)))
    found = upf(swarm_rounds=2, swarm_size=3, lags=4, svr_c=5, svr_gamma=6)
    assert found.svr == SvrSettings(5, 6)
    for step in range(64):
        found.update(reading(1 + (-1) ** step, Span(0, 0, noise=0.01), jumps_into=None))
    assert found.errors[:, 0] == pytest.approx([0.035, -0.035] * 30)
    assert [(len(call.args[0]), call.args[1]) for call in tune.call_args_list] == [
        (15, 4),
        (31, 4),
        (60, 4),
    ]
    assert (tune.call_args.kwargs, found.svr) == ({"size": 3, "rounds": 2}, SvrSettings(42, 7))
    assert tune.call_args.args[0] == pytest.approx(found.errors[:, 0])
    assert isinstance(tune.call_args.args[2], np.random.Generator)


@pytest.mark.parametrize(("count", "skill", "shift"), [(20, 0.5, 0.002), (20, 0, 0), (13, 1, 0)])
def test_predicted_errors_count_as_far_as_the_svr_has_skill(monkeypatch, count, skill, shift):
    monkeypatch.setattr(unscented, "skill", judged := Mock(return_value=skill))
    ahead = Mock(side_effect=lambda errors, lags, svr, count: errors[:count])
    monkeypatch.setattr(unscented, "continue_errors", ahead)
    found = uneven(upf(), [[1, 0]], [1])
    found.errors = np.tile([0.01, 0.5, 0.4], (count, 1))
    times, soh = found.paths(np.array([2.2, 0, 0, 100]), ONE)
    assert soh[0] - (1 - 0.1 * times) == pytest.approx(shift * np.array([0, 4, 20]))
    for call in (*judged.call_args_list, *ahead.call_args_list):
        assert (call.args[0][0], *call.args[1:3]) == (0.01, 5, found.svr)


def test_sigma_points_are_exact_for_a_sum_of_two_dimensions():
    step = UnscentedStep(lambda states: states @ [1, 2], np.array([3.0, 2]), noise=1)
    expected, variance, link = step.moments(np.array([[1.0, 1]]))
    assert [*expected, *variance, *link[0]] == pytest.approx([3, 26, 3, 4])


@pytest.mark.parametrize("carried", [False, True])
def test_the_proposal_gives_the_exact_posterior_in_two_dimensions(carried):
    step, count = UnscentedStep(lambda states: states @ [1, 2], np.array([3.0, 2]), 5), 8000
    dead = np.arange(count) % 3 > 0
    before = Particles(np.ones((count, 2)) + 9 * dead[:, None], -99.0 * dead)
    if carried:
        covariances = np.array([[3.0, 1], [1, 1]]) + 9 * dead[:, None, None]
        after, covariances = step.advance_with_covariances(before, covariances, 13, rng())
        # With the walk it is [[12, 1], [1, 5]], and its covariance with the reading (14, 11).
        updated = np.array([[12, 1], [1, 5]]) - np.outer([14, 11], [14, 11]) / 61
        np.testing.assert_allclose(covariances, np.tile(updated, (count, 1, 1)))
        assert np.cov(after.states.T) == pytest.approx(updated, abs=0.3)
    else:
        after = step.advance(before, 13, rng())
        assert after.effective_size == pytest.approx(count)
    assert after.mean() == pytest.approx([1 + 9 / 5, 1 + 8 / 5], abs=0.1)
    assert after.variance() == pytest.approx([9 - 81 / 50, 4 - 64 / 50], rel=0.06)
