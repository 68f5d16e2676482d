from contextlib import closing

import pytest

from app.storage.schema import open_database
from tests.servers import scratch_database
from tests.services.ingest.depot import Van


@pytest.fixture(
    scope="session", params=["sqlite", pytest.param("postgresql", marks=pytest.mark.slow)]
)
def shared_database(request, tmp_path_factory):
    with (
        scratch_database(request.param, tmp_path_factory.mktemp("ingest")) as url,
        closing(open_database(url)) as database,
    ):
        yield database


@pytest.fixture
def new_van(shared_database, name):
    """new_van(rows, **settings): a battery of this test's own."""
    names = (f"{name}-{number}" for number in range(1_000))
    return lambda *rows, **settings: Van(shared_database, next(names), *rows, **settings)
