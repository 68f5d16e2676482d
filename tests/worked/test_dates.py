"""Days, ages and rates of use."""

import math
from types import SimpleNamespace

import numpy as np
import pytest

from app.prognostics.fade.what_if import DutyChange, Response, Sensitivity
from app.prognostics.results.prediction import Interval, Pace, Prediction
from app.services.core import arrival, figures
from app.services.core.figures import DateEstimate
from app.services.forecasts.dated import DatedForecast, dates_in
from app.services.forecasts.usage import Meter, Rate, Usage
from tests.services.reports.straight import straight
from tests.worked.today import DAY, NOW, TODAY, YEAR, after

pytestmark = pytest.mark.usefixtures("frozen")


def test_days_are_those_of_utc():
    assert (figures.today(), figures.start_of(TODAY)) == (TODAY, NOW)
    days = [figures.to_date(at) for at in (NOW - 1, NOW, NOW + DAY - 1, None, 1e15)]
    assert days == [after(-1), TODAY, TODAY, None, None]


def test_years_until_a_day_and_the_horizon():
    dates = DateEstimate(estimate=after(1000), lower=after(-1), upper=None)
    assert dict(figures.years_until(dates)) == {"estimate": 2.74, "lower": 0, "upper": None}
    assert figures.years_until(None) is None
    beyond = [figures.is_beyond_horizon(day) for day in (after(5478), after(5479), None)]
    assert beyond == [False, True, True]


def test_a_batterys_age_distance_and_yearly_figures():
    ages = [figures.age_years({"in_service_at": at}) for at in (NOW - 400 * DAY, NOW + YEAR, None)]
    assert ages == [1.1, 0, None]
    assert [figures.odometer_km(row) for row in ({"odometer_now": 9.6}, {})] == [10, None]
    cases = (7 * DAY, 0.001), (DAY, None), (0, 1), (None, 1)
    yearly = [figures.per_year({"clock_per_cycle": seconds}, each) for seconds, each in cases]
    assert yearly == [0.052179, None, None, None]


def test_cycles_that_are_days_since_1970():
    rows = [{"clock_now": 500 * DAY, "cycle": cycle} for cycle in (499.1, 500.9, 499, 501)]
    assert [figures.counts_days(row) for row in (*rows, {})] == [True, True, False, False, False]


def test_a_warning_is_known_by_its_whole_code():
    rows = [{"warnings": ",a,no_readings,"}, {"warnings": ",no_readings_yet,"}, {}]
    assert [figures.is_unread(row) for row in rows] == [True, False, False]


def test_no_chance_is_said_to_be_certain():
    said = [figures.chance(each) for each in (0.009, 0.01, 0.456, 0.99, 0.991)]
    assert said == ["under 1%", "1%", "46%", "99%", "over 99%"]


def test_a_row_may_be_dated_a_day_after_it_arrives():
    assert [arrival.if_early(at, NOW) for at in (NOW + DAY, NOW + DAY + 1, None)] == [
        None,
        NOW,
        None,
    ]
    said = "dated in the future on arrival, up to 2026-02-15. The forecast ignores"
    for count, subject, them in ((1, "One charge was", "it"), (2000, "2,000 charges were", "them")):
        assert arrival.future_warning(count, "charge", NOW) == (
            "clock_fault",
            f"{subject} {said} {them}: check the sender's clock.",
        )


def meter(cycles, values):
    found = Meter()
    found.extend(np.array(cycles, float), np.array(values, float))
    return found


def test_a_rate_is_of_the_later_half_and_its_spread_of_the_four_quarters():
    # Quarters of 50, 200, 100 and 100 km a cycle: the median miss is half of log 2.
    cycles = np.arange(41)
    found = meter(cycles, np.interp(cycles, [0, 10, 20, 40], [0, 500, 2500, 4500])).rate(43)
    assert found == pytest.approx((4800, 100, 1.4826 * math.log(2) / 2))
    wild = meter(cycles, np.interp(cycles, [0, 10, 20, 40], [0, 5, 10, 2010])).rate(40)
    assert wild == (2010, 100, 1)


def test_a_meter_with_few_values_or_that_has_stopped():
    assert meter([0, 0.5], [7, 7.25]).rate(1) == (7.5, 0.5, 0)
    assert meter([3], [7]).rate(3) is None
    # The last 8 of 10 span four slopes: 10, 20, 30 and 40.
    assert meter(range(10), [0, 0, 0, 0, 0, 0, 40, 80, 120, 160]).rate(9).per_cycle == 25
    assert meter(range(20), np.minimum(range(20), 10)).rate(19).per_cycle == 0.55


@pytest.mark.parametrize(("last", "now"), [(2300, 2300), (2301, 1200), (0, 1200)])
def test_a_last_value_off_by_more_than_the_whole_life_is_not_the_present(last, now):
    assert meter(range(10, 121, 10), [*range(100, 1200, 100), last]).rate(120).now == now


def test_a_meter_is_read_between_its_values_and_runs_on_past_them():
    found = meter([10, 20, 30], [100, 300, 999]).at(np.array([5, 15, 25, 40]), Rate(400, 10, 0), 30)
    assert found.tolist() == [50, 200, 350, 500]


def test_a_long_life_keeps_an_even_sample():
    for count, step in ((64, 1), (65, 2), (129, 4)):
        kept = meter(range(count), range(count)).state("km")["km.points"]
        assert kept[:, 0].tolist() == [*range(0, count, step)]


def test_varying_use_widens_each_bound_by_the_root_of_the_squares():
    rate, level = Rate(0, 2, 0.4), math.erf(2**-0.5)
    found = rate.ahead(Interval(100, 100 * math.exp(-0.3), 100 * math.exp(0.3)), level)
    assert found == pytest.approx((200, 200 * math.exp(-0.5), 200 * math.exp(0.5)))
    assert rate.ahead(Interval(100, 0, None), level) == (200, 0, None)
    assert rate.ahead(Interval(1, 1, 1), 1 - 1e-9).upper == pytest.approx(2 * math.exp(1.4))
    dates = dates_in(Rate(NOW, DAY, 0.4), Interval(100, 100, None), level)
    assert dict(dates) == {"estimate": after(100), "lower": after(67), "upper": None}


def used():
    """Two days and 50 km a cycle up to cycle 75, and then one day and 100 km."""
    usage, cycles = Usage(), np.arange(0.0, 301, 15)
    usage.clock.extend(cycles, NOW + DAY * np.interp(cycles, [0, 75, 300], [-375, -225, 0]))
    usage.odometer.extend(cycles, np.interp(cycles, [0, 75, 300], [0, 3750, 26_250]))
    return usage


def test_a_vehicles_rates_are_its_forecasts_own():
    def rates(usage, *pace):
        return usage.rates(SimpleNamespace(cycle=300, pace=Pace(*pace)))

    assert rates(used(), 10, 24, 500, 55) == ((36_000, DAY, 0), (500, 55, 0))
    assert rates(Usage(), math.nan, 24, 500, 55) == (None, (500, 55, 0.3))
    assert rates(Usage(), 10, 24, math.nan, 55)[1] is None


def test_a_fresh_forecast_dates_its_past_by_the_meters_as_they_were():
    fan = DatedForecast.stored(straight(0.9, NOW)).quantiles
    trend = np.array([0.0, 150, 300]), np.array([1, 0.93, 0.9])
    usage = Usage()
    usage.restore(used().dumps())
    dated = DatedForecast.of(Prediction(300, fan, 0, 0, 0, trend), usage)
    assert (dated.clock, dated.odometer) == ((NOW, DAY, 0), (26_250, 100, 0))
    then = dated.on(after(-255), None)  # cycle 60
    assert (then.date, then.odometer_km, then.soh.estimate) == (after(-255), 3000, 0.972)
    assert (dated.on(TODAY, None).odometer_km, dated.date_in(10.5)) == (26_250, after(10))
    assert [dated.cycles_until(NOW + days * DAY) for days in (-1, 3)] == [0, 3]


def test_distance_follows_a_change_of_use_from_its_day():
    sensitivity = Sensitivity({"km_per_day": Response(100, True, 0, 0, 0, 250)})

    def under(km, after):
        dated = DatedForecast.stored(straight(0.9, NOW))
        return dated.under(DutyChange({"km_per_day": km}, after), sensitivity)

    thrice = under(300, 10)
    assert [thrice.km_in(cycles) for cycles in (5, 20)] == [500, 4000]
    assert [thrice.cycles_until_driven(cycles) for cycles in (5, 40)] == pytest.approx([5, 20])
    assert (under(300, -10).km_in(20), under(0, 10).km_in(20)) == (6000, 1000)
    assert under(0, 10).cycles_until_driven(11) > 1e5


@pytest.mark.parametrize(("silent", "holds"), [(999, True), (1001, False)])
def test_a_route_may_be_lost_while_a_van_is_silent(silent, holds):
    dated = DatedForecast.stored(straight(0.9, NOW - silent * DAY))
    assert dated.route({"km": 320}, 400, None).holds_today is holds


def test_a_route_at_another_level_for_a_known_model_or_with_no_clock():
    # At 0 °C this model has 62.5% of 400 km, so 200 km need 80%: 1,000 days, give or take 100.
    dated = DatedForecast.stored(straight(0.9, NOW + DAY / 2))
    found = dated.route({"km": 200, "temperature_c": 0}, 400, 0.625, level=math.erf(2**-0.5))
    assert [day for _, day in found.holds_until] == [after(1000), after(900), after(1100)]
    undated = DatedForecast.stored(straight(0.9, NOW, clock_per_cycle=None))
    assert [undated.route({"km": km}, 400, None).holds_today for km in (359, 361)] == [True, False]
    assert (undated.cycles_until(NOW + DAY), undated.odometer_at(NOW)) == (0, None)


def test_the_last_day_of_a_forecast_has_no_health_below_nothing():
    dated = DatedForecast.stored(straight(0.9, NOW))
    assert dict(dated.on(after(10_000), None).soh) == {"estimate": 0, "lower": 0, "upper": 0}
