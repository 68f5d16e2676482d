"""A report's facts in plain sentences. All of it is text, which the template escapes."""

from collections.abc import Callable, Iterator, Mapping
from typing import Any, NamedTuple

from app.services.core.figures import (
    age_years,
    chance,
    in_service_at,
    is_beyond_horizon,
    is_unread,
    odometer_km,
    to_date,
    today,
)
from app.services.health_report.facts import Facts
from app.services.health_report.formats import (
    BEYOND,
    Units,
    age,
    count,
    day,
    distance,
    level,
    month,
    percent,
)
from app.services.warranty.claims import Warranty

_LIMITS = {"years": "age", "odometer_km": "distance", "cycle": "cycles"}
_UNCHECKED = {"no_service_date": "age", "no_odometer": "distance", "no_cycles": "cycles"}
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
    "no_readings": "It has no readings. These figures are only what is usual at its age.",
    "sources_disagree": "Its sources disagree about its health: see below.",
    "before_service": "Readings dated before it entered service are not counted.",
    "suspect_service_date": "Its stated start of service is later than its readings, and not used.",
    "no_rated_range": "Its range when new was not given, and is judged from its earliest readings.",
    "many_outliers": None,
    "unchecked_gauge": None,
    "charges_set_aside": None,
    "no_rated_capacity": None,
}


class Headline(NamedTuple):
    title: str
    figure: str
    detail: str


def identity(facts: Facts, units: Units) -> Iterator[str]:
    if start := to_date(in_service_at(facts.summary)):
        yield f"In service since {month(start)} ({age(age_years(facts.summary) or 0)})"
    if (km := odometer_km(facts.summary)) is not None:
        yield distance(km, units)


def headlines(facts: Facts, units: Units) -> list[Headline]:
    forecast = facts.forecast
    if forecast["soh"] is None:
        detail = "There are too few readings for an estimate."
        if len(read := facts.source.soh[facts.source.ignored == 0]):
            detail += f" The last one showed {percent(read[-1], 1)}."
        return [Headline("Health", "Not known", detail)]
    read_on = None if is_unread(facts.summary) else to_date(facts.summary.get("clock_now"))
    health = _health(f"Health on {day(read_on)}" if read_on else "Health", forecast["soh"])
    if any(warning["code"] == "no_rated_capacity" for warning in forecast["warnings"]):
        health = health._replace(detail=f"{health.detail}. Its capacity when new was not given.")
    found = [health, *_life(forecast, units)]
    if (term := forecast["at_term_end"]) and term["soh"]:
        found.append(_health(f"At the end of its term, {day(term['date'])}", term["soh"]))
    return found


def _health(title: str, soh: Mapping[str, float]) -> Headline:
    return _estimate(title, soh, lambda fraction: percent(fraction, 1))


def _life(forecast: Mapping[str, Any], units: Units) -> Iterator[Headline]:
    title, dates = f"End of life ({level(forecast['eol_soh'])} health)", forecast["eol_date"]
    if forecast["status"] == "end_of_life":
        yield Headline(title, "Reached", "It is at or below that level.")
        return
    left, km = f"Left until {title.lower()}", forecast["rul_km"]
    if dates:
        near = {bound: None if is_beyond_horizon(when) else when for bound, when in dates.items()}
        yield _estimate(title, near, month, BEYOND)
        left = "Distance left until then"
        km = km and near["estimate"] and {bound: near[bound] and km[bound] for bound in near}
    if km:
        yield _estimate(left, km, lambda far: distance(far, units, rough=True))
    elif not dates:
        yield _estimate(left, forecast["rul_cycles"], lambda cycles: count(round(cycles), "cycle"))


def _estimate(
    title: str, figures: Mapping[str, Any], write: Callable[[Any], str], beyond: str = ""
) -> Headline:
    estimate, lower, upper = (
        None if figures[name] is None else write(figures[name])
        for name in ("estimate", "lower", "upper")
    )
    spread = (
        f"Likely {lower} to {upper or beyond}" if upper or beyond else f"Likely {lower} or more"
    )
    figure = estimate or beyond.capitalize() or "Too far to tell"
    return Headline(title, figure, spread if lower else "")


def comparison(facts: Facts) -> Iterator[str]:
    if standing := facts.peers.standing:
        yield standing.summary
    if not facts.may_compare:
        yield "This report was made without access to the rest of its fleet."
        return
    if ratio := facts.summary.get("fade_ratio"):
        yield f"In the later half of its life it lost health {ratio:.1f} times as fast as they did."
    if facts.attribution.difference or not standing:
        yield facts.attribution.summary


def driving_range(facts: Facts, units: Units) -> Iterator[str]:
    def reach(km: Mapping[str, float]) -> str:
        estimate, lower, upper = (
            distance(km[end], units) for end in ("estimate", "lower", "upper")
        )
        return estimate if lower == upper else f"{estimate} (likely {lower} to {upper})"

    forecast, rated = facts.forecast, facts.battery.rated_range_km
    if not rated or not forecast["range_km"]:
        return
    yield f"The owner gives its range when new as {distance(rated, units)}, in mild weather."
    yield f"At this health that is {reach(forecast['range_km'])}."
    if (term := forecast["at_term_end"]) and term["range_km"]:
        yield f"On {day(term['date'])} it is {reach(term['range_km'])}."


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
    warranted = level(terms["soh"])
    yield f"As entered by the owner: {warranted} health for {' or '.join(limits)}."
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
        yield f"If so, cover ends {_end_of_cover(risk, units)} at the latest."
    else:
        sure = (risk.probability_in_cover or 0) > 0.99
        yield "Still covered." if sure else "Most likely still covered."
        yield f"Cover ends{by}, {_end_of_cover(risk, units)}."
    if risk.status == "below":
        yield f"It is estimated to be below {warranted} already."
    elif risk.probability is not None:
        yield f"The chance of falling below {warranted} by then is {chance(risk.probability)}."


def _end_of_cover(risk: Warranty, units: Units) -> str:
    if risk.ends_on and risk.ends_by == "years":
        return f"on {day(risk.ends_on)}"
    if risk.ends_on and risk.ends_on >= today():
        return BEYOND if is_beyond_horizon(risk.ends_on) else f"in about {month(risk.ends_on)}"
    if risk.km_left is not None:
        return f"about {distance(risk.km_left, units, rough=True)} after its last reading"
    return f"about {count(round(risk.cycles_left or 0), 'cycle')} after its last reading"


def cautions(facts: Facts) -> Iterator[str]:
    for warning in facts.forecast["warnings"]:
        if sentence := _CAUTIONS.get(warning["code"], warning["message"].replace("`", "")):
            yield sentence
