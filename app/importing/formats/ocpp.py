"""OCPP 1.6 and 2.0.1 messages, flattened to a row for each sampled value."""

from collections.abc import Iterator
from typing import Any

from app.importing.vocabulary import squash

Record = dict[str, Any]

_SAMPLED = "sampledvalue"
_COLUMNS = {
    **{"timestamp": "timestamp", "transactionid": "transaction", "connectorid": "connector"},
    **{"idtag": "id_tag", "idtoken": "id_tag", "chargeboxid": "charge_point"},
    **{"chargepointid": "charge_point", "vin": "vin", "batteryid": "battery_id"},
    **{name: name for name in ("measurand", "value", "unit", "multiplier", "phase")},
}


def holds_meter_values(text: str) -> bool:
    return any(f'"{key}"' in text for key in ("sampledValue", "sampled_value"))


def meter_values(documents: list[Any]) -> list[Record]:
    """Of payloads or whole frames. One message of a transaction names its driver for them all."""
    tags: dict[str, Any] = {}
    records = list(_walk(documents, {"measurand": None}, tags))
    for record in records:
        if tag := tags.get(_transaction(record)):
            record["id_tag"] = tag
    return records


def _walk(
    item: Any, inherited: Record, tags: dict[str, Any], leaf: bool = False
) -> Iterator[Record]:
    if isinstance(item, list):
        for element in item:
            yield from _walk(element, inherited, tags, leaf)
    elif isinstance(item, dict):
        record = inherited | _fields(item)
        if "id_tag" in record and "transaction" in record:
            tags[_transaction(record)] = record["id_tag"]
        if leaf:
            yield record
            return
        for key, value in item.items():
            if isinstance(value, list | dict):
                yield from _walk(value, record, tags, squash(key) == _SAMPLED)


def _fields(item: Record) -> Record:
    """Version 2.0.1 wraps several of them in objects."""
    fields: Record = {}
    for key, value in item.items():
        if isinstance(value, dict):
            fields |= {"connector": value.get("id")} if key == "evse" else _fields(value)
        elif (column := _COLUMNS.get(squash(key))) and not isinstance(value, list):
            fields[column] = value
    return fields


def _transaction(record: Record) -> str:
    return f"{record.get('charge_point')} {record.get('transaction')}"
