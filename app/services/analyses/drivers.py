"""Health drivers of a fleet or a battery, from a bounded sample of its readings."""

import json
import math
from collections.abc import Iterable, Iterator, Sequence
from itertools import islice, pairwise, tee
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import BaseModel, Field
from sqlalchemy import Connection

from app import limits
from app.prognostics.analysis.drivers import MAX_READINGS, Dependence, Direction, Example, explain
from app.prognostics.inputs.readings import Readings
from app.prognostics.inputs.screening import flag_outliers
from app.services.core.access import Access
from app.services.core.errors import NotFound
from app.services.core.fields import Key, Parameters
from app.services.core.figures import ForecastWarning
from app.services.core.lives import Lives, to_readings
from app.storage import batteries, observations, sampling
from app.storage.batteries import Battery
from app.storage.database import Database

SEARCHED_BATTERIES = 500
SAMPLED_LIVES = 30
_LIVES_A_BATTERY = 3
_STRETCHES = 20


class DriversQuery(Parameters):
    exclude: Annotated[list[Key], Field(max_length=limits.MAX_FEATURES)] = Field(
        default=[], description="A feature to leave out; repeat it for several."
    )


class DependencePoint(BaseModel):
    """One reading in a Shapley dependence plot."""

    value: float = Field(description="The feature's value, as the model took it.")
    shapley: float = Field(description="How far that value moves the model's SOH from its mean.")


class Driver(BaseModel):
    """What one feature contributes to the model's SOH."""

    feature: str = Field(description="Its name in `features`.")
    shapley: float = Field(description="Its mean absolute Shapley value, in SOH.")
    share: float = Field(description="That value over the sum for all features.")
    direction: Direction = Field(
        description="`positive` if the model gives a higher SOH for a higher value."
    )
    correlation: float = Field(description="Its own correlation with SOH, from -1 to 1.")
    restates_capacity: bool = Field(description="Whether it moves in step with SOH.")
    dependence: list[DependencePoint] = Field(
        default=[], description="Up to 100 readings, the same for each driver, most worn first."
    )


class HeldOutError(BaseModel):
    """The model's error on readings that it was neither fitted nor tuned on."""

    split: Literal["batteries", "later_readings"] = Field(
        description="What was held out: whole batteries, or a lone battery's last third."
    )
    rmse: float = Field(description="Root mean square error, in SOH.")
    baseline_rmse: float = Field(description="The same for always answering the mean SOH.")


class Drivers(BaseModel):
    """With status `insufficient_data`, `drivers` is empty and a warning says what is lacking."""

    status: Literal["ok", "insufficient_data"] = Field(description="Whether a model was fitted.")
    batteries: int = Field(description="Batteries in the sample.")
    readings: int = Field(description="Readings in the sample.")
    held_out: HeldOutError | None = Field(description="How far the model can be trusted.")
    drivers: list[Driver] = Field(description="The largest first. They are not proof of cause.")
    warnings: list[ForecastWarning] = Field(description="What to know before trusting this.")


def fleet_drivers(database: Database, access: Access, fleet: str, query: DriversQuery) -> Drivers:
    access.require_fleet(fleet)
    with database.read() as connection:
        ids = sampling.first_ids(connection, fleet, SEARCHED_BATTERIES)
        if not ids:
            raise NotFound(f"There is no fleet {fleet!r}. Check the name, or give it a battery.")
        members = filter(None, (batteries.find(connection, each) for each in ids))
        sample = _sample(connection, members)
    return _explained(sample, query)


def battery_drivers(
    database: Database, access: Access, battery_id: str, query: DriversQuery
) -> Drivers:
    with database.read() as connection:
        sample = _sample(connection, [access.battery(connection, battery_id)])
    return _explained(sample, query)


_Sample = list[tuple[int, Readings, Sequence[dict[str, float]]]]
"""For each life: its battery's key, some of its readings, and their features."""


def _sample(connection: Connection, members: Iterable[Battery]) -> _Sample:
    # Readings with only a temperature come second, or they would crowd out those with features.
    first, second = tee(members)
    return _carrying("features", connection, first) or _carrying(
        "temperature_c", connection, second
    )


def _carrying(
    column: sampling.Column, connection: Connection, members: Iterable[Battery]
) -> _Sample:
    lives = (
        (battery, life)
        for battery in members
        for life in range(1, battery.life + 1)[-_LIVES_A_BATTERY:]
        if sampling.has_recent_features(connection, battery.key, life, column)
    )
    chosen = list(islice(lives, SAMPLED_LIVES))
    sample: _Sample = []
    for battery, life in chosen:
        count = MAX_READINGS / len(chosen)
        rows = list(_spread_over_life(connection, battery.key, life, count, column))
        reference = Lives(connection, battery).reference(connection, life, None)
        sample.append((battery.key, to_readings(rows, reference), list(map(_features, rows))))
    return sample


def _features(row: Any) -> dict[str, float]:
    warmth = {} if row.temperature_c is None else {"temperature_c": row.temperature_c}
    return warmth | dict(json.loads(row.features or "{}"))


def _spread_over_life(
    connection: Connection, key: int, life: int, count: float, column: sampling.Column
) -> Iterator[Any]:
    first = observations.first_cycle(connection, key, life) or 0.0
    last = observations.last_cycle(connection, key, life) or 0.0
    edges = [*np.linspace(first, last, _STRETCHES, endpoint=False).tolist(), math.inf]
    for start, stop in pairwise(edges):
        yield from sampling.features_between(
            connection, key, life, start, stop, math.ceil(count / _STRETCHES), column
        )


def _explained(sample: _Sample, query: DriversQuery) -> Drivers:
    # Numbered in order of id, since keys depend on the order in which batteries first reported.
    numbers = {key: number for number, key in enumerate(dict.fromkeys(key for key, *_ in sample))}
    examples = [
        Example(numbers[key], soh, features)
        for key, readings, carried in sample
        for soh, features, wild in zip(
            readings.soh.tolist(), carried, flag_outliers(readings), strict=True
        )
        if not wild
    ]
    found = explain(examples, query.exclude)
    return Drivers(
        status="ok" if found.held_out else "insufficient_data",
        batteries=found.batteries,
        readings=found.readings,
        held_out=HeldOutError(**_tidy(found.held_out._asdict())) if found.held_out else None,
        drivers=[
            Driver(**_tidy(driver._asdict()), dependence=_points(found.dependence[driver.feature]))
            for driver in found.drivers
        ],
        warnings=[ForecastWarning(**caution._asdict()) for caution in found.cautions],
    )


def _points(dependence: Dependence) -> list[DependencePoint]:
    pairs = np.transpose(dependence).tolist()
    return [DependencePoint(value=value, shapley=round(shapley, 6)) for value, shapley in pairs]


def _tidy(fields: dict[str, Any]) -> dict[str, Any]:
    return {name: round(x, 6) if isinstance(x, float) else x for name, x in fields.items()}
