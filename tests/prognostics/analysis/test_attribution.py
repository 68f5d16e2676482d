import numpy as np
import pytest

from app.prognostics.analysis.attribution import attribute
from app.prognostics.fade.siblings import FadeCurve

PER_DEGREE = 0.04


def pack(duty, *, warmth=20.0, odd=1.0, days=1000, first=10):
    """Loses 5 points in 1,000 days at 20 °C."""
    ages = np.append(0, np.linspace(first, days, 100))
    soh = 1 - 0.05 * odd * np.exp(PER_DEGREE * (warmth - 20)) * np.sqrt(ages / 1000)
    return FadeCurve(ages, soh, None, "vehicle", duty, 0)


def fleet(rng, size, duty=lambda warmth: {"temperature_c": warmth}):
    warmths = np.linspace(10, 30, size)
    return [pack(duty(each), warmth=each, odd=rng.lognormal(0, 0.1)) for each in warmths]


def test_the_part_that_goes_with_warmth_is_covered_nine_times_in_ten():
    rng, own = np.random.default_rng(0), pack({"temperature_c": 32}, warmth=32)
    parts = [attribute(own, 0.001, fleet(rng, 16)).parts[0] for _ in range(200)]
    true = 0.05 * np.expm1(12 * PER_DEGREE)
    assert all(part.associated and part.beyond_fleet for part in parts)
    assert np.mean([part.fade.estimate for part in parts]) == pytest.approx(true, rel=0.1)
    assert 0.82 <= np.mean([part.fade.lower < true < part.fade.upper for part in parts]) <= 0.96


def test_many_random_values_are_named_no_more_often_than_one():
    rng = np.random.default_rng(0)

    def noise(_):
        return {name: rng.normal() for name in "abcdef"}

    found = [attribute(pack(noise(0)), 0.001, fleet(rng, 16, noise)) for _ in range(200)]
    assert np.mean([any(part.associated for part in each.parts) for each in found]) <= 0.08


@pytest.mark.parametrize(
    "duty",
    [
        lambda warmth: {"celsius": warmth, "fahrenheit": 32 + 1.8 * warmth},
        lambda warmth: {"temperature_c": 20.1, "zero": 0},
        lambda warmth: {"celsius": warmth} if warmth > 26 else {},
    ],
    ids=["mirrored", "constant", "rare"],
)
def test_values_that_the_fleet_cannot_test_get_no_part(duty):
    found = attribute(pack(duty(30), warmth=30), 0.001, fleet(np.random.default_rng(0), 16, duty))
    assert found.difference.lower > 0
    assert {(part.fade, part.associated) for part in found.parts} == {(None, False)}


def test_more_names_than_packs_leave_the_known_ones_tested():
    rng = np.random.default_rng(0)

    def duty(warmth):
        return {f"a{number}": rng.normal() for number in range(60)} | {"temperature_c": warmth}

    found = attribute(pack(duty(30)), 0.001, fleet(rng, 20, duty))
    tested = {part.name: part for part in found.parts if part.fade}
    assert (len(tested), tested["temperature_c"].associated) == (9, True)


def test_the_oldest_is_compared_at_an_age_that_the_others_reached():
    found = attribute(pack({}, days=4000), 0.001, [pack({}, days=250)] * 5)
    assert (found.age, found.peers) == (250, 5)
    assert found.difference.estimate == pytest.approx(0, abs=1e-4)


def test_packs_are_not_compared_at_ages_that_were_never_seen():
    young, second_hand = pack({}, days=250), pack({}, first=800)
    assert attribute(young, 0.001, [second_hand] * 5) is None
    assert attribute(second_hand, 0.001, [young] * 5) is None


def cool_fleet(slope):
    """Eight packs at 13 to 18 °C, whose log fade happens to rise by `slope` a degree."""
    return [
        pack({"temperature_c": each}, odd=np.exp(slope * (each - 15.5) + 0.03 * (-1) ** place))
        for place, each in enumerate(np.linspace(13, 18, 8))
    ]


@pytest.mark.parametrize("slope", [0.0, 0.03, 0.12])
def test_heat_is_blamed_for_no_more_than_the_gap(slope):
    found = attribute(pack({"temperature_c": 28}, odd=1.3), 0.001, cool_fleet(slope))
    ((estimate, lower, upper),) = [part.fade for part in found.parts]
    assert found.difference.estimate == pytest.approx(0.015, abs=1e-4)
    assert lower <= estimate <= found.difference.estimate + 1e-12
    assert estimate <= upper <= found.difference.upper


def test_a_fleet_of_one_climate_leaves_heat_its_published_share():
    """Ten degrees run time e^0.5 times as fast, and loss grows as its root: e^0.25 times."""
    peers = [pack({"temperature_c": 18}, odd=odd) for odd in (0.9, 1, 1 / 0.9)]
    (part,) = attribute(pack({"temperature_c": 28}, odd=np.exp(0.25)), 0.001, peers).parts
    assert part.associated
    assert part.fade.estimate == pytest.approx(0.05 * np.expm1(0.25), rel=0.01)


def test_a_fault_is_not_laid_to_a_little_warmth():
    found = attribute(pack({"temperature_c": 17}, odd=3), 0.001, cool_fleet(0.025))
    assert 0 < found.parts[0].fade.upper < found.difference.estimate / 10


def test_a_hot_pack_that_has_lost_less_has_nothing_to_explain():
    found = attribute(pack({"temperature_c": 20}, odd=0.95), 0.001, cool_fleet(0.025))
    assert found.parts[0].fade.estimate == pytest.approx(0)
