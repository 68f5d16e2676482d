import random
import time
from contextvars import copy_context

import pytest

from app import limits
from app.services.core.access import FULL_ACCESS
from app.services.core.errors import Invalid
from app.services.core.requeue import SlowWork, in_quick_pool
from app.services.ingest.batches import store_all
from app.services.ingest.charges import segmentation
from app.services.ingest.charges.writers import CHARGES, SAMPLES
from app.storage import batteries
from tests.api.histories import DAY
from tests.charging import Van, charge, working_days


def send(database, battery_id, rows, kind=SAMPLES):
    return store_all(database, FULL_ACCESS, {battery_id: rows}, kind=kind)


def state(database, battery_id):
    """The battery, and its charges without what would tell two batteries apart."""
    with database.read() as connection:
        battery = batteries.find(connection, battery_id)
        return battery, [row[3:] for row in segmentation.all_charges(connection, battery)]


@pytest.mark.parametrize("seed", range(3))
def test_the_charges_do_not_depend_on_how_the_samples_arrived(database, seed):
    rng, van = random.Random(seed), Van(every=240, odometer=seed == 0, seed=seed)
    for _ in range(8):
        van.drive(rng.uniform(20, 50)).park(rng.uniform(0, 1))
        van.charge(rng.uniform(55, 70), amps=rng.choice([3, 30])).sleep(rng.choice([0, 0.3, 5]))
        van.charge(90, amps=20).sleep(rng.uniform(0, 20))
    send(database, "whole", van.rows)
    _, expected = state(database, "whole")
    assert len(expected) >= 8

    pieces = [van.rows[at : at + 40] for at in range(0, len(van.rows), 30)]  # each resends ten
    if seed:
        rng.shuffle(pieces)
    for piece in pieces:
        send(database, "piecemeal", rng.sample(piece, len(piece)))
        if rng.random() < 0.8:
            segmentation.catch_up(database, "piecemeal", 30)
    assert state(database, "piecemeal")[1] == expected
    segmentation.catch_up(database, "piecemeal", 30)
    battery, found = state(database, "piecemeal")
    assert (found, battery.charges, battery.samples) == (expected, len(expected), len(van.rows))


@pytest.mark.parametrize("late", [False, True])
def test_samples_that_arrive_during_a_cut_are_not_missed(database, monkeypatch, late):
    rows = working_days(3, every=120).rows
    send(database, "whole", rows)
    third = len(rows) // 3
    thirds = [rows[:third], rows[third : 2 * third], rows[2 * third :]]
    meanwhile = thirds.pop(1 if late else 2)
    send(database, "van", thirds[0] + thirds[1])
    write = database.write

    def send_and_then_write(**options):
        monkeypatch.undo()
        send(database, "van", meanwhile)
        return write(**options)

    monkeypatch.setattr(database, "write", send_and_then_write)
    segmentation.catch_up(database, "van", 30)
    assert state(database, "van")[1] == state(database, "whole")[1]


def test_old_samples_are_dropped_and_their_charges_stay(database, monkeypatch):
    rows = working_days(4, every=120).rows
    send(database, "whole", rows)
    _, expected = state(database, "whole")
    mid_charge = next(at for at, row in enumerate(rows) if row["timestamp"] > expected[2][0] + 3000)

    send(database, "van", rows[:mid_charge])
    segmentation.catch_up(database, "van", 30)
    assert state(database, "van")[0].samples == mid_charge  # age counts from arrival
    later = time.time() + 40 * DAY
    monkeypatch.setattr(time, "time", lambda: later)
    send(database, "van", rows[mid_charge:])
    segmentation.catch_up(database, "van", 30)
    battery, found = state(database, "van")
    assert battery.samples < 0.55 * len(rows)
    assert found == expected

    send(database, "van", rows[60:])  # a resend, of which the first charge's start is missing
    segmentation.catch_up(database, "van", 30)
    assert state(database, "van")[1] == expected


def test_a_battery_holds_only_so_many(database, monkeypatch):
    monkeypatch.setattr(limits, "MAX_CHARGES", 3)
    monkeypatch.setattr(limits, "MAX_SAMPLES", 3)
    for kind, rows in ((CHARGES, [*map(charge, range(4))]), (SAMPLES, working_days(1).rows[:4])):
        send(database, "van", rows[:3], kind)
        assert send(database, "van", rows[:3], kind).duplicates == 3
        with pytest.raises(Invalid, match="is the limit"):
            send(database, "van", rows, kind)


def test_a_long_backlog_is_not_cut_in_the_quick_lane(database, monkeypatch):
    monkeypatch.setattr(segmentation, "_SAMPLES_PER_FILTERED", 1)
    send(database, "van", working_days(10, every=120).rows)
    quick = copy_context()
    quick.run(in_quick_pool.set, True)
    with pytest.raises(SlowWork):
        quick.run(state, database, "van")
    segmentation.catch_up(database, "van", 30)
    assert len(quick.run(state, database, "van")[1]) == 10
