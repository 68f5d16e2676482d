"""What wraps every request: its id, authentication, body limits, errors, a log line and metrics."""

import logging
import re
import secrets
import time
from contextlib import AsyncExitStack

from starlette.datastructures import MutableHeaders
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from app import logs
from app.api import authentication, problems
from app.api.bodies import BoundedBody, QueuedBody
from app.api.service import Service
from app.runtime.hang_ups import request_messages

_USABLE_ID = re.compile(rb"[\w.:-]{1,64}")

log = logging.getLogger(__name__)


class RequestMiddleware:
    def __init__(self, app: ASGIApp) -> None:
        self._app = app

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            await self._app(scope, receive, send)
            return
        started, status = time.perf_counter(), 0
        state = scope["state"]
        service: Service = state["service"]
        request_id = _request_id(scope)
        token = logs.request_id.set(request_id.decode())
        messages_token = request_messages.set(receive)

        async def reply(message: Message) -> None:
            nonlocal status
            if message["type"] == "http.response.start":
                status = message["status"]
                ours = [(b"x-request-id", request_id), (b"x-content-type-options", b"nosniff")]
                message["headers"] = [*message.get("headers", ()), *ours]
                if status == 307:
                    _make_location_relative(scope, MutableHeaders(scope=message))
            await send(message)

        try:
            if access := await authentication.admit(scope, service.keyring):
                state["access"] = access
            async with AsyncExitStack() as held:
                body = QueuedBody(scope, BoundedBody(scope, receive), service.large_body_turn, held)
                await self._app(scope, body, reply)
        except Exception as error:
            if status:
                raise
            await problems.respond(error)(scope, receive, reply)
        finally:
            _record(scope, service, status, time.perf_counter() - started)
            logs.request_id.reset(token)
            request_messages.reset(messages_token)


def _make_location_relative(scope: Scope, headers: MutableHeaders) -> None:
    """The router adds or drops a trailing slash, knowing nothing of a proxy's scheme or prefix."""
    path, query = scope["raw_path"].decode("latin-1"), scope["query_string"].decode("latin-1")
    stem = path.rstrip("/")
    name, slashes = stem.rpartition("/")[2], len(path) - len(stem)
    location = "../" * slashes + name if slashes else f"./{name}/"
    headers["location"] = f"{location}?{query}" if query else location


def _request_id(scope: Scope) -> bytes:
    for name, value in scope["headers"]:
        if name == b"x-request-id" and _USABLE_ID.fullmatch(value):
            return bytes(value)
    return secrets.token_hex(8).encode()


def _record(scope: Scope, service: Service, status: int, seconds: float) -> None:
    route = getattr(scope.get("route"), "path", "other")
    service.metrics.count_request(scope["method"], route, status, seconds)
    # The route's pattern is logged and not the URL, into which a secret may have strayed.
    fields = {"method": scope["method"], "route": route, "status": status}
    fields["milliseconds"] = round(1000 * seconds, 2)
    if status < 400 and (battery_id := scope.get("path_params", {}).get("battery_id")):
        fields["battery_id"] = battery_id
    if (access := scope["state"].get("access")) and access.key_id:
        fields["key_id"] = access.key_id
    quiet = route in authentication.PROBES and status == 200
    log.log(logging.DEBUG if quiet else logging.INFO, "request", extra={"fields": fields})
