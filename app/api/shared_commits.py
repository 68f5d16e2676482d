"""Small posts that arrive during a write share the next transaction, and its flush to disk.

Each is still answered only once it is committed. If one of them cannot be stored, the transaction
is rolled back and each goes alone, so that it gets the answer it would have had.
"""

import asyncio
from collections.abc import Awaitable, Callable, Hashable, Mapping
from contextlib import suppress
from dataclasses import dataclass, field

from app.services.ingest.batches import Receipt

Bodies = Mapping[str, bytes]
"""By battery."""
Receipts = Mapping[str, Receipt]

_LARGEST_GROUP = 32
_PATIENCE_SECONDS = 0.01  # with a write that is under way: it may be waiting for a lock


@dataclass
class _Group:
    bodies: dict[str, bytes] = field(default_factory=dict)
    receipts: Receipts = field(default_factory=dict)
    done: asyncio.Event = field(default_factory=asyncio.Event)
    is_open: bool = True


class SharedCommits:
    """For one event loop. Posts share only with those that have the same `key`."""

    def __init__(self) -> None:
        self._latest: dict[Hashable, _Group] = {}

    async def store(
        self,
        key: Hashable,
        battery_id: str,
        body: bytes,
        alone: Callable[[], Awaitable[Receipt]],
        together: Callable[[Bodies], Awaitable[Receipts]],
    ) -> Receipt:
        """`together` gives no receipts if it stored nothing."""
        latest = self._latest.get(key)
        if latest and latest.is_open:
            if battery_id in latest.bodies or len(latest.bodies) >= _LARGEST_GROUP:
                return await alone()
            latest.bodies[battery_id] = body
            await latest.done.wait()
            return latest.receipts.get(battery_id) or await alone()

        group = self._latest[key] = _Group({battery_id: body})
        try:
            if latest:
                with suppress(TimeoutError):
                    async with asyncio.timeout(_PATIENCE_SECONDS):
                        await latest.done.wait()
            group.is_open = False
            if len(group.bodies) == 1:
                return await alone()
            group.receipts = await together(group.bodies)
        finally:
            group.done.set()
            if self._latest.get(key) is group:
                del self._latest[key]
        return group.receipts.get(battery_id) or await alone()
