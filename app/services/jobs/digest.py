"""The digest: a day's or a week's events in one message for people, sent through Apprise."""

import hashlib
import logging
import threading
import time
from collections.abc import Iterator
from typing import Any, NamedTuple

from sqlalchemy import Connection, Row

from app.services.core.event_log import EVENT_TYPES
from app.services.core.fields import SECONDS_PER_DAY, to_moment
from app.storage import digests, events
from app.storage.database import Database, DatabaseUnavailableError
from app.storage.events import Selection

PERIOD_SECONDS = {"daily": SECONDS_PER_DAY, "weekly": 7 * SECONDS_PER_DAY}
RETRY_SECONDS = 600.0
LISTED = 20  # events of each type
_FIRST_MONDAY = 4 * SECONDS_PER_DAY
_SEND_SECONDS = 120.0
_CHECK_SECONDS = 60.0  # also the time that a period's last events have to be committed
_LISTED_LABELS = 4

log = logging.getLogger(__name__)


class Message(NamedTuple):
    title: str
    body: str


class Schedule(NamedTuple):
    every: str
    hour: int  # in UTC

    def last_end(self, now: float) -> float:
        """Of the latest whole period. A week ends on Monday."""
        return now - (now - _FIRST_MONDAY - 3600 * self.hour) % PERIOD_SECONDS[self.every]


class Recipient:
    """An Apprise URL. It holds a password or token, so it is never stored or logged."""

    def __init__(self, url: str) -> None:
        from apprise import Apprise

        self.key = hashlib.sha256(url.encode()).hexdigest()
        self.scheme = url.partition("://")[0] if "://" in url else "?"
        self._apprise = Apprise()
        if not self._apprise.add(url):
            raise ValueError(f"Apprise cannot use the {self.scheme}:// URL")

    def send(self, message: Message) -> bool:
        # Told that it is text, Apprise escapes it for a service that takes HTML or Markdown.
        title, body = message
        return bool(self._apprise.notify(body, title, body_format="text", timeout=_SEND_SECONDS))


def run(
    database: Database, recipients: list[Recipient], schedule: Schedule, stop: threading.Event
) -> None:
    while not stop.is_set():
        for recipient in recipients:
            try:
                send_due(database, recipient, schedule, time.time())
            except DatabaseUnavailableError:
                pass  # the worker beside it logs the outage
            except Exception:
                log.exception("the digest failed")
        stop.wait(_CHECK_SECONDS)


def send_due(database: Database, recipient: Recipient, schedule: Schedule, now: float) -> None:
    """Sends what the recipient has not had of the periods that have ended, if anything."""
    end = round(schedule.last_end(now - _CHECK_SECONDS))
    with database.write(durable=False) as connection:
        digests.enrol(connection, recipient.key, end)
        start = digests.claim(connection, recipient.key, end, now, now + RETRY_SECONDS)
    if start is None:
        return
    with database.read() as connection:
        message = compose(connection, start, end)
    if message and not recipient.send(message):
        log.warning("the digest was not sent", extra={"fields": {"service": recipient.scheme}})
        return
    with database.write() as connection:
        digests.finish(connection, recipient.key, end)


def compose(connection: Connection, start: float, end: float) -> Message | None:
    """None if nothing happened."""
    counts = events.count_by_type(connection, start, end)
    if not (total := sum(counts.values())):
        return None
    lines = [f"From {to_moment(start):%Y-%m-%d %H:%M} to {to_moment(end):%Y-%m-%d %H:%M} UTC."]
    for kind in filter(counts.__contains__, EVENT_TYPES):
        rows = events.page(connection, Selection(types=[kind], since=start, before=end), LISTED)
        lines += ["", f"{kind.replace('_', ' ').capitalize()} ({counts[kind]:,})"]
        lines += [_inert(f"- {_subject(row)}: {row.message}") for row in rows]
        if counts[kind] > len(rows):
            lines.append(f"- and {counts[kind] - len(rows):,} more")
    return Message(f"Fadecast: {total:,} event{'s' * (total > 1)}", "\n".join(lines))


def _subject(event: Row[Any]) -> str:
    if event.battery_id is None:
        return f"Fleet {event.fleet}"
    details = ", ".join(_details(event))
    return f"{event.battery_id} ({details})" if details else str(event.battery_id)


def _details(event: Row[Any]) -> Iterator[str]:
    if event.fleet:
        yield f"fleet {event.fleet}"
    for name, value in sorted((event.labels or {}).items())[:_LISTED_LABELS]:
        yield f"{name} {value}"


def _inert(line: str) -> str:
    """One line, which calls on nobody in a chat: a word joiner breaks @everyone."""
    printable = "".join(character if character.isprintable() else " " for character in line)
    return printable.replace("@", "@\u2060")
