"""Each pack's rated capacity.

The battery's setting is the present pack's. A replacement holds the rating before it, if that
differs, so packs in a row share one until they are rated apart.
"""

from collections.abc import Mapping
from datetime import datetime
from statistics import median
from typing import Any, Self

from pydantic import BaseModel, Field, model_validator
from sqlalchemy import Connection

from app import limits
from app.services.core.access import Access
from app.services.core.changes import settings_changed
from app.services.core.errors import Conflict, Invalid
from app.services.core.fields import Input, Rating, to_moment
from app.services.core.lives import Lives
from app.services.settings import inheritance, refit
from app.services.settings.battery import RATINGS, own_settings_of, patched
from app.services.settings.rederive import derive_cycles_again
from app.storage import charges, fleet_settings, replacements
from app.storage.batteries import Battery
from app.storage.database import Database
from app.storage.replacements import StoredReplacement

_LEAST_LIKELY_SOH = 0.25  # a slip of one decimal place leaves a tenth


class PackRating(Input):
    """One of the two. With neither, the pack has the rating of the one before it again."""

    rated_capacity_ah: Rating | None = Field(default=None, description="When new, Ah.")
    rated_capacity_kwh: Rating | None = Field(default=None, description="When new, kWh.")

    @model_validator(mode="after")
    def _one_rating(self) -> Self:
        if self.rated_capacity_ah and self.rated_capacity_kwh:
            raise ValueError("Set `rated_capacity_ah` or `rated_capacity_kwh`, not both")
        return self

    @property
    def rating(self) -> float | None:
        return self.rated_capacity_ah or self.rated_capacity_kwh

    @property
    def measure(self) -> str:
        return "capacity_ah" if self.rated_capacity_ah else "capacity_kwh"


class Pack(BaseModel):
    """One life's pack."""

    life: int = Field(description="From 1.")
    fitted_at: datetime | None = Field(description="The start of service, or the replacement's.")
    rated_capacity_ah: float | None = Field(description="Its rating, Ah.")
    rated_capacity_kwh: float | None = Field(description="Its rating, kWh.")


class Packs(BaseModel):
    """A battery's packs."""

    items: list[Pack] = Field(description="The oldest first.")


def list_all(database: Database, access: Access, battery_id: str) -> Packs:
    with inheritance.read_battery(database, access, battery_id) as (connection, battery):
        lives = Lives(connection, battery)
    return Packs(items=[_view(lives, life) for life in range(1, battery.life + 1)])


def rate(
    database: Database,
    access: Access,
    battery_id: str,
    life: int,
    sent: PackRating,
    confirm: bool = False,
) -> Pack:
    """Changes one pack's rating, and no other's."""
    with database.write() as connection:
        battery = access.battery(connection, battery_id, lock=True)
        inheritance.catch_up(connection, battery)
        lives = Lives(connection, battery)
        before = _view(lives, lives.resolve(life))
        if sent.rating:
            _check(connection, lives, life, sent, confirm)
        if life < battery.life and battery.rating is None:
            raise Invalid(f"The present pack has no rating: rate life {battery.life} first.")
        _store(connection, lives, life, sent)
        derive_cycles_again(connection, battery)
        refit.forecast_afresh(connection, battery)
        after = _view(Lives(connection, battery), life)
        old, new = (pack.model_dump(include=set(RATINGS)) for pack in (before, after))
        settings_changed(connection, access, battery, old, new, life)
    return after


def inherits_rating(battery: Battery) -> bool:
    return not own_settings_of(battery).keys() & RATINGS


def rate_as_before(connection: Connection, battery: Battery, swap: StoredReplacement) -> None:
    """Gives a locked battery the rating that it had before a replacement, from where it had it."""
    name, inherited = f"rated_{battery.rated_measure}", swap.previous_inherited
    if inherited is None:
        defaults = fleet_settings.find(connection, battery.fleet).settings.get("defaults", {})
        inherited = defaults.get(name) == swap.previous_rating
    own = None if inherited or battery.rating is None else swap.previous_rating
    _set_own(connection, battery, {name: own} if own else dict.fromkeys(RATINGS))


def require_same_unit(battery: Battery, sent: PackRating) -> None:
    if battery.rated_measure not in (None, sent.measure):
        raise Invalid(f"Ah and kWh cannot be mixed: send `rated_{battery.rated_measure}`.")


def _check(
    connection: Connection, lives: Lives, life: int, sent: PackRating, confirm: bool
) -> None:
    battery, rating = lives.battery, sent.rating or 0.0
    if battery.life > 1:
        require_same_unit(battery, sent)
    refit.require_unit(battery, sent.measure)
    measured = refit.measured_capacity(connection, battery, life)
    if measured and measured > limits.MAX_SOH * rating:
        raise Invalid(refit.question_rating(sent.measure, rating, measured))
    measured = measured or _charged_capacity(connection, lives, life, sent.measure)
    if measured and not confirm and not _LEAST_LIKELY_SOH <= measured / rating <= limits.MAX_SOH:
        question = refit.question_rating(sent.measure, rating, measured)
        raise Conflict(f"{question} To set it anyway, send confirm=true.", measured=measured)


def _charged_capacity(
    connection: Connection, lives: Lives, life: int, measure: str
) -> float | None:
    """Roughly what a life's charges show, losses and all."""
    capacities = [
        100 * amount / (row.soc_end_percent - row.soc_start_percent)
        for row in charges.of_battery(connection, lives.battery.key)
        if (amount := row.energy_kwh if measure == "capacity_kwh" else row.charge_ah)
        and row.soc_end_percent > row.soc_start_percent
        and lives.life_of(row.started_at, None) == life
    ]
    return median(capacities) if capacities else None


def _store(connection: Connection, lives: Lives, life: int, sent: PackRating) -> None:
    battery, swaps = lives.battery, lives.replacements
    ratings = [lives.rating(each) for each in range(1, battery.life + 1)]
    ratings[life - 1] = sent.rating or (ratings[life - 2] if life > 1 else None)
    for at in range(max(life - 2, 0), min(life, len(swaps))):  # those on either side of it
        old, new = ratings[at : at + 2]
        changed = swaps[at]._replace(previous_rating=None if old == new else old or 0.0)
        if changed.life > life:
            changed = changed._replace(previous_inherited=None)
        elif swaps[at].previous_rating is None:
            changed = changed._replace(previous_inherited=inherits_rating(battery))
        replacements.change(connection, battery.key, changed)
    if life < battery.life:
        return
    if life == 1 or ratings[-1] != ratings[-2]:
        own = {f"rated_{sent.measure}": sent.rating} if sent.rating else dict.fromkeys(RATINGS)
        _set_own(connection, battery, own)
    elif swaps[-1].previous_rating is not None:
        rate_as_before(connection, battery, swaps[-1])


def _set_own(connection: Connection, battery: Battery, changes: Mapping[str, Any]) -> None:
    inheritance.apply(connection, battery, patched(own_settings_of(battery), changes))


def _view(lives: Lives, life: int) -> Pack:
    battery, rating = lives.battery, lives.rating(life)
    fitted_at = lives.replacements[life - 2].timestamp if life > 1 else battery.in_service_at
    in_ah = (battery.rated_measure or battery.capacity_measure) == "capacity_ah"
    return Pack(
        life=life,
        fitted_at=to_moment(fitted_at),
        rated_capacity_ah=rating if in_ah else None,
        rated_capacity_kwh=None if in_ah else rating,
    )
