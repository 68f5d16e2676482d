"""A BMS, tests, range and charges are views of one true SOH."""

import numpy as np
import pytest

from app.prognostics.fade.siblings import Siblings
from app.prognostics.inputs.readings import SOURCES
from app.prognostics.tracker import Tracker
from tests.prognostics.fade.road.vans import (
    NEW_HOURS,
    YEAR,
    Feed,
    Van,
    bms,
    charges,
    codes,
    end_days,
    every,
    fused,
    scattered,
    workshop,
)

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")
VAN = Van()  # It has 94.5% at two years, and 92.9% at three.


def stuck(value, years):
    days = every(7, years)
    return Feed("bms", days, np.full(len(days), value))


def one(source, soh, deviation=np.nan, day=731.0):
    return Feed(source, np.array([day]), np.array([soh]), deviation)


def dropped(feed, years=2.5, size=0.08):
    return feed._replace(soh=feed.soh - size * (feed.days > years * YEAR))


def message(prediction, code):
    return dict(prediction.cautions(0.8))[code]


def width(prediction):
    _, lower, upper = prediction.soh(0.9)
    return upper - lower


@pytest.mark.parametrize("years", [0.3, 2])
def test_a_bms_stuck_at_60_does_not_retire_a_pack_that_its_charges_show_sound(years):
    prediction = fused(stuck(0.6, years), charges(VAN, years)).predict()
    assert prediction.soh(0.9).estimate == pytest.approx(VAN.soh(years * YEAR), abs=0.01)
    assert width(prediction) < 0.05
    assert "% by the BMS" in message(prediction, "sources_disagree")
    assert prediction.rests_on_charges


def test_a_test_of_88_outweighs_a_bms_at_95():
    prediction = fused(bms(VAN, 2), one("test", 0.88)).predict()
    shown, tested = prediction.sources
    assert prediction.soh(0.9).estimate == pytest.approx(0.88, abs=0.008)
    assert shown[:3] == ("bms", 105, NEW_HOURS + 24 * 729)
    assert tested[:3] == ("test", 1, NEW_HOURS + 24 * 731)
    assert (shown.soh, tested.soh) == pytest.approx((0.946, 0.88), abs=0.002)
    assert shown.offset - tested.offset == pytest.approx(0.066, abs=0.003)
    assert tested.weight > 0.9
    assert shown.weight + tested.weight == pytest.approx(1)
    assert codes(prediction) == {"sources_disagree"}
    assert message(prediction, "sources_disagree").endswith(
        "88.0% by tests. The forecast gives most weight to tests."
    )


def test_a_test_that_agrees_raises_no_warning_and_a_mistyped_one_is_outvoted():
    assert codes(fused(bms(VAN, 2), one("test", 0.935)).predict()) == set()
    mistyped = fused(bms(VAN, 2), one("test", 0.094)).predict()
    assert mistyped.soh(0.9).estimate == pytest.approx(0.945, abs=0.01)
    assert "9.4% by tests" in message(mistyped, "sources_disagree")


def test_a_lone_bms_is_forecast_as_it_shows_and_called_unchecked():
    prediction = fused(bms(VAN, 3, share=0.5)).predict()
    assert prediction.soh(0.9).estimate == pytest.approx(0.964, abs=0.003)
    assert codes(prediction) - {"no_fade_yet"} == {"unchecked_gauge"}
    assert "unchecked_gauge" not in codes(fused(charges(VAN, 3)).predict())


def test_tests_give_the_scale_of_charges_and_the_end_of_life_stays_put():
    def end(years):
        tests = workshop(VAN, *range(1, int(years) + 1), noise=0.005)
        prediction = fused(charges(VAN, years, 1.04), tests, scale_deviation=0.035).predict()
        assert prediction.soh(0.9).estimate == pytest.approx(VAN.soh(years * YEAR), abs=0.012)
        return end_days(prediction)[0]

    for years in (3, 4):
        assert end(years + 0.01) == pytest.approx(end(years - 0.01), rel=0.15)


@pytest.mark.parametrize("soh", [0.75, 1.15])
def test_one_top_up_changes_nothing(soh):
    before = fused(bms(VAN, 2)).predict()
    after = fused(bms(VAN, 2), one("charges", soh, 0.12)).predict()
    assert after.soh(0.9) == pytest.approx(before.soh(0.9), abs=0.002)
    assert end_days(after) == pytest.approx(end_days(before), rel=0.03)
    assert codes(after) == codes(before)


def test_two_broken_sources_are_outvoted_by_two_sound_ones():
    days = every(7, 3)
    misrated = Feed("range", days, 0.8 * scattered(VAN.soh(days)))
    prediction = fused(stuck(0.6, 3), misrated, charges(VAN, 3), workshop(VAN, 1, 2)).predict()
    assert prediction.soh(0.9).estimate == pytest.approx(0.929, abs=0.008)
    assert [view.source for view in prediction.sources] == list(SOURCES)
    assert prediction.sources[2].soh == pytest.approx(0.8 * 0.929, abs=0.005)


@pytest.mark.parametrize("value", [0.6, 0.95, 1.0])
def test_a_gauge_stuck_for_years_gives_a_wide_interval_about_the_usual_fade(value):
    prediction = fused(stuck(value, 4)).predict()
    estimate, lower, upper = prediction.soh(0.9)
    assert lower < 0.87 < estimate < 0.95 < upper < 1.04
    assert f"has stood at {value:.1%} for 1456 days" in message(prediction, "stuck_reading")
    assert prediction.sources[0].soh == pytest.approx(value)


@pytest.mark.parametrize("deviation", [0.02, 0.5])
def test_equal_charges_are_no_stuck_gauge(deviation):
    days = every(5, 3)
    prediction = fused(Feed("charges", days, np.full(len(days), 0.96), deviation)).predict()
    assert not codes(prediction) & {"stuck_reading", "sudden_drop"}
    assert (width(prediction) > 0.08) == (deviation == 0.5)


@pytest.mark.parametrize("known", [{}, {"new_hours": None}])
def test_a_used_car_with_no_rating_has_lost_something_before_its_first_reading(known):
    days = every(7, 6, start=4 * YEAR)
    readings = Feed("bms", days, scattered(VAN.soh(days) / VAN.soh(days[0]), 0.004))
    prediction = fused(readings, anchored=False, **known).predict()
    estimate, lower, upper = prediction.soh(0.9)
    assert lower < 0.888 < upper < 0.97
    assert estimate == pytest.approx(0.888, abs=0.025)
    assert upper - lower > 0.05
    assert prediction.sources[0].soh == pytest.approx(0.888 / 0.914, abs=0.004)


def test_one_test_gives_an_unrated_range_its_scale():
    days = every(7, 6, start=4 * YEAR)
    shown = Feed("range", days, scattered(VAN.soh(days) / VAN.soh(days[0]), 0.004))
    prediction = fused(shown, workshop(VAN, 5), unrated=frozenset(["range"])).predict()
    assert prediction.soh(0.9).estimate == pytest.approx(0.888, abs=0.005)
    assert width(prediction) < 0.045
    assert "sources_disagree" not in codes(prediction)


@pytest.mark.parametrize(
    ("feeds", "real"),
    [
        ((dropped(bms(VAN, 3)), charges(VAN, 3)), False),
        ((bms(VAN, 3), dropped(charges(VAN, 3))), False),
        ((dropped(bms(VAN, 3)), workshop(VAN, 1, 2, 2.9)), False),
        ((dropped(bms(VAN, 3)), workshop(VAN, 1, 2)), True),
        ((dropped(bms(VAN, 3)), dropped(charges(VAN, 3))), True),
        ((dropped(bms(VAN, 3), 2.75), dropped(charges(VAN, 3))), True),
    ],
)
def test_a_step_is_the_packs_unless_another_source_has_since_said_otherwise(feeds, real):
    prediction = fused(*feeds).predict()
    assert codes(prediction) == {"sudden_drop" if real else "sources_disagree"}
    assert prediction.soh(0.9).estimate == pytest.approx(0.929 - 0.08 * real, abs=0.012)
    assert [step.cycle / YEAR for step in prediction.steps] == pytest.approx([2.5] * real, abs=0.05)


def test_a_spell_of_bad_charges_is_no_drop():
    feed = charges(VAN, 3)
    spell = (feed.days > 2 * YEAR) & (feed.days < 2.3 * YEAR)
    prediction = fused(feed._replace(soh=feed.soh - 0.1 * spell)).predict()
    assert "sudden_drop" not in codes(prediction)
    assert prediction.soh(0.9).estimate == pytest.approx(0.929, abs=0.02)


@pytest.mark.parametrize("share", [0.5, 1.0])
def test_tests_on_some_vans_correct_the_bms_of_the_others(share):
    def sibling(seed):
        van = Van(0.035 * np.random.default_rng(seed).lognormal(0, 0.15))
        tests = [workshop(van, 2, 3, noise=0.01, seed=seed)] * (seed < 6)
        return fused(bms(van, 3 + seed / 4, share), *tests).curve()

    prediction = fused(bms(VAN, 3, share)).predict(Siblings.among([*map(sibling, range(16))]))
    _, early, late = end_days(prediction)
    assert prediction.soh(0.9).estimate == pytest.approx(0.929, abs=0.01)
    assert prediction.sources[0].offset == pytest.approx(0.071 * (1 - share), abs=0.01)
    assert early < VAN.life() < late < 2 * VAN.life()
    assert "unchecked_gauge" not in codes(prediction)


@pytest.mark.parametrize("tested", [1, 5])
def test_tests_that_bear_a_fleets_bms_out_move_nobody(tested):
    curves = [
        fused(bms(VAN, 3), *[workshop(VAN, 1, 2, 3)] * (n < tested)).curve() for n in range(8)
    ]
    worn = fused(bms(Van(0.055, 1), 4)).predict(Siblings.among(curves))
    assert worn.soh(0.9).estimate == pytest.approx(0.78, abs=0.01)
    assert ("unchecked_gauge" in codes(worn)) == (tested == 1)


def test_a_fleet_teaches_how_long_its_gauges_errors_last():
    def scatter_in_a_year(walk):
        days, curves = every(20, 4), []
        for seed in range(12):
            strayed = scattered(0 * days, walk * (20 / YEAR) ** 0.5, seed).cumsum()
            soh = scattered(VAN.soh(days), 0.002, 50 + seed) + strayed
            curves.append(fused(Feed("bms", days, soh)).curve())
        young = fused(Feed("bms", days[:5], scattered(VAN.soh(days[:5]), 0.002)))
        prediction = young.predict(Siblings.among(curves))
        return np.interp(YEAR, prediction.fan.ahead, prediction.scatter)

    assert scatter_in_a_year(0.0) < 0.008
    assert scatter_in_a_year(0.02) > 0.012


def ordinary_feeds(rng):
    """A van with a random choice of sound sources."""
    van = Van(0.035 * rng.lognormal(0, 0.4), rng.uniform(0.45, 0.9))
    years, seed = rng.uniform(0.3, 5), int(rng.integers(1000))
    days = every(rng.uniform(4, 40), years)
    feeds = [
        bms(van, years),
        workshop(van, *np.arange(0.2, years), noise=0.01, seed=seed),
        Feed("range", days, scattered(van.soh(days), 0.008, seed)),
        charges(van, years, rng.normal(1, 0.01), seed),
    ]
    return van, years, [feeds[index] for index in rng.permutation(4)[: rng.integers(1, 4)]]


@pytest.mark.parametrize("seed", range(60))
def test_one_more_ordinary_reading_keeps_the_end_of_life_in_its_last_interval(seed):
    rng = np.random.default_rng(seed)
    van, years, feeds = ordinary_feeds(rng)
    _, early, late = end_days(fused(*feeds).predict(), 0.7)
    day = years * YEAR + rng.uniform(0, 30)
    for source, error in zip(SOURCES, [0.003, 0.01, 0.008, rng.uniform(0.01, 0.12)], strict=True):
        soh = van.soh(day) + error * rng.uniform(-1.5, 1.5)
        more = one(source, soh.round(2), error if source == "charges" else np.nan, day)
        assert early <= end_days(fused(*feeds, more).predict(), 0.7)[0] <= late


def test_several_sources_survive_a_restart_in_bounded_space():
    def tracker(years):
        return fused(bms(VAN, years), charges(VAN, years), workshop(VAN, 1, 2))

    whole, restored = tracker(3), Tracker("auto", profile=tracker(3).profile)
    restored.restore(whole.dumps())
    assert restored.predict().sources == whole.predict().sources
    np.testing.assert_array_equal(restored.predict().fan.soh, whole.predict().fan.soh)
    assert len(tracker(20).dumps()) < 1.3 * len(whole.dumps())
