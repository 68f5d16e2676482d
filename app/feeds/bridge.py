"""Takes each message in turn: reads it, stores it, and only then acknowledges it.

One at a time, so that a kill leaves one message stored and unacknowledged, and not a stretch of a
charge. A single value that comes again changes nothing.
"""

import hashlib
import json
import logging
import time
from contextlib import suppress
from queue import Empty

from app.feeds.feed import Feed
from app.feeds.messages import BadMessageError
from app.feeds.sender import Sender
from app.feeds.session import Delivery, Session

_FIRST_TOTALS_SECONDS, _TOTALS_SECONDS = 15, 60
_REMINDER_SECONDS = 3600
_TOPIC_CHARACTERS = 200

log = logging.getLogger(__name__)


def client_id(*identity: object) -> str:
    """The same for the same job. Every broker takes 23 letters and digits."""
    return "fadecast" + hashlib.sha256(json.dumps(identity).encode()).hexdigest()[:15]


class Bridge:
    def __init__(self, session: Session, feed: Feed, sender: Sender) -> None:
        self._session, self._feed, self._sender = session, feed, sender
        self._counts = {"received": 0, "stored": 0, "bad": 0}
        self._logged = self._totals()
        self._understood, self._remind_at = False, 0.0

    def run(self) -> None:
        """Until it is interrupted."""
        self._session.open()
        try:
            until = time.monotonic() + _FIRST_TOTALS_SECONDS
            while True:
                while (left := until - time.monotonic()) > 0:
                    with suppress(Empty):
                        self._handle(self._session.deliveries.get(timeout=left))
                if (totals := self._totals()) != self._logged:
                    log.info("totals", extra={"fields": totals})
                    self._logged = totals
                self._warn_if_deaf()
                until = time.monotonic() + _TOTALS_SECONDS
        finally:
            self._session.close()
            log.info("stopped", extra={"fields": self._totals()})

    def _handle(self, delivery: Delivery) -> None:
        if not delivery.repeated:
            self._counts["received"] += 1
            try:
                battery_id, posts = self._feed.read(delivery.message)
                for post in posts:
                    self._sender.store(battery_id, post)
                self._counts["stored"] += bool(posts)
                self._understood = True
            except BadMessageError as error:
                self._counts["bad"] += 1
                topic = delivery.message.topic[:_TOPIC_CHARACTERS]
                fields = {"topic": topic, "cause": str(error), "bad": self._counts["bad"]}
                log.warning("a bad message is skipped", extra={"fields": fields})
        self._session.acknowledge(delivery)

    def _warn_if_deaf(self) -> None:
        """A wrong prefix or format is no error to the broker: it just sends nothing."""
        if self._understood or time.monotonic() < self._remind_at:
            return
        self._remind_at = time.monotonic() + _REMINDER_SECONDS
        fields = {"expected": self._feed.expected, "hint": "Check --topic and --format."}
        log.warning("no message has been understood yet", extra={"fields": fields})

    def _totals(self) -> dict[str, int]:
        return self._counts | {"dropped": self._session.dropped}
