import numpy as np
import pytest
from scipy.special import ndtr, ndtri

from app.prognostics.analysis.counts import count_crossings, crossing_scores
from app.prognostics.results.quantiles import SCORES, SohQuantiles


def test_crossing_scores_are_the_fans_probabilities():
    ahead = np.linspace(0, 400, 41)
    # Some curves start below the line, and some never reach it.
    fan = SohQuantiles(
        ahead, 0.84 + 0.02 * SCORES[:, None] - np.maximum(2 - SCORES[:, None], 0) * ahead / 1e4
    )
    cycles = np.array([0, 3, 50, 200, 399, 1e6])
    scores = crossing_scores(fan.passage(0.8, ndtr(SCORES))[None], cycles[None])
    assert ndtr(scores[0]) == pytest.approx(fan.probability_below(0.8, cycles))


@pytest.mark.parametrize("size", [1, 6, 40, 600])
@pytest.mark.parametrize("shared", [0.0, 0.4, 0.9])
def test_bounds_match_a_plain_simulation(size, shared):
    rng = np.random.default_rng(size)
    scores = rng.normal(-2, 1.5, (size, 1)) + np.arange(4.0)
    errors = np.sqrt(shared) * rng.standard_normal((8000, 1, 1))
    errors = errors + np.sqrt(1 - shared) * rng.standard_normal((8000, size, 1))
    so_far = (errors <= scores).sum(axis=1)
    counted = count_crossings(scores, np.full(size, shared), np.ones(size), 0.9)
    for counts, truth in zip(counted, (np.diff(so_far, prepend=0), so_far), strict=True):
        assert counts.expected == pytest.approx(truth.mean(axis=0), abs=0.02 + 0.01 * size)
        for side, bound in ((1, counts.lower), (-1, counts.upper)):
            inward, own, outward = (
                np.mean(side * truth < side * bound + step, axis=0) for step in (1, 0, -1)
            )
            best = np.minimum(abs(inward - 0.05), abs(outward - 0.05))
            assert (abs(own - 0.05) <= best + 0.025).all()


@pytest.mark.parametrize(
    ("chance", "bounds"), [(0.08, (0, 0)), (0.12, (0, 1)), (0.88, (0, 1)), (0.92, (1, 1))]
)
def test_a_bound_leaves_out_the_share_nearest_to_its_tail(chance, bounds):
    _, counts = count_crossings(ndtri(np.array([[chance]])), np.zeros(1), np.ones(1), 0.9)
    assert (counts.lower, counts.upper) == bounds


def test_a_certain_crossing_is_in_the_lower_bound():
    scores = ndtri(np.array([[1.0], [0.02], [0.02], [0.0]]))
    _, counts = count_crossings(scores, np.full(4, 0.5), np.ones(4), 0.9)
    assert (counts.lower, counts.upper) == (1, 1)
