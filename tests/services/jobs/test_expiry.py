import time

import pytest

from app.services.core.access import FULL_ACCESS
from app.services.ingest.batches import store_all
from app.services.ingest.charges.writers import SAMPLES
from app.services.jobs.worker import Worker
from app.storage import batteries
from tests.api.histories import DAY
from tests.charging import working_days


@pytest.mark.parametrize("backend", ["sqlite"])
def test_the_samples_of_silent_vehicles_expire_and_their_charges_stay(depot, monkeypatch):
    rows = working_days(2, every=60).rows
    store_all(depot.database, FULL_ACCESS, dict.fromkeys("ab", rows), kind=SAMPLES)
    depot.work()

    def held_after(days):
        monkeypatch.setattr(time, "time", lambda: sent_at + days * DAY)
        worker = Worker(depot.database, sample_retention_days=30)
        while worker.step():
            pass
        with depot.database.read() as connection:
            return [
                (van.samples, van.charges) for van in (batteries.find(connection, n) for n in "ab")
            ]

    sent_at = time.time()
    assert held_after(29) == [(len(rows), 2)] * 2
    assert held_after(40) == [(0, 2)] * 2
