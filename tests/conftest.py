import os
import shutil
import uuid
from contextlib import ExitStack, closing
from pathlib import Path

import pytest

from app.storage.schema import open_database
from tests.servers import BACKENDS, ROOT, Server, scratch_database, unavailable


def pytest_addoption(parser):
    parser.addoption("--quick", action="store_true", help="leave out the slowest tests")


def pytest_collection_modifyitems(config, items):
    if config.getoption("--quick"):
        config.hook.pytest_deselected(items=[item for item in items if is_slow(item)])
        items[:] = [item for item in items if not is_slow(item)]


def is_slow(item):
    """Marked so, wholly or on one database, or a route's test repeated on PostgreSQL."""
    values = list(item.callspec.params.values()) if hasattr(item, "callspec") else []
    backends = {value for value in values if isinstance(value, str) and value in BACKENDS}
    if marker := item.get_closest_marker("slow"):
        return set(marker.args) <= backends
    narrowed = any("backend" in each.args[0] for each in item.iter_markers("parametrize"))
    return "server" in item.fixturenames and backends == {"postgresql"} and not narrowed


@pytest.fixture(scope="session")
def shared_dir():
    """Measured data that belongs to other people, and so is not in the repository."""
    folder = Path(os.environ.get("FADECAST_SHARED_DIR", ROOT.parent / "shared"))
    if not (folder / "data").is_dir():
        unavailable("the measured data is absent: set FADECAST_SHARED_DIR")
    return folder


@pytest.fixture(scope="session")
def shared_servers(tmp_path_factory):
    """One keyless server for each backend, started when first wanted and shared by all tests."""
    started = {}
    with ExitStack() as stack:

        def server_on(backend):
            if backend not in started:
                folder = tmp_path_factory.mktemp(backend)
                url = stack.enter_context(scratch_database(backend, folder))
                started[backend] = stack.enter_context(closing(Server(url, folder))).start()
            return started[backend]

        yield server_on


@pytest.fixture(params=BACKENDS)
def backend(request):
    return request.param


@pytest.fixture
def server(backend, shared_servers):
    return shared_servers(backend)


@pytest.fixture
def client(server):
    """A client of the shared server, on each database in turn."""
    return server.client


@pytest.fixture
def sqlite_client(shared_servers):
    """For what does not depend on the database."""
    return shared_servers("sqlite").client


# Not for the whole session: Playwright keeps an event loop running, which other tests would meet.
@pytest.fixture(scope="module")
def browser():
    from playwright.sync_api import sync_playwright

    if not (chromium := shutil.which("chromium")):
        unavailable("there is no browser: install Debian's chromium")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=chromium, args=["--disable-gpu"])


@pytest.fixture
def name():
    """A name for a battery or fleet that no other test uses."""
    return uuid.uuid4().hex[:12]


@pytest.fixture
def database_url(backend, tmp_path):
    """An empty database of this test's own, on each backend in turn."""
    with scratch_database(backend, tmp_path) as url:
        yield url


@pytest.fixture
def database(database_url):
    """The same, migrated and open, for calling use cases with no server."""
    with closing(open_database(database_url)) as opened:
        yield opened


@pytest.fixture
def start_server(tmp_path):
    """start_server(database_url, api_key=..., refresh=False): a server of this test's own."""
    with ExitStack() as stack:

        def start(database_url, *, wait=True, **options):
            server = stack.enter_context(closing(Server(database_url, tmp_path, **options)))
            return server.start(wait=wait)

        yield start
