"""Stored readings, listed with what forecasts make of them."""

import math
from typing import Any, NamedTuple, Self

import numpy as np
from pydantic_core import to_json

from app import limits
from app.importing.export import observations_csv
from app.prognostics.inputs.meters.check import Checked, check
from app.prognostics.inputs.meters.totals import Fault, Mask, Meter
from app.prognostics.inputs.screening import LOOKAHEAD, NOISE_MEMORY, flag_outliers
from app.services.core.access import Access
from app.services.core.errors import Invalid, shown
from app.services.core.lives import Lives, full_range, soh_of
from app.services.ingest.observations.columns import Columns
from app.services.ingest.observations.flags import flag, meter_flags, sentinel_flags
from app.services.ingest.observations.rows import as_sent
from app.services.settings.inheritance import read_battery
from app.storage import observations
from app.storage.database import Database
from app.storage.observations import CHANNELS, StoredObservation

# A page's meters are checked with this many readings on either side, so that its cost is bounded.
_METER_CONTEXT = 2_500
# The screen forgets, so a page's outliers need only this many of the readings before it.
_SCREEN_CONTEXT = 10 * NOISE_MEMORY
_BMS_HEALTH = 0b11  # the channels of a battery whose readings need not name their source


class Span(NamedTuple):
    life: int | None
    after: float | None  # a cycle
    limit: int
    instant: float = math.inf  # of the last reading that was seen on that cycle
    channel: int | None = None  # and at that instant

    @classmethod
    def from_cursor(cls, life: int | None, cursor: str | None, limit: int) -> Self:
        """A cursor is as much of a row's cycle, instant and channel as tells it from the next."""
        if cursor is None:
            return cls(life, None, limit)
        cycle, _, rest = cursor.partition("~")
        instant, _, channel = rest.partition("~")
        try:
            span = cls(life, float(cycle), limit, float(instant or "inf"))
            span = span._replace(channel=int(channel)) if channel else span
            is_place = 0 <= float(cycle) <= limits.MAX_CYCLE and not math.isnan(span.instant)
            if is_place and 0 <= (span.channel or 0) < len(CHANNELS):
                return span
        except ValueError:
            pass
        raise Invalid(f"`cursor` is {shown(cursor)}: pass the last page's `next_cursor`.")


def page_as_json(database: Database, access: Access, battery_id: str, span: Span) -> bytes:
    return to_json(page(database, access, battery_id, span))


def page_as_csv(database: Database, access: Access, battery_id: str, span: Span) -> bytes:
    return observations_csv(battery_id, page(database, access, battery_id, span)["items"])


def page(database: Database, access: Access, battery_id: str, span: Span) -> dict[str, Any]:
    """A life's readings as sent, each with its SOH and flags."""
    life, after, limit, instant, channel = span
    with read_battery(database, access, battery_id) as (connection, battery):
        lives = Lives(connection, battery)
        key, life, before = battery.key, lives.resolve(life), []
        reference = lives.reference(connection, life, None)
        place: dict[str, Any] = {"instant": instant, "channel": channel}
        rows = observations.page(
            connection, key, life, after=after, limit=limit + _METER_CONTEXT, **place
        )
        if after is not None:
            before = observations.page_before(
                connection, key, life, until=after, limit=_METER_CONTEXT, **place
            )
        columns = Columns(lives, life, [[row for row in before + rows if not row.excluded]])
    if len(before) < _METER_CONTEXT:
        checked, reference = columns.checked()
    else:
        checked = check(columns.sent(reference, columns.cycle_source))
    new_range = columns.range_reference()
    items = [_item(row, reference, new_range) for row in rows[:limit]]
    if battery.channels & ~_BMS_HEALTH:
        for item in items:
            item.setdefault("source", "bms")
    measure = battery.capacity_measure or battery.rated_measure or ""
    start = sum(not row.excluded for row in before)
    _add_flags(items, rows[:limit], checked, start, measure.replace("capacity", "throughput"))
    return {
        "life": life,
        "cycle_source": columns.cycle_source,
        "items": items,
        "next_cursor": _cursor(*rows[limit - 1 : limit + 1]) if len(rows) > limit else None,
    }


def _cursor(last: StoredObservation, following: StoredObservation) -> str:
    shared = 2 if following.position == last.position else int(following.cycle == last.cycle)
    return "~".join(map(repr, last.identity[: shared + 1]))


def _item(row: StoredObservation, reference: float | None, new_range: float) -> dict[str, Any]:
    if row.measure == "range_km":
        soh = soh_of(row.measure, full_range(row), new_range)
    else:
        soh = soh_of(row.measure, row.value, reference)
    if row.measure != "soh":
        soh = round(soh, 14)  # so that 49.7 of 50 is 0.994, without a division's last digit
    item = {"cycle": row.cycle, row.measure: row.value, "soh": soh, "outlier": bool(row.excluded)}
    return item | ({"excluded": True} if row.excluded else {}) | as_sent(row)


def _add_flags(
    items: list[dict[str, Any]],
    rows: list[StoredObservation],
    checked: Checked,
    start: int,
    throughput: str,
) -> None:
    """`start` is where the rows that are not excluded begin in `checked`."""
    pairs = [(item, row) for item, row in zip(items, rows, strict=True) if not row.excluded]
    part = slice(start, start + len(pairs))
    faults, off_trend = checked.faults[:, part], _off_trend(checked, part)
    # A counter that was reset is still right about each step, but a clock that was is not.
    overruled = ((faults != 0) & (faults != Fault.RESET)).any(axis=0) | (faults[Meter.CLOCK] != 0)
    outliers = overruled | off_trend | (checked.set_aside[part] != 0)
    moved = checked.cycles[part] != [row.cycle for _, row in pairs]
    for at in np.flatnonzero(outliers | moved | faults.any(axis=0)).tolist():
        item, row = pairs[at]
        flags = list(meter_flags(row, checked, start + at, throughput))
        if flags := flags + [flag(row.measure, "off_trend")] * int(off_trend[at]):
            item.update(outlier=bool(outliers[at]), flags=flags)
    for at, sentinel in sentinel_flags(rows):
        items[at].setdefault("flags", []).append(sentinel)


def _off_trend(checked: Checked, part: slice) -> Mask:
    places = checked.places[part]
    taken, outliers = places >= 0, np.zeros(len(places), bool)
    sources = np.asarray(checked.readings.source)
    # Each source is judged by its own trend: to disagree with another is no fault.
    for source in np.unique(sources[places[taken]]):
        own, listed = np.flatnonzero(sources == source), taken & (sources[places] == source)
        at = np.searchsorted(own, places[listed])
        first = max(at.min() - _SCREEN_CONTEXT, 0)
        context = checked.readings[sources == source][first : at.max() + 1 + LOOKAHEAD]
        outliers[listed] = flag_outliers(context)[at - first]
    return outliers
