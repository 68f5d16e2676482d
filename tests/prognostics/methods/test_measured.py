"""`auto` on measured cells, and the constants that were chosen on them."""

import numpy as np
import pytest

from app.prognostics.fade.constants import CONSTANTS
from app.prognostics.tracker import Tracker
from benchmarks import tune
from benchmarks.accuracy import field_rows, road_rows
from benchmarks.measured import data_sets, read_cells
from benchmarks.road_trials import MEASURED_EOL_SOH, measured_cars
from benchmarks.trials import COVERED, ERROR, SOH_COVERED, random_fold, score


def test_the_constants_are_those_that_the_tuning_chose():
    assert tune.chosen() == CONSTANTS


@pytest.mark.usefixtures("shared_dir")
@pytest.mark.parametrize("name", ["deng_monthly", "tesla_survey"])
def test_the_band_holds_real_cars(name):
    error, covered, *_ = road_rows("measured", name, measured_cars()[name], MEASURED_EOL_SOH)
    assert error < 0.021
    assert covered > 0.8


@pytest.mark.usefixtures("shared_dir")
def test_siblings_cut_the_error_and_intervals_hold():
    data = next(data for data in data_sets() if data.name == "severson")
    alone, in_fleet = (
        score([random_fold(data, "veterans", size, 40, seed=7)], joining=False)[0]
        for size in (0, 16)
    )
    assert in_fleet[ERROR] < 0.6 * alone[ERROR]
    assert min(in_fleet[COVERED], in_fleet[SOH_COVERED], alone[COVERED]) >= 80


@pytest.mark.usefixtures("shared_dir")
def test_the_band_holds_a_cars_raw_estimates():
    *earlier, (_, final_soh, _) = field_rows()
    assert float(final_soh) == pytest.approx(0.87, abs=0.015)
    assert 85 <= np.mean([held for _, _, held in earlier]) <= 95


@pytest.mark.usefixtures("shared_dir")
def test_a_cars_low_estimates_never_mean_end_of_life():
    (readings,) = read_cells("ev_liu_soh", "soh").values()
    tracker, lows = Tracker("auto"), np.flatnonzero(readings.soh < 0.8)
    assert len(lows) > 20
    for index in lows[lows >= 3]:
        tracker.extend(readings[tracker.count : index + 1])
        assert not tracker.predict().is_worn_out(0.8)
