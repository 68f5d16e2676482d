"""The use cases around one battery, called with no server."""

import time

from app.services.batteries import read, write
from app.services.core import event_log
from app.services.core.access import FULL_ACCESS
from app.services.core.lives import Lives
from app.services.forecasts.inputs import whole_life
from app.services.ingest import batches
from app.services.ingest.observations import read as listing
from app.services.settings.battery import OwnSettings
from app.storage import batteries

DAY = 86_400
START = 1_640_995_200  # 2022-01-01


def on(day, **fields):
    return {"timestamp": START + day * DAY, **fields}


def in_days(days):
    return int(time.time()) + days * DAY


class Van:
    def __init__(self, database, name="van", rows=(), **settings):
        self.database, self.id = database, name
        self.call(write.put, OwnSettings(**settings))
        if rows:
            self.add(rows)

    def call(self, use_case, *arguments, access=FULL_ACCESS, **options):
        return use_case(self.database, access, self.id, *arguments, **options)

    def add(self, rows, on_conflict="error", access=FULL_ACCESS, kind=batches.OBSERVATIONS):
        """How many were accepted, and how many were duplicates."""
        receipt = batches.store_all(
            self.database, access, {self.id: rows}, on_conflict=on_conflict, kind=kind
        )
        return receipt.accepted, receipt.duplicates

    def file(self, rows, on_conflict="error"):
        return self.add(rows, on_conflict, kind=batches.FILED_OBSERVATIONS)

    def patch(self, **changes):
        return self.call(write.patch, changes)

    def view(self):
        return self.call(read.get)

    def items(self, life=None):
        return self.call(listing.page, listing.Span(life, None, 10_000))["items"]

    def listed(self, *fields, life=None):
        """Those fields of each reading, with a timestamp as the day that `on` takes."""
        items = self.items(life)
        for item in items:
            if "timestamp" in item:
                item["day"] = (item["timestamp"].timestamp() - START) / DAY
        return [tuple(item.get(name) for name in fields) for item in items]

    def reasons(self):
        return [[flag["reason"] for flag in item.get("flags", [])] for item in self.items()]

    def cleaned(self, life=None):
        """What its forecast takes in."""
        with self.database.read() as connection:
            battery = batteries.find(connection, self.id)
            return whole_life(connection, Lives(connection, battery), life or battery.life)

    def warnings(self):
        return dict(self.cleaned().cautions)

    def changes(self):
        query = event_log.EventQuery(battery_id=self.id, type=["changed"], sort="at")
        return event_log.page(self.database, FULL_ACCESS, query).items
