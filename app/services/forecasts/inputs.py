"""What a life's forecast takes in: its observations and charges in one stream, cleaned."""

from collections.abc import Iterator, Sequence
from typing import Any, Literal, NamedTuple, Self

import numpy as np
from sqlalchemy import Connection

from app.prognostics.inputs.charging.merging import dated_by_odometer, merged, on_counter
from app.prognostics.inputs.meters.check import check_further
from app.prognostics.inputs.meters.warnings import describe_faults
from app.prognostics.inputs.profile import Profile
from app.prognostics.inputs.readings import CHARGES, EARLY_COUNT, MIN_READINGS, Readings
from app.prognostics.methods import DEFAULT_METHOD
from app.prognostics.warnings import ForecastWarning
from app.services.core.lives import Lives, Opening
from app.services.core.requeue import requeue_if_slow
from app.services.forecasts.charged import (
    ChargedLife,
    ChargeSource,
    ChargeWatermark,
    Reported,
    charge_history,
    has_charges,
    with_duty,
)
from app.services.ingest.charges.history import ChargeHistory
from app.services.ingest.charges.segmentation import clock_warnings
from app.services.ingest.observations.columns import Columns
from app.storage import observations
from app.storage.batteries import Battery
from app.storage.observations import Position

_LOADED_PER_FILTERED = 10  # readings, in the same time
_START: Position = (-1.0, 0.0)


class Watermark(NamedTuple):
    """All that is needed of a life with sound meters to read on past `position`."""

    stamp: str
    position: Position
    latest: list[float]
    reference: float | None
    opening: Opening
    cautions: list[ForecastWarning]
    charges: ChargeWatermark | None = None
    last_cycle: float = -1.0
    """Of the stream, where it holds charges."""

    @classmethod
    def from_json(cls, fields: Sequence[Any]) -> Self:
        stamp, (cycle, instant), latest, reference, opening, cautions, *rest = fields
        cautions = [ForecastWarning(*each) for each in cautions]
        mark = cls(stamp, (cycle, instant), latest, reference, Opening(*opening), cautions, *rest)
        return mark._replace(charges=mark.charges and ChargeWatermark.from_json(mark.charges))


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
    history, side = charge_history(connection, lives, life), lives.battery.soh_source
    blocks = () if side == "charges" else _blocks(connection, lives.battery, life)
    columns = Columns(lives, life, blocks)
    if history is None:
        return _observed(connection, lives, life, columns, until)
    if side == "reported":
        return _beside_duty(_observed(connection, lives, life, columns, until), history, until)
    observed = _observed(connection, lives, life, columns, None)
    whole = _with_charges(connection, lives, life, observed, history)
    if until is None:
        return whole
    if len(columns):
        observed = _observed(connection, lives, life, columns, until)
    if not _has_charges(whole.readings):
        return _beside_duty(observed, history, until)
    # Charges calibrate each other, so the later ones must be hidden before that.
    history = history.until(_last_hours(whole.readings.until(until)))
    known = _with_charges(connection, lives, life, observed, history, whole.profile.cycle_source)
    return known._replace(readings=known.readings.until(until), bookmark=None)


def _observed(
    connection: Connection, lives: Lives, life: int, columns: Columns, until: float | None
) -> Cleaned:
    (checked, reference), source = columns.checked(until), columns.cycle_source
    opening, bookmark = _opening(checked.readings, source), None
    cautions = describe_faults(checked, lives.axis(life, source))
    early = np.count_nonzero(columns.capacities[checked.places >= 0]) if until is None else 0
    scaled = early >= EARLY_COUNT or lives.rating(life) or not lives.battery.capacity_measure
    if checked.latest is not None and scaled:
        stamp, latest = _stamp(lives.battery), checked.latest.tolist()
        bookmark = Watermark(stamp, columns.last_position, latest, reference, opening, cautions)
    cleaned = _cleaned(connection, lives, life, checked.readings, reference, opening, cautions)
    return cleaned._replace(bookmark=bookmark)


def _beside_duty(observed: Cleaned, history: ChargeHistory, until: float | None) -> Cleaned:
    if until is not None:
        history = history.until(_last_hours(observed.readings))
    return observed._replace(profile=with_duty(observed.profile, history))


def _with_charges(
    connection: Connection,
    lives: Lives,
    life: int,
    observed: Cleaned,
    history: ChargeHistory,
    source: str | None = None,
) -> Cleaned:
    """The observations' axis stands, if there are any. `source` names the axis otherwise."""
    reported, reference = observed.readings, observed.reference
    charged = ChargedLife(history, Reported(reported, reference))
    reported = dated_by_odometer(reported, charged.readings)
    cautions = [*observed.cautions, *charged.cautions]
    of_samples = clock_warnings(connection, lives.battery)
    if len(reported) and np.isnan(np.asarray(reported.hours)).all() and history.used:
        if len(reported) >= min(MIN_READINGS, len(history.used)):
            cautions += [_undated("charges"), *of_samples]
            return _beside_duty(observed, history, None)._replace(cautions=cautions, bookmark=None)
        charged, reported = ChargedLife(history), reported[:0]
        cautions.append(_undated("observations"))
    elif len(reported) and not history.used:
        return observed._replace(cautions=cautions + of_samples, bookmark=None)

    has_distances = np.count_nonzero(~np.isnan(np.asarray(charged.readings.odometer_km))) > 1
    own = "odometer" if lives.battery.cycle_source == "odometer" and has_distances else "days"
    source = observed.profile.cycle_source if len(reported) else source or own
    axis = lives.axis(life, source if source == own or not len(reported) else "days")
    checked = charged.checked(lives, axis)
    readings = checked.readings
    if len(reported) and source != own:
        readings = on_counter(readings, reported, observed.origin, observed.profile.new_hours)
    readings, alone = merged(reported, readings), not len(reported)
    cautions = list(dict.fromkeys(cautions + describe_faults(checked, axis)))
    reference = charged.reference if alone else reference
    opening = _opening(readings, source)

    mark, of_charges = observed.bookmark, charged.watermark(checked)
    if alone and (lives.battery.soh_source == "charges" or not lives.battery.readings):
        mark = Watermark(_stamp(lives.battery), _START, [], reference, opening, cautions)
    if mark and of_charges and source == own and len(reported) == len(observed.readings):
        last = float(readings.cycles[-1])
        mark = mark._replace(
            opening=opening, cautions=cautions, charges=of_charges, last_cycle=last
        )
    else:
        mark = None
    cleaned = _cleaned(connection, lives, life, readings, reference, opening, cautions + of_samples)
    return _as_charged(cleaned, charged.source, alone)._replace(bookmark=mark)


def _as_charged(cleaned: Cleaned, source: ChargeSource, alone: bool) -> Cleaned:
    profile = source.amend(cleaned.profile, alone)
    return cleaned._replace(profile=profile, source="charges" if alone else "reported")


def _undated(left_out: str) -> ForecastWarning:
    return ForecastWarning(
        "undated_readings",
        f"No observation has a date, so none can be set beside the charges, and the {left_out} "
        "are left out. Send each observation's `timestamp`.",
    )


def _has_charges(readings: Readings) -> bool:
    return readings.source is not None and bool((readings.source == CHARGES).any())


def _last_hours(readings: Readings) -> float:
    return float(np.fmax.reduce(np.asarray(readings.hours), initial=-np.inf))


def rest_of_life(
    connection: Connection, lives: Lives, life: int, bookmark: Watermark, until: float | None = None
) -> Cleaned | None:
    """As `whole_life`, with only the readings past a bookmark. None if those do not suffice."""
    battery, mark = lives.battery, bookmark
    fused = has_charges(lives) and battery.soh_source != "reported"
    if mark.stamp != _stamp(battery) or fused != bool(mark.charges):
        return None
    if has_charges(lives) and until is not None:
        return None
    blocks = (
        () if battery.soh_source == "charges" else _blocks(connection, battery, life, mark.position)
    )
    columns = Columns(lives, life, blocks)
    sent = columns.sent(mark.reference, mark.opening.cycle_source)
    if len(columns):
        further = (
            check_further(sent, np.array(mark.latest), mark.position[0]) if mark.latest else None
        )
        if further is None:
            return None
        mark = mark._replace(position=columns.last_position, latest=further.tolist())
    readings = sent.readings if until is None else sent.readings.until(until)
    cleaned = _cleaned(
        connection, lives, life, readings, mark.reference, mark.opening, mark.cautions
    )
    if mark.charges:
        return _with_new_charges(connection, lives, life, cleaned, mark, mark.charges)
    if history := charge_history(connection, lives, life):
        cleaned = _beside_duty(cleaned, history, None)
    return cleaned._replace(bookmark=mark if until is None else None)


def _with_new_charges(
    connection: Connection,
    lives: Lives,
    life: int,
    observed: Cleaned,
    mark: Watermark,
    of_charges: ChargeWatermark,
) -> Cleaned | None:
    """`observed` has the new observations alone."""
    source, reported = of_charges.source, observed.readings
    if len(reported) and (source.borrows_level or np.isnan(np.asarray(reported.hours)).any()):
        return None
    found = of_charges.read_on(connection, lives, lives.axis(life, mark.opening.cycle_source))
    if found is None or life != lives.battery.life:
        return None
    readings = merged(reported, found[0])
    if (readings.cycles <= mark.last_cycle).any():
        return None
    last = float(readings.cycles.max(initial=mark.last_cycle))
    return _as_charged(observed, source, not mark.latest)._replace(
        readings=readings,
        cautions=observed.cautions + clock_warnings(connection, lives.battery),
        bookmark=mark._replace(charges=found[1], last_cycle=last),
    )


def _stamp(battery: Battery) -> str:
    """Changes with anything but readings and charges that come after all the others."""
    settings = battery.soh_source, battery.ac_efficiency, battery.dc_efficiency, battery.rating
    return f"{battery.epoch} {battery.capacity_measure} {settings}"


def _blocks(
    connection: Connection, battery: Battery, life: int, after: Position = _START
) -> Iterator[Sequence[Any]]:
    loaded, (cycle, instant) = 0, after
    for rows in observations.series(
        connection, battery.key, life, after=cycle, until=None, instant=instant
    ):
        loaded += len(rows)
        requeue_if_slow(DEFAULT_METHOD, loaded // _LOADED_PER_FILTERED)
        yield rows


def _opening(readings: Readings, source: str) -> Opening:
    opening = Opening(source, float(readings.cycles[0]) if len(readings) else None)
    distances, hours = np.asarray(readings.odometer_km), np.asarray(readings.hours)
    for at in np.flatnonzero(~np.isnan(distances))[:1]:
        timestamp = None if np.isnan(hours[at]) else 3600 * float(hours[at])
        return opening._replace(odometer_km=float(distances[at]), timestamp=timestamp)
    return opening


def _cleaned(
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
