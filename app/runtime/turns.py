"""A bounded queue for requests that must take turns."""

import asyncio

from app.services.core.errors import Busy


class Turns:
    """Lets `at_once` requests in at a time, in order, and refuses any beyond `limit` in all."""

    def __init__(self, what: str, *, at_once: int, limit: int) -> None:
        self._what, self._limit = what, limit
        self._places, self._present = asyncio.Semaphore(at_once), 0

    async def __aenter__(self) -> None:
        if self._present >= self._limit:
            raise Busy(f"The server is busy with {self._limit} {self._what}. Send this one again.")
        self._present += 1
        try:
            await self._places.acquire()
        except BaseException:
            self._present -= 1
            raise

    async def __aexit__(self, *_: object) -> None:
        self._present -= 1
        self._places.release()
