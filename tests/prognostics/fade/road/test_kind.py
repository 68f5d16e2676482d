import numpy as np
import pytest

from tests.prognostics.fade.road.vans import Van, every, scattered, tracked

WEEKLY, BENCH = every(7, 1), np.arange(1, 150) / 4
ROAD_FADE, BENCH_FADE = scattered(Van().soh(WEEKLY)), 1 - BENCH / 300


@pytest.mark.parametrize(
    ("days", "soh", "facts", "kind"),
    [
        (WEEKLY, ROAD_FADE, {}, "vehicle"),
        (WEEKLY, ROAD_FADE, {"cycles": WEEKLY / 7}, "vehicle"),
        (WEEKLY, ROAD_FADE, {"cycles": WEEKLY * 70}, "vehicle"),
        (WEEKLY, ROAD_FADE, {"profile": {"capacity_ah": 3.0}}, "cell"),
        (WEEKLY, ROAD_FADE, {"profile": {"capacity_ah": 14.0}, "km_per_day": 9}, "vehicle"),
        (WEEKLY, ROAD_FADE, {"profile": {"kind": "cell"}, "km_per_day": 70}, "cell"),
        (BENCH, BENCH_FADE, {}, "cell"),
        (BENCH, BENCH_FADE, {"cycles": BENCH * 4}, "cell"),
        (BENCH, 1 + 0 * BENCH, {"cycles": BENCH * 4}, "cell"),
        (BENCH, BENCH_FADE, {"cycles": BENCH * 4, "profile": {"capacity_ah": 280.0}}, "cell"),
        (BENCH, BENCH_FADE, {"profile": {"capacity_kwh": 60.0}}, "vehicle"),
        (BENCH, BENCH_FADE, {"profile": {"kind": "vehicle"}}, "vehicle"),
    ],
)
def test_kind_comes_from_setting_odometer_size_and_pace(days, soh, facts, kind):
    assert tracked(days, soh, **{"km_per_day": None} | facts).predict().kind == kind


def test_a_dated_cell_is_forecast_as_an_undated_one():
    dated, undated = (
        tracked(days, BENCH_FADE, cycles=4 * BENCH, km_per_day=None).predict()
        for days in (BENCH, np.nan * BENCH)
    )
    np.testing.assert_array_equal(dated.fan.soh, undated.fan.soh)
