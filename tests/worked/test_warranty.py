"""One van's warranty, and what a change of duty is worth. It loses a point in 100 days."""

from datetime import date

import numpy as np
import pytest
from pydantic import ValidationError
from scipy.special import ndtr

from app.prognostics.fade.what_if import DutyChange
from app.prognostics.results.prediction import Prediction
from app.services.forecasts.dated import DatedForecast
from app.services.forecasts.future_duty import FutureDutyQuery, WhatIf
from app.services.forecasts.usage import Rate
from app.services.warranty import claims
from app.services.warranty.claims import ClaimsChange, WarrantyQuery
from app.services.warranty.cover import Terms, cover_of
from tests.services.reports.straight import straight
from tests.worked.batteries import battery_with
from tests.worked.today import DAY, NOW, TODAY, YEAR, after

pytestmark = pytest.mark.usefixtures("frozen")
SAVED = {"soh": 0.7, "cycles": 1500, "years": 8, "km": 160_000}


def van(soh=0.85, silent=0, **more):
    """It has done 100,000 km in 1,000 days."""
    return straight(soh, NOW - silent * DAY, **{"eol_soh": 0.8, "term_at": None} | more)


def cover(summary, **limits):
    return cover_of(summary, Terms(0.8, **limits), DatedForecast.stored(summary))


def test_every_figure_of_a_warranty():
    found = claims.judge(van(km_a_day=70.7), Terms(0.8, date=after(600)))
    assert found.model_dump() == {
        **{"battery_id": "van", "soh": 0.8, "current_soh": 0.85, "status": "in_warranty"},
        **{"probability": 0.841345, "probability_claimable": 0.841345, "worth_claiming": True},
        **{"in_cover": True, "probability_in_cover": 1, "claim_from": after(500)},
        **{"ends_by": "date", "ends_on": after(600), "cycles_left": 600, "km_left": 42_420},
        **{"age_years": 2.74, "odometer_km": 100_000, "stale": False, "silent": False},
        **{"own_terms": False, "what_if": None, "warnings": []},
    }


def test_what_is_known_of_a_van_with_no_terms():
    found = claims.judge(van(warnings=",silent,", error="no", own_settings=["warranty"]), None)
    assert (found.silent, found.stale, found.own_terms) == (True, True, True)
    assert (found.status, found.soh, found.probability) == ("insufficient_data", None, None)
    assert claims.chance_covered(found) == 0


@pytest.mark.parametrize(
    ("soh", "km", "status", "chance", "cycles", "km_left"),
    [
        (0.8, 100_000, "below", 0.5, 0, 0),
        (0.81, 100_033.3, "in_warranty", ndtr(-0.99667), 0.33, 33),
        (0.77, 80_000, "expired", ndtr(1), 0, 0),  # it was at 79% when cover ended
    ],
)
def test_at_the_edge_of_cover(soh, km, status, chance, cycles, km_left):
    found = claims.judge(van(soh), Terms(0.8, odometer_km=km))
    assert (found.status, found.cycles_left, found.km_left) == (status, cycles, km_left)
    assert found.probability == pytest.approx(chance, abs=1e-5)
    assert (found.in_cover, found.worth_claiming) == (status != "expired", status == "below")


def test_a_claim_needs_both_the_cover_and_the_fade():
    """Unread for 100 days, with 200 days of distance left: log 2 over a deviation of 0.3."""
    found = claims.judge(van(0.81, silent=100), Terms(0.8, odometer_km=120_000))
    in_cover = ndtr(np.log(2) / 0.3)
    assert found.probability_in_cover == round(in_cover, 6)
    assert found.probability_claimable == round(in_cover * ndtr(1), 6)
    assert (found.claim_from, found.ends_on) == (TODAY, after(100))


def test_uneven_use_spreads_the_cycles_that_cover_lasts():
    """Certain to end in 500 cycles, with 600 expected: 10 of the 15 even scores pass -0.365."""
    for limit in ({"date": after(600)}, {"odometer_km": 160_000}):
        summary, terms = van(sd=0, clock_spread=0.5, odometer_spread=0.5), Terms(0.8, **limit)
        assert claims.judge(summary, terms).probability == 0.666667
        dated = DatedForecast.stored(summary)
        for soh, paid in ((0.8, (1, 2 / 3, 2 / 3)), (0.7999, (1, 0, 2 / 3))):
            found = claims.payout(summary, soh, cover_of(summary, terms, dated), dated)
            assert found == pytest.approx(paid)


@pytest.mark.parametrize(
    ("limits", "by", "days", "chance"),
    [
        ({"cycle": 1200, "date": after(300), "odometer_km": 140_000}, "cycle", 200, 1),
        ({"cycle": 1400, "date": after(300), "years": 8}, "date", 300, 1),
        ({"date": TODAY}, "date", 0, 0),
        ({"years": 3}, "years", 96, 1),  # from 22 May 2023, over a leap day
        ({"years": 3.5}, "years", 96 + 182.625, 1),
        ({"cycle": 900}, "cycle", -100, 0),
    ],
)
def test_the_first_limit_ends_the_cover(limits, by, days, chance):
    found = cover(van(), **limits)
    assert found == (chance, by, after(days), (days, 0), [])


def test_with_no_forecast_the_earlier_day_ends_it():
    summary = {"warnings": "", "in_service_at": NOW - 365 * DAY}
    assert cover(summary, date=after(500), years=2) == (1, "years", after(365), None, [])
    assert cover(summary, date=after(5), cycle=9) == (None, "date", after(5), None, ["cycle"])
    [warning] = claims.warnings_of(cover(van(clock_per_cycle=None), date=after(5)))
    assert warning.message == "`date` cannot be judged: it needs timestamps that advance."


def test_with_no_clock_a_distance_has_no_day_but_a_passed_date_does():
    summary = van(clock_per_cycle=None)
    for day, ends_on in ((after(5), None), (after(-5), after(-5))):
        assert cover(summary, date=day, odometer_km=160_000)[1:3] == ("odometer_km", ends_on)


@pytest.mark.parametrize(
    ("query", "saved", "terms"),
    [
        ({}, SAVED, (0.7, 1500, None, 8, 160_000)),
        ({"soh": 0.75}, SAVED, (0.75, 1500, None, 8, 160_000)),
        ({"odometer_km": 0}, SAVED, (0.7, None, None, None, 0)),
        ({"soh": 0.75, "date": TODAY, "years": 2}, None, (0.75, None, TODAY, 2, None)),
        ({"soh": 0.75}, None, None),
        ({"cycle": 9}, None, None),
    ],
)
def test_a_limit_that_is_asked_for_replaces_all_those_saved(query, saved, terms):
    assert WarrantyQuery(**query).over(saved) == terms


def test_terms_that_are_tried_are_quoted():
    assert WarrantyQuery(soh=0.7, years=8, date=TODAY).trial == "soh=0.7 date=2026-02-15 years=8"


def test_a_refresh_judges_the_saved_terms_by_the_batterys_own_settings():
    settings = {"id": "new name", "in_service_at": NOW - YEAR, "life": 1, "cycle_source": "days"}
    battery = battery_with(**settings, warranty=SAVED, own_settings=["warranty"])
    found = claims.judge_saved(battery, van(counts_days=True))
    assert (found.battery_id, found.age_years, found.own_terms) == ("new name", 1, True)
    assert (found.ends_by, found.cycles_left) == ("cycle", 500)
    battery.warranty = None
    assert claims.judge_saved(battery, van()) is None


def test_a_change_of_claims_is_priced_to_the_cent():
    assert dict(ClaimsChange.of(1 / 3, 1000)) == {"claims": 0.333333, "cost": 333.33}
    assert ClaimsChange.of(1, None).cost is None


@pytest.mark.parametrize(
    ("day", "clock", "cycles"),
    [
        (after(30), Rate(NOW, 2 * DAY, 0), 15),
        (after(-30), Rate(NOW, 2 * DAY, 0), 0),
        (None, Rate(NOW, 2 * DAY, 0), 0),
        (after(30), None, 0),
    ],
)
def test_a_change_of_duty_begins_so_many_cycles_on(day, clock, cycles):
    query = FutureDutyQuery(future_duty=["km_per_day=90", "charge_limit=.8"], future_from=day)
    assert query.duty_change(clock) == DutyChange({"km_per_day": 90, "charge_limit": 0.8}, cycles)
    assert FutureDutyQuery().duty_change(clock) is None


@pytest.mark.parametrize(
    ("query", "cause"),
    [
        ({"future_duty": ["km_per_day=1", "km_per_day=2"]}, "give `km_per_day` once"),
        ({"future_duty": ["km_per_day=1=2"]}, "write 'km_per_day=1=2' as name=number"),
        ({"future_from": TODAY}, "say which"),
    ],
)
def test_an_unclear_change_is_refused(query, cause):
    with pytest.raises(ValidationError, match=cause):
        FutureDutyQuery(**query)


def worth(loss, soh=0.9, age_years=6, pack_cost=9_000):
    """A cycle is a hundredth of a year, and the change comes in 100 of them."""
    fans = (DatedForecast.stored(van(soh, loss=each)).quantiles for each in (1e-4, loss))
    present, changed = (Prediction(0, fan, 0, 0, 0, ()) for fan in fans)
    money = {"age_years": age_years, "pack_cost": pack_cost, "currency": "EUR"}
    clock, change = Rate(NOW, YEAR / 100, 0), DutyChange({}, 100)
    return tuple(
        dict(WhatIf.between(present, changed, change, clock, eol_soh=0.8, **money)).values()
    )


def test_years_are_worth_their_share_of_the_present_whole_life():
    # 10 years left become 3.33, of a life of 16. The two are compared 500 cycles on.
    day = date(2031, 2, 15)
    assert worth(3e-4) == (-6.67, -0.1, day, -3_750, "EUR")
    assert worth(3e-4, pack_cost=None) == (-6.67, -0.1, day, None, None)
    assert worth(0) == (None, 0.05, day, None, None)
    assert worth(3e-4, soh=0.7, age_years=0) == (0, -0.1, day, None, None)


def test_cover_has_surely_ended_once_its_first_reading_is_too_old():
    """Read for 2,900 days and silent for 23, it is a day past eight years at the least."""
    found = cover(van(seen=2900, silent=23, in_service_at=None), years=8, odometer_km=160_000)
    assert found[:3] == (0, "years", after(-1))
