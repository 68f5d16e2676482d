"""Clients that a test on loopback cannot be."""

import asyncio

import pytest

from app.api.authentication import admit
from app.services.core.access import FULL_ACCESS
from app.services.core.errors import Forbidden
from app.services.core.keys import Keyring


def test_a_remote_client_is_refused_even_if_it_claims_localhost(database):
    def admitted(client):
        headers = [(b"host", b"localhost")]
        scope = {"path": "/v1/status", "method": "GET", "headers": headers, "client": client}
        return asyncio.run(admit(scope, Keyring(database, None)))

    for address in ("127.0.0.1", "::1", "::ffff:127.0.0.1"):
        assert admitted((address, 5000)) == FULL_ACCESS
    for client in (("192.0.2.7", 5000), ("::ffff:192.0.2.7", 5000), None):
        with pytest.raises(Forbidden, match="fadecast keys create"):
            admitted(client)
