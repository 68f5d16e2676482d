"""The dispatcher, which posts queued deliveries to their webhooks, at least once each.

Any number may share a database: each leases the deliveries that it is sending.
"""

import asyncio
import logging
import random
import socket
import threading
import time
from collections import Counter
from functools import cached_property
from typing import TYPE_CHECKING, Any, NamedTuple

from sqlalchemy import Connection, Row

from app.services.alerts.addresses import Networks, Resolver
from app.services.core.fields import SECONDS_PER_DAY
from app.services.jobs.retries import Reply, delay
from app.storage import webhooks
from app.storage.database import Database, DatabaseUnavailableError
from app.storage.webhooks import StoredWebhook

if TYPE_CHECKING:
    from app.services.jobs.delivery import Poster

RETRY_SECONDS = (3, 10, 30, 120, 300, 900, 1800, *(3600 * hours for hours in (1, 2, 4, 8, 12, 24)))
TIMEOUT_SECONDS = 15.0
LEASE_SECONDS = TIMEOUT_SECONDS + 5
AT_ONCE = 8  # to one webhook, so that a slow one takes up nothing of another's
KEPT_SECONDS = 30 * SECONDS_PER_DAY
_ROUND_SECONDS = 0.25

log = logging.getLogger(__name__)


class _Attempt(NamedTuple):
    delivery: Row[Any]
    ended_at: float
    reply: Reply


def _resolve(host: str) -> list[str]:
    return [str(found[4][0]) for found in socket.getaddrinfo(host, None, type=socket.SOCK_STREAM)]


class Dispatcher:
    def __init__(self, database: Database, allowed: Networks, resolve: Resolver = _resolve) -> None:
        self._database, self._allowed, self._resolve = database, allowed, resolve
        self._sending: dict[asyncio.Task[_Attempt], str] = {}  # each with its webhook's id
        self._tidy_at = 0.0

    def run(self, stop: threading.Event) -> None:
        asyncio.run(self._run(stop))

    async def _run(self, stop: threading.Event) -> None:
        while not stop.is_set():
            try:
                await self._round()
            except DatabaseUnavailableError:
                await asyncio.sleep(1)  # the worker beside it logs the outage
            except Exception:
                log.exception("the deliveries failed")
                await asyncio.sleep(1)
            await asyncio.sleep(_ROUND_SECONDS)

    async def _round(self) -> None:
        # An outcome that cannot be stored is dropped: its lease lapses, and it is sent again.
        ended = [task for task in self._sending if task.done()]
        for task in ended:
            del self._sending[task]
        busy = Counter(self._sending.values())
        claimed = await asyncio.to_thread(self._exchange, [task.result() for task in ended], busy)
        for hook, delivery in claimed:
            self._sending[asyncio.create_task(self._attempt(hook, delivery))] = hook.id

    def _exchange(
        self, ended: list[_Attempt], busy: Counter[str]
    ) -> list[tuple[StoredWebhook, Row[Any]]]:
        """Stores outcomes and takes new work in one write, so that ingest hardly waits on it."""
        with self._database.read() as connection:
            waiting = webhooks.with_due(connection, time.time())
        ready = [hook for hook in waiting if busy[hook.id] < AT_ONCE]
        if not (ended or ready or time.time() > self._tidy_at):
            return []
        # Its flush takes the worker's events to disk too: none is sent that a crash could undo.
        with self._database.write() as connection:
            now = time.time()
            webhooks.lock(connection, {attempt.delivery.webhook_id for attempt in ended})
            for attempt in ended:
                _save(connection, attempt)
            if ended:  # a reply may have paused its webhook
                ready = [h for h in webhooks.with_due(connection, now) if busy[h.id] < AT_ONCE]
            if now > self._tidy_at:
                webhooks.forget_finished(connection, now - KEPT_SECONDS)
                self._tidy_at = now + 3600
            return [
                (hook, delivery)
                for hook in ready
                for delivery in webhooks.claim(
                    connection, hook.id, AT_ONCE - busy[hook.id], now, now + LEASE_SECONDS
                )
            ]

    async def _attempt(self, hook: StoredWebhook, delivery: Row[Any]) -> _Attempt:
        reply = await self._poster.attempt(hook, delivery)
        if error := reply.error:
            fields = {"webhook_id": hook.id, "event_id": delivery.event_id, "cause": error}
            log.warning("a delivery failed", extra={"fields": fields})
        return _Attempt(delivery, time.time(), reply)

    @cached_property
    def _poster(self) -> "Poster":
        from app.services.jobs.delivery import Poster

        return Poster(self._allowed, self._resolve, TIMEOUT_SECONDS)


def _save(connection: Connection, attempt: _Attempt) -> None:
    delivery, ended_at, reply = attempt
    hook_id = delivery.webhook_id
    wait = delay(RETRY_SECONDS, delivery.attempts, reply, random.random())
    unsettled = "failed" if wait is None else "pending"
    webhooks.save_attempt(
        connection,
        delivery,
        status=unsettled if reply.error else "delivered",
        due_at=None if wait is None else ended_at + wait,
        attempted_at=ended_at,
        response_status=reply.status,
        error=reply.error,
    )
    if reply.status == 410:
        webhooks.change(connection, hook_id, disabled_at=ended_at)
        webhooks.give_up(connection, hook_id, "The receiver answered 410: it is gone.")
    elif reply.retry_after:
        webhooks.change(connection, hook_id, paused_until=ended_at + reply.retry_after)
    elif delivery.type == "test" and not reply.error:
        webhooks.change(connection, hook_id, disabled_at=None)
