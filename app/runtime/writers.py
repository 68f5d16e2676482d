"""Threads for requests that write, so that a queue of them never holds up a read."""

import asyncio
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from typing import Concatenate, ParamSpec, TypeVar

from app.runtime.load import WriteLoad
from app.services.core.fields import database_encoding
from app.storage.database import Database
from app.storage.errors import DatabaseBusyError

Arguments = ParamSpec("Arguments")
Result = TypeVar("Result")

_THREADS, _WAITING_THREADS = 8, 2
_BRIEF_WAIT_SECONDS = 0.25


class Writers:
    def __init__(self, database: Database) -> None:
        self._database = database
        self.load = WriteLoad()
        self._brief = database.waiting(_BRIEF_WAIT_SECONDS)
        self._threads, self._waiting_threads = (
            ThreadPoolExecutor(count, "writer", database_encoding.set, (database.encoding,))
            for count in (_THREADS, _WAITING_THREADS)
        )

    async def run(
        self,
        function: Callable[Concatenate[Database, Arguments], Result],
        *args: Arguments.args,
        **kwargs: Arguments.kwargs,
    ) -> Result:
        """`function(database, ...)`, which is called again if it meets a lock and rolls back."""
        loop, deadline = asyncio.get_running_loop(), time.monotonic() + self._database.lock_wait

        def briefly() -> Result:
            return function(self._brief, *args, **kwargs)

        def until_the_deadline() -> Result:
            return function(self._database.waiting(deadline - time.monotonic()), *args, **kwargs)

        with self.load.writing():
            if self._database.is_sqlite:  # where all wait for the same lock
                return await loop.run_in_executor(self._threads, until_the_deadline)
            # Those that wait for one locked battery must not take every thread from the others.
            with suppress(DatabaseBusyError):
                return await loop.run_in_executor(self._threads, briefly)
            return await loop.run_in_executor(self._waiting_threads, until_the_deadline)

    def close(self) -> None:
        self._threads.shutdown(cancel_futures=True)
        self._waiting_threads.shutdown(cancel_futures=True)
