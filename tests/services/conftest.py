import pytest

from app.services.batteries import read
from app.services.core.access import FULL_ACCESS
from app.services.forecasts.on_request import ForecastQuery, forecast
from app.services.ingest import batches
from app.services.jobs.status import status
from app.services.jobs.worker import Worker
from app.storage import backlog


class Depot:
    """The use cases on one database, with a worker that runs only when told to."""

    def __init__(self, database):
        self.database, self.worker = database, Worker(database)

    def add(self, battery_id, rows, **settings):
        batches.store_all(self.database, FULL_ACCESS, {battery_id: rows}, settings=settings)

    def call(self, use_case, *arguments):
        return use_case(self.database, FULL_ACCESS, *arguments)

    def forecast(self, battery_id, **query):
        return self.call(forecast, battery_id, ForecastQuery(**query)) | {"battery_id": None}

    def view(self, battery_id):
        return self.call(read.get, battery_id)

    def status(self):
        return self.call(status)

    def work(self):
        while self.worker.step():
            pass
        assert self.status().pending == 0


@pytest.fixture
def depot(database, monkeypatch):
    monkeypatch.setattr(backlog, "DEBOUNCE_SECONDS", 0)
    return Depot(database)
