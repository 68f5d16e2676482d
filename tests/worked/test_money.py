"""A depot's plan and warranties. Each van loses a point in 100 days, and ends at 80%."""

import csv
import io
import math
from contextlib import closing
from datetime import date

import pytest
from pydantic import ValidationError
from scipy.special import ndtr
from sqlalchemy import update

from app.prognostics.fade.what_if import Response, Sensitivity
from app.services.batteries import write
from app.services.core.access import FULL_ACCESS, Access
from app.services.core.errors import Forbidden, Invalid
from app.services.fleets import outlook, settings
from app.services.planning import plan
from app.services.planning.plan import PlanQuery
from app.services.settings.battery import OwnSettings
from app.services.warranty import risk
from app.services.warranty.claims import WarrantyQuery
from app.services.warranty.risk import FleetWarrantyQuery
from app.storage import batteries, summaries, tables
from app.storage.schema import open_database
from tests.services.reports.straight import straight
from tests.worked.today import DAY, NOW, TODAY, after

pytestmark = pytest.mark.usefixtures("frozen")
TERMS = {"soh": 0.8, "km": 150_000}  # 500 days on, for a van at 100,000 km
FLEETS = {
    "vans": {"pack_cost": 10_000, "currency": "EUR", "warranty": TERMS},
    "cars": {"pack_cost": 4_000.25, "currency": "EUR", "warranty": TERMS},
    "cabs": {"pack_cost": 7_000, "currency": "GBP"},
    "cells": {},
}
WORN = {"soh": 0.75, "status": "end_of_life"}
MEMBERS = {
    "vans": {
        "worn": WORN,
        "lapsed": WORN | {"km": 160_000},
        "gone": WORN | {"km": 140_000, "term_at": NOW - DAY},
        "march": {"soh": 0.803, "km": 120_000},
        "may": {"soh": 0.81, "km": 143_000},  # its cover ends in 70 days
        "unknown": {"soh": 0.812, "km": None},
        "leased": {"soh": 0.82, "term_at": NOW + 150 * DAY},
        "new": None,
    },
    "cars": {
        "unsure": {"soh": 0.8136, "sd": 0.01, "km": 136_400},  # 136 days, give or take 100
        "own": WORN | {"km": 160_000, "term_at": NOW},
    },
    "cabs": {"cab": WORN},
    "cells": {"cell": {"soh": 0.9, "clock_per_cycle": None}, "flat": WORN},
}
# Twice as fast for each 10 degrees above 20.
DOUBLING = Sensitivity({"temperature_c": Response(20, True, math.log(2), 0, 0, 40)}).dumps()
HOT = {"future_duty": ["temperature_c=30"]}


@pytest.fixture(scope="module")
def depot(tmp_path_factory):
    with closing(open_database(f"sqlite:///{tmp_path_factory.mktemp('money')}/db")) as database:
        for fleet, members in MEMBERS.items():
            settings.change(database, FULL_ACCESS, fleet, FLEETS[fleet], merge=False)
            for name, line in members.items():
                own = {"warranty": {"soh": 0.7, "km": 300_000}} if name == "own" else {}
                labels = {"name": name, "worn": str(line == WORN)}
                write.put(
                    database, FULL_ACCESS, name, OwnSettings(fleet=fleet, labels=labels, **own)
                )
                if line:
                    store(database, name, line)
        with database.write() as connection:
            pending = update(tables.batteries).values(pending_since=None)
            connection.execute(pending)
            connection.execute(pending.values(pending_since=1).filter_by(id="may"))
        yield database


def store(database, name, line):
    ranks = {"priority": 1, "importance": 1, "band": 80, "shared_error": 0.1}
    summary = straight(last_at=NOW, sensitivity=DOUBLING, **ranks, **{"sd": 0} | line)
    with database.write() as connection:
        summaries.save(connection, [(batteries.find(connection, name).key, summary)])


def planned(depot, fleet="vans", **query):
    return plan.of_fleet(depot, FULL_ACCESS, fleet, PlanQuery(**{"periods": 3} | query))


def means(model):
    """Those that are not 0."""
    figures = {name: getattr(figure, "expected", 0) for name, figure in model}
    return {name: mean for name, mean in figures.items() if mean}


def named(warnings):
    return {each.code: (each.batteries, each.battery_ids) for each in warnings}


def test_what_is_due_now_and_who_pays(depot):
    found = planned(depot)
    assert (found.fleet, found.pack_cost, found.currency, found.stale) == ("vans", 10_000, "EUR", 1)
    assert (found.due_now, found.batteries, found.left_out, found.what_if) == (2, 4, 1, None)
    assert means(found.now) == {
        **{"count": 2, "cost": 20_000, "covered": 1, "covered_cost": 10_000},
        **{"net_cost": 10_000, "handed_back": 1},
    }
    assert means(found.total) == {
        **{"count": 5, "cost": 50_000, "covered": 2, "covered_cost": 20_000},
        **{"net_cost": 30_000, "cover_unknown": 1, "handed_back": 2},
    }
    assert named(found.warnings) == {"no_odometer": (1, ["unknown"])}


def test_each_quarters_bill_and_the_running_total(depot):
    periods = planned(depot).periods
    assert [(each.label, each.start_date, each.end_date) for each in periods] == [
        ("2026 Q1", TODAY, after(45)),
        ("2026 Q2", after(45), after(136)),
        ("2026 Q3", after(136), after(228)),
    ]
    for name, expected in {
        "count": [1, 2, 0],
        "cost": [10_000, 20_000, 0],
        "covered_cost": [10_000, 0, 0],
        "net_cost": [0, 20_000, 0],
        "handed_back": [0, 0, 1],
        "cumulative": [1, 3, 3],
        "cumulative_cost": [10_000, 30_000, 30_000],
        "running_count": [3, 5, 5],
        "running_cost": [30_000, 50_000, 50_000],
    }.items():
        assert [[*dict(getattr(each, name)).values()] for each in periods] == [
            [value] * 3 for value in expected
        ], name


def test_an_unsure_pack_costs_its_chance_and_own_terms_come_first(depot):
    """`own` is due on its last day, and at 75% is not yet below its own 70%."""
    found = planned(depot, "cars", periods=2)
    assert means(found.now) == {"count": 1, "cost": 4_000.25, "net_cost": 4_000.25}
    chances = [ndtr(-0.91), 0.5 - ndtr(-0.91)]
    assert [each.cost.expected / 4_000.25 for each in found.periods] == pytest.approx(chances, 1e-3)
    assert found.total.covered_cost.expected == pytest.approx(2_000.125, abs=0.1)
    assert (found.periods[0].count.upper, found.total.cost.upper) == (1, 8_000.5)
    assert planned(depot, "cars", level=0.2).periods[0].count.upper == 0


def test_a_hotter_future_brings_two_packs_under_cover(depot):
    """`may` now ends in 50 days, before its cover, and `leased` in 100, before its term."""
    change = planned(depot, **HOT).what_if
    assert (change.count, change.cost) == (1, 10_000)
    assert (change.covered_cost, change.net_cost) == (20_000, -10_000)
    assert change.present == planned(depot).total
    unsure = planned(depot, "cars", periods=2, **HOT).what_if
    assert unsure.count == 0.41  # 1.36 deviations, less a half
    assert unsure.cost == pytest.approx(4_000.25 * (ndtr(1.36) - 0.5), abs=1)


def test_without_clocks_both_futures_have_the_same_periods_of_cycles(depot):
    found = planned(depot, "cells", **HOT)
    assert [each.label for each in found.periods][1:] == ["200 to 400 cycles", "400 to 600 cycles"]
    assert (found.what_if.count, found.what_if.cost, found.total.cost) == (1, None, None)
    assert (found.pack_cost, found.currency, found.warnings) == (None, None, [])


def test_prices_add_up_only_in_one_currency(depot):
    def whole(*fleets):
        access = Access(FULL_ACCESS.scopes, reach=FULL_ACCESS.reach._replace(fleets=fleets))
        return plan.of_fleet(depot, access, None, PlanQuery(periods=1))

    euros = whole("vans", "cars", "cells")
    assert (euros.now.cost.expected, euros.pack_cost, euros.currency) == (24_000.25, None, "EUR")
    assert named(euros.warnings)["no_pack_cost"] == (2, ["cell", "flat"])
    mixed = whole("cars", "cabs")
    assert (mixed.now.cost, mixed.pack_cost, mixed.currency, mixed.fleet) == (None,) * 4
    assert named(mixed.warnings) == {"mixed_currencies": (3, ["cab", "own", "unsure"])}
    only_worn = planned(depot, "cabs")
    assert (only_worn.periods, only_worn.total.net_cost.expected) == ([], 7_000)


@pytest.mark.parametrize(
    ("query", "labels", "last_end"),
    [
        ({"period_length": 1}, ["2026-02", "2026-03"], date(2026, 4, 1)),
        ({"period_length": 12}, ["2026", "2027"], date(2028, 1, 1)),
        ({"period_length": 6}, ["2026-01 to 2026-06", "2026-07 to 2026-12"], date(2027, 1, 1)),
        ({"until": after(44)}, ["2026 Q1"], after(45)),
        ({"until": after(45)}, ["2026 Q1", "2026 Q2"], after(136)),
        ({"until": TODAY, "period_length": 1}, ["2026-02"], date(2026, 3, 1)),
        ({"unit": "cycles", "period_length": 1500, "periods": 1}, ["0 to 1,500 cycles"], None),
    ],
)
def test_periods_follow_the_calendar(depot, query, labels, last_end):
    periods = planned(depot, **{"periods": 2} | query).periods
    first = labels[0].replace("2026-01 to", "2026-02 to")  # what is left of the present period
    assert ([each.label for each in periods], periods[-1].end_date) == (
        [first, *labels[1:]],
        last_end,
    )


@pytest.mark.parametrize("until", [after(-1), date(2041, 1, 1)])
def test_a_plan_reaches_sixty_periods_at_most(until):
    with pytest.raises(ValidationError, match="from today to 2040-12-31"):
        PlanQuery(until=until)


def test_the_spreadsheet_has_a_row_for_now_each_period_and_the_total(depot):
    def rows(**query):
        text = plan.as_csv(depot, FULL_ACCESS, "vans", PlanQuery(periods=2, **query))
        return list(csv.DictReader(io.StringIO(text.decode("utf-8-sig"))))

    found = rows()
    columns = ("cost_expected", "running_count_expected", "running_cost_expected")
    assert [(row["label"], *(float(row[name]) for name in columns)) for row in found] == [
        ("Due now", 20_000, 2, 20_000),
        ("2026 Q1", 10_000, 3, 30_000),
        ("2026 Q2", 20_000, 5, 50_000),
        ("Total", 50_000, 5, 50_000),
    ]
    assert (next(iter(found[0])), "trial_duty" in found[0]) == ("label", False)
    assert (found[0]["currency"], found[0]["warnings"]) == ("EUR", "no_odometer")
    assert rows(**HOT)[0]["trial_duty"] == "temperature_c=30"
    tried = rows(future_duty=["charge_limit=1"], future_from=after(1))[0]
    assert tried["trial_duty"] == "charge_limit=1 from 2026-02-16"
    assert tried["warnings"] == "duty_beyond_evidence no_odometer"


def claims(depot, fleet="vans", **query):
    return risk.of_fleet(depot, FULL_ACCESS, fleet, FleetWarrantyQuery(**query))


def ids(risks):
    return [each.battery_id for each in risks]


def test_a_fleets_claims_and_those_still_open(depot):
    """Of six that can be judged, `may` outlasts its cover and `lapsed` was never claimed."""
    found = claims(depot)
    assert found.model_dump(exclude={"most_at_risk", "worth_claiming", "warnings"}) == {
        **{"fleet": "vans", "soh": 0.8, "level": 0.9, "batteries": 6, "left_out": 2},
        **{"sampled": False, "stale": 1, "probability": 0.833333, "what_if": None},
        **{"in_cover": 5, "out_of_cover": 1, "cover_unknown": 2, "worth_claiming_count": 4},
        "claims": {"expected": 5, "lower": 5, "upper": 5},
        "open_claims": {"expected": 4, "lower": 4, "upper": 4},
        "open_claims_cost": {"expected": 40_000, "lower": 40_000, "upper": 40_000},
        "currency": "EUR",
    }
    assert ids(found.most_at_risk) == ["gone", "leased", "march", "worn", "may"]
    assert [each.stale for each in found.most_at_risk] == [False] * 4 + [True]
    assert ids(found.worth_claiming)[:2] == ["gone", "march"]
    assert named(found.warnings) == {"no_odometer": (2, ["new", "unknown"])}
    short = claims(depot, limit=1)
    assert ids(short.most_at_risk) == ids(short.worth_claiming) == ["gone"]


def test_claims_on_other_terms_or_under_another_duty(depot):
    hot = claims(depot, **HOT)
    assert (hot.what_if.claims, hot.what_if.cost) == (1, 10_000)  # `may`
    assert {each.battery_id: each.what_if.cost for each in hot.most_at_risk}["may"] == 10_000
    none = claims(depot, soh=0.5)
    assert (none.soh, none.probability, none.worth_claiming) == (0.5, 0, [])
    assert dict(none.claims) == {"expected": 0, "lower": 0, "upper": 0}
    cars = claims(depot, "cars")  # `own` reaches 70% in 500 days, with cover for 1,400
    assert (dict(cars.claims), cars.probability) == (
        {"expected": 1.5, "lower": 1, "upper": 2},
        0.75,
    )
    assert cars.open_claims_cost.expected == pytest.approx(1.5 * 4_000.25, abs=0.1)
    unpriced = claims(depot, "cells", soh=0.8, cycle=2_500)
    assert (unpriced.open_claims.expected, unpriced.open_claims_cost) == (2, None)
    unjudged = claims(depot, label=["name=new"])
    assert (unjudged.batteries, unjudged.probability, unjudged.cover_unknown) == (0, None, 1)


def test_a_sample_stands_for_the_whole_fleet(depot, monkeypatch):
    monkeypatch.setattr(risk, "SAMPLE_SIZE", 1)
    monkeypatch.setattr(outlook, "SAMPLE_SIZE", 1)
    found, plan = claims(depot, soh=0.9, cycle=2_000), planned(depot, periods=20)
    assert (found.sampled, found.batteries, found.claims.expected) == (True, 7, 7)
    assert (plan.sampled, plan.now.count.expected + plan.now.handed_back.expected) == (True, 3)


@pytest.mark.parametrize(
    ("query", "soh", "end"),
    [({}, True, True), ({"soh": 0.7}, False, True), ({"years": 8}, True, False)],
)
def test_what_is_missing_of_the_terms_is_named(depot, query, soh, end):
    for ask in (
        lambda: claims(depot, "cabs", **query),
        lambda: risk.of_battery(depot, FULL_ACCESS, "cab", WarrantyQuery(**query)),
    ):
        with pytest.raises(Invalid, match="save a `warranty`") as refusal:
            ask()
        message = str(refusal.value)
        assert ("`soh` is missing" in message, "when cover ends" in message) == (soh, end)


def test_another_fleets_money_is_refused(depot):
    access = Access(FULL_ACCESS.scopes, fleet="cars")
    for use_case, query in ((plan.of_fleet, PlanQuery()), (risk.of_fleet, FleetWarrantyQuery())):
        with pytest.raises(Forbidden):
            use_case(depot, access, "vans", query)


def test_one_batterys_key_is_not_told_the_price(depot, monkeypatch):
    summary = straight(0.81, NOW, sd=0, km=143_000, sensitivity=DOUBLING)
    monkeypatch.setattr(risk.Derivation, "run", lambda _: type("", (), {"summary": summary}))

    def change(access):
        found = risk.of_battery(depot, access, "may", WarrantyQuery(**HOT))
        return found.battery_id, found.what_if.claims, found.what_if.cost

    assert change(FULL_ACCESS) == ("may", 1, 10_000)
    assert change(Access(FULL_ACCESS.scopes, battery_id="may")) == ("may", 1, None)
