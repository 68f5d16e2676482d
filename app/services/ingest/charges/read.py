"""Stored charges and samples, as JSON or CSV."""

from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

from pydantic_core import to_json

from app.importing.export import table_csv
from app.prognostics.inputs.charging.capacity import duty
from app.services.core.access import Access
from app.services.core.fields import to_moment
from app.services.core.lives import Lives
from app.services.ingest.charges.history import ChargeHistory
from app.services.ingest.charges.schemas import Charge, Sample, as_sent
from app.services.settings.inheritance import read_battery
from app.storage import samples
from app.storage.charges import StoredCharge
from app.storage.database import Database
from app.storage.samples import StoredSample

_CHARGE_COLUMNS = (
    *Charge.model_fields,
    *("from_samples", "efficiency", "capacity_ah", "capacity_kwh", "soh", "soh_deviation"),
    *("used", "excluded", "reason"),
)


class Span(NamedTuple):
    after: float  # seconds since 1970
    limit: int
    as_csv: bool


def charges_page(
    database: Database, access: Access, battery_id: str, life: int | None, span: Span
) -> bytes:
    """A life's charges, each with the capacity that it implies or the reason why it has none."""
    with read_battery(database, access, battery_id) as (connection, battery):
        lives = Lives(connection, battery)
        life = lives.resolve(life)
        history = ChargeHistory.load(connection, lives, life)
    implied = _implied(history)
    rows = [row for row in history.rows if row.started_at > span.after]
    items = [
        as_sent(row)
        | {"from_samples": row.from_samples, "excluded": row.state == "excluded"}
        | {"used": row in implied, "reason": history.reasons.get(row)}
        | implied.get(row, dict.fromkeys((history.measure, "soh")))
        for row in rows[: span.limit]
    ]
    if span.as_csv:
        return _csv(battery_id, _CHARGE_COLUMNS, items)
    cursor = repr(rows[span.limit - 1].started_at) if len(rows) > span.limit else None
    habits = duty(history.sound)
    return to_json({"life": life, "duty": habits, "items": items, "next_cursor": cursor})


def samples_page(database: Database, access: Access, battery_id: str, span: Span) -> bytes:
    with database.read() as connection:
        battery = access.battery(connection, battery_id)
        rows = samples.page(connection, battery.key, span.after, span.limit)
        if span.as_csv:
            return _csv(battery_id, list(Sample.model_fields), map(_sample_as_sent, rows))
        page = list(rows)
    full = len(page) >= span.limit and page[-1].timestamp != battery.last_sample_at
    cursor = repr(page[-1].timestamp) if full else None
    return to_json({"items": list(map(_sample_as_sent, page)), "next_cursor": cursor})


def _implied(history: ChargeHistory) -> dict[StoredCharge, dict[str, float]]:
    calibrated = history.calibrated()
    columns = {
        "efficiency": history.charges.efficiency(history.stated),
        history.measure: history.charges.capacity(history.stated),
        "soh": calibrated.soh,
        "soh_deviation": calibrated.deviation,
    }
    figures = zip(*(each.round(6).tolist() for each in columns.values()), strict=True)
    return {
        row: dict(zip(columns, own, strict=True))
        for row, own in zip(history.used, figures, strict=True)
    }


def _sample_as_sent(row: StoredSample) -> dict[str, Any]:
    sent = {"timestamp": to_moment(row.timestamp), "meter": "plug" if row.at_plug else "pack"}
    values = row._asdict() | sent
    return {name: values[name] for name in Sample.model_fields if values[name] is not None}


def _csv(battery_id: str, names: Sequence[str], items: Iterable[dict[str, Any]]) -> bytes:
    return table_csv(
        ["battery_id", *names], ([battery_id, *map(item.get, names)] for item in items)
    )
