"""What the report says of where its figures came from, and of what people have changed."""

from collections.abc import Callable, Iterator, Mapping
from datetime import UTC, datetime
from typing import Any

import numpy as np

from app.services.core.fields import CAPACITY_UNITS
from app.services.health_report.changes import Changes, SettingChange
from app.services.health_report.facts import Facts, Measurements
from app.services.health_report.formats import count, day, level, percent

_NOUNS = {
    "test": "capacity test",
    "charges": "charging session",
    "bms": "health reading",
    "range": "range reading",
}
_DUTY: dict[str, Callable[[float], str]] = {
    "temperature_c": "{:g} °C".format,
    "km_per_day": "{:g} km a day".format,
    "charge_limit": lambda share: f"charging to {level(share)}",
    "fast_charge_share": lambda share: f"{level(share)} fast charging",
}
_VALUES: dict[str, Callable[[float], str]] = {
    "soh": level,
    "soh_percent": "{:g}%".format,
    "range_km": "{:g} km".format,
    **dict.fromkeys(("capacity_ah", "charge_ah"), "{:g} Ah".format),
    **dict.fromkeys(("capacity_kwh", "energy_kwh"), "{:g} kWh".format),
}


def _duty(duty: Mapping[str, float]) -> str:
    known = [write(duty[name]) for name, write in _DUTY.items() if name in duty]
    others = [count(len(duty) - len(known), "other value")] if len(duty) > len(known) else []
    return " and ".join(known + others) or "none"


# The settings whose values a buyer would want, and how each is written.
_SETTINGS: dict[str, tuple[str, Callable[[Any], str]]] = {
    "rated_capacity_kwh": ("Capacity when new", _VALUES["capacity_kwh"]),
    "rated_capacity_ah": ("Capacity when new", _VALUES["capacity_ah"]),
    "rated_range_km": ("Range when new", _VALUES["range_km"]),
    "in_service_at": ("Start of service", lambda text: day(datetime.fromisoformat(text))),
    "eol_soh": ("End-of-life level", level),
    "ac_efficiency": ("AC charging efficiency", level),
    "dc_efficiency": ("DC charging efficiency", level),
    "chemistry": ("Chemistry", str.upper),
    "cooling": ("Cooling", str),
    "duty": ("Stated use", _duty),
    "soh_source": ("Choice of source", str),
    "method": ("Forecasting method", str),
}
_STATED = ("chemistry", "cooling", "duty", "ac_efficiency", "dc_efficiency", "soh_source", "method")
# Their values may name a customer. Any setting that is not listed may move the forecast.
_OTHER_SETTINGS = {"warranty": "warranty terms", "labels": "labels", "fleet": "fleet"}
_OWNERS_BUSINESS = {"route", "range_at_0c", "term_end"}


def sources(facts: Facts) -> Iterator[str]:
    battery, unit = facts.battery, CAPACITY_UNITS.get(facts.battery.capacity_measure or "")
    sent = [
        _span(facts.by_source[name], "capacity reading" if name == "bms" and unit else noun)
        for name, noun in _NOUNS.items()
        if name in facts.by_source and name != "charges"
    ]
    if sent or "charges" not in facts.by_source:
        yield f"The owner sent {'; '.join(sent) or 'no readings'}."
    if charges := facts.by_source.get("charges"):
        span = _span(charges, _NOUNS["charges"])
        yield f"Capacity is worked out from the energy or charge taken in {span}."
    yield from _agreement(facts)
    if battery.rating:
        rated = f"{battery.rating:g} {CAPACITY_UNITS[battery.rated_measure or '']}"
        yield f"The owner gives its capacity when new as {rated}."
    elif unit or "charges" in facts.by_source:
        yield "Its capacity when new was not given, and is judged from its earliest readings."
    stated = {name: getattr(battery, name) for name in _STATED}
    if named := [
        f"{_SETTINGS[name][0]}: {_SETTINGS[name][1](value)}."
        for name, value in stated.items()
        if value and value != "auto"
    ]:
        yield f"The owner's settings bear on the forecast. {' '.join(named)}"
    if battery.life > 1:
        fitted = f", fitted on {day(facts.fitted_at)}" if facts.fitted_at else ""
        yield f"This is the vehicle's pack number {battery.life}{fitted}. Only its data is used."


def _agreement(facts: Facts) -> Iterator[str]:
    used = {view["source"]: view["summary"] for view in facts.forecast["sources"]}
    if used.keys() == {"bms"} and facts.forecast["kind"] == "vehicle":
        yield "No test or charge checks what its BMS shows."
    yield from filter(None, map(used.get, _NOUNS))
    if used and (unused := [_NOUNS[name] for name in facts.by_source.keys() - used.keys()]):
        yield f"The {' and '.join(f'{noun}s' for noun in sorted(unused))} are not used."


def corrections(facts: Facts) -> Iterator[str]:
    told = [*_exclusions(facts), *_rewrites(facts.changes), *_changed_settings(facts.changes)]
    yield from told or ["No exclusion, deletion, overwrite or change of settings is on record."]


def _exclusions(facts: Facts) -> Iterator[str]:
    for name, source in facts.by_source.items():
        noun = {"bms": "reading", "charges": "charge"}.get(name) or _NOUNS[name]
        if excluded := source.excluded.sum():
            yield f"The owner excluded {count(excluded, noun)}{_level_of_excluded(source)}."
        if implausible := source.ignored.sum() - excluded:
            yield f"The service left out {count(implausible, noun)} as implausible or unusable."


def _rewrites(changes: Changes) -> Iterator[str]:
    for verb, counts in (("deleted", changes.withdrawn), ("overwrote", changes.overwritten)):
        if counts:
            yield f"The owner {verb} {', '.join(count(n, what) for what, n in counts.items())}."
    if rise := changes.largest_rise:
        write = _VALUES[rise.field]
        yield f"The largest rise by that was from {write(rise.old)} to {write(rise.new)}."
    if changes.deletions:
        yield f"Its whole record was deleted and sent again {count(changes.deletions, 'time')}."


def _changed_settings(changes: Changes) -> Iterator[str]:
    for name, (title, write) in _SETTINGS.items():
        if name in changes.settings:
            yield f"{title} {_history(changes.settings[name], write)}."
    titles = {
        _OTHER_SETTINGS.get(name) or name.replace("_", " ")
        for name, change in changes.settings.items()
        if name not in _SETTINGS.keys() | _OWNERS_BUSINESS
        and (change.first or name not in _OTHER_SETTINGS)
    }
    if titles:
        yield f"Other settings that were changed: {', '.join(sorted(titles))}."


def _history(change: SettingChange, write: Callable[[Any], str]) -> str:
    first, last = ("none" if value is None else write(value) for value in change[:2])
    when = _day_at(change.at)
    if change.times > 1:
        return f"was changed {change.times:,} times, from {first} to {last}, last on {when}"
    if not change.first:
        return f"was set to {last} on {when}"
    return f"was changed from {first} to {last} on {when}"


def _level_of_excluded(source: Measurements) -> str:
    """Excluding only the low readings would flatter a pack."""
    soh = source.soh[(source.excluded == 1) & ~np.isnan(source.soh)]
    if not len(soh):
        return ""
    low, high = percent(soh.min()), percent(soh.max())
    return f", of {low} health" if low == high else f", of {low} to {high} health"


def _span(source: Measurements, noun: str) -> str:
    text = count(len(source.soh), noun)
    if len(source.soh) == 1 and not np.isnan(source.soh[0]):
        text += f" of {percent(source.soh[0], 1)}"
    if not len(times := source.seconds[(source.excluded == 0) & ~np.isnan(source.seconds)]):
        return text
    first, last = _day_at(times.min()), _day_at(times.max())
    return f"{text}, on {last}" if first == last else f"{text}, from {first} to {last}"


def _day_at(seconds: float) -> str:
    return day(datetime.fromtimestamp(seconds, UTC))
