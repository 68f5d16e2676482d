from contextlib import closing
from dataclasses import replace

from alembic import command
from sqlalchemy import MetaData, insert, text

from app.services.core.access import FULL_ACCESS
from app.services.core.event_log import EventQuery, page
from app.storage.database import Database
from app.storage.reach import Reach
from app.storage.schema import alembic_config, metadata, migrate
from app.storage.tables import event
from tests.api.histories import fading
from tests.services.alerts.stories import dated, healthy, types


def test_released_events_go_to_whoever_had_the_battery(database_url):
    def changed(name, old, new):
        return {"changes": {name: {"from": old, "to": new}}}

    acme, beta = ({"customer": name, "make": "x"} for name in ("acme", "beta"))
    history = [{}, changed("fleet", "old", "vans"), {}, changed("labels", acme, beta), {}]
    with closing(Database(database_url)) as database:
        with database.write() as connection:
            config, released = alembic_config(), MetaData()
            config.attributes["connection"] = connection
            command.upgrade(config, "0005")
            released.reflect(connection, only=["batteries", "labels", "events"])
            van = {"key": 1, "id": "van", "fleet": "vans", "labels": beta, "options": {}}
            van |= {"method": "auto", "cycle_source": "reported", "eol_soh": 0.8, "life": 1}
            van |= dict.fromkeys(("seed", "readings", "version", "epoch"), 0)
            common = {"battery_key": 1, "type": "changed", "message": ""}
            for table, rows in {
                "batteries": [van],
                "labels": [{"battery_key": 1, "name": n, "value": v} for n, v in beta.items()],
                "events": [
                    common | {"id": str(at), "at": at, "data": data, "fleet": fleet}
                    for at, (data, fleet) in enumerate(
                        zip(history, ["old", *["vans"] * 4], strict=True)
                    )
                ],
            }.items():
                connection.execute(insert(released.tables[table]), rows)
        migrate(database)

        def seen(**reach):
            access = replace(FULL_ACCESS, reach=Reach(**reach), issued_at=9)
            return "".join(e.id for e in page(database, access, EventQuery(sort="at")).items)

        assert seen() == seen(labels=(("make", "x"),)) == "01234"
        assert seen(fleets=("vans",)) == "234"
        assert seen(labels=(("customer", "beta"),)) == seen(battery_ids=("van",)) == "4"


def test_an_upgrade_announces_nothing_that_was_already_so(depot):
    ageing = dated(fading(100, rate=0.0025), every=0.1)
    depot.add("worn", dated(fading(100, rate=0.0025)))
    depot.add("gone", dated(healthy(), ended=730))
    depot.add("ageing", ageing[:40])
    config = alembic_config()
    with depot.database.write() as connection:
        log = [event.event_labels, event.deliveries, event.webhooks, event.events]
        metadata.drop_all(connection, [*log, event.alarms, event.digests])
        connection.execute(text("UPDATE batteries SET due_at = NULL, pending_since = NULL"))
        config.attributes["connection"] = connection
        command.stamp(config, "0004")
        command.upgrade(config, "0005")
        metadata.drop_all(connection, log)  # for their present shape
        metadata.create_all(connection, log)
    assert types(depot) == []
    assert "silent" in depot.view("gone").warnings

    depot.add("worn", dated(fading(1, start=0.75, first=101)))
    depot.add("ageing", ageing)
    assert (types(depot), types(depot, battery_id="ageing")) == (["end_of_life"],) * 2
