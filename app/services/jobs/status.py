"""How far stored forecasts lag the data."""

import time
from contextlib import suppress

from pydantic import BaseModel, Field
from sqlalchemy import delete, false

from app.services.core.access import Access
from app.storage import backlog, sweeps
from app.storage.database import Database
from app.storage.errors import DatabaseBusyError
from app.storage.tables import api_keys

_LISTED_FAILURES = 20
_WRITE_NOTHING = delete(api_keys).where(false())


class ServiceStatus(BaseModel):
    """The refresh backlog, among the batteries that the key may see."""

    pending: int = Field(
        description="Batteries whose stored forecast lags their data. After a large load each is "
        "refreshed twice, so that it learns from the rest, and in between most count as a half."
    )
    lagging: int = Field(default=0, description="The same, with each counted whole.")
    oldest_pending_seconds: float = Field(description="How long the first of them has waited, s.")
    failing: int = Field(description="Batteries whose last refresh failed. They are not pending.")
    failures: dict[str, str] = Field(description="The error of the first few, by battery id.")


def status(database: Database, access: Access) -> ServiceStatus:
    with database.read() as connection:
        pending, oldest = backlog.measure(connection, access.within)
        pending += sweeps.count_awaiting(connection, access.within)
        # A sweep's last step cannot be told from new readings, so that many count whole throughout.
        half_done = sum(
            max(count - sweeps.STEP, 0)
            for count in sweeps.count_half_done(connection, access.within)
        )
        failing, failures = backlog.failures(connection, access.within, _LISTED_FAILURES)
    return ServiceStatus(
        pending=pending - half_done // 2,
        lagging=pending,
        oldest_pending_seconds=round(max(time.time() - oldest, 0), 3) if oldest else 0.0,
        failing=failing,
        failures=failures,
    )


def check_database(database: Database) -> None:
    """Raises `DatabaseUnavailableError` unless our own tables can be read and written."""
    with database.read() as connection:
        backlog.any_due(connection)
    # A database that another is writing to is not read-only.
    with suppress(DatabaseBusyError), database.write(durable=False, wait=0) as connection:
        connection.execute(_WRITE_NOTHING)
