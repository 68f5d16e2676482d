"""A fleet's settings, as a client sends them and as other services read them."""

from typing import TYPE_CHECKING

from pydantic import Field, field_validator
from sqlalchemy import Connection

from app.services.core.fields import Input, Key
from app.services.settings.battery import (
    OwnSettings,
    WarrantyTerms,
    all_optional,
    check_one_rating,
    checked_options,
    is_none,
)
from app.services.settings.thresholds import Thresholds
from app.storage import fleet_settings

_MAX_PACK_COST = 10**12

if TYPE_CHECKING:
    Defaults = Input
else:
    Defaults = all_optional(
        "Defaults",
        "Battery settings that members inherit unless they set their own.",
        without={"fleet", "labels", "warranty"},
        exclude_if=is_none,
    )


class FleetSettings(Input):
    """Every field is optional."""

    defaults: Defaults = Field(
        default_factory=Defaults, description="What members inherit unless they set their own."
    )
    warranty: WarrantyTerms | None = Field(
        default=None, description="The terms of members that have none of their own."
    )
    pack_cost: float | None = Field(
        default=None, ge=0, le=_MAX_PACK_COST, description="What one replacement costs."
    )
    currency: Key | None = Field(default=None, description="That of `pack_cost`, such as EUR.")
    thresholds: Thresholds = Field(
        default_factory=Thresholds, description="When members raise events."
    )

    @field_validator("defaults")
    @classmethod
    def _agree(cls, defaults: Defaults) -> Defaults:
        """What a `cycle_source` needs is not asked for here: each member may bring its own."""
        settings = OwnSettings(**defaults.model_dump())
        check_one_rating(settings)
        checked_options(settings)
        return defaults


def thresholds_of(connection: Connection, fleet: str | None) -> Thresholds:
    return Thresholds(**fleet_settings.find(connection, fleet).settings.get("thresholds", {}))
