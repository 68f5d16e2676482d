from contextlib import ExitStack, closing

import pytest

from app.services.core import keys
from app.storage.schema import open_database
from tests.servers import Server, scratch_database, settle
from tests.services.reports.depots import stock


@pytest.fixture(scope="session")
def stocked_servers(tmp_path_factory):
    """For each backend, a server that holds `depots.stock`. Tests must leave that as it is."""
    started = {}
    with ExitStack() as stack:

        def server_on(backend):
            if backend not in started:
                folder = tmp_path_factory.mktemp("overview")
                url = stack.enter_context(scratch_database(backend, folder))
                server = Server(url, folder, api_key="the-managers-secret", forecast_processes=1)
                started[backend] = stack.enter_context(closing(server)).start()
                stock(server.client)
                settle(server.client)
            return started[backend]

        yield server_on


@pytest.fixture
def server(backend, stocked_servers):
    return stocked_servers(backend)


@pytest.fixture
def sqlite_client(stocked_servers):
    return stocked_servers("sqlite").client


@pytest.fixture
def stored(server):
    """The server's database."""
    with closing(open_database(server.database_url)) as database:
        yield database


@pytest.fixture
def confined(server, stored):
    """confined(fleet=...): a client with a new key to read."""
    with ExitStack() as stack:

        def make(**confinement):
            _, secret = keys.create(stored, name="test", scopes=["read"], **confinement)
            return stack.enter_context(server.client_with(secret))

        yield make
