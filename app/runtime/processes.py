"""Child processes for the mathematics, which in a thread would hold the GIL against ingest."""

import asyncio
import logging
import signal
import sys
import threading
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from dataclasses import dataclass
from functools import cache, partial
from importlib import import_module
from typing import Any, Concatenate, ParamSpec, TypeVar

from app import limits
from app.runtime import load
from app.runtime.child import Child, ChildDiedError
from app.runtime.hang_ups import unless_hung_up
from app.runtime.turns import Turns
from app.services.core.requeue import SlowWork, in_quick_pool
from app.settings import Settings
from app.storage.database import Database

Arguments = ParamSpec("Arguments")
Result = TypeVar("Result")

_QUICK_NICENESS, _SLOW_NICENESS = 4, 10
_STOP_SECONDS, _RESTART_SECONDS = 5.0, 0.5
_ABANDONED_SECONDS = 0.3  # work that ends so soon after its client has gone keeps its process
IDLE_SECONDS = 20.0  # after which a spare process ends, and gives its memory back

log = logging.getLogger(__name__)


@cache
def _database(url: str) -> Database:
    return Database(url)


def _call(url: str, quick: bool, function: Callable[..., Result], args: Any, kwargs: Any) -> Result:
    in_quick_pool.set(quick)
    return function(_database(url), *args, **kwargs)


def _warm_up() -> None:
    import_module("app.services.forecasts.on_request")


@dataclass
class _Request:
    job: Callable[[], Any]
    child: Child | None = None  # while one is at work on it
    abandoned: bool = False


class _Pool:
    """Up to `size` processes, which start as they are needed. The quick pool keeps one ready."""

    def __init__(self, settings: Settings, size: int, *, quick: bool) -> None:
        self._settings, self._quick = settings, quick
        self._kept, self._niceness = (1, _QUICK_NICENESS) if quick else (0, _SLOW_NICENESS)
        self._threads = ThreadPoolExecutor(size, "pool")
        self._closed = threading.Event()
        self._changed = threading.Condition()  # guards the three below
        self._children: set[Child] = set()
        self._idle: list[tuple[float, Child]] = []  # and since when; the longest idle comes first
        self._callers = 0
        with self._changed:
            self._grow()
        threading.Thread(target=self._end_spares, daemon=True).start()

    async def run(self, function: Callable[..., Result], args: Any, kwargs: Any) -> Result:
        job = partial(_call, self._settings.database_url, self._quick, function, args, kwargs)
        loop, request = asyncio.get_running_loop(), _Request(job)
        result: Result
        try:
            try:
                result = await loop.run_in_executor(self._threads, self._run, request)
            except ChildDiedError:
                result = await loop.run_in_executor(self._threads, self._run, request)
        except asyncio.CancelledError:
            request.abandoned = True
            threading.Timer(_ABANDONED_SECONDS, self._interrupt, (request,)).start()
            raise
        return result

    def _interrupt(self, request: _Request) -> None:
        with self._changed:
            if request.child:
                request.child.stop()

    def _run(self, request: _Request) -> Any:
        with self._changed:
            self._callers += 1
            # The first process to come free will do: starting one takes as long as many forecasts.
            try:
                while not self._idle and not self._closed.is_set():
                    self._grow()
                    self._changed.wait()
                _, child = self._idle.pop()
            except BaseException:
                self._callers -= 1
                raise
            request.child = None if request.abandoned else child
        try:
            return child.call(request.job) if request.child else None
        finally:
            with self._changed:
                self._callers -= 1
                request.child = None
                self._release(child, expected=request.abandoned)

    def _grow(self) -> None:
        if len(self._children) < max(self._callers, self._kept):
            child = Child(self._settings.log_level, self._niceness)
            self._children.add(child)
            threading.Thread(target=self._release_when_warm, args=(child,), daemon=True).start()

    def _release_when_warm(self, child: Child) -> None:
        try:
            with suppress(ChildDiedError):  # its first caller finds that out, and gives up in time
                child.call(_warm_up)
        finally:
            with self._changed:
                self._idle.append((time.monotonic(), child))
                self._changed.notify()

    def _release(self, child: Child, *, expected: bool) -> None:
        if child.alive:
            self._idle.append((time.monotonic(), child))
        else:
            self._children.remove(child)
            # What killed it may have killed others, which the second attempt must not meet.
            self._children -= {each for _, each in self._idle if not each.alive}
            self._idle = [pair for pair in self._idle if pair[1] in self._children]
            if not (expected or self._closed.is_set()):
                log.error("a forecast process died, and is being replaced")
        self._changed.notify()

    def _end_spares(self) -> None:
        while not self._closed.wait(IDLE_SECONDS / 10):
            with self._changed:
                stale = time.monotonic() - IDLE_SECONDS
                while len(self._children) > self._kept and self._idle and self._idle[0][0] < stale:
                    _, child = self._idle.pop(0)
                    self._children.remove(child)
                    child.stop()

    def close(self) -> None:
        self._closed.set()
        # Every request has been answered or given up by now: what still runs has no reader.
        with self._changed:
            for child in self._children:
                child.stop()
            self._changed.notify_all()
        self._threads.shutdown(cancel_futures=True)


class ComputePool:
    """Runs `function(database, ...)` for requests. Use it from the event loop only.

    The function must be safe to repeat, and it, its arguments and its result must pickle.
    """

    def __init__(self, settings: Settings) -> None:
        size = settings.forecast_processes
        self._quick = _Pool(settings, size, quick=True)
        self._slow = _Pool(settings, size + 1, quick=False)  # the last is for an import
        self._slow_turn = Turns(
            "slow requests", at_once=size, limit=max(limits.MAX_SLOW_REQUESTS, size)
        )

    async def run(
        self,
        function: Callable[Concatenate[Database, Arguments], Result],
        *args: Arguments.args,
        **kwargs: Arguments.kwargs,
    ) -> Result:
        """In the quick pool, unless the function asks to be requeued."""
        with suppress(SlowWork):
            return await self._quick.run(function, args, kwargs)
        return await self.run_slowly(function, *args, **kwargs)

    async def run_slowly(
        self,
        function: Callable[Concatenate[Database, Arguments], Result],
        *args: Arguments.args,
        **kwargs: Arguments.kwargs,
    ) -> Result:
        """Raises `Busy` if the queue is full, and stops the work if the client hangs up."""

        async def in_turn() -> Result:
            async with self._slow_turn:
                return await self._slow.run(function, args, kwargs)

        return await unless_hung_up(in_turn())

    async def run_import(
        self,
        function: Callable[Concatenate[Database, Arguments], Result],
        *args: Arguments.args,
        **kwargs: Arguments.kwargs,
    ) -> Result:
        """Past the slow pool's queue, for the caller that has the imports' own turn."""
        return await self._slow.run(function, args, kwargs)

    def close(self) -> None:
        self._quick.close()
        self._slow.close()


def work_until_signalled(database: Database, *signals: signal.Signals) -> None:
    # Imported here, because no other process needs them.
    from app.services.jobs.sending import start_sending
    from app.services.jobs.worker import Worker

    stop = threading.Event()
    for number in signals:
        # From a thread: a handler that took the event's lock could interrupt its holder.
        signal.signal(number, lambda *_: threading.Thread(target=stop.set).start())
    log.info("the refresh started")
    settings = Settings()
    start_sending(database, settings, stop)

    def delay() -> float:
        return settings.refresh_delay_seconds if load.server_is_busy.is_set() else 0.0

    Worker(database, stop, settings.sample_retention_days, delay).run()
    database.close()


def _refresh(url: str) -> None:
    work_until_signalled(Database(url), signal.SIGTERM)
    sys.exit()


class Refresher:
    """A worker in a child process, started again whenever it dies."""

    def __init__(self, settings: Settings, writes: load.WriteLoad | None = None) -> None:
        self._writes = writes or load.WriteLoad()
        self._settings, self._stop = settings, threading.Event()
        self._thread = threading.Thread(target=self._supervise, daemon=True)
        self._thread.start()

    def _supervise(self) -> None:
        while not self._stop.is_set():
            child = Child(self._settings.log_level, _SLOW_NICENESS)
            with ThreadPoolExecutor(1) as caller:
                work = caller.submit(child.call, partial(_refresh, self._settings.database_url))
                told = False
                while not self._stop.wait(load.TICK_SECONDS) and not work.done():
                    if (busy := self._writes.tick()) != told:
                        child.tell(partial(load.report, busy))
                        told = busy
                if not self._stop.is_set():
                    log.error("the refresh died", exc_info=work.exception())
                child.stop(_STOP_SECONDS)
            self._stop.wait(_RESTART_SECONDS)

    def close(self) -> None:
        self._stop.set()
        self._thread.join()
