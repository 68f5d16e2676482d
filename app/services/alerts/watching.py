"""The worker's part in events: it runs the alarms as it stores each refresh."""

import time
from collections.abc import Sequence
from functools import cache, partial
from typing import Any

from sqlalchemy import Connection

from app.services.alerts.alarms import Look, judge
from app.services.core import changes, event_log
from app.services.forecasts.stored import Derived
from app.services.settings.fleet import thresholds_of
from app.services.warranty.claims import judge_saved
from app.storage import alarms, backlog, batteries, sweeps
from app.storage.alarms import Watch
from app.storage.batteries import Battery

_EARLIER_LIVES = "earlier_lives"


def raise_events(connection: Connection, refreshed: Sequence[tuple[Battery, Derived]]) -> None:
    """Takes each battery as its refresh saw it. Their locks make each event happen once."""
    watches = alarms.find(connection, [battery.key for battery, _ in refreshed])
    thresholds, now = cache(partial(thresholds_of, connection)), time.time()
    learning = sweeps.urgent_among(connection, {each.fleet for each, _ in refreshed if each.fleet})
    updated = []
    for battery, derived in refreshed:
        if battery.fleet in learning:
            continue  # its forecast has yet to meet the siblings that came with it
        watch = watches.get(battery.key)
        if watch and watch.version > battery.version:
            continue  # another worker has stored a later refresh
        cover = judge_saved(battery, derived.summary)
        look = Look(
            now,
            derived.summary,
            battery.eol_soh,
            thresholds(battery.fleet),
            derived.steps,
            derived.hearing,
            cover.probability_claimable if cover and cover.in_cover else None,
        )
        updated.append(_raise(connection, battery, look, watch))
    alarms.save(connection, updated)


def _raise(connection: Connection, battery: Battery, look: Look, watch: Watch | None) -> Watch:
    raised = _latches(watch, battery.life) if watch else {}
    notices, raised = judge(look, raised, partial(changes.corrected_since, connection, battery))

    readings = battery.readings + battery.charges + battery.samples
    upgraded = watch is not None and watch.raised is None
    earlier_readings = watch.readings if watch else 0
    if upgraded and readings == earlier_readings:
        notices = []  # all this was so before there were events
    for notice in notices:
        # Of a silent battery, the only news is that it has fallen silent while being watched.
        stale = look.silent and not (earlier_readings and notice.type == "silent")
        event_log.record(connection, battery, notice._replace(old_news=upgraded or stale))
    wake_at = look.hearing.silent_at if look.hearing and not look.silent else None
    return Watch(battery.key, battery.life, battery.version, readings, raised, wake_at)


def _latches(watch: Watch, life: int) -> dict[str, Any]:
    """A new pack starts afresh. The old one's are put by, in case the swap is undone."""
    raised = dict(watch.raised or {})
    if watch.life == life:
        return raised
    others = {"silent": raised.pop("silent")} if "silent" in raised else {}
    put_by = {**raised.pop(_EARLIER_LIVES, {}), str(watch.life): raised}
    earlier = {number: latches for number, latches in put_by.items() if int(number) < life}
    return {**put_by.get(str(life), {}), **others, _EARLIER_LIVES: earlier}


def wake(connection: Connection, battery_ids: Sequence[str]) -> None:
    """Queues batteries that may have fallen silent, which no request would announce."""
    locked = batteries.lock(connection, battery_ids).values()
    for battery in locked:
        backlog.mark(battery, lagging=False)
    batteries.save_progress(connection, locked)
    alarms.clear_waking(connection, [battery.key for battery in locked])
