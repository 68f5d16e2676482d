"""Stores the simulated vehicles as a client would, and forecasts them."""

import time
from datetime import UTC, datetime

from app.cli.demo.simulation import MODELS, simulate
from app.services.batteries import replacements
from app.services.batteries.replacements import NewPack
from app.services.core.access import FULL_ACCESS
from app.services.fleets import settings as fleet_settings
from app.services.ingest import batches
from app.services.ingest.charges.writers import CHARGES
from app.services.jobs.status import status
from app.services.jobs.worker import Worker
from app.storage.database import Database


def seed(database: Database) -> int:
    """Returns the number of batteries, none of them pending."""
    vehicles = list(simulate(datetime.now(UTC)))
    for model in MODELS:
        fleet_settings.change(database, FULL_ACCESS, model.fleet, model.settings, merge=False)
    for vehicle in vehicles:
        for life, rows in enumerate(vehicle.lives):
            if life:
                pack = NewPack(timestamp=rows[0]["timestamp"])
                replacements.replace_pack(database, FULL_ACCESS, vehicle.id, pack)
            kind = CHARGES if "started_at" in rows[0] else batches.OBSERVATIONS
            batches.store_all(
                database, FULL_ACCESS, {vehicle.id: rows}, settings=vehicle.settings, kind=kind
            )
    catch_up(database)
    return len(vehicles)


def catch_up(database: Database) -> None:
    worker = Worker(database)
    while status(database, FULL_ACCESS).pending:
        if not worker.step():
            time.sleep(0.05)  # new readings wait a moment for more to follow
