"""A forecast as lines for a terminal."""

from collections.abc import Callable, Iterator, Mapping
from typing import Any

from app.cli.flags import plain
from app.importing.units import UNITS

_Figure = Mapping[str, Any]


def forecast_text(reply: Mapping[str, Any], units: str) -> str:
    title = f"{reply['battery_id']} ({reply['method']}, {reply['level']:.0%} intervals)"
    lines = [f"{name:<28}{value}" for name, value in _figures(reply, units)]
    notes = [f"note: {warning['message']}" for warning in reply["warnings"]]
    return "\n  ".join(map(plain, (title, *lines, *notes)))


def _figures(reply: Mapping[str, Any], units: str) -> Iterator[tuple[str, str]]:
    def distance(km: float) -> str:
        return f"{km / UNITS[units].scale:,.0f} {units}"

    if not reply["soh"]:
        yield "No forecast", "there is too little data"
        return
    health, cycles = "{:.1%}".format, "{:,.0f} cycles".format
    ends = f"End of life, at {100 * reply['eol_soh']:g}%"
    figures: list[tuple[str, _Figure | None, Callable[[Any], str]]] = [
        ("Health at the last reading", reply["soh"], health),
        *((f"Health on {each['date']}", each["soh"], health) for each in reply["on"]),
        ("Range", reply["range_km"], distance),
        (ends, reply["eol_date"], str),
        ("Distance left", reply["rul_km"], distance),
        ("Cycles left", None if reply["kind"] == "vehicle" else reply["rul_cycles"], cycles),
        ("Its route holds until", (reply["route"] or {}).get("holds_until"), str),
    ]
    if reply["status"] == "end_of_life":
        figures = [each for each in figures if each[0] != ends]
        yield ends, "reached"
    for name, figure, spell in figures:
        if figure:
            estimate, lower, upper = (
                "beyond the horizon" if figure[end] is None else spell(figure[end])
                for end in ("estimate", "lower", "upper")
            )
            yield name, f"{estimate} ({lower} to {upper})"
