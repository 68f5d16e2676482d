"""Simulated vans, buses, cars and taxis: mixed ages and duties, and a few packs with a story.

Packs fade fastest at first and then slow, by about two points a year, as published fleets do.
Heat, distance and fast charging each speed that up.
"""

from collections.abc import Iterator
from dataclasses import dataclass, field
from datetime import datetime, timedelta
from typing import Any

import numpy as np

from app.cli.demo import sensors
from app.cli.demo.sensors import WEEKS_A_YEAR, Row, Sensor, Weeks
from app.prognostics.arrays import Floats

_LOSS_AT_END_OF_LIFE = 0.2
_TIME_EXPONENT = 0.7
_DEPOT_TEMPERATURES_C = {"North": 9.0, "Harbour": 15.0, "South": 23.0}
_USUAL_TEMPERATURE_C, _SEASONAL_SWING_C = 15.0, 8.0
_USUAL_FAST_SHARE = 0.25
_CHARGE_LIMIT, _RANGE_AT_0C = 0.9, 0.8
_WINTER = {"temperature_c": 0, "reserve_percent": 10}
_LEASING_DEPOT, _LEASE_WEEKS = "Harbour", 7 * WEEKS_A_YEAR


@dataclass(frozen=True)
class Model:
    """A type of vehicle. On its usual duty a pack reaches SOH 0.8 after `life_cycles`."""

    name: str
    fleet: str
    count: int
    rated_capacity_kwh: float
    km_per_cycle: float
    cycles_a_year: float
    life_cycles: float
    sensor: Sensor = sensors.capacity
    oldest_years: float = 8.5
    terms: dict[str, Any] = field(default_factory=dict)  # the fleet's warranty and pack cost
    route_km: float | None = None  # in winter

    @property
    def settings(self) -> dict[str, Any]:
        """Its fleet's."""
        defaults = {
            "rated_capacity_kwh": self.rated_capacity_kwh,
            "rated_range_km": self.km_per_cycle,
            "range_at_0c": _RANGE_AT_0C,
            "route": self.route_km and {"km": self.route_km, **_WINTER},
        }
        return {"defaults": defaults, **self.terms}


@dataclass(frozen=True)
class Story:
    """Weeks on each pack, and what befalls the last of them."""

    note: str
    weeks: tuple[int, ...]
    knee_loss: float = 0.0  # the extra SOH lost over the last third of those weeks
    step: float = 0.0  # a lasting change of SOH, in the last tenth of them
    silent_weeks: int = 0  # since it was last heard from
    sensor: Sensor | None = None  # in place of its model's


@dataclass(frozen=True)
class Vehicle:
    id: str
    settings: dict[str, Any]
    lives: list[list[Row]]  # each pack's readings, or its charges


def _terms(years: float, km: float, pack_cost: float) -> dict[str, Any]:
    warranty = {"soh": 0.8, "years": years, "km": km}
    return {"warranty": warranty, "pack_cost": pack_cost, "currency": "EUR"}


MODELS = (
    Model(
        "van", "simulated-vans", 48, 75, 280, 75, 740,
        sensor=sensors.whole_percent, terms=_terms(8, 160_000, 14_000), route_km=165,
    ),
    Model("bus", "simulated-buses", 10, 350, 260, 230, 1_900, terms=_terms(8, 500_000, 70_000)),
    Model(
        "car", "simulated-cars", 6, 60, 350, 50, 650,
        sensor=sensors.charges, oldest_years=4, terms=_terms(5, 100_000, 11_000),
    ),
    Model(
        "taxi", "simulated-taxis", 4, 64, 380, 130, 1_200,
        sensor=sensors.flattering_and_tested, oldest_years=5, terms=_terms(7, 300_000, 12_000),
    ),
)  # fmt: skip
STORIES = {
    "van-07": Story("fading ever faster", (160,), knee_loss=0.08),
    "van-12": Story("a pack swap", (440, 60)),
    "van-23": Story("a failed cell", (150,), step=-0.07),
    "van-31": Story("new firmware", (190,), step=0.06),
    "van-35": Story("gone silent", (200,), silent_weeks=30),
    "van-40": Story("workshop visits only", (270,), sensor=sensors.workshop),
    "van-48": Story("just delivered", (2,)),
    "bus-03": Story("a pack swap", (400, 90)),
    "taxi-01": Story("a BMS that flatters", (230,)),
    "taxi-04": Story("never tested", (200,), sensor=sensors.flattering),
}


def simulate(now: datetime) -> Iterator[Vehicle]:
    """The same fleet every time, with histories that end at `now`."""
    rng = np.random.default_rng(0)
    for model in MODELS:
        for number in range(1, model.count + 1):
            yield _vehicle(f"{model.name}-{number:02}", model, now, rng)


def _vehicle(name: str, model: Model, now: datetime, rng: np.random.Generator) -> Vehicle:
    age_weeks = round(WEEKS_A_YEAR * rng.uniform(0.8, model.oldest_years))
    story = STORIES.get(name) or Story("", (age_weeks,))
    depot = str(rng.choice(list(_DEPOT_TEMPERATURES_C)))
    climate, use, fast_share = _DEPOT_TEMPERATURES_C[depot], rng.lognormal(0, 0.2), rng.beta(2, 6)
    stress = (
        np.exp(0.018 * (climate - _USUAL_TEMPERATURE_C))
        * use**0.3
        * (1 + 0.5 * (fast_share - _USUAL_FAST_SHARE))
    )

    weeks = np.arange(1 - sum(story.weeks), 1) - story.silent_weeks
    driven = use * model.cycles_a_year / WEEKS_A_YEAR * rng.uniform(0.6, 1.4, len(weeks))
    odometer = model.km_per_cycle * np.cumsum(driven)
    season = np.sin(2 * np.pi * weeks / WEEKS_A_YEAR)
    temperature = climate + _SEASONAL_SWING_C * season + rng.normal(0, 2, len(weeks))

    lives: list[list[Row]] = []
    for pack in np.split(np.arange(len(weeks)), np.cumsum(story.weeks)[:-1]):
        years = np.arange(1, len(pack) + 1) / WEEKS_A_YEAR
        share_of_life = years * model.cycles_a_year / model.life_cycles
        loss = _LOSS_AT_END_OF_LIFE * share_of_life**_TIME_EXPONENT
        soh = 1 - loss * stress * rng.lognormal(0, 0.08)
        if len(lives) == len(story.weeks) - 1:
            soh += _mishap(years / years[-1], story)
        truth = Weeks(
            sensors.moments(now, weeks[pack]),
            soh,
            model.rated_capacity_kwh,
            np.cumsum(driven[pack]),
            odometer[pack],
            temperature[pack],
            fast_share,
        )
        lives.append((story.sensor or model.sensor)(truth, rng))
    labels = {"data": "simulated", "depot": depot}
    settings = {
        "fleet": model.fleet,
        "in_service_at": sensors.moments(now, weeks[:1] - 1)[0],
        "duty": {"fast_charge_share": round(fast_share, 2), "charge_limit": _CHARGE_LIMIT},
        "labels": labels | ({"story": story.note} if story.note else {}),
    }
    if depot == _LEASING_DEPOT and (weeks_left := _LEASE_WEEKS + int(weeks[0])) > 0:
        settings["term_end"] = (now + timedelta(weeks=weeks_left)).date()
    return Vehicle(name, settings, lives)


def _mishap(share_of_age: Floats, story: Story) -> Floats:
    past_the_knee = np.maximum(3 * share_of_age - 2, 0)
    change: Floats = story.step * (share_of_age > 0.9) - story.knee_loss * past_the_knee**2
    return change
