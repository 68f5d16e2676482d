import pytest

from tests.services.alerts.receivers import Mailbox, Receiver, serving


@pytest.fixture
def receiver():
    with serving(Receiver()) as server:
        yield server
        server.released.set()


@pytest.fixture
def mailbox():
    with serving(Mailbox()) as server:
        yield server
