"""What a request may ask of a forecast, none of which changes what is stored."""

import json
from datetime import UTC, date, datetime, timedelta

import pytest

from tests.api.histories import DAY, Battery, codes, fading, refused, succeeded
from tests.servers import settle

NEW = datetime(2020, 1, 1, tzinfo=UTC)
VAN = {"in_service_at": NEW.isoformat(), "rated_range_km": 400}
LAST = date(2023, 12, 31)  # day 1460


def true_soh(days, first_year=0.035):
    return 1 - first_year * (days / 365.25) ** 0.7


def van_rows(first_year=0.035):
    """A reading every 20 days for four years, at 50 km a day and 15 °C."""
    return [
        {
            "timestamp": NEW.timestamp() + DAY * day,
            "soh": round(true_soh(day, first_year), 4),
            "odometer_km": 50 * day,
            "temperature_c": 15,
        }
        for day in range(20, 1461, 20)
    ]


@pytest.fixture
def van(sqlite_client, name):
    return Battery(sqlite_client, name, van_rows(), **VAN)


def unstored(client, history, **query):
    forecast = succeeded(client.post("/v1/forecasts", json=history, params=query))
    forecast.pop("battery_id")
    return forecast


def test_on_gives_the_true_soh_range_and_odometer_in_the_order_asked(van):
    days = ["2025-12-30", "2021-12-31", LAST.isoformat(), "today"]
    forecast = van.forecast(on=days)
    later, earlier, last, today = forecast["on"]
    assert [later["date"], earlier["date"], last["date"]] == days[:3]
    assert today["date"] == datetime.now(UTC).date().isoformat()
    assert [each["odometer_km"] for each in (later, earlier)] == pytest.approx([109_500, 36_500])
    assert last["soh"] == pytest.approx(forecast["soh"], abs=1e-4)
    assert earlier["soh"]["estimate"] == pytest.approx(0.9432, abs=0.003)
    assert later["soh"]["lower"] < true_soh(2190) < later["soh"]["upper"] < last["soh"]["estimate"]
    for bound, soh in later["soh"].items():
        assert later["range_km"][bound] == pytest.approx(400 * soh, abs=0.06)


def test_on_is_unknown_without_dates_or_readings(sqlite_client, name):
    unknown = [{"date": "2030-01-01", "odometer_km": None, "soh": None, "range_km": None}]
    battery = Battery(sqlite_client, name, kind="cell")
    assert battery.forecast(on="2030-01-01")["on"] == unknown
    battery.add(fading(30))
    assert battery.forecast(on="2030-01-01")["on"] == unknown
    refused(sqlite_client.get(f"{battery.url}/forecast?on=soon"), 422, "on")


def test_years_left_count_from_today(van):
    forecast = van.forecast()
    left = date.fromisoformat(forecast["eol_date"]["estimate"]) - datetime.now(UTC).date()
    assert forecast["years_left"]["estimate"] == pytest.approx(left.days / 365.25, abs=0.01)
    assert van.forecast(eol_soh=0.95)["years_left"]["estimate"] == 0


def test_the_end_of_the_term_is_the_forecast_on_that_day(van):
    succeeded(van.patch(term_end="2027-06-30"))
    forecast = van.forecast(on="2027-06-30")
    assert forecast["at_term_end"]["soh"]
    assert [forecast["at_term_end"]] == forecast["on"]


def test_driving_further_ends_life_sooner_and_at_a_greater_distance(van):
    before = van.forecast(on="2025-12-30")
    after = van.forecast(on="2025-12-30", future_duty="km_per_day=200")
    assert after["soh"] == before["soh"]
    assert after["on"][0]["odometer_km"] == pytest.approx(73_000 + 730 * 200)
    ends = [date.fromisoformat(each["eol_date"]["estimate"]) for each in (before, after)]
    assert ends[1] < ends[0] - timedelta(365)
    assert after["rul_km"]["estimate"] == pytest.approx(200 * (ends[1] - LAST).days, abs=200)
    point = after["trajectory"][50]
    days = (date.fromisoformat(point["date"]) - LAST).days
    assert point["odometer_km"] == pytest.approx(73_000 + 200 * days, abs=200)
    assert after["what_if"]["years"] == pytest.approx((ends[1] - ends[0]).days / 365.25, abs=0.01)
    assert van.forecast(on="2025-12-30") == before


def test_a_change_of_duty_starts_on_its_day(van):
    days = ["2025-01-01", "2029-01-01"]
    same = van.forecast(on=days)["on"]
    hot = van.forecast(on=days, future_duty="temperature_c=35", future_from="2025-01-01")
    assert hot["on"][0]["soh"] == pytest.approx(same[0]["soh"], abs=2e-4)
    assert hot["what_if"]["soh_on"] == "2029-01-01"
    loss = hot["on"][1]["soh"]["estimate"] - same[1]["soh"]["estimate"]
    assert hot["what_if"]["soh"] == pytest.approx(loss, abs=3e-4)
    assert loss < -0.02
    assert "duty_beyond_evidence" in codes(van.forecast(future_duty="temperature_c=65"))


def test_years_gained_are_priced_at_the_packs_cost_over_its_whole_life(van, name):
    settings = {"pack_cost": 12_000, "currency": "EUR"}
    succeeded(van.client.put(f"/v1/fleets/{name}/settings", json=settings))
    assert van.forecast(future_duty="temperature_c=5")["what_if"]["worth"] is None
    succeeded(van.patch(fleet=name))
    life = (date.fromisoformat(van.forecast()["eol_date"]["estimate"]) - NEW.date()).days / 365.25
    gain = van.forecast(future_duty="temperature_c=5")["what_if"]
    assert gain["years"] > 1
    assert gain["worth"] == pytest.approx(12_000 * gain["years"] / life, rel=0.005)
    assert gain["currency"] == "EUR"


@pytest.mark.parametrize(
    ("query", "words"),
    [
        ({"future_duty": "speed=3"}, ["`speed`", "km_per_day"]),
        ({"future_duty": "km_per_day"}, ["name=number"]),
        ({"future_duty": "charge_limit=80"}, ["0.1 to 1"]),
        ({"future_duty": "temperature_c=nan"}, ["temperature_c"]),
        ({"future_duty": ["km_per_day=1", "km_per_day=2"]}, ["once"]),
        ({"future_from": "2030-01-01"}, ["`future_duty`"]),
        ({"options": "[1]"}, ["JSON object"]),
        ({"options": "{particles"}, ["JSON object"]),
        ({"method": "ai-pf", "options": '{"particle": 50}'}, ["options.particle", "particles"]),
        ({"preset": "published"}, ["'auto' has no paper"]),
    ],
)
def test_a_bad_parameter_is_refused_by_name(van, query, words):
    refused(van.client.get(f"{van.url}/forecast", params=query), 422, *words)


def test_a_cell_has_no_future_duty(sqlite_client, name):
    battery = Battery(sqlite_client, name, fading(30), kind="cell")
    reply = sqlite_client.get(f"{battery.url}/forecast?future_duty=temperature_c=30")
    refused(reply, 422, "needs a vehicle")


def test_options_and_seed_give_what_a_battery_set_so_would_and_change_nothing(sqlite_client, name):
    rows, options = fading(60), {"particles": 50}
    plain = Battery(sqlite_client, name, rows, method="ai-pf")
    before = plain.forecast()
    tried = plain.forecast(options=json.dumps(options), seed=7)
    twin = Battery(sqlite_client, f"{name}-twin", rows, method="ai-pf", options=options, seed=7)
    assert tried == twin.forecast()
    assert tried["rul_cycles"] != before["rul_cycles"]
    assert (tried["run"]["options"]["particles"], tried["run"]["seed"]) == (50, 7)
    assert plain.forecast() == before


def test_a_replys_run_repeats_it(sqlite_client, name):
    battery = Battery(sqlite_client, name, fading(60), seed=3)
    published = battery.forecast(method="ai-pf", preset="published")
    run = published["run"]
    assert run["options"] != battery.forecast(method="ai-pf")["run"]["options"]
    history = {"observations": fading(60)}
    query = {"method": "ai-pf", "options": json.dumps(run["options"]), "seed": run["seed"]}
    assert unstored(sqlite_client, history, **query) == published


def test_without_screening_an_outlier_counts(sqlite_client, name):
    rows = fading(40)
    rows[-2]["soh"] = 0.6
    battery = Battery(sqlite_client, name, rows, method="basis-pf")
    assert battery.forecast()["soh"]["estimate"] == pytest.approx(0.961, abs=0.004)
    assert battery.forecast(screening=False)["soh"]["estimate"] < 0.955


def test_an_unstored_history_is_answered_as_a_stored_one_in_its_fleet(client, name):
    defaults = {"defaults": VAN | {"rated_capacity_kwh": 60, "eol_soh": 0.75}}
    succeeded(client.put(f"/v1/fleets/{name}/settings", json=defaults))
    for place in range(3):
        Battery(client, f"{name}-{place}", van_rows(0.04 + place / 100), fleet=name)
    settle(client)
    charges = [
        {
            "started_at": NEW.timestamp() + DAY * day,
            "soc_start_percent": 20,
            "soc_end_percent": 80,
            "meter": "pack",
            "energy_kwh": round(36 * true_soh(day), 2),
        }
        for day in range(10, 700, 15)
    ]
    history = {"settings": {"fleet": name}, "observations": van_rows()[:30], "charges": charges}
    answer = unstored(client, history, on="2024-01-01")
    assert (answer["eol_soh"], answer["basis"]["siblings"]) == (0.75, 3)
    assert len(succeeded(client.get("/v1/batteries", params={"fleet": name}))["items"]) == 3

    stored = Battery(client, name, history["observations"], fleet=name)
    succeeded(client.post(f"{stored.url}/charges", json=charges))
    assert answer == stored.forecast(on="2024-01-01")


@pytest.mark.parametrize(
    ("history", "status", "words"),
    [
        ({"observations": [{"cycle": 1, "soh": 1}, {"cycle": 2, "soh": 95}]}, 422, ["Row 1 of `o"]),
        ({"observations": [{"cycle": 1, "soh": 1}, {"cycle": 1, "soh": 0.9}]}, 409, ["Row 1"]),
        ({"charges": [{}]}, 422, ["Row 0 of `charges`"]),
        ({"observation": []}, 422, ["did you mean `observations`"]),
        ({"settings": {"eol_soh": 80}}, 422, ["eol_soh"]),
        ([], 422, ["JSON object"]),
    ],
)
def test_a_bad_history_is_refused_as_it_would_be_when_posted(sqlite_client, history, status, words):
    refused(sqlite_client.post("/v1/forecasts", json=history), status, *words)


def test_a_vehicle_with_an_age_and_no_readings_gets_its_fleets_forecast(sqlite_client, name):
    born = (datetime.now(UTC) - timedelta(1461)).isoformat()
    unread = Battery(sqlite_client, name, in_service_at=born, fleet=name)
    typical = unread.forecast(future_duty="temperature_c=30")
    assert (typical["status"], typical["readings"]) == ("ok", 0)
    assert "no_readings" in codes(typical)
    assert typical["what_if"]["years"] < 0
    for place in range(6):
        Battery(sqlite_client, f"{name}-{place}", van_rows(0.06), **VAN, fleet=name)
    settle(sqlite_client)
    soh = unread.forecast()["soh"]
    assert soh["lower"] < 0.8417 < soh["upper"]  # 6 points times 4 ** 0.7
    assert soh["estimate"] == pytest.approx(0.8417, abs=0.03)
    assert unread.forecast(eol_soh=0.95)["status"] == "ok"
    assert unread.forecast(method="ai-pf")["status"] == "insufficient_data"


@pytest.mark.parametrize(("rating", "shown"), [(750, "9.6%"), (75_000, "0.096%")])
def test_a_rating_with_digits_too_many_is_questioned_and_not_forecast(
    sqlite_client, name, rating, shown
):
    rows = [{"timestamp": NEW.timestamp() + 3e7 * n, "capacity_kwh": 73 - n} for n in range(1, 6)]
    battery = Battery(sqlite_client, name, rows, **VAN, rated_capacity_kwh=rating)
    forecast = battery.forecast()
    assert (forecast["status"], forecast["soh"]) == ("insufficient_data", None)
    assert f"above {shown}, so there is no forecast. Is the rating" in str(forecast["warnings"])
    succeeded(battery.patch(rated_capacity_kwh=75))
    assert battery.forecast()["soh"]["estimate"] == pytest.approx(68 / 75, abs=0.01)


def test_range_with_no_rating_is_named(sqlite_client, name):
    rows = [{"timestamp": NEW.timestamp() + 3e7 * n, "range_km": 400 - 6 * n} for n in range(1, 6)]
    battery = Battery(sqlite_client, name, rows, in_service_at=VAN["in_service_at"])
    assert {"no_rated_range", "no_rated_capacity"} & codes(battery.forecast()) == {"no_rated_range"}
    succeeded(battery.patch(rated_range_km=400))
    assert "no_rated_range" not in codes(battery.forecast())
