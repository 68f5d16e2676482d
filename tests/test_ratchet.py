"""No method scores worse on its share of the yardstick than the record says."""

import pytest

from app.prognostics.methods import METHODS
from benchmarks import ratchet
from benchmarks.record import ledger


@pytest.fixture(scope="module")
def served_share(shared_dir):
    with ratchet.served_share() as served:
        yield served


@pytest.mark.slow
@pytest.mark.parametrize("scenario", ratchet.SCENARIOS)
@pytest.mark.parametrize("method", METHODS)
def test_no_figure_is_worse_than_recorded(served_share, method, scenario):
    recorded, table = ledger.read()[ratchet.__name__], f"share: {method}"
    assert recorded[table][scenario]
    found = {table: {scenario: ratchet.score(*served_share, method, scenario)}}
    assert list(ledger.worse(recorded, found)) == []
