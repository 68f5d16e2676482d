"""A key that may only send learns nothing that is stored from a refusal."""

from contextlib import closing

import pytest

from app.services.core import keys
from app.storage.schema import open_database
from tests.api.histories import Battery, succeeded
from tests.servers import Server

OTHER = {"cycle": 1, "capacity_kwh": 70}
# The route, what is sent to it, and the stored value that its refusal could quote.
REFUSED = {
    "reading": ("batteries/unrated/observations", OTHER, "71.234"),
    "gateway": ("observations", OTHER | {"battery_id": "unrated"}, "71.234"),
    "import": ("imports?battery_id=unrated", [OTHER], "71.234"),
    "largest": ("batteries/unrated/observations", {"cycle": 9, "capacity_kwh": 7e4}, "71.234"),
    "rating": ("batteries/rated/observations", {"cycle": 1, "capacity_kwh": 200}, "75.678"),
    "replacement": ("batteries/rated/replacements", {"timestamp": "2020-01-01"}, "2024-05-06"),
}


@pytest.fixture(scope="module")
def clients(tmp_path_factory):
    """An administrator's, and one whose key has only the scope `ingest`."""
    folder = tmp_path_factory.mktemp("discretion")
    url = f"sqlite:///{folder}/discretion.db"
    with closing(open_database(url)) as database:
        _, secret = keys.create(database, name="gateway", scopes=["ingest"])
    with closing(Server(url, folder, api_key="secret", refresh=False)) as server:
        client = server.start().client
        Battery(client, "unrated", [{"cycle": n, "capacity_kwh": 71.234} for n in range(8)])
        rated = Battery(client, "rated", rated_capacity_kwh=75.678)
        succeeded(rated.replace_pack(timestamp="2024-05-06"))
        with server.client_with(secret) as sender:
            yield client, sender


@pytest.mark.parametrize(("path", "body", "stored"), REFUSED.values(), ids=REFUSED)
def test_a_refusal_quotes_stored_values_only_to_a_key_that_may_read(clients, path, body, stored):
    reader, sender = (client.post(f"/v1/{path}", json=body) for client in clients)
    assert sender.status_code == reader.status_code
    assert stored in reader.text
    assert stored not in sender.text
