"""Warnings about some of a fleet's batteries, which name them."""

from collections import defaultdict
from collections.abc import Iterable

from pydantic import Field

from app.services.core.figures import ForecastWarning

_LISTED, _NAMED, _MOST = 100, 5, 12
_SETTINGS = {
    "no_service_date": "in_service_at",
    "no_cycles": "cycle_source",
    "no_pack_cost": "pack_cost",
    "duty_assumed": "duty",
}


class FleetWarning(ForecastWarning):
    """Something to know of some of the batteries."""

    batteries: int = Field(description="Of how many.")
    battery_ids: list[str] = Field(description=f"The first {_LISTED} of them.")
    setting: str | None = Field(description="The setting that would settle it, if one would.")


def gathered(found: Iterable[tuple[str, float, Iterable[ForecastWarning]]]) -> list[FleetWarning]:
    """From each battery's id, weight in the sample and warnings. The commonest come first."""
    members: dict[tuple[str, str], dict[str, float]] = defaultdict(dict)
    for battery_id, weight, warnings in found:
        for warning in warnings:
            members[warning.code, warning.message][battery_id] = weight
    warnings = [_of_all(*warning, weights) for warning, weights in members.items()]
    return sorted(warnings, key=lambda each: (-each.batteries, each.message))[:_MOST]


def _of_all(code: str, message: str, weights: dict[str, float]) -> FleetWarning:
    count, ids = round(sum(weights.values())), sorted(weights)
    named = ", ".join(ids[:_NAMED]) + (" and others" if count > _NAMED else "")
    return FleetWarning(
        code=code,
        message=f"{message} This concerns {count:,} of the batteries: {named}.",
        batteries=count,
        battery_ids=ids[:_LISTED],
        setting=_SETTINGS.get(code),
    )
