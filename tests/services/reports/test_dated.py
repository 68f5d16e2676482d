from datetime import date, timedelta

import numpy as np
import pytest

from app.prognostics.analysis.driving_range import needed_soh
from app.prognostics.results.quantiles import MEDIAN, SCORES
from app.services.core.figures import start_of
from app.services.forecasts.dated import DatedForecast
from tests.services.reports.straight import DAY, straight

LAST = date(2026, 1, 1)


def van(**options):
    return DatedForecast.stored(straight(0.9, start_of(LAST), **options))


def after(days):
    return LAST + timedelta(days)


def days_to(dates):
    return [(day - LAST).days for _, day in dates]


def test_health_range_and_distance_on_a_day_to_come():
    on = van().on(after(550), 300)
    assert on.odometer_km == 155_000
    assert dict(on.soh) == pytest.approx(
        {"estimate": 0.845, "lower": 0.82855, "upper": 0.86145}, abs=1e-5
    )
    assert dict(on.range_km) == {"estimate": 253.5, "lower": 248.6, "upper": 258.4}
    assert van().on(after(550), None, level=0.5).soh.lower == pytest.approx(
        0.845 - 0.006745, abs=1e-5
    )
    assert van().on(after(550), None).range_km is None


def test_a_past_day_is_read_off_the_trend_and_the_meters_as_they_were():
    on = van().on(after(-400), None)
    assert (on.soh.estimate, on.soh.upper) == pytest.approx((0.94, 0.95645), abs=1e-5)
    assert on.odometer_km == 60_000
    # The same cycles, done in half the time and over a fifth of the distance.
    behind = np.outer(np.linspace(1000, 0, 16), [DAY / 2, 20]).astype("<f4").tobytes()
    on = van(past_meters=behind).on(after(-400), None)
    assert (on.soh.estimate, on.odometer_km) == pytest.approx((0.98, 84_000), abs=1e-5)


def test_nothing_is_said_of_a_day_that_the_forecast_does_not_cover():
    assert van().on(after(-1060), 300).soh.estimate == pytest.approx(1.0)
    undated = van(clock_per_cycle=None)
    for on in (van().on(after(-1070), 300), van().on(after(10_001), 300), undated.on(LAST, 300)):
        assert (on.soh, on.range_km, on.odometer_km) == (None, None, None)
    assert van(km=None).on(LAST, 300).odometer_km is None
    assert DatedForecast.stored(straight(0.9, 0, fan=b"damaged")) is None


def test_uneven_use_widens_the_interval():
    # 1,000 days may hold 1,000 * e^(±1.645 * 0.2) = 1,390 or 720 cycles.
    soh = van(clock_spread=0.2, sd=0).on(after(1000), None).soh
    assert (soh.lower, soh.estimate, soh.upper) == pytest.approx((0.761, 0.8, 0.828), abs=1e-4)


@pytest.mark.parametrize(
    ("temperature_c", "share"),
    [
        (None, 1),
        (21.5, 1),
        (10, 100 / 115),
        (30, 100 / 115),
        (38.5, 1 / 1.3),
        (0, 0.8),
        (5, 1 / 1.2),
        (-15, 54 / 115),
        (-30, 1 / (2 * 115 / 54 - 1.25)),
    ],
)
def test_the_published_share_of_range_is_left(temperature_c, share):
    needed = needed_soh(180, temperature_c, 10, rated_range_km=400)
    assert needed[MEDIAN] == pytest.approx(0.5 / share)


def test_models_differ_in_the_cold_unless_a_setting_says_which_this_is():
    shares = 0.5 / np.interp([1.645, -1.645], SCORES, needed_soh(200, 0, rated_range_km=400))
    assert shares == pytest.approx([0.647, 0.897], abs=2e-3)  # published: 63 to 89%
    assert needed_soh(200, 0, rated_range_km=400, range_at_0c=0.625) == pytest.approx(0.8)
    assert needed_soh(200, 5, rated_range_km=400, range_at_0c=0.625) == pytest.approx(0.5 * 1.48)
    assert needed_soh(200, 30, rated_range_km=400, range_at_0c=0.625)[MEDIAN] == pytest.approx(
        0.575
    )


def test_a_route_holds_until_health_falls_to_what_it_needs():
    mild = van().route({"km": 288, "reserve_percent": 10}, 400, None)
    assert mild.needed_soh == 0.8
    assert days_to(mild.holds_until) == pytest.approx([1000, 835, 1164], abs=1)
    # At 0 °C a model needs 0.56 * (1 + 0.25 * e^(±1.645 * 0.474)) = 0.865 or 0.624.
    cold = van().route({"km": 224, "temperature_c": 0}, 400, None)
    assert cold.needed_soh == 0.7
    assert days_to(cold.holds_until) == pytest.approx([2000, 336, 2775], abs=5)


def test_a_route_that_is_lost_already_or_cannot_be_judged():
    lost = van().route({"km": 500}, 400, None)
    assert (lost.needed_soh, days_to(lost.holds_until)) == (1.25, [0, 0, 0])
    assert van(loss=0).route({"km": 100}, 400, None).holds_until.estimate is None
    assert van(clock_per_cycle=None).route({"km": 100}, 400, None).holds_until is None
    assert van().route({"km": 100}, None, None) is van().route(None, 400, None) is None
