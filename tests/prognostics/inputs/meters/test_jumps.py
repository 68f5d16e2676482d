import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from app.prognostics.inputs.meters.jumps import count_trusted


@pytest.mark.parametrize(
    ("cycles", "suspect"),
    [
        ([*range(10), 65_535], 1),
        ([*range(10), 65_535, 65_536, 65_537, 9e6], 4),
        ([*range(10), 65_535, 65_536, 65_537, 65_538], 0),
        ([*range(9), 65_535], 0),
        ([*range(10), 900], 0),
        ([*range(500), 2_000], 0),
    ],
)
def test_only_a_far_leap_that_few_follow_is_suspect(cycles, suspect):
    assert count_trusted(np.array(cycles, float)) == len(cycles) - suspect


@settings(derandomize=True, database=None, deadline=None, max_examples=60)
@given(st.lists(st.sampled_from([1.01, 10.0]), min_size=8, max_size=20), st.integers(1, 20))
def test_a_checkpoint_changes_nothing(factors, seen):
    cycles = 500 * np.cumprod(factors)
    kept = count_trusted(cycles[:seen])
    assert kept + count_trusted(cycles[kept:], kept, cycles[kept - 1]) == count_trusted(cycles)
