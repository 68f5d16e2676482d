"""A forecast on request. It catches up first, so it reflects every acknowledged reading."""

import time
from contextlib import suppress
from typing import Any

from sqlalchemy import Connection

from app.prognostics.fade.siblings import NO_SIBLINGS
from app.services.core.access import Access
from app.services.core.lives import Lives
from app.services.forecasts.query import ForecastQuery as ForecastQuery
from app.services.forecasts.reply import FleetFacts, reply_of
from app.services.forecasts.tracking import TrackedLife, siblings_in
from app.services.settings.inheritance import read_battery
from app.storage import batteries, checkpoints, fleet_settings
from app.storage.batteries import Battery
from app.storage.database import Database, DatabaseUnavailableError

_WORTH_SAVING_SECONDS = 0.003  # below this, filtering again is cheaper than a write
_SAVE_WAIT_SECONDS = 0.05


def forecast(
    database: Database, access: Access, battery_id: str, query: ForecastQuery
) -> dict[str, Any]:
    """The reply in plain types, which cross between processes cheaply."""
    with read_battery(database, access, battery_id) as (connection, battery):
        started = time.process_time()
        life = life_asked_for(connection, battery, query)
        loading = time.process_time() - started
        fleet = fleet_facts(connection, access, life, query, battery.key)
    started = time.process_time() - loading
    if (
        life.catch_up()
        and life.worth_keeping
        and time.process_time() - started > _WORTH_SAVING_SECONDS
    ):
        _save_checkpoint(database, life)
    return reply_of(life, fleet, query)


def life_asked_for(connection: Connection, battery: Battery, query: ForecastQuery) -> TrackedLife:
    lives, run = Lives(connection, battery), query.run_of(battery, query.method or battery.method)
    life = lives.resolve(query.life)
    return TrackedLife(connection, lives, life, run.method, query.as_of_cycle, run)


def fleet_facts(
    connection: Connection, access: Access, life: TrackedLife, query: ForecastQuery, key: int = 0
) -> FleetFacts:
    """Only what this forecast needs. `key` is the battery's, where it is stored in this fleet."""
    fleet, siblings = life.battery.fleet, NO_SIBLINGS
    if life.tracker.learns_from_fleet or query.future_duty:
        siblings = siblings_in(connection, fleet, key)
    # A key for one battery may not read what its fleet pays.
    if not query.future_duty or access.reach.battery_ids:
        return FleetFacts(siblings)
    settings = fleet_settings.find(connection, fleet).settings
    return FleetFacts(siblings, settings.get("pack_cost"), settings.get("currency"))


def _save_checkpoint(database: Database, life: TrackedLife) -> None:
    """If it can be done at once: a full or busy database must not cost the caller its answer."""
    checkpoint = life.checkpoint()
    with (
        suppress(DatabaseUnavailableError),
        database.write(durable=False, wait=_SAVE_WAIT_SECONDS) as connection,
    ):
        now = batteries.lock_if_free(connection, life.battery.key)
        if now is not None and now.epoch == life.battery.epoch:
            checkpoints.save(connection, [checkpoint])
