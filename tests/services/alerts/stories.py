"""Histories that raise alarms, and the events that follow."""

import time

from app.services.core import event_log
from app.services.core.event_log import EventQuery
from tests.api.histories import DAY, fading


def dated(rows, *, every=4, ended=0):
    """The last reading is `ended` days ago."""
    end = time.time() - ended * DAY
    ago = reversed(range(len(rows)))
    return [row | {"timestamp": end - n * every * DAY} for n, row in zip(ago, rows, strict=True)]


def healthy(count=100, **options):
    return fading(count, **{"rate": 0.0001} | options)


def dropping(rows, *starts, size=0.06):
    return [
        row | {"soh": row["soh"] - size * sum(at >= start for start in starts)}
        for at, row in enumerate(rows)
    ]


def events(depot, kind=None, **query):
    depot.work()
    query = EventQuery(type=[kind] if kind else [], sort="at", **query)
    return depot.call(event_log.page, query).items


def types(depot, **query):
    return sorted(event.type for event in events(depot, **query) if event.type != "changed")
