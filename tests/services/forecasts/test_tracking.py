"""A checkpoint saves work, and never changes a result."""

from contextlib import closing

import numpy as np
import pytest

from app.services.core.access import FULL_ACCESS
from app.services.core.lives import Lives
from app.services.forecasts.tracking import TrackedLife
from app.services.ingest import batches
from app.storage import checkpoints, observations
from app.storage.schema import open_database
from tests.api.test_meters import weekly
from tests.prognostics.inputs.meters.lives import (
    CLOCK,
    FAULTS,
    ODOMETER,
    PLACES,
    rows_at,
    sound_life,
    spoiled,
)


@pytest.fixture
def track(tmp_path):
    """Stores rows, and brings the battery's filter and checkpoint up to date."""
    with closing(open_database(f"sqlite:///{tmp_path}/tracked.db")) as database:

        def add(name, rows, **settings):
            batches.store_all(database, FULL_ACCESS, {name: rows}, settings=settings)
            with database.write(durable=False) as connection:
                lives = Lives(connection, FULL_ACCESS.battery(connection, name))
                life = TrackedLife(connection, lives, 1, "auto")
                if life.catch_up():
                    checkpoints.save(connection, [life.checkpoint()])
            return life

        yield add


def outcome(life):
    prediction = life.tracker.predict()
    return prediction.fan.soh.tolist(), life.cautions(prediction, 0.8), life.usage.dumps()


@pytest.mark.parametrize("settings", [{}, {"cycle_source": "odometer", "km_per_cycle": 300}])
def test_a_faulty_life_ends_the_same_in_batches_of_any_size(track, settings):
    for seed, place in enumerate(PLACES * 2):
        random, meter = np.random.default_rng(seed), (ODOMETER, CLOCK)[seed % 2]
        life = sound_life(random, rests=True)
        fault = random.choice([each for each in FAULTS[meter] if each != "thousandfold"])
        totals, soh = spoiled(random, life, meter, fault, rows_at(random, place, len(life.soh)))
        columns = np.column_stack([totals[ODOMETER], 3600 * totals[CLOCK], soh]).tolist()
        rows = [{"odometer_km": km, "timestamp": at, "soh": value} for km, at, value in columns]
        for batch in np.split(np.array(rows), np.sort(random.integers(1, len(rows), 12))):
            resumed = track(f"{seed}-batches", list(batch), **settings)
        assert outcome(resumed) == outcome(track(f"{seed}-once", rows, **settings)), seed


def test_one_more_reading_of_a_sound_life_is_all_that_is_loaded(track, monkeypatch):
    *earlier, latest = weekly(100)
    track("van", earlier)
    loaded, series = [], observations.series

    def counted(*arguments, **options):
        for block in series(*arguments, **options):
            loaded.extend(block)
            yield block

    monkeypatch.setattr(observations, "series", counted)
    assert track("van", [latest]).tracker.count == 100
    assert len(loaded) == 1
