"""What the tracker accepts, whatever the method."""

import numpy as np
import pytest

from app.prognostics.inputs.readings import BMS, CHARGES, TEST, Readings
from app.prognostics.tracker import CheckpointError, Tracker
from tests.prognostics.methods.lives import life


def at_one_instant(*sources):
    ones = np.ones(len(sources))
    return Readings(5 * ones, 0.9 * ones, 1000 * ones, source=np.array(sources, float))


def test_only_different_sources_and_charges_may_share_an_instant():
    first, second = Tracker("auto"), Tracker("auto")
    first.extend(at_one_instant(BMS, TEST))
    second.restore(first.dumps())
    with pytest.raises(ValueError, match="not past cycle 5"):
        second.extend(at_one_instant(TEST))
    second.extend(at_one_instant(CHARGES, CHARGES))
    assert second.count == 4


def test_without_screening_a_step_stays_in_the_readings():
    readings = life(lambda k: 1 - 1e-3 * k + 0.08 * (k > 30), 40)
    screened, unscreened = Tracker("ai-pf"), Tracker("ai-pf", screening=False)
    for tracker in (screened, unscreened):
        tracker.extend(readings)
    assert [step.cycle for step in screened.steps] == [31]
    assert unscreened.steps == ()
    with pytest.raises(CheckpointError):
        screened.restore(unscreened.dumps())
