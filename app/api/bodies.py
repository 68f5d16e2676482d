"""Request bodies: unpacked, bounded, and read as JSON whatever type they claim."""

import json
import zlib
from collections.abc import Mapping
from contextlib import AsyncExitStack, suppress
from tempfile import SpooledTemporaryFile
from typing import Any, TypeVar

from fastapi import Request
from pydantic import BaseModel, ValidationError
from pydantic_core import from_json
from starlette.datastructures import Headers, UploadFile
from starlette.exceptions import HTTPException
from starlette.types import Message, Receive, Scope

from app import limits
from app.runtime.turns import Turns
from app.services.core.errors import Refusal, TooLarge, invalid

Model = TypeVar("Model", bound=BaseModel)

DOCUMENTED_MODELS: set[type[BaseModel]] = set()
_GZIP = 16 + zlib.MAX_WBITS
_UNPACK_STEP = _SMALL_BYTES = limits.MIB


class BoundedBody:
    """An ASGI `receive` that unpacks gzip, and stops at the limit both as sent and as unpacked.

    It raises `HTTPException`, the one kind that FastAPI lets out of its own body parsing.
    """

    def __init__(self, scope: Scope, receive: Receive) -> None:
        self._scope, self._receive = scope, receive
        self._limit: int | None = None
        self._sent = self._unpacked = 0
        self._gzip: Any = None
        self._packed, self._more = b"", True

    async def __call__(self) -> Message:
        if self._limit is None:
            self._begin()
        if not self._packed:
            message = await self._receive()
            if message["type"] != "http.request":
                return message
            self._sent += len(message.get("body", b""))
            self._check(self._sent)
            if self._gzip is None:
                return message
            self._packed, self._more = message.get("body", b""), message.get("more_body", False)
        body = self._unpack()
        return {"type": "http.request", "body": body, "more_body": self._more or bool(self._packed)}

    def _begin(self) -> None:
        self._limit = _limit(self._scope)
        headers = Headers(scope=self._scope)
        self._check(int(headers.get("content-length", 0)))
        encoding = headers.get("content-encoding", "identity").strip().lower()
        if encoding in ("gzip", "x-gzip"):
            self._gzip = zlib.decompressobj(_GZIP)
        elif encoding != "identity":
            raise HTTPException(415, "Of content encodings, only gzip is read. Use it, or none.")

    def _unpack(self) -> bytes:
        if self._gzip.eof and self._packed:
            self._gzip = zlib.decompressobj(_GZIP)  # gzip files may be joined end to end
        try:
            body: bytes = self._gzip.decompress(self._packed, _UNPACK_STEP)
        except zlib.error:
            raise HTTPException(400, "The body is not gzip, as Content-Encoding says.") from None
        self._packed = self._gzip.unused_data if self._gzip.eof else self._gzip.unconsumed_tail
        self._unpacked += len(body)
        self._check(self._unpacked)
        if not (self._packed or self._more or self._gzip.eof):
            raise HTTPException(400, "The gzip body is cut short. Send it again.")
        return body

    def _check(self, size: int) -> None:
        if self._limit is not None and size > self._limit:
            raise HTTPException(
                413,
                f"The body is over {self._limit // limits.MIB} MiB, as sent or as unpacked. "
                "Split it into smaller requests.",
            )


class QueuedBody:
    """An ASGI `receive` under which a large body waits on disk for its turn in memory.

    The turn is taken once the body has arrived, so that a slow sender holds no one up. It is given
    back when `held` closes.
    """

    def __init__(self, scope: Scope, receive: Receive, turn: Turns, held: AsyncExitStack) -> None:
        self._scope, self._receive, self._turn, self._held = scope, receive, turn, held

    async def __call__(self) -> Message:
        message = await self._receive()
        whole = not message.get("more_body") and len(message.get("body", b"")) <= _SMALL_BYTES
        if whole or _limit(self._scope) > limits.MAX_BATCH_BYTES:
            return message
        with SpooledTemporaryFile(_SMALL_BYTES) as spool:
            file = UploadFile(spool)  # type: ignore[arg-type]
            await file.write(message.get("body", b""))
            while message.get("more_body"):
                message = await self._receive()
                if message["type"] != "http.request":
                    return message
                await file.write(message.get("body", b""))
            if spool.tell() > _SMALL_BYTES:
                await self._held.enter_async_context(self._turn)
            await file.seek(0)
            return {"type": "http.request", "body": await file.read()}


def _limit(scope: Scope) -> int:
    limit: int = scope["state"].get("body_limit", limits.MAX_BODY_BYTES)
    return limit


def allow_body(request: Request, limit: int) -> None:
    """Raises this request's limit from `MAX_BODY_BYTES`. Call it before reading the body.

    A route that allows more than `MAX_BATCH_BYTES` must spool the body and take turns by itself.
    """
    request.state.body_limit = limit


def parse_json(body: bytes) -> Any:
    if body.startswith(b"\x1f\x8b"):
        raise Refusal("The body is gzip, not JSON. Send `Content-Encoding: gzip` with it.")
    # Each empty object costs 30 times its size once parsed, so they are counted first.
    if body.count(b"{") + body.count(b"[") > 3 * limits.MAX_BATCH_ROWS:
        raise _too_many_rows()
    try:
        return from_json(body.removeprefix(b"\xef\xbb\xbf"))
    except ValueError as error:
        raise Refusal(
            f"The body is not JSON: {error}. Send UTF-8 JSON; files go to /v1/imports."
        ) from None


def parse_rows(body: bytes) -> list[Any]:
    """An array's items, or the one item that was sent bare."""
    try:
        content = parse_json(body)
    except TooLarge:
        raise
    except Refusal as refusal:
        content = _with_lone_surrogates(body, refusal)
    rows = content if isinstance(content, list) else [content]
    if len(rows) > limits.MAX_BATCH_ROWS:
        raise _too_many_rows()
    return rows


def _with_lone_surrogates(body: bytes, refusal: Refusal) -> Any:
    """JSON's grammar allows half a pair, as a cut emoji leaves. It should cost only its row."""
    if b"\\ud" in body.lower():
        with suppress(ValueError, RecursionError):
            if isinstance(rows := json.loads(body.decode("utf-8-sig")), list):
                return rows
    raise refusal


async def read_model(request: Request, model: type[Model]) -> Model:
    """An empty body counts as an empty object."""
    try:
        return model.model_validate(parse_json(await request.body() or b"{}"))
    except ValidationError as error:
        raise invalid(error, list(model.model_fields)) from None


def documented(
    model: type[BaseModel], examples: Mapping[str, Any], *, rows: bool = False
) -> dict[str, Any]:
    """The `openapi_extra` of a route that reads its own body: one model, or `rows` of them."""
    DOCUMENTED_MODELS.add(model)
    schema: dict[str, Any] = {"$ref": f"#/components/schemas/{model.__name__}"}
    if rows:
        array = {"type": "array", "items": schema, "maxItems": limits.MAX_BATCH_ROWS}
        schema = {"anyOf": [array, schema]}
    named = {name: {"summary": name, "value": value} for name, value in examples.items()}
    content = {"application/json": {"schema": schema, "examples": named}}
    return {"requestBody": {"required": rows, "content": content}}


def _too_many_rows() -> TooLarge:
    return TooLarge(f"The body has more than {limits.MAX_BATCH_ROWS:,} rows. Split it.")
