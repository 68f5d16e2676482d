import pytest

from app.prognostics.methods import METHODS
from app.prognostics.results.model_error import FAR_SIDE_SHARE
from benchmarks.tune_published import GRIDS, candidates, chosen


@pytest.mark.parametrize("method", GRIDS)
def test_the_defaults_are_those_that_the_tuning_chose(method):
    assert chosen()[method] in candidates(method)
    assert chosen()[method].items() <= METHODS[method].Options().model_dump().items()


def test_so_is_the_calibration():
    assert chosen()["far_side"] == FAR_SIDE_SHARE
