"""Quick tests of values worked out by hand, in this process. Mutation testing rests on them."""

import time
from datetime import datetime

import pytest

from app.services.core import figures
from tests.worked.today import NOW


@pytest.fixture
def frozen(monkeypatch):
    """The clock stands at `NOW`."""

    class Stopped(datetime):
        @classmethod
        def now(cls, tz=None):
            return datetime.fromtimestamp(time.time(), tz)

    monkeypatch.setattr(time, "time", lambda: NOW)
    monkeypatch.setattr(figures, "datetime", Stopped)


@pytest.fixture(autouse=True)
def far_from_utc():
    """So that a day or a moment taken in the machine's own zone shows."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("TZ", "HST10")
        time.tzset()
        yield
    time.tzset()
