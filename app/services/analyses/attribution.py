"""Why a battery may be ageing faster than its fleet: what its duty goes with, in plain words."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Literal

import numpy as np
from pydantic import BaseModel, Field

from app.prognostics.analysis import attribution
from app.prognostics.analysis.attribution import LEAST_FADE, LEVEL, Part
from app.prognostics.analysis.peers import TypeComparison, compare_with_type
from app.prognostics.fade.prior import UNTYPED
from app.prognostics.fade.road.logbook import YEAR
from app.prognostics.fade.siblings import FadeCurve
from app.services.core.access import Access
from app.services.core.figures import SOH_DECIMALS
from app.services.core.lives import Lives
from app.services.forecasts.tracking import TrackedLife, siblings_of
from app.services.settings.inheritance import read_battery
from app.storage.database import Database

Status = Literal[
    "associated",
    "cannot_tell",
    "too_little_fade",
    "few_peers",
    "few_readings",
    "no_fleet",
    "no_access",
]

_NOT_COMPARED: dict[Status, str] = {
    "no_fleet": "It belongs to no fleet, so there are no others to compare it with.",
    "no_access": "This key has no access to the rest of its fleet.",
    "few_readings": "It has too few readings to be compared with its fleet.",
    "few_peers": "Too few other packs in its fleet were seen at its age to compare it with.",
}
# For each known duty value: a lower one, a higher one, and how it is written.
_DUTY_WORDS = {
    "temperature_c": ("running cooler", "running warmer", "{:.0f} °C"),
    "km_per_day": ("being driven less", "being driven more", "{:.0f} km a day"),
    "charge_limit": ("a lower charge limit", "a higher charge limit", "{:.0%}"),
    "fast_charge_share": ("less fast charging", "more fast charging", "{:.0%}"),
    "charge_c": ("slower charging", "faster charging", "{:.2g}C"),
    "discharge_c": ("a lighter load", "a heavier load", "{:.2g}C"),
    "depth": ("shallower discharges", "deeper discharges", "{:.0%}"),
    "mean_soc": ("being kept emptier", "being kept fuller", "{:.0%}"),
}
_LEAST_TOLD = 0.0005  # in SOH: a smaller part would be written as 0.0 points
_MOST_TOLD = 2


class ExtraFade(BaseModel):
    """SOH lost beyond the fleet's typical loss. It is negative where less was lost."""

    estimate: float = Field(description="The best estimate.")
    lower: float = Field(description="The lower end of the interval.")
    upper: float = Field(description="The upper end.")


class DutyPart(BaseModel):
    """One of the battery's duty values that its fleet states too."""

    name: str = Field(description="As in the `duty` setting.")
    value: float = Field(description="The battery's.")
    fleet_value: float = Field(description="The mean of the other packs'.")
    extra_fade: ExtraFade | None = Field(
        description="Its part of the `difference`; the estimate is 0 unless it is `associated`. "
        "`null` if it cannot be tested: too few state it, all state the same, or it mirrors "
        "another."
    )
    associated: bool = Field(
        description="Whether the fleet, with any published figures, shows it to go with fade."
    )
    beyond_fleet: bool = Field(description="Whether it lies outside the other packs' values.")


class TypeStanding(BaseModel):
    """A vehicle beside packs of its chemistry and cooling in the usual duty, at its age."""

    soh: float = Field(description="Their median SOH.")
    soh_lower: float = Field(description="One in twenty is below this.")
    soh_upper: float = Field(description="And one in twenty above this.")
    healthier_than: float = Field(description="The share of them that it is healthier than.")


class Attribution(BaseModel):
    """Association, which is no proof of cause. Figures are `null` where nothing was compared."""

    battery_id: str = Field(description="The battery's name.")
    fleet: str | None = Field(description="The fleet that it is compared with.")
    status: Status = Field(description="`associated` if a duty value is; else why none is.")
    summary: str = Field(description="The finding in plain sentences.")
    level: float = Field(default=LEVEL, description="The chance that an interval holds the truth.")
    age_years: float | None = Field(default=None, description="At which vehicles are compared.")
    age_cycles: float | None = Field(default=None, description="At which cells are compared.")
    batteries: int = Field(default=0, description="How many other packs it is compared with.")
    fade: float | None = Field(default=None, description="The SOH that it had lost by that age.")
    fleet_fade: float | None = Field(default=None, description="The others' geometric mean.")
    difference: ExtraFade | None = Field(default=None, description="`fade` less `fleet_fade`.")
    duty: list[DutyPart] = Field(default=[], description="Associated first, the largest leading.")
    unexplained: float | None = Field(
        default=None, description="The difference, less the parts that are `associated`."
    )
    type: TypeStanding | None = Field(
        default=None, description="For a vehicle that its fleet cannot be compared with."
    )


def of_battery(database: Database, access: Access, battery_id: str) -> Attribution:
    """Of the present pack, with every acknowledged reading."""
    with read_battery(database, access, battery_id) as (connection, battery):
        life = TrackedLife(connection, Lives(connection, battery), battery.life, battery.method)
        siblings = siblings_of(connection, battery)
    life.catch_up()
    own, evidence = life.tracker.curve(), life.tracker.evidence()

    def not_compared(status: Status) -> Attribution:
        summary = _NOT_COMPARED[status]
        reply = Attribution(
            battery_id=battery.id, fleet=battery.fleet, status=status, summary=summary
        )
        if evidence and (standing := compare_with_type(evidence)):
            soh, lower, upper = (round(each or 0.0, SOH_DECIMALS) for each in standing.typical)
            share = round(standing.healthier_than, 2)
            reply.type = TypeStanding(
                soh=soh, soh_lower=lower, soh_upper=upper, healthier_than=share
            )
            reply.summary += " " + _beside_its_type(standing, evidence.prior.pack_type != UNTYPED)
        return reply

    if battery.fleet is None:
        return not_compared("no_fleet")
    if access.reach.battery_ids:
        return not_compared("no_access")
    if own is None or evidence is None or (prediction := life.predict(siblings)) is None:
        return not_compared("few_readings")
    # It ends at the health that its forecast states, which the fleet has had a say in.
    own = replace(own, soh=np.append(own.soh[:-1], prediction.fan.median[0]))
    if (found := attribution.attribute(own, evidence.level_error, siblings.sample)) is None:
        return not_compared("few_peers")
    return describe(battery.id, battery.fleet, own, found)


def _beside_its_type(standing: TypeComparison, typed: bool) -> str:
    _, lower, upper = (each or 0.0 for each in standing.typical)
    verdict = "low" if standing.soh < lower else "high" if standing.soh > upper else "normal"
    packs = "packs of its type" if typed else "vehicles' packs"
    return (
        f"Its health is {verdict} for its age: nine in ten {packs} have {lower:.0%} to "
        f"{min(upper, 1):.0%} by then, in ordinary use."
    )


def describe(
    battery_id: str, fleet: str, own: FadeCurve, found: attribution.Attribution
) -> Attribution:
    parts = sorted(found.parts, key=lambda part: (not part.associated, -abs(_size(part))))
    named = [part for part in parts if part.associated]
    status: Status = "associated" if named else "cannot_tell"
    if found.typical < LEAST_FADE:
        status = "too_little_fade"
    return Attribution(
        battery_id=battery_id,
        fleet=fleet,
        status=status,
        summary=" ".join([_comparison(own, found), *_reasons(found, named)]),
        age_years=round(found.age / YEAR, 3) if own.family == "vehicle" else None,
        age_cycles=round(found.age, 2) if own.family == "cell" else None,
        batteries=found.peers,
        fade=round(found.fade, SOH_DECIMALS),
        fleet_fade=round(found.typical, SOH_DECIMALS),
        difference=_rounded(found.difference),
        duty=[
            DutyPart(
                name=part.name,
                value=part.value,
                fleet_value=part.typical,
                extra_fade=_rounded(part.fade) if part.fade else None,
                associated=part.associated,
                beyond_fleet=part.beyond_fleet,
            )
            for part in parts
        ],
        unexplained=round(found.difference.estimate - sum(map(_size, named)), SOH_DECIMALS),
    )


def _size(part: Part) -> float:
    return part.fade.estimate if part.fade else 0.0


def _rounded(fade: attribution.Range) -> ExtraFade:
    return ExtraFade(**{name: round(each, SOH_DECIMALS) for name, each in fade._asdict().items()})


def _points(soh: float) -> str:
    return f"{100 * abs(soh):.1f}"


def _comparison(own: FadeCurve, found: attribution.Attribution) -> str:
    if own.family == "vehicle":
        months = max(round(12 * found.age / YEAR), 1)
        age = f"{months} month{'s' * (months > 1)}" if months < 24 else f"{months / 12:.1f} years"
        opening = f"At {age} old it had"
    else:
        opening = "It has" if found.age == own.ages[-1] else "Earlier in its life it had"
    lost = f"{opening} lost {_points(max(found.fade, 0))} points of health"
    if (start := f"{own.soh[0]:.1%}") != "100.0%":
        lost += f" from about {start} when new"
    usual = (
        _points(found.typical) if found.typical >= LEAST_FADE else f"under {_points(LEAST_FADE)}"
    )
    when = "at that age" if own.family == "vehicle" else "after as much use"
    gap = found.difference
    verdict = "more than" if gap.lower > 0 else "less than" if gap.upper < 0 else None
    verdict = verdict or "not clearly different from"
    return f"{lost}, {verdict} the {usual} typical of its fleet {when}."


def _reasons(found: attribution.Attribution, named: list[Part]) -> Iterator[str]:
    if found.typical < LEAST_FADE:
        yield "That is too little to tell what goes with faster ageing."
    elif not found.parts:
        yield "Too little is recorded of how these packs are used to tell what goes with ageing."
    elif not named:
        yield "The fleet cannot tell whether the way it is used plays a part."
    elif told := [part for part in named if abs(_size(part)) >= _LEAST_TOLD and _differs(part)]:
        reasons = "; ".join(_reason(part) for part in told[:_MOST_TOLD])
        yield f"In this fleet, {reasons}. That is an association, not proof of a cause."
    else:
        yield "The ways in which its use differs from its fleet's account for no difference."
    gap, explained = found.difference, sum(map(_size, named))
    if gap.lower * gap.upper > 0 and named and abs(explained) < abs(gap.estimate) / 2:
        yield (
            f"Most of the difference is unexplained: its use accounts for {_points(explained)} of "
            f"the {_points(gap.estimate)} points."
        )
    elif gap.lower * gap.upper > 0 and not named:
        yield f"The difference of {_points(gap.estimate)} points is unexplained."


def _words(name: str) -> tuple[str, str, str]:
    return _DUTY_WORDS.get(name, (f"a lower “{name}”", f"a higher “{name}”", "{:.4g}"))


def _differs(part: Part) -> bool:
    write = _words(part.name)[2].format
    return write(part.value) != write(part.typical)


def _reason(part: Part) -> str:
    assert part.fade is not None
    lower, higher, form = _words(part.name)
    sign = 1 if part.fade.estimate > 0 else -1
    least, most = sorted(max(sign * each, 0) for each in part.fade[1:])
    beyond = ", beyond any other pack" if part.beyond_fleet else ""
    return (
        f"{higher if part.value > part.typical else lower} "
        f"({form.format(part.value)} against {form.format(part.typical)}{beyond}) goes with "
        f"{_points(part.fade.estimate)} points {'more' if part.fade.estimate > 0 else 'less'} loss "
        f"(likely {_points(least)} to {_points(most)})"
    )
