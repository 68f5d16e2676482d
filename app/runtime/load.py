"""Whether a server is busy writing, so that its own worker can stand back."""

import threading
import time
from collections import deque
from collections.abc import Iterator
from contextlib import contextmanager

TICK_SECONDS = 0.2
_BUSY_SHARE = 0.2  # of a tick, spent in writes
_TICKS_TO_CHANGE = 3

server_is_busy = threading.Event()
"""In a worker's process: what its server last told it. A worker that runs apart is never told."""


def report(busy: bool) -> None:
    (server_is_busy.set if busy else server_is_busy.clear)()


class WriteLoad:
    """One thread times the writes, and another calls `tick` every `TICK_SECONDS`."""

    def __init__(self) -> None:
        self._under_way, self._seconds, self._counted = 0, 0.0, 0.0
        self._ticks = deque([False] * _TICKS_TO_CHANGE, _TICKS_TO_CHANGE)
        self._busy = False

    @contextmanager
    def writing(self) -> Iterator[None]:
        started = time.monotonic()
        self._under_way += 1
        try:
            yield
        finally:
            self._under_way -= 1
            self._seconds += time.monotonic() - started

    def tick(self) -> bool:
        """Whether it is busy. Neither a short burst nor a short gap changes the answer."""
        spent, self._counted = self._seconds - self._counted, self._seconds
        self._ticks.append(self._under_way > 0 or spent >= _BUSY_SHARE * TICK_SECONDS)
        self._busy = any(self._ticks) if self._busy else all(self._ticks)
        return self._busy
