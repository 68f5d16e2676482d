"""Who pays for a pack, on forecasts that are straight lines: 1 point in 100 days, ±1 point."""

import time
from datetime import timedelta
from types import SimpleNamespace

import numpy as np
import pytest
from scipy.special import ndtr

from app.prognostics.fade.what_if import Response, Sensitivity
from app.services.core.figures import start_of, today
from app.services.fleets.outlook import term_scores
from app.services.fleets.warnings import gathered
from app.services.forecasts.dated import DatedForecast
from app.services.planning import bills
from app.services.planning.bills import Packs
from app.services.warranty import claims
from app.services.warranty.claims import Payout, WarrantyQuery
from app.services.warranty.cover import Terms, cover_of
from tests.services.reports.straight import DAY, straight


def van(soh, *, silent=0, **options):
    """It has done 100,000 km in 1,000 days."""
    return straight(soh, time.time() - silent * DAY, **{"eol_soh": 0.8, "term_at": None} | options)


def payout(summary, terms):
    dated = DatedForecast.stored(summary)
    return claims.payout(summary, terms.soh, cover_of(summary, terms, dated), dated)


def near(value):
    return pytest.approx(value, abs=2e-3)


def in_days(days):
    return (time.time() + days * DAY) // DAY - start_of(today()) // DAY


@pytest.mark.parametrize(
    ("silent", "spread", "chance"),
    [
        (0, 0, 1),
        (100, 0, 0.5),
        (74.08, 0, ndtr(1)),  # 100 / e^0.3
        (164.87, 0.4, ndtr(-1)),  # 100 * e^0.5
        (500, 0, 0),
    ],
)
def test_cover_today_is_the_chance_that_it_has_not_driven_the_10000_km_left(silent, spread, chance):
    summary = van(0.6, silent=silent, odometer_spread=spread)
    risk = claims.judge(summary, Terms(0.7, years=8, odometer_km=110_000))
    assert (risk.status, risk.probability, risk.km_left) == ("below", 1, 10_000)
    assert (risk.probability_in_cover, risk.probability_claimable) == (near(chance), near(chance))
    assert risk.in_cover == risk.worth_claiming == (chance > 0.5) or chance == 0.5
    assert (risk.ends_by, (risk.ends_on - today()).days) == ("odometer_km", in_days(100 - silent))


@pytest.mark.parametrize(
    ("seen", "km", "in_cover", "ends_by", "days"),
    [
        (3470, 160_000, False, "years", 2922 - 3470),
        (3470, None, False, "years", 2922 - 3470),
        (2900, 160_000, None, "years", 22),
        (1000, 160_000, None, "odometer_km", 600),
        (1000, 90_000, False, "odometer_km", -100),
        (1000, None, None, None, None),
    ],
)
def test_with_no_date_in_service_it_is_as_old_as_its_readings(seen, km, in_cover, ends_by, days):
    risk = claims.judge(van(0.6, seen=seen, in_service_at=None), Terms(0.7, None, None, 8, km))
    assert (risk.in_cover, risk.ends_by, risk.worth_claiming) == (in_cover, ends_by, False)
    assert (risk.ends_on and (risk.ends_on - today()).days) == (days and pytest.approx(days, abs=1))
    assert risk.probability_claimable == (None if in_cover is None else 0)
    assert [each.code for each in risk.warnings] == ["no_service_date"]


def test_a_date_in_service_that_its_readings_belie_is_not_used():
    risk = claims.judge(van(0.6, warnings=",suspect_service_date,"), Terms(0.7, years=8))
    assert (risk.in_cover, risk.age_years) == (None, None)


def test_the_calendar_alone_judges_a_van_with_no_forecast():
    def judged(age, **limits):
        summary = {"id": "van", "warnings": "", "in_service_at": time.time() - age * 365.25 * DAY}
        risk = claims.judge(summary, Terms(0.7, years=8, **limits))
        return risk.in_cover, risk.probability, [each.code for each in risk.warnings]

    assert judged(7) == (True, None, [])
    assert judged(7, odometer_km=1) == (None, None, ["no_odometer"])
    assert judged(9, odometer_km=1) == (False, None, ["no_odometer"])


@pytest.mark.parametrize(("source", "left"), [("reported", None), ("days", 500)])
def test_days_are_no_cycles_unless_a_setting_says_so(source, left):
    summary = van(0.9, counts_days=True, cycle_source=source)
    assert claims.judge(summary, Terms(0.7, cycle=1500)).cycles_left == left


@pytest.mark.parametrize(
    ("summary", "warranted", "km", "expected"),
    [
        # It ends in 500 days, and is at 70% in 1,500.
        ({"soh": 0.85}, 0.7, 300_000, (1, 0, 1)),
        ({"soh": 0.85}, 0.7, 260_000, (1, 0, ndtr(1))),
        ({"soh": 0.85}, 0.7, 200_000, (1, 0, 0)),
        ({"soh": 0.85}, 0.8, 160_000, (1, ndtr(1), ndtr(1))),
        # Below 84% in 100 days, but replaced at 80%, when cover is as likely as not to be over.
        ({"soh": 0.85}, 0.84, 150_000, (1, 0.5, 0.5)),
        ({"soh": 0.71, "status": "end_of_life"}, 0.7, 120_000, (1, ndtr(-1), ndtr(1))),
        ({"soh": 0.79, "status": "end_of_life"}, 0.8, 200_000, (1, ndtr(1), 1)),
        # It has lost another point since it was read, and may have driven the 10,000 km.
        ({"soh": 0.72, "status": "end_of_life", "silent": 100}, 0.7, 110_000, (0.5, 0.159, 0.159)),
        ({"soh": 0.6, "status": "end_of_life"}, 0.7, 90_000, (0, 0, 0)),
    ],
)
def test_a_warranty_pays_only_for_what_can_be_claimed_at_the_swap(summary, warranted, km, expected):
    assert payout(van(**summary), Terms(warranted, odometer_km=km)) == near(expected)


def test_a_pack_cannot_be_kept_past_its_term_nor_paid_for_on_unknown_cover():
    terms = Terms(0.7, odometer_km=300_000)
    assert payout(van(0.85, term_at=time.time() + 1500 * DAY), terms) == near((1, 0, 0.5))
    assert payout(van(0.85, km=None), terms) is None


def test_only_an_end_before_the_term_is_the_owners():
    now = start_of(today())
    ends = (None, now + 600 * DAY, now + 500 * DAY, now, now - DAY)
    rows = [SimpleNamespace(**straight(0.85, now, term_at=at)) for at in ends]
    rows[3:] = [SimpleNamespace(**straight(0.85, now - 500 * DAY, term_at=at)) for at in ends[3:]]
    assert ndtr(term_scores(rows))[:, 0] == near([1, ndtr(1), 0.5, 0.5, 0])


def test_twice_the_distance_ends_cover_in_half_the_time():
    sensitivity = Sensitivity({"km_per_day": Response(100, True, 0, 0, 0, 250)}).dumps()
    summary, terms = van(0.85, sensitivity=sensitivity), Terms(0.8, odometer_km=160_000)
    twice = WarrantyQuery(future_duty=["km_per_day=200"])
    risk = claims.judge(summary, terms, twice, pack_cost=1000)
    assert (risk.cycles_left, risk.km_left, risk.probability) == (300, 60_000, near(ndtr(-2)))
    assert risk.what_if.claims == near(ndtr(-2) - ndtr(1))
    assert risk.what_if.cost == pytest.approx(-818.6, abs=2)
    twice.future_from = today() + timedelta(200)
    assert claims.judge(summary, terms, twice).cycles_left == pytest.approx(400, abs=0.6)
    assert claims.judge(summary, terms).what_if is None


def billed(running, **changes):
    packs = Packs(
        due=np.array([[1, 1], [0, 1], [0.2, 0.6], [0.5, 0.5], [0, 1]]),
        due_but_for_term=np.array([[1, 1], [0, 1], [0.2, 0.6], [0.5, 0.9], [0, 1]]),
        payouts=[Payout(1, 1, 1), Payout(1, 0, 1), Payout(0.5, 0.4, 0.5), Payout(), None],
        prices=[1000, 1000, 2000, 4000, None],
        shared_errors=np.zeros(5),
        weights=np.ones(5),
    )._replace(**changes)
    return list(bills.bills(bills.draw(packs, 0.9, 0), 0.9, priced=True, running=running))


def means(bill):
    return {name: figure.expected for name, figure in bill}


def test_a_bill_is_each_packs_chance_at_its_own_price():
    first, total = billed(running=True)
    assert means(total) == {
        "count": 4.1,
        "cost": 1000 + 1000 + 1200 + 2000,
        "covered": 1.2,
        "covered_cost": 1000 + 400,
        "net_cost": 1000 + 800 + 2000,
        "covered_if_kept": 1.05,
        "covered_if_kept_cost": 1000 + 100,
        "cover_unknown": 1,
        "handed_back": 0.4,
    }
    assert (total.count.lower, total.count.upper) == (3, 5)
    assert (total.cost.lower, total.cost.upper) == (2000, 8000)
    assert (total.covered_cost.lower, total.covered_cost.upper) == (1000, 3000)
    assert (first.cost.expected, first.covered_cost.expected) == (3400, 1200)
    second = billed(running=False)[1]
    assert (second.cost.expected, second.covered_cost.expected) == (1800, 200)


def test_money_is_rounded_last_and_its_range_holds_its_mean():
    due = np.array([[1], [0.0044], [0], [0], [0]])
    [bill] = billed(True, due=due, due_but_for_term=due, prices=[9500] * 5)
    assert dict(bill.count) == {"expected": 1, "lower": 1, "upper": 1}
    assert dict(bill.cost) == {"expected": 9541.8, "lower": 9500, "upper": 9541.8}


def test_a_fleets_warning_counts_and_names_its_batteries():
    undated = claims.judge(van(0.9, in_service_at=None), Terms(0.7, years=8)).warnings
    [warning] = gathered([(f"van-{n}", 1.5, undated if n else []) for n in range(7)])
    assert (warning.batteries, len(warning.battery_ids), warning.setting) == (9, 6, "in_service_at")
    assert warning.message.endswith(
        "9 of the batteries: van-1, van-2, van-3, van-4, van-5 and others."
    )
