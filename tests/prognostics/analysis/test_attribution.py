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
