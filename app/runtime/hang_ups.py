"""Gives up slow work whose client has gone."""

import asyncio
from collections.abc import Awaitable, Callable, Coroutine, Mapping
from contextvars import ContextVar
from typing import Any, TypeVar

from app.services.core.errors import Refusal

Receive = Callable[[], Awaitable[Mapping[str, Any]]]  # as ASGI has it
Result = TypeVar("Result")

request_messages: ContextVar[Receive | None] = ContextVar("request_messages", default=None)


async def unless_hung_up(work: Coroutine[Any, Any, Result]) -> Result:
    """The request's body must have been read, or be unwanted."""
    receive = request_messages.get()
    if receive is None:
        return await work

    async def hang_up() -> None:
        while (await receive())["type"] != "http.disconnect":
            pass

    working, listening = asyncio.create_task(work), asyncio.create_task(hang_up())
    try:
        await asyncio.wait((working, listening), return_when=asyncio.FIRST_COMPLETED)
        if not working.done():
            raise Refusal("The connection closed before the request was answered.")
        return working.result()
    finally:
        working.cancel()
        listening.cancel()
