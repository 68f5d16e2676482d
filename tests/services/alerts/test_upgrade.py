from alembic import command
from sqlalchemy import text

from app.storage.schema import alembic_config
from app.storage.tables import event
from tests.api.histories import fading
from tests.services.alerts.stories import dated, healthy, types


def test_an_upgrade_announces_nothing_that_was_already_so(depot):
    ageing = dated(fading(100, rate=0.0025), every=0.1)
    depot.add("worn", dated(fading(100, rate=0.0025)))
    depot.add("gone", dated(healthy(), ended=730))
    depot.add("ageing", ageing[:40])
    config = alembic_config()
    with depot.database.write() as connection:
        for table in (event.deliveries, event.webhooks, event.events, event.alarms, event.digests):
            table.drop(connection)
        connection.execute(text("UPDATE batteries SET due_at = NULL, pending_since = NULL"))
        config.attributes["connection"] = connection
        command.stamp(config, "0004")
        command.upgrade(config, "0005")
    assert types(depot) == []
    assert "silent" in depot.view("gone").warnings

    depot.add("worn", dated(fading(1, start=0.75, first=101)))
    depot.add("ageing", ageing)
    assert (types(depot), types(depot, battery_id="ageing")) == (["end_of_life"],) * 2
