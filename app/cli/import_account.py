"""An import's reply, as lines for a terminal."""

import json
from collections.abc import Collection, Iterator, Sequence
from typing import Any

from app.cli.flags import plain, with_flags

_LISTED = 5
_LISTED_COLUMNS = 40
_UNITS = {
    "capacity_ah": " Ah",
    "capacity_kwh": " kWh",
    "soh_percent": "%",
    "range_km": " km",
    "soh": "",
}


def account(
    title: str, receipt: dict[str, Any], options: Collection[str], done: str = "stored"
) -> str:
    """`options` are those that the command has as flags."""
    notes = (f"note: {with_flags(note['message'], options)}" for note in receipt["warnings"])
    return f"{title}: " + "\n  ".join(map(plain, (*_lines(receipt, done), *notes)))


def _lines(receipt: dict[str, Any], done: str) -> Iterator[str]:
    kind = receipt.get("kind", "readings")
    noun, repeats = ("vehicles", "unchanged") if kind == "register" else (kind, "duplicates")
    stored = f"would be {done}" if receipt["dry_run"] else done
    yield (
        f"{receipt['accepted']:,} {noun} {stored}, {receipt['duplicates']:,} {repeats}, "
        f"{receipt['skipped_count']:,} rows skipped"
    )
    if "changes" in receipt:  # An older service sends none.
        yield from _changes(receipt["changes"])
    for column in receipt["columns"]:
        unit = f", in {column['unit']}" if column["unit"] else ""
        assumed = " (assumed)" if column["assumed"] else ""
        yield f"column {column['column']!r}: {column['field']}{unit}{assumed}"
    if ignored := receipt["ignored_columns"]:
        yield f"ignored columns: {_names(ignored[:_LISTED_COLUMNS], len(ignored))}"
    for battery in receipt["batteries"][:_LISTED]:
        facts = [f"{name} {value}" for name, value in battery.get("settings", {}).items()]
        if battery["readings"]:
            ends = " to ".join(_reading(battery[end]) for end in ("first", "last"))
            facts = [f"{battery['readings']:,} {kind}", ends, *facts]
        yield f"battery {battery['battery_id']!r}: {', '.join(facts)}"
    if receipt["battery_count"] > _LISTED:
        yield f"and {receipt['battery_count'] - _LISTED:,} more batteries"
    for row in receipt["skipped"][:_LISTED]:
        sheet = f" of {row['sheet']!r}" if row["sheet"] else ""
        yield f"skipped row {row['row']}{sheet}: {row['reason']}"
    if receipt["skipped_count"] > _LISTED:
        yield f"and {receipt['skipped_count'] - _LISTED:,} more rows; --json lists more of them"


def _changes(changes: dict[str, Any]) -> Iterator[str]:
    if changes["replaced"]:
        yield f"overwrites {changes['replaced']:,} stored rows"
    for change in changes["settings"][:_LISTED]:
        before, after = (json.dumps(change[end], ensure_ascii=False) for end in ("from", "to"))
        yield f"changes {change['name']} of {change['battery_id']!r} from {before} to {after}"
    if changes["settings_count"] > _LISTED:
        yield (
            f"and {changes['settings_count'] - _LISTED:,} more settings; "
            f"{changes['moved_count']:,} batteries change fleet in all"
        )
    for noun, plural in (("fleet", "fleets"), ("battery", "batteries")):
        if count := changes[f"new_{noun}_count"]:
            yield f"new {plural}: {_names(changes[f'new_{plural}'][:_LISTED], count)}"


def _names(names: Sequence[str], count: int) -> str:
    rest = f" and {count - len(names):,} more" if count > len(names) else ""
    return ", ".join(map(repr, names)) + rest


def _reading(row: dict[str, Any]) -> str:
    field = next((field for field in _UNITS if row.get(field) is not None), None)
    if field is None:  # a charge or a sample
        return str(row.get("started_at") or row["timestamp"])
    return f"{row[field]:.6g}{_UNITS[field]}"
