"""What a life's forecast takes in, from its observations or its charges, with meters mended."""

from collections.abc import Iterator, Sequence
from typing import Any, Literal, NamedTuple, Self

import numpy as np
from sqlalchemy import Connection

from app.prognostics.inputs.meters.check import Checked, Sent, check, check_further
from app.prognostics.inputs.meters.warnings import describe_faults
from app.prognostics.inputs.profile import Profile
from app.prognostics.inputs.readings import EARLY_COUNT, Readings
from app.prognostics.methods import DEFAULT_METHOD
from app.prognostics.warnings import ForecastWarning
from app.services.core.lives import Lives, Opening
from app.services.core.requeue import requeue_if_slow
from app.services.forecasts.charged import ChargedLife, charge_history, is_source, with_duty
from app.services.ingest.charges.history import ChargeHistory
from app.services.ingest.observations.columns import Columns
from app.storage import observations
from app.storage.batteries import Battery
from app.storage.observations import Position

_LOADED_PER_FILTERED = 10  # readings, in the same time


class Watermark(NamedTuple):
    """All that is needed of a life with sound meters to read on past `position`."""

    stamp: str
    position: Position
    latest: list[float]
    reference: float | None
    opening: Opening
    cautions: list[ForecastWarning]

    @classmethod
    def from_json(cls, fields: Sequence[Any]) -> Self:
        stamp, (cycle, instant), latest, reference, opening, cautions = fields
        cautions = [ForecastWarning(*each) for each in cautions]
        return cls(stamp, (cycle, instant), latest, reference, Opening(*opening), cautions)


class Cleaned(NamedTuple):
    readings: Readings
    origin: float
    profile: Profile
    reference: float | None
    cautions: list[ForecastWarning]
    source: Literal["reported", "charges"] = "reported"
    bookmark: Watermark | None = None


def whole_life(
    connection: Connection, lives: Lives, life: int, until: float | None = None
) -> Cleaned:
    """`until` hides the readings after that cycle."""
    history = charge_history(connection, lives, life)
    if history and is_source(connection, history):
        return _from_charges(connection, lives, life, history, until)
    columns = Columns(lives, life, _blocks(connection, lives.battery, life))
    (checked, reference), source = columns.checked(until), columns.cycle_source
    opening, bookmark = _opening(checked, source), None
    cautions = describe_faults(checked, lives.axis(life, source))
    early = np.count_nonzero(columns.capacities[checked.places >= 0]) if until is None else 0
    scaled = early >= EARLY_COUNT or lives.rating(life) or not lives.battery.capacity_measure
    if checked.latest is not None and scaled:
        stamp, latest = _stamp(lives.battery), checked.latest.tolist()
        bookmark = Watermark(stamp, columns.last_position, latest, reference, opening, cautions)
    believed = _believed(connection, lives, life, checked.readings, reference, opening, cautions)
    if history and until is not None:
        history = history.until(np.fmax.reduce(np.asarray(checked.readings.hours), initial=-np.inf))
    profile = with_duty(believed.profile, history) if history else believed.profile
    return believed._replace(profile=profile, bookmark=bookmark)


def rest_of_life(
    connection: Connection, lives: Lives, life: int, bookmark: Watermark, until: float | None = None
) -> Cleaned | None:
    """As `whole_life`, with only the readings past a bookmark. None if those do not suffice."""
    stamp, position, latest, reference, opening, cautions = bookmark
    if stamp != _stamp(lives.battery):
        return None
    history = charge_history(connection, lives, life)
    if history and (until is not None or is_source(connection, history)):
        return None
    columns = Columns(lives, life, _blocks(connection, lives.battery, life, position))
    sent = columns.sent(reference, opening.cycle_source)
    further = check_further(sent, np.array(latest), position[0])
    if further is None:
        return None
    if len(columns):
        bookmark = bookmark._replace(position=columns.last_position, latest=further.tolist())
    readings = sent.readings if until is None else sent.readings.until(until)
    believed = _believed(connection, lives, life, readings, reference, opening, cautions)
    profile = with_duty(believed.profile, history) if history else believed.profile
    return believed._replace(profile=profile, bookmark=bookmark if until is None else None)


def _stamp(battery: Battery) -> str:
    """Changes with anything but readings that come after all the others."""
    return f"{battery.epoch} {battery.capacity_measure}"


def _blocks(
    connection: Connection, battery: Battery, life: int, after: Position = (-1.0, 0.0)
) -> Iterator[Sequence[Any]]:
    loaded, (cycle, instant) = 0, after
    for rows in observations.series(
        connection, battery.key, life, after=cycle, until=None, instant=instant
    ):
        loaded += len(rows)
        requeue_if_slow(DEFAULT_METHOD, loaded // _LOADED_PER_FILTERED)
        yield rows


def _from_charges(
    connection: Connection, lives: Lives, life: int, history: ChargeHistory, until: float | None
) -> Cleaned:
    charged = ChargedLife(history)
    by_distance = lives.battery.cycle_source == "odometer"
    distances = np.count_nonzero(~np.isnan(np.asarray(charged.readings.odometer_km)))
    source = "odometer" if by_distance and distances > 1 else "days"
    axis = lives.axis(life, source)

    def check_of(readings: Readings) -> Checked:
        return check(Sent(readings, np.zeros(len(readings), bool), axis))

    checked = check_of(charged.readings)
    if until is not None and (later := checked.cycles > until).any():
        # Charges calibrate each other, so the later ones must be hidden before that.
        hours = np.asarray(charged.readings.hours)[~later].max(initial=-np.inf)
        charged = ChargedLife(history.until(float(hours)))
        checked = check_of(charged.readings)
    readings = checked.readings if until is None else checked.readings.until(until)
    cautions = [*describe_faults(checked, axis), *charged.cautions]
    opening = _opening(checked, source)
    believed = _believed(connection, lives, life, readings, charged.reference, opening, cautions)
    return believed._replace(profile=charged.amend(believed.profile), source="charges")


def _opening(checked: Checked, source: str) -> Opening:
    readings = checked.readings
    opening = Opening(source, float(readings.cycles[0]) if len(readings) else None)
    distances, hours = np.asarray(readings.odometer_km), np.asarray(readings.hours)
    for at in np.flatnonzero(~np.isnan(distances))[:1]:
        timestamp = None if np.isnan(hours[at]) else 3600 * float(hours[at])
        return opening._replace(odometer_km=float(distances[at]), timestamp=timestamp)
    return opening


def _believed(
    connection: Connection,
    lives: Lives,
    life: int,
    readings: Readings,
    reference: float | None,
    opening: Opening,
    cautions: list[ForecastWarning],
) -> Cleaned:
    origin = lives.origin(connection, life, opening)
    profile = lives.profile(connection, life, reference, opening)
    return Cleaned(readings, origin, profile, reference, cautions)
