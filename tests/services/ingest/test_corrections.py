"""A slip can be put right, and a correction that is undone leaves no trace."""

import random

import pytest

from app.services.batteries import packs, replacements, write
from app.services.batteries.packs import PackRating
from app.services.batteries.replacements import NewPack
from app.services.core.access import FULL_ACCESS, Access
from app.services.core.errors import Conflict, Invalid, NotFound
from app.services.fleets import settings as fleets
from app.services.forecasts import on_request
from app.services.forecasts.query import ForecastQuery
from app.services.ingest.charges.writers import CHARGES
from app.services.ingest.observations import corrections
from app.services.ingest.observations.schemas import Observation
from app.services.settings.battery import BUILT_IN
from tests.services.ingest.depot import DAY, START, in_days, on

CLERK = Access(frozenset({"admin"}), key_name="clerk")


def set_defaults(database, fleet, **defaults):
    fleets.change(database, FULL_ACCESS, fleet, {"defaults": defaults}, merge=True)


def swap(van, day=None, **pack):
    van.call(replacements.replace_pack, NewPack(**pack, **({} if day is None else on(day))))


def rate(van, life, kwh, confirm=False):
    van.call(packs.rate, life, PackRating(rated_capacity_kwh=kwh), confirm)


def ratings(van):
    return [pack.rated_capacity_kwh for pack in van.call(packs.list_all).items]


def edit(van, cycle, row, **which):
    timestamp = which.pop("timestamp", None)
    return van.call(corrections.edit, cycle, None, timestamp, Observation(**row), **which)


def test_an_excluded_reading_is_named_by_its_date_and_can_be_edited(new_van):
    van = new_van([on(10, soh_percent=49), on(20, soh_percent=93)], in_service_at=START)
    van.call(corrections.exclude, 10, None, None, True)
    with pytest.raises(Conflict, match=r"^Row 0: 2022-01-11T00:00:00Z .* edit or delete") as met:
        van.add([on(10, soh_percent=94)])
    place = {"life": 1, "cycle": 10, "excluded": True, "timestamp": "2022-01-11T00:00:00Z"}
    assert met.value.extensions["stored"] == {"soh_percent": 49, **place}

    assert edit(van, 10, on(12, soh_percent=94), access=CLERK).cycle == 12
    assert van.listed("day", "soh", "excluded") == [(12, 0.94, None), (20, 0.93, None)]
    logged = van.changes()[-1].data
    assert (logged["key_name"], logged["from"]["soh_percent"], logged["to"]["soh_percent"]) == (
        *("clerk", 49, 94),
    )
    for value in (93, 92):
        with pytest.raises(Conflict):
            edit(van, 12, on(20, soh_percent=value))
    assert van.listed("day") == [(12,), (20,)]
    assert van.view().readings == 2


def test_an_edit_names_one_reading_and_keeps_its_cycle_and_life(new_van):
    van = new_van([{"cycle": 3, "soh": 0.9}, {"cycle": 3, "soh": 0.8, "source": "test"}])
    with pytest.raises(Conflict, match="2 readings"):
        edit(van, 3, {"soh": 0.7})
    with pytest.raises(NotFound, match="no test range_km reading at cycle 3"):
        edit(van, 3, {"soh": 0.7}, source="test", measure="range_km")
    swap(van)
    van.call(corrections.edit, 3, 1, None, Observation(soh=0.91), "bms")
    assert van.listed("cycle", "soh", life=1) == [(3, 0.91), (3, 0.8)]
    assert van.items() == []


def test_deletions_are_logged_with_what_was_there(new_van):
    van = new_van([on(0, soh=0.78), on(1, soh=0.77)])
    van.call(corrections.withdraw, 18_993, None, access=CLERK)
    van.call(write.delete, access=CLERK)
    reading, battery = (event.data for event in van.changes())
    assert reading["rows"] == [{"from": {"soh": 0.78, "timestamp": "2022-01-01T00:00:00Z"}}]
    assert battery.items() >= {"action": "deleted", "readings": 1, "key_name": "clerk"}.items()


def test_a_swap_before_service_is_refused(new_van):
    van = new_van(in_service_at=START)
    with pytest.raises(Invalid, match="before the start of service, 2022-01-01"):
        swap(van, -1)
    swap(van, 0)
    assert van.view().life == 2


def test_each_pack_is_rated_alone(new_van):
    van = new_van([on(0, capacity_kwh=294), on(20, capacity_kwh=399)], rated_capacity_kwh=350)
    swap(van, 10)
    swap(van, 30)
    rate(van, 2, 420)
    assert ratings(van) == [350, 420, 350]
    assert [van.listed("soh", life=life) for life in (1, 2)] == [[(0.84,)], [(0.95,)]]
    rate(van, 3, 500)
    rate(van, 1, 300)
    assert (ratings(van), van.view().rated_capacity_kwh) == ([300, 420, 500], 500)
    rate(van, 3, None)
    assert ratings(van) == [300, 420, 420]
    van.patch(rated_capacity_kwh=430)
    assert ratings(van) == [300, 430, 430]
    messages = [event.message for event in van.changes()]
    assert "The settings of pack 2 changed: rated_capacity_kwh from 350 to 420." in messages
    with pytest.raises(Invalid, match="mixed"):
        van.call(packs.rate, 3, PackRating(rated_capacity_ah=900))
    with pytest.raises(NotFound):
        rate(van, 4, 400)


def test_a_rating_that_the_readings_belie_is_questioned(new_van):
    van = new_van([on(day, capacity_kwh=kwh) for day, kwh in enumerate([72, 71, 70])])
    for refuse in (lambda: van.patch(rated_capacity_kwh=7.5), lambda: rate(van, 1, 7.5, True)):
        with pytest.raises(Invalid, match=r"really 7\.5 kWh\? The pack measures about 71 kWh"):
            refuse()
    for too_large in (285, 75_000):
        with pytest.raises(Conflict, match="confirm=true") as asked:
            rate(van, 1, too_large)
        assert asked.value.extensions == {"measured": 71}
    for likely in (35.5, 284):
        rate(van, 1, likely)
    rate(van, 1, 750, confirm=True)
    assert ratings(van) == [750]


def test_a_rating_that_the_charges_belie_is_questioned(new_van):
    van = new_van()
    charge = {"soc_start_percent": 20, "soc_end_percent": 80, "energy_kwh": 42, "meter": "pack"}
    van.add([charge | {"started_at": START}], kind=CHARGES)
    with pytest.raises(Conflict, match="about 70 kWh"):
        rate(van, 1, 7.5)
    rate(van, 1, 75)


@pytest.mark.parametrize("own", [{}, {"rated_capacity_kwh": 60}])
def test_an_undone_swap_gives_back_the_rating_from_where_it_came(new_van, name, own):
    van = new_van(fleet=name, **own)
    set_defaults(van.database, name, rated_capacity_kwh=60)
    swap(van, 10, rated_capacity_kwh=75)
    van.call(replacements.withdraw, 2)
    set_defaults(van.database, name, rated_capacity_kwh=62)
    assert van.view().rated_capacity_kwh == (60 if own else 62)


def test_a_swap_is_undone_although_the_counter_restarted(new_van):
    van = new_van([on(day, cycle=day, soh=0.9) for day in range(6)])
    swap(van, 6)
    van.add([on(6 + cycle, cycle=cycle, soh=0.9) for cycle in range(4)])
    van.call(replacements.withdraw, 2)
    assert van.cleaned().readings.cycles == pytest.approx(range(10))


@pytest.mark.parametrize(("on_conflict", "kept"), [("ignore", 0.8), ("replace", 1)])
def test_undated_packs_that_share_cycles_leave_a_choice(new_van, on_conflict, kept):
    van = new_van([{"cycle": cycle, "soh": 0.8} for cycle in (1, 2, 3)])
    swap(van)
    van.add([{"cycle": cycle, "soh": 1} for cycle in (0, 1, 2)])
    with pytest.raises(Conflict, match="cycle 1 and 1 more"):
        van.call(replacements.withdraw, 2)
    van.call(replacements.withdraw, 2, on_conflict)
    assert van.listed("cycle", "soh") == [(0, 1), (1, kept), (2, kept), (3, 0.8)]
    assert van.view().readings == 4
    assert sum(event.data.get("count", 0) for event in van.changes()) == 2


def state_of(van):
    view = van.view()
    forecast = on_request.forecast(van.database, FULL_ACCESS, van.id, ForecastQuery())
    assert forecast["soh"]
    fields = {*BUILT_IN, "own_settings", "life", "readings", "last_cycle"}
    return view.model_dump(include=fields), ratings(van), van.items(), forecast


# Each of these makes a change, and returns what undoes it.


def set_a_setting(van, rng):
    choices = [
        {"rated_capacity_kwh": 750},
        {"in_service_at": START + rng.choice([-400, 100, 5_000]) * DAY},
        {"cycle_source": "odometer", "km_per_cycle": 250},
        {"eol_soh": 0.9, "kind": "cell"},
        {"rated_range_km": 300, "chemistry": "lfp"},
    ]
    changes, view = rng.choice(choices), van.view()
    van.patch(**changes)
    own = {name: getattr(view, name) if name in view.own_settings else None for name in changes}
    return lambda: van.patch(**own)


def set_a_default(van, rng):
    fleet = van.view().fleet
    before = fleets.get(van.database, FULL_ACCESS, fleet).model_dump(mode="json")["defaults"]
    name, value = rng.choice([("in_service_at", START + 3_000 * DAY), ("rated_capacity_kwh", 99)])
    set_defaults(van.database, fleet, **{name: value})
    return lambda: set_defaults(van.database, fleet, **{name: before[name]})


def add_a_reading(van, rng):
    value = rng.choice([{"soh": 0.4}, {"capacity_kwh": 50, "source": "test"}, {"range_km": 280}])
    at = rng.choice([START - 2_000 * DAY, START + 44 * DAY, in_days(900)]) + rng.randrange(DAY)
    van.add([{"timestamp": at, "odometer_km": rng.uniform(0, 9_000), **value}])

    def withdraw():
        for life in range(1, van.view().life + 1):
            for item in van.items(life):
                if item["timestamp"].timestamp() == at:
                    van.call(corrections.withdraw, item["cycle"], life, at)

    return withdraw


def change_a_reading(van, rng):
    item = rng.choice([each for each in van.items() if not each["outlier"]] or van.items(1))
    life = van.view().life if item in van.items() else 1
    which = (item["cycle"], life, item["timestamp"].timestamp())
    if rng.random() < 0.5 and not item.get("excluded"):
        van.call(corrections.exclude, *which, True)
        return lambda: van.call(corrections.exclude, *which, False)
    fields = item.keys() & {"capacity_kwh", "range_km", "source", "timestamp", "odometer_km"}
    sent = {name: item[name] for name in fields}
    sent = sent if fields & {"capacity_kwh", "range_km"} else sent | {"soh": item["soh"]}
    typo = {name: sent[name] for name in ("timestamp", "odometer_km")} | {"soh_percent": 49}
    van.call(corrections.edit, *which, Observation(**typo))
    return lambda: van.call(corrections.edit, *which, Observation(**sent))


def swap_the_pack(van, rng):
    view = van.view()
    day = max(200, (view.in_service_at.timestamp() - START) / DAY) + 2_000 * (view.life - 1) ** 2
    swap(van, day, **rng.choice([{}, {"rated_capacity_kwh": 80}]))
    return lambda: van.call(replacements.withdraw, view.life + 1)


def rate_the_pack(van, _rng):
    view, before = van.view(), ratings(van)
    rate(van, view.life, 90, confirm=True)
    own = "rated_capacity_kwh" in view.own_settings
    return lambda: rate(van, view.life, before[-1] if own else None, confirm=True)


CHANGES = [
    set_a_setting,
    set_a_default,
    add_a_reading,
    change_a_reading,
    swap_the_pack,
    rate_the_pack,
]


@pytest.mark.parametrize("seed", range(24))
def test_any_corrections_and_their_undoing_restore_the_settings_and_the_forecast(
    new_van, name, seed
):
    rng = random.Random(seed)
    rows = [
        on(20 * at, odometer_km=900 * at, capacity_kwh=round(60 - at / 8 + rng.gauss(0, 0.1), 2))
        for at in range(20)
    ]
    rows = [row | {"cycle": 3 * at} for at, row in enumerate(rows)] if seed % 5 == 4 else rows
    van = new_van(rows, fleet=name)
    set_defaults(van.database, name, rated_capacity_kwh=60, in_service_at=START)
    before, undoings = state_of(van), []
    for change in [CHANGES[seed % len(CHANGES)], *rng.sample(CHANGES, seed // len(CHANGES) % 4)]:
        undoings.append(change(van, rng))
        on_request.forecast(van.database, FULL_ACCESS, van.id, ForecastQuery())  # a checkpoint
    assert (van.view().model_dump(include=before[0].keys()), ratings(van), van.items()) != before[
        :3
    ]
    for undo in reversed(undoings):
        undo()
    assert state_of(van) == before
