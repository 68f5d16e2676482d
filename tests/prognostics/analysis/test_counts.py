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
        for bound, tail in ((counts.lower, 0.05), (counts.upper, 0.95)):
            assert (bound >= np.quantile(truth, tail - 0.025, axis=0, method="lower")).all()
            assert (bound <= np.quantile(truth, tail + 0.025, axis=0, method="higher")).all()


def test_a_certain_crossing_is_in_the_lower_bound():
    scores = ndtri(np.array([[1.0], [0.02], [0.02], [0.0]]))
    _, counts = count_crossings(scores, np.full(4, 0.5), np.ones(4), 0.9)
    assert (counts.lower, counts.upper) == (1, 1)
