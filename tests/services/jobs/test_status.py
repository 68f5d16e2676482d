from itertools import pairwise

from app.services.core.access import FULL_ACCESS
from app.services.ingest import batches
from app.services.jobs import worker
from app.storage import sweeps
from tests.api.histories import fading


def test_pending_falls_steadily_through_a_large_load(depot, monkeypatch):
    monkeypatch.setattr(sweeps, "STEP", 2)
    monkeypatch.setattr(worker, "_MAX_BATCH", 1)
    monkeypatch.setattr(worker, "_SWEEP_PATIENCE_SECONDS", 3600)
    rows = {f"cell-{number}": fading(12, seed=number) for number in range(10)}
    batches.store_all(depot.database, FULL_ACCESS, rows, settings={"fleet": "cells"})
    seen = [depot.status()]
    while depot.worker.step():
        seen.append(depot.status())
    assert (seen[10].pending, seen[10].lagging) == (6, 10)  # 2 whole, and 8 halves
    assert {earlier.pending - later.pending for earlier, later in pairwise(seen)} == {0, 1}
    assert (seen[0].pending, seen[-1].pending, seen[-1].lagging) == (10, 0, 0)
