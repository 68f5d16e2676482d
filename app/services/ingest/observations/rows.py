"""A reading as it is sent, and as it is stored."""

import json
import math
from typing import Any

from app.services.core import arrival
from app.services.core.changes import Overwrite
from app.services.core.fields import to_moment, to_seconds
from app.services.core.lives import Lives, soh_of
from app.services.core.sentinels import FIELDS
from app.services.ingest.observations.schemas import Observation, channel_of
from app.storage.observations import UNDATED, StoredObservation

_OPTIONAL = ("soc_percent", *FIELDS)


def to_row(
    lives: Lives, sent: Observation, now: float, edited: StoredObservation | None = None
) -> StoredObservation:
    """`edited` is the row whose place it takes. Only another date moves it to another life."""
    fields = vars(sent)  # several times quicker than a model's attributes
    timestamp, cycle, by_date = to_seconds(fields["timestamp"]), fields["cycle"], None
    kept = edited.life if edited and timestamp in (None, edited.timestamp) else None
    life = kept or lives.life_of(timestamp, cycle)
    if derived := cycle is None:
        cycle, by_date = lives.place(sent, timestamp, life)
        if lives.replacements and not kept:
            life = lives.life_of(timestamp, cycle)
            cycle, by_date = lives.place(sent, timestamp, life)
        if edited and edited.by_date is not None and timestamp is not None:
            by_date = bool(by_date)
    (measure, value), features = sent.reading(), fields["features"]
    return StoredObservation(
        lives.battery.key,
        life,
        abs(cycle),  # -0.0 passes for 0
        derived,
        measure,
        value,
        timestamp,
        fields["temperature_c"],
        fields["odometer_km"],
        fields["throughput_ah"],
        fields["throughput_kwh"],
        json.dumps(features, sort_keys=True) if features else None,
        UNDATED if timestamp is None else timestamp,
        by_date,
        None,
        channel_of(fields["source"], measure),
        fields["soc_percent"],
        arrival.if_early(timestamp, now),
    )


def as_sent(row: StoredObservation) -> dict[str, Any]:
    """The fields that would store it again."""
    fields: dict[str, Any] = {} if row.cycle_derived else {"cycle": row.cycle}
    fields[row.measure] = row.value
    if row.source != "bms":
        fields["source"] = row.source
    if row.timestamp is not None:
        fields["timestamp"] = to_moment(row.timestamp)
    fields |= {name: value for name in _OPTIONAL if (value := getattr(row, name)) is not None}
    if row.features:
        fields["features"] = json.loads(row.features)
    return fields


def same_value(one: StoredObservation, other: StoredObservation) -> bool:
    if one.measure == other.measure:
        return (one.value, one.soc_percent or 100) == (other.value, other.soc_percent or 100)
    return {one.measure, other.measure} == {"soh", "soh_percent"} and math.isclose(
        soh_of(one.measure, one.value, None), soh_of(other.measure, other.value, None)
    )


def overwrite_of(old: StoredObservation, new: StoredObservation) -> Overwrite:
    which = {"life": old.life, "cycle": old.cycle}
    return Overwrite("reading", old.timestamp, as_sent(old), as_sent(new), which)
