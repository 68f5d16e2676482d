import pytest

from tests.api.histories import Battery, refused, succeeded

SETTINGS = {
    "chemistry": "lfp",
    "cooling": "none",
    "rated_range_km": 320,
    "range_at_0c": 0.75,
    "term_end": "2029-02-28",
    "route": {"km": 180, "temperature_c": -5, "reserve_percent": 10},
    "duty": {"charge_limit": 0.8},
}


def test_each_is_inherited_until_the_vehicle_sets_its_own(client, name):
    url = f"/v1/fleets/{name}/settings"
    assert succeeded(client.put(url, json={"defaults": SETTINGS}))["defaults"] == SETTINGS
    van = Battery(client, name, fleet=name)
    assert van.view().items() >= SETTINGS.items()

    own = {"term_end": "2030-01-31", "route": {"km": 90}, "cooling": "liquid"}
    succeeded(van.patch(**own))
    succeeded(van.patch(eol_soh=0.7))
    assert van.view().items() >= (SETTINGS | own).items()
    assert succeeded(van.patch(**dict.fromkeys(own))).items() >= SETTINGS.items()


@pytest.mark.parametrize(
    ("sent", "word"),
    [
        ({"chemistry": "LiPo"}, "lfp"),
        ({"cooling": "fan"}, "air"),
        ({"rated_range_km": 0}, "rated_range_km"),
        ({"range_at_0c": 80}, "range_at_0c"),
        ({"term_end": 0}, "2027-01-31"),
        ({"term_end": "20290228"}, "2027-01-31"),
        ({"term_end": "2029-02-30"}, "term_end"),
        ({"term_end": "0029-02-28"}, "1970"),
        ({"route": {"temperature_c": 0}}, "route.km"),
        ({"route": {"km": 90, "reserve_percent": 100}}, "route.reserve_percent"),
    ],
)
def test_a_wrong_one_is_refused(sqlite_client, name, sent, word):
    refused(sqlite_client.put(f"/v1/batteries/{name}", json=sent), 422, word)
