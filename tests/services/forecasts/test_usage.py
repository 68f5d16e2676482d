import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from app.prognostics.results.prediction import Interval
from app.services.forecasts.usage import Meter, Usage

CYCLES = np.arange(400.0)


def rate_of(values):
    meter = Meter()
    meter.extend(CYCLES, values)
    return meter.rate(CYCLES[-1])


@settings(derandomize=True, deadline=None, max_examples=30)
@given(st.lists(st.integers(0, len(CYCLES)), max_size=8))
def test_batching_and_checkpoints_change_nothing(cuts):
    values = np.random.default_rng(0).uniform(0, 9, len(CYCLES)).cumsum()
    values[::7] = np.nan
    usage = Usage()
    for part in np.split(np.arange(len(CYCLES)), sorted(cuts)):
        usage.odometer.extend(CYCLES[part], values[part])
        blob, usage = usage.dumps(), Usage()
        usage.restore(blob)
    assert usage.odometer.rate(CYCLES[-1]) == rate_of(values)


def test_a_changed_duty_sets_the_rate_and_widens_the_interval():
    rate = rate_of(np.interp(CYCLES, [0, 100, 200, 399], [0, 10_000, 30_000, 89_700]))
    assert rate.per_cycle == pytest.approx(300, rel=0.02)
    distance = rate.ahead(Interval(100, 80, 130), 0.9)
    assert distance.lower < 75 * rate.per_cycle
    assert distance.upper > 135 * rate.per_cycle
    assert rate.ahead(Interval(None, 80, None), 0.9) == (None, 80 * rate.per_cycle, None)


@pytest.mark.parametrize("values", [0 * CYCLES, -CYCLES, np.nan * CYCLES])
def test_a_meter_that_does_not_advance_gives_no_rate(values):
    assert rate_of(values) is None
