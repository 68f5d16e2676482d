import pytest
from sqlalchemy import update

from app.services.batteries import write
from app.services.core.access import FULL_ACCESS
from app.services.settings.battery import BatterySettings
from app.storage.tables import batteries
from tests.api.histories import refused


@pytest.mark.parametrize("moment", ["1970-01-01T00:00:00+01:00", "2199-12-31T23:30:00-01:00"])
def test_a_moment_must_be_in_range_in_utc(sqlite_client, name, moment):
    reply = sqlite_client.put(f"/v1/batteries/{name}", json={"in_service_at": moment})
    refused(reply, 422, "in_service_at", "UTC")


def test_a_battery_stored_with_such_a_moment_can_be_changed(database):
    write.put(database, FULL_ACCESS, "a", BatterySettings(in_service_at=0))
    with database.write() as connection:
        connection.execute(update(batteries).values(in_service_at=-3600))
    view = write.patch(database, FULL_ACCESS, "a", {"eol_soh": 0.7})
    assert (view.eol_soh, view.in_service_at.timestamp()) == (0.7, -3600)
