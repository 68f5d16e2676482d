"""A forecast of data that comes with the request, and is not kept."""

from contextlib import closing
from typing import Any

from pydantic import Field, ValidationError

from app import limits
from app.prognostics.methods import DEFAULT_METHOD
from app.services.core.access import FULL_ACCESS, Access
from app.services.core.errors import invalid
from app.services.core.fields import Input
from app.services.core.requeue import requeue_if_slow
from app.services.forecasts.on_request import fleet_facts, life_asked_for
from app.services.forecasts.query import ForecastQuery
from app.services.forecasts.reply import reply_of
from app.services.ingest.batches import OBSERVATIONS, store_all
from app.services.ingest.charges.schemas import Charge
from app.services.ingest.charges.writers import CHARGES
from app.services.ingest.observations.schemas import Observation
from app.services.settings.battery import OwnSettings, validated
from app.services.settings.inheritance import read_battery
from app.services.settings.registry import apply_settings, lock_or_create
from app.storage import fleet_settings
from app.storage.database import Database
from app.storage.scratch import ScratchDatabase

BATTERY_ID = "unstored"


class History(Input):
    """One battery, as its routes would take it."""

    settings: OwnSettings = Field(
        default_factory=OwnSettings,
        description="With a `fleet`, it takes that fleet's defaults and learns from its members.",
    )
    observations: list[Observation] = Field(
        default=[], max_length=limits.MAX_BATCH_ROWS, description="Its readings."
    )
    charges: list[Charge] = Field(
        default=[], max_length=limits.MAX_BATCH_ROWS, description="Its charges."
    )


class _Unparsed(Input):
    """A `History` whose rows are left to ingest, which explains a bad one best."""

    settings: dict[str, Any] = Field(default={})
    observations: list[Any] = Field(default=[], max_length=limits.MAX_BATCH_ROWS)
    charges: list[Any] = Field(default=[], max_length=limits.MAX_BATCH_ROWS)


def forecast_history(
    database: Database, access: Access, history: object, query: ForecastQuery
) -> dict[str, Any]:
    """It passes through a database in memory, and so is answered as a stored battery would be."""
    try:
        sent = _Unparsed.model_validate(history)
    except ValidationError as error:
        raise invalid(error, list(History.model_fields)) from None
    requeue_if_slow(DEFAULT_METHOD, len(sent.observations) + len(sent.charges))
    settings = validated(OwnSettings, sent.settings)
    fleet = settings.fleet
    with closing(ScratchDatabase()) as scratch:
        with scratch.write() as connection:
            if fleet:
                access.require_part_of(fleet)
                with database.read() as stored:
                    defaults = fleet_settings.find(stored, fleet)
                fleet_settings.lock_or_create(connection, fleet)
                fleet_settings.save(connection, fleet, defaults)
            locked, _ = lock_or_create(connection, FULL_ACCESS, [BATTERY_ID])
            apply_settings(connection, FULL_ACCESS, locked[BATTERY_ID], settings, new=True)
        for name, kind in (("observations", OBSERVATIONS), ("charges", CHARGES)):
            rows, place = {BATTERY_ID: getattr(sent, name)}, f"Row {{1}} of `{name}`".format
            store_all(scratch, FULL_ACCESS, rows, place=place, kind=kind)
        with read_battery(scratch, FULL_ACCESS, BATTERY_ID) as (connection, battery):
            life = life_asked_for(connection, battery, query)
    with database.read() as connection:
        facts = fleet_facts(connection, access, life, query)
    life.catch_up()
    return reply_of(life, facts, query)
