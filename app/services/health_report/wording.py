"""A report's facts in plain sentences. All of it is text, which the template escapes."""

from collections.abc import Callable, Iterator, Mapping
from datetime import UTC, datetime
from typing import Any, NamedTuple

import numpy as np

from app.prognostics.arrays import Floats
from app.services.core.figures import age_years, odometer_km
from app.services.health_report.changes import SettingChange
from app.services.health_report.facts import Facts, Measurements
from app.services.health_report.formats import Units, chance, count, day, distance, month, percent
from app.services.warranty.claims import Warranty

_LIMITS = {"years": "age", "odometer_km": "distance", "cycle": "cycles"}
_UNCHECKED = {"no_service_date": "age", "no_odometer": "distance", "no_cycles": "cycles"}
_MATCHED_ON = {"age": "age", "distance": "distance", "cycles": "number of cycles"}
_MEASURES = {"capacity_ah": "Ah", "capacity_kwh": "kWh"}
# The settings whose values a buyer would want, and how each is written.
_SETTINGS: dict[str, tuple[str, Callable[[Any], str]]] = {
    "rated_capacity_kwh": ("Capacity when new", "{:g} kWh".format),
    "rated_capacity_ah": ("Capacity when new", "{:g} Ah".format),
    "in_service_at": ("Start of service", lambda text: day(datetime.fromisoformat(text))),
    "eol_soh": ("End-of-life level", percent),
    "ac_efficiency": ("AC charging efficiency", percent),
    "dc_efficiency": ("DC charging efficiency", percent),
}
_OTHER_SETTINGS = {
    "warranty": "warranty terms",
    "labels": "labels",
    "fleet": "fleet",
    "duty": "stated use",
    "soh_source": "source of readings",
}
# A forecast's own messages speak to whoever sends the data. None marks those said elsewhere.
_CAUTIONS = {
    "sudden_drop": "Health fell suddenly at one point, and stayed there.",
    "level_step": "Health rose suddenly at one point, as after a repair or a recalibration.",
    "accelerating_fade": "It has been losing health faster of late.",
    "few_readings": "Only a few readings stand behind these figures.",
    "latest_reading_suspect": "The latest reading is far from the trend, and is not yet counted.",
    "no_fade_yet": "It has lost too little to tell how long it will last.",
    "beyond_siblings": "No other pack in its fleet has yet worn as far as this forecast goes.",
    "unlike_siblings": "It has aged unlike the rest of its fleet.",
    "age_inferred": "Its age was not given, and is estimated.",
    "stuck_reading": "Its reported health has not moved for a long time, and may be out of date.",
    "silent": "It has stopped reporting. These figures are as of its last reading.",
    "implausible_soh": "Its readings are implausibly low, and may be in the wrong unit.",
    "many_outliers": None,
    "charges_set_aside": None,
    "no_rated_capacity": None,
}


class Headline(NamedTuple):
    title: str
    figure: str
    detail: str


def identity(facts: Facts, units: Units) -> Iterator[str]:
    if (start := facts.battery.in_service_at) is not None:
        yield f"In service since {month(_moment(start))} ({age_years(facts.summary):.1f} years)"
    if (km := odometer_km(facts.summary)) is not None:
        yield distance(km, units)


def headlines(facts: Facts, units: Units) -> list[Headline]:
    if (soh := facts.forecast["soh"]) is None:
        return [Headline("Health", "Not known", "There are too few readings for an estimate.")]
    spread = f"Likely {percent(soh['lower'], 1)} to {percent(soh['upper'], 1)}"
    times = _times(facts.source)
    title = f"Health on {day(_moment(times.max()))}" if len(times) else "Health"
    return [Headline(title, percent(soh["estimate"], 1), spread), *_life(facts.forecast, units)]


def _life(forecast: Mapping[str, Any], units: Units) -> Iterator[Headline]:
    title = f"End of life ({percent(forecast['eol_soh'])} health)"
    if forecast["status"] == "end_of_life":
        yield Headline(title, "Reached", "It is at or below that level.")
        return
    left = f"Left until {title.lower()}"
    if forecast["eol_date"]:
        yield _estimate(title, forecast["eol_date"], month)
        left = "Distance left until then"
    if forecast["rul_km"]:
        yield _estimate(left, forecast["rul_km"], lambda km: distance(km, units, rough=True))
    elif not forecast["eol_date"]:
        yield _estimate(left, forecast["rul_cycles"], lambda cycles: count(round(cycles), "cycle"))


def _estimate(title: str, figures: Mapping[str, Any], write: Callable[[Any], str]) -> Headline:
    estimate, lower, upper = (
        None if figures[name] is None else write(figures[name])
        for name in ("estimate", "lower", "upper")
    )
    spread = f"Likely {lower} to {upper}" if upper else f"Likely {lower} or beyond"
    return Headline(title, estimate or "Too far to tell", spread if lower else "")


def comparison(facts: Facts) -> Iterator[str]:
    if (standing := facts.peers.standing) is None:
        if facts.battery.fleet is None:
            yield "It belongs to no fleet, so there is nothing to compare it with."
        elif facts.may_compare:
            yield "Too few other packs in its fleet have come as far to compare it with."
        else:
            yield "This report was made without access to the rest of its fleet."
    else:
        share = {0.0: "none", 1.0: "all"}.get(standing.healthier_than)
        yield (
            f"At the same {_MATCHED_ON[standing.by]}, {standing.batteries:,} other packs typically "
            f"had {percent(standing.median, 1)} health. This one is healthier than "
            f"{share or percent(standing.healthier_than)} of them."
        )
    if facts.may_compare and (ratio := facts.summary.get("fade_ratio")):
        yield f"Of late it has lost health {ratio:.1f} times as fast as they did."
    if standing and facts.attribution.difference:
        yield facts.attribution.summary


def warranty(facts: Facts, units: Units) -> Iterator[str]:
    terms, risk = facts.battery.warranty, facts.warranty
    if terms is None or risk is None:
        yield "The owner has entered no warranty terms."
        return
    limits = [
        distance(terms[name], units) if name == "km" else count(terms[name], name[:-1])
        for name in ("years", "km", "cycles")
        if terms.get(name) is not None
    ]
    level = percent(terms["soh"])
    yield f"As entered by the owner: {level} health for {' or '.join(limits)}."
    by = f", by {_LIMITS[risk.ends_by]}" if risk.ends_by else ""
    unchecked = " and ".join(_UNCHECKED[warning.code] for warning in risk.warnings)
    if risk.in_cover is False:
        ended = "Cover has most likely ended" if risk.probability_in_cover else "Cover has ended"
        when = ", in {} at the latest" if unchecked else ", in about {}"
        yield f"{ended}{by}{when.format(month(risk.ends_on)) if risk.ends_on else ''}."
        return
    if risk.in_cover is None:
        yield f"Its {unchecked} could not be checked, so whether it is still covered is unknown."
        if risk.probability is None:
            return
        yield f"If so, cover ends{by}, {_end_of_cover(risk, units)}."
    else:
        sure = (risk.probability_in_cover or 0) > 0.99
        yield "Still covered." if sure else "Most likely still covered."
        yield f"Cover ends{by}, {_end_of_cover(risk, units)}."
    if risk.status == "below":
        yield f"It is estimated to be below {level} already."
    elif risk.probability is not None:
        yield f"The chance of falling below {level} by then is {chance(risk.probability)}."


def _end_of_cover(risk: Warranty, units: Units) -> str:
    if risk.ends_on and risk.ends_by == "years":
        return f"on {day(risk.ends_on)}"
    if risk.ends_on and risk.ends_on >= datetime.now(UTC).date():
        return f"in about {month(risk.ends_on)}"
    if risk.km_left is not None:
        return f"about {distance(risk.km_left, units, rough=True)} after its last reading"
    return f"about {count(round(risk.cycles_left or 0), 'cycle')} after its last reading"


def sources(facts: Facts) -> Iterator[str]:
    battery, unit = facts.battery, _MEASURES.get(facts.battery.capacity_measure or "")
    charges = _span(facts.charges, "charging session")
    readings = _span(facts.readings, "capacity reading" if unit else "health reading")
    if facts.from_charges:
        yield f"Health is worked out from the energy or charge taken in {charges}."
        if len(facts.readings.soh):
            yield f"The owner also sent {readings}, which are not used."
    else:
        yield f"The owner sent {readings}."
        if len(facts.charges.soh):
            yield f"Also on record, and not used for health: {charges}."
    if battery.rating:
        rated = f"{battery.rating:g} {_MEASURES[battery.rated_measure or '']}"
        yield f"The owner gives its capacity when new as {rated}."
    elif unit or facts.from_charges:
        yield (
            "Its capacity when new was not given, so 100% is its earliest level on record. "
            "Wear before that is not counted."
        )
    if battery.life > 1:
        fitted = f", fitted on {day(facts.fitted_at)}" if facts.fitted_at else ""
        yield f"This is the vehicle's pack number {battery.life}{fitted}. Only its data is used."


def corrections(facts: Facts) -> Iterator[str]:
    for noun, source in (("reading", facts.readings), ("charge", facts.charges)):
        if excluded := source.excluded.sum():
            yield f"The owner excluded {count(excluded, noun)}{_level_of_excluded(source)}."
        if implausible := source.ignored.sum() - excluded:
            yield f"The service left out {count(implausible, noun)} as implausible or unusable."
    if withdrawn := facts.changes.withdrawn:
        deleted = ", ".join(count(times, what) for what, times in withdrawn.items())
        yield f"The owner deleted {deleted}."
    settings = facts.changes.settings
    for name, (title, write) in _SETTINGS.items():
        if name in settings:
            yield f"{title} {_history(settings[name], write)}."
    others = [name for name in settings.keys() - _SETTINGS if settings[name].first]
    if titles := sorted({_OTHER_SETTINGS.get(name, "forecast settings") for name in others}):
        yield f"Other settings that were changed: {', '.join(titles)}."


def cautions(facts: Facts) -> Iterator[str]:
    for warning in facts.forecast["warnings"]:
        if sentence := _CAUTIONS.get(warning["code"], warning["message"].replace("`", "")):
            yield sentence


def _history(change: SettingChange, write: Callable[[Any], str]) -> str:
    last, when = "none" if change.last is None else write(change.last), day(_moment(change.at))
    if change.first is None:
        return f"was set to {last} on {when}"
    if change.times == 1:
        return f"was changed from {write(change.first)} to {last} on {when}"
    first = write(change.first)
    return f"was changed {change.times:,} times, from {first} to {last}, last on {when}"


def _level_of_excluded(source: Measurements) -> str:
    """Excluding only the low readings would flatter a pack."""
    soh = source.soh[(source.excluded == 1) & ~np.isnan(source.soh)]
    if not len(soh):
        return ""
    low, high = percent(soh.min()), percent(soh.max())
    return f", of {low} health" if low == high else f", of {low} to {high} health"


def _span(source: Measurements, noun: str) -> str:
    text = count(len(source.soh), noun)
    if not len(times := _times(source)):
        return text
    first, last = day(_moment(times.min())), day(_moment(times.max()))
    return f"{text}, on {last}" if first == last else f"{text}, from {first} to {last}"


def _times(source: Measurements) -> Floats:
    return np.extract((source.ignored == 0) & ~np.isnan(source.seconds), source.seconds)


def _moment(seconds: float) -> datetime:
    return datetime.fromtimestamp(seconds, UTC)
