"""Where each life begins, and which life a reading is of, with values worked by hand."""

import pytest

from app.services.batteries import replacements
from app.services.batteries.replacements import NewPack
from app.services.core.errors import Invalid
from app.services.core.lives import days_since, soh_of
from app.services.ingest.observations import corrections
from tests.services.ingest.depot import DAY, START, in_days, on


def swap(van, **pack):
    van.call(replacements.replace_pack, NewPack(**pack))


def driven(days, km_a_day=100):
    return [on(day, odometer_km=km_a_day * day, soh=0.9) for day in days]


@pytest.mark.parametrize(
    ("pack", "later", "new_km"),
    [
        (on(350), driven([400, 500]), 35_000),  # between 30,000 on day 300 and 40,000 on day 400
        (on(350), [on(400, odometer_km=30_400, soh=1)], 30_200),
        ({}, driven([400, 500]), 30_000),  # no date: the old pack's last
        (on(350), [on(400, soh=1)], 30_000),
        (on(350), [on(400, odometer_km=50, soh=1)], 0),  # the odometer was replaced too
    ],
)
def test_a_new_pack_does_not_inherit_the_old_pack_kilometres(new_van, pack, later, new_km):
    van = new_van(driven([100, 200, 300]), in_service_at=START)
    swap(van, **pack)
    van.add(later)
    old, new = van.cleaned(1), van.cleaned(2)
    fitted = 350 if pack else 300
    assert (old.profile.new_km, old.profile.new_hours, old.origin) == (0, START / 3600, 0)
    assert new.profile.new_km == pytest.approx(new_km)
    assert (new.profile.new_hours, new.origin) == (START / 3600 + 24 * fitted, fitted)


def test_a_reading_that_is_set_aside_does_not_move_the_start_of_the_next_pack(new_van):
    van = new_van([*driven([100, 200, 300]), on(310, odometer_km=39_000, soh=0.9)])
    van.call(corrections.exclude, 18_993 + 310, None, None, True)
    swap(van, **on(350))
    van.add(driven([400]))
    assert van.cleaned().profile.new_km == pytest.approx(35_000)


def test_a_reading_from_the_future_does_not_date_a_swap(new_van):
    van = new_van([*driven([100, 200]), {"timestamp": in_days(400), "soh": 0.9}])
    swap(van)
    van.add(driven([300]))
    assert van.listed("day") == [(300,)]


def test_a_new_pack_origin_by_distance(new_van):
    van = new_van(driven([100, 300]), cycle_source="odometer", km_per_cycle=250)
    swap(van, **on(350))
    van.add(driven([400]))
    assert (van.cleaned().origin, van.listed("cycle")) == (140, [(160,)])


def test_a_larger_pack_origin_by_throughput(new_van):
    rows = [{"throughput_kwh": 6_000, "soh": 0.9}]
    van = new_van(rows, cycle_source="throughput", rated_capacity_kwh=50)
    swap(van, rated_capacity_kwh=75)
    van.add([{"throughput_kwh": 7_500, "soh": 1}])
    assert [van.listed("cycle", life=life) for life in (1, 2)] == [[(120,)], [(100,)]]
    assert (van.cleaned().origin, van.cleaned().profile.capacity_kwh) == (80, 75)
    assert van.cleaned(1).profile.capacity_kwh == 50


@pytest.mark.parametrize(
    ("pack", "first", "origin"),
    [({}, 1, 0), ({}, 100, 100), ({}, 130, 100), ({"cycle": 110}, 130, 110)],
)
def test_a_new_pack_origin_by_its_counter(new_van, pack, first, origin):
    van = new_van([{"cycle": 100, "soh": 0.8}])
    swap(van, **pack)
    van.add([{"cycle": first, "soh": 1}])
    assert van.cleaned().origin == origin


def test_the_moment_and_the_cycle_of_a_swap(new_van):
    """The moment is the new pack's first, and the cycle is the old pack's last."""
    van = new_van()
    swap(van, cycle=10, **on(5))
    rows = [on(5 - 1 / DAY, cycle=11), on(5, cycle=9), {"cycle": 10}, {"cycle": 10.5}]
    van.add([row | {"soh": 0.9} for row in rows])
    assert [van.listed("cycle", life=life) for life in (1, 2)] == [[(10,), (11,)], [(9,), (10.5,)]]


def test_with_no_rating_the_second_highest_early_capacity_is_new(new_van):
    values = [0, 2.4, 2.0, 1.9, 1.9, 1.9, 1.9, 1.9, 2.2]
    van = new_van([{"cycle": at, "capacity_ah": value} for at, value in enumerate(values)])
    cleaned = van.cleaned()
    assert (cleaned.reference, cleaned.profile.capacity_ah) == (2.0, 2.0)
    assert (cleaned.profile.anchored, cleaned.profile.unrated) == (False, {"bms"})


def test_cycles_from_dates(new_van):
    van = new_van(
        [on(1.5, soh=1), {"timestamp": 0, "soh": 1}], cycle_source="days", in_service_at=START
    )
    assert van.listed("cycle") == [(0,), (1.5,)]
    with pytest.raises(Invalid, match="before the battery's `in_service_at`"):
        van.add([on(-2, soh=1)])
    assert [days_since(DAY, at) for at in (0, 1.25 * DAY)] == [0, 0.25]
    assert days_since(None, 8 * 3600) == 0.333333


def test_each_measure_as_a_fraction():
    measures = [("soh", 0.9, 50), ("soh_percent", 90, 50), ("capacity_kwh", 45, 50)]
    assert [soh_of(*each) for each in measures] == [0.9] * 3
