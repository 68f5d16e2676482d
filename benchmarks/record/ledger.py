"""Reads and writes figures.json, and tells which figures have got worse."""

import json
import re
from collections.abc import Iterator, Mapping
from pathlib import Path

Table = dict[str, dict[str, float]]
"""By row, then by column."""
Tables = dict[str, Table]

PATH = Path(__file__).parents[1] / "figures.json"
NOISE = " (noise)"
"""Ends the name of a table that holds another's measured noise."""
_LEAST_NOISE_SHARE, _LEAST_NOISE_POINTS = 0.03, 2.0
_STATED_COVERAGE = 90.0


def read() -> dict[str, Tables]:
    """By the benchmark that made them."""
    sections: dict[str, Tables] = json.loads(PATH.read_text())
    return sections


def write(sections: Mapping[str, Tables]) -> None:
    """A row a line, so that a diff reads like the table."""
    text = json.dumps(sections, indent=1, ensure_ascii=False, allow_nan=False)
    PATH.write_text(re.sub(r"{[^{}]*}", lambda row: " ".join(row[0].split()), text) + "\n")


def tables_of(sections: Mapping[str, Tables]) -> Tables:
    return {name: table for tables in sections.values() for name, table in tables.items()}


def worse(recorded: Tables, found: Tables) -> Iterator[str]:
    """The figures of `found` that are worse than those recorded, by more than their noise."""
    for name in sorted(recorded.keys() & found.keys()):
        noise = recorded.get(name + NOISE, {})
        for row, figures in ({} if name.endswith(NOISE) else found[name]).items():
            for column, old in recorded[name].get(row, {}).items():
                new = figures.get(column)
                if new is None or _is_worse(column, old, new, noise.get(row, {}).get(column, 0.0)):
                    yield f"{name}, {row}, {column}: {old} became {new}"


def _is_worse(column: str, old: float, new: float, noise: float) -> bool:
    """By the words of its heading. Covering too much shows in the score, which counts width."""
    words = set(re.findall("[a-z]+", column.lower()))
    if words & {"error", "score", "false"}:
        return new - old > max(noise, _LEAST_NOISE_SHARE * abs(old))
    if "covered" in words:
        old, new = min(old, _STATED_COVERAGE), min(new, _STATED_COVERAGE)
    return bool(words & {"covered", "right", "found"}) and old - new > max(
        noise, _LEAST_NOISE_POINTS
    )
