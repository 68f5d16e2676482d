"""The worker, which catches pending batteries up and stores what fleet queries read.

Any number may share a database: each leases the batteries it works on.
"""

import logging
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from typing import NamedTuple

from app.services.alerts import watching
from app.services.core.fields import SECONDS_PER_DAY
from app.services.forecasts.stored import Derivation, Derived
from app.services.ingest.charges import segmentation
from app.services.settings import inheritance
from app.storage import (
    alarms,
    backlog,
    batteries,
    checkpoints,
    curves,
    fleet_settings,
    summaries,
    sweeps,
)
from app.storage.batteries import Battery
from app.storage.curves import StoredCurve
from app.storage.database import Database, DatabaseUnavailableError

LEASE_SECONDS = 10.0
RETRY_SECONDS = 300.0
_IDLE_SECONDS, _LONG_IDLE_SECONDS = 0.1, 1.0
_OUTAGE_SECONDS = 1.0
_MAX_BATCH = 32
_BATCH_SECONDS = 0.5
_SWEEP_PATIENCE_SECONDS = 10.0
_MOST_SECONDS_BETWEEN_EXPIRIES = 3600.0

log = logging.getLogger(__name__)


class _Outcome(NamedTuple):
    seen: Battery
    seen_at: float
    result: Derived | str  # or why it failed


class Worker:
    def __init__(
        self,
        database: Database,
        stop: threading.Event | None = None,
        sample_retention_days: float | None = None,
        delay: Callable[[], float] = lambda: 0.0,
    ) -> None:
        """With no `sample_retention_days`, raw samples are kept.

        `delay` gives the seconds for which a battery is now to be left, gathering readings.
        """
        self._delay = delay
        self._sample_retention_days = sample_retention_days
        self._database, self._stop = database, stop or threading.Event()
        # Growing from one, so that a battery that kills the process takes no others with it twice.
        self._batch = 1
        self._swept_at = self._expire_at = time.monotonic()
        self._expired_up_to = 0

    def run(self) -> None:
        worked_at = time.monotonic()
        while not self._stop.is_set():
            try:
                if self.step():
                    worked_at = time.monotonic()
                else:  # A quiet service asks less often, since asking is all that it costs.
                    pause = max((time.monotonic() - worked_at) / 20, _IDLE_SECONDS)
                    self._stop.wait(min(pause, _LONG_IDLE_SECONDS))
            except DatabaseUnavailableError as error:
                log.warning("the database is unavailable", extra={"fields": {"cause": str(error)}})
                self._stop.wait(_OUTAGE_SECONDS)
            except Exception:
                log.exception("the refresh failed")
                self._batch = 1
                self._stop.wait(_OUTAGE_SECONDS)

    def step(self) -> bool:
        """Does one batch of work. Returns whether there was any."""
        delay = self._delay()
        with self._database.read() as connection:
            due = backlog.any_due(connection, delay)
            # New readings come first, but a steady stream of them must not starve the sweeps.
            overdue = time.monotonic() - self._swept_at > _SWEEP_PATIENCE_SECONDS
        swept = (overdue or not (due or delay)) and self._sweep()
        if due:
            with self._database.write(durable=False) as connection:
                keys = backlog.claim(connection, self._batch, LEASE_SECONDS, delay)
            if not keys:
                return False
            self._refresh(keys)
            self._batch = min(2 * self._batch, _MAX_BATCH)
        return due or swept

    def _sweep(self) -> bool:
        """Queues a few batteries for causes other than their own data. Returns whether any."""
        self._swept_at = time.monotonic()
        with self._database.read() as connection:
            changed = fleet_settings.next_spreading(connection)
            taught = sweeps.next_fleet(connection)
            quiet = alarms.waking(connection, time.time(), sweeps.STEP)
        if changed is not None:
            inheritance.spread(self._database, changed, sweeps.STEP)
        if taught is not None:
            with self._database.write(durable=False) as connection:
                sweeps.advance(connection, taught, sweeps.STEP)
        if quiet:
            with self._database.write(durable=False) as connection:
                watching.wake(connection, quiet)
        return self._expire_samples() or bool(changed or taught or quiet)

    def _expire_samples(self) -> bool:
        """A silent vehicle has no refresh to drop them. Returns whether more are left."""
        days, now = self._sample_retention_days, time.monotonic()
        if days is None or now < self._expire_at:
            return False
        # Put off first, so that a failure is not repeated at once.
        self._expire_at = now + min(days * SECONDS_PER_DAY / 10, _MOST_SECONDS_BETWEEN_EXPIRIES)
        after, self._expired_up_to = self._expired_up_to, 0
        if (reached := segmentation.expire(self._database, days, after)) is not None:
            self._expire_at, self._expired_up_to = now, reached
        return reached is not None

    def _refresh(self, keys: Sequence[int]) -> None:
        waiting, outcomes = list(keys), []
        deadline = time.monotonic() + _BATCH_SECONDS
        with self._renewing(keys):
            while waiting and time.monotonic() < deadline and not self._stop.is_set():
                if outcome := self._derive(waiting.pop(0)):
                    outcomes.append(outcome)
        self._store(outcomes, waiting)

    def _derive(self, key: int) -> _Outcome | None:
        seen_at, battery = time.time(), None
        try:
            with self._database.read() as connection:
                if (battery := batteries.find_by_key(connection, key)) is None:
                    return None
                derivation = Derivation(connection, battery)
            if battery.samples:
                segmentation.catch_up(self._database, battery.id, self._sample_retention_days)
            return _Outcome(battery, seen_at, derivation.run())
        except DatabaseUnavailableError:
            raise
        except Exception as error:
            if battery is None:
                raise
            log.exception("a forecast failed", extra={"fields": {"battery_id": battery.id}})
            return _Outcome(battery, seen_at, f"{type(error).__name__}: {error}"[:500])

    def _store(self, outcomes: Sequence[_Outcome], untouched: Sequence[int]) -> None:
        with self._database.write(durable=False) as connection:
            locked = batteries.lock(connection, [outcome.seen.id for outcome in outcomes])
            fresh: dict[int, Derived] = {}
            for seen, seen_at, result in outcomes:
                battery = locked.get(seen.id)
                if battery is None or battery.key != seen.key:
                    continue
                _settle(battery, seen, seen_at, result if isinstance(result, str) else None)
                if isinstance(result, Derived) and battery.epoch == seen.epoch:
                    fresh[battery.key] = result
            batteries.save_progress(connection, locked.values())
            summaries.save(connection, [(key, each.summary) for key, each in fresh.items()])
            checkpoints.save(connection, [c for each in fresh.values() for c in each.checkpoints])
            if untouched:
                backlog.lease(connection, untouched, 0.0)
            taught: dict[int, list[StoredCurve]] = {key: each.curves for key, each in fresh.items()}
            curves.replace(connection, taught)
            stored = [(seen, fresh[seen.key]) for seen, *_ in outcomes if seen.key in fresh]
            watching.raise_events(connection, stored)

    @contextmanager
    def _renewing(self, keys: Sequence[int]) -> Iterator[None]:
        """Keeps the leases while a long history is filtered."""
        done = threading.Event()

        def renew() -> None:
            while not done.wait(LEASE_SECONDS / 3):
                with (
                    suppress(DatabaseUnavailableError),
                    self._database.write(durable=False) as connection,
                ):
                    backlog.lease(connection, keys, time.time() + LEASE_SECONDS)

        thread = threading.Thread(target=renew, daemon=True)
        thread.start()
        try:
            yield
        finally:
            done.set()
            thread.join()


def _settle(battery: Battery, seen: Battery, seen_at: float, error: str | None) -> None:
    """Takes a battery off the queue, unless it changed while it was being worked on."""
    battery.error = error
    if battery.version != seen.version:
        battery.due_at = time.time() + backlog.DEBOUNCE_SECONDS
        if battery.epoch == seen.epoch or battery.pending_since is None:
            battery.pending_since = seen_at
    else:
        # A failure is reported apart from the backlog, which clients wait on.
        battery.due_at = time.time() + RETRY_SECONDS if error else None
        battery.pending_since = None
