"""What is wrong with a listed reading, and why."""

from collections.abc import Iterator
from datetime import datetime
from typing import Any

import numpy as np
from pydantic import BaseModel, Field

from app import limits
from app.prognostics.inputs.meters.check import Checked
from app.prognostics.inputs.meters.totals import Fault, Meter
from app.services.core import sentinels
from app.services.core.fields import SECONDS_PER_DAY, to_moment
from app.storage.observations import StoredObservation

_LATEST_SECONDS = (limits.MAX_YEAR - 1970) * 365 * SECONDS_PER_DAY
_MESSAGES = {
    "out_of_line": "It disagrees with the other meters and readings.",
    "reset": "The meter has restarted or wrapped around, and is counted on from where it was.",
    "other_unit": "The meter has changed its unit.",
    "rollover": "The date is out by 1,024 weeks, as after a GPS receiver's rollover.",
    "leap": "It lies far past all the others, and is ignored until a few more follow it.",
    "zero": "A pack that is still in use has capacity, so 0 is a sensor's fault.",
    "unplaced": "No meter places this reading among the others, so it is ignored.",
    "future": "It was dated in the future when it arrived, so it is ignored.",
    "before_service": "It is dated before the start of service, so it is ignored.",
    "same_instant": "Its source gave another kind of value at the same time, which is used.",
    "sentinel": "This is what a device sends when it has no value.",
    "uncounted": "It came with no cycle, and is placed by its date.",
    "off_trend": "It is far from the readings around it, and is ignored.",
}
_FAULTY_FIELDS = {
    Fault.LEAP: "cycle",
    Fault.UNPLACED: "cycle",
    Fault.FUTURE: "timestamp",
    Fault.BEFORE_SERVICE: "timestamp",
}


class Flag(BaseModel):
    """One thing that is wrong with a reading."""

    field: str = Field(description="The field, as the reading names it.")
    reason: str = Field(description=f"One of {', '.join(f'`{each}`' for each in _MESSAGES)}.")
    message: str = Field(description="The reason in words.")
    believed: datetime | float | None = Field(description="What forecasts take in its place.")


def flag(field: str, reason: str, believed: Any = None) -> dict[str, Any]:
    return {"field": field, "reason": reason, "message": _MESSAGES[reason], "believed": believed}


def meter_flags(
    row: StoredObservation, checked: Checked, at: int, throughput: str
) -> Iterator[dict[str, Any]]:
    """`at` is the row's index in `checked`, and `throughput` the field that was checked."""
    cycle = None if np.isnan(checked.cycles[at]) else float(checked.cycles[at])
    if fault := Fault(checked.set_aside[at]):
        yield flag(_FAULTY_FIELDS.get(fault, row.measure), fault.name.lower())
    fields = ("cycle", "odometer_km", throughput, "timestamp")
    for meter, field in zip(Meter, fields, strict=True):
        if fault := Fault(checked.faults[meter, at]):
            total = float(checked.totals[meter, at])
            yield flag(field, fault.name.lower(), _in_its_unit(meter, total))
    if row.by_date and cycle not in (None, row.cycle) and not checked.faults[Meter.CLOCK, at]:
        yield flag("cycle", "uncounted", cycle)


def sentinel_flags(rows: list[StoredObservation]) -> Iterator[tuple[int, dict[str, Any]]]:
    """Each with its row's index."""
    for field in sentinels.FIELDS:
        values = np.array([getattr(row, field) for row in rows], float)
        for at in np.flatnonzero(np.isnan(sentinels.blanked(field, values)) & ~np.isnan(values)):
            yield int(at), flag(field, "sentinel")


def _in_its_unit(meter: Meter, total: float) -> datetime | float | None:
    if np.isnan(total) or meter is Meter.THROUGHPUT:
        return None
    if meter is Meter.CLOCK:
        return to_moment(min(round(3600 * total), _LATEST_SECONDS))
    return round(total, 3)
