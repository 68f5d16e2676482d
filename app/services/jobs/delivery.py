"""One attempt at one delivery: signed, and sent only to an address that may be called."""

import asyncio
import socket
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from datetime import UTC, datetime
from typing import Any

import httpx
from sqlalchemy import Row
from standardwebhooks.webhooks import Webhook

from app import __version__
from app.services.alerts.addresses import (
    Address,
    AddressRefused,
    Networks,
    Resolver,
    callable_addresses,
)
from app.services.jobs.retries import Reply, seconds_asked
from app.storage.webhooks import StoredWebhook

_CONNECT_SECONDS = 5.0
_RESOLVER_THREADS = 256  # started as needed; a look-up that hangs holds one


class Poster:
    def __init__(self, allowed: Networks, resolve: Resolver, timeout: float) -> None:
        self._allowed, self._resolve, self._timeout = allowed, resolve, timeout
        self._resolvers = ThreadPoolExecutor(_RESOLVER_THREADS, "resolver")
        # A kept connection would be reused for any name at its address, whatever its certificate.
        limits = httpx.Limits(max_connections=None, max_keepalive_connections=0)
        # Unlike a client, a transport knows no redirects, proxies or cookies.
        self._transport = httpx.AsyncHTTPTransport(limits=limits)

    async def post(self, hook: StoredWebhook, delivery: Row[Any]) -> tuple[int | None, str | None]:
        """The reply's status, and why the attempt failed if it did."""
        return (await self.attempt(hook, delivery))[:2]

    async def attempt(self, hook: StoredWebhook, delivery: Row[Any]) -> Reply:
        try:
            async with asyncio.timeout(self._timeout):
                response = await self._try_each_address(hook, delivery)
        except Exception as failure:
            return Reply(None, _explain(failure))
        status = response.status_code
        if response.is_success:
            return Reply(status, None)
        wait = seconds_asked(response.headers.get("retry-after", ""), time.time())
        return Reply(status, f"The receiver answered {status}, not 2xx.", wait)

    async def _try_each_address(self, hook: StoredWebhook, delivery: Row[Any]) -> httpx.Response:
        host = httpx.URL(hook.url).raw_host.decode()
        *preferred, last = await asyncio.get_running_loop().run_in_executor(
            self._resolvers, callable_addresses, host, self._allowed, self._resolve
        )
        for address in preferred:
            with suppress(httpx.ConnectError, httpx.ConnectTimeout):
                return await self._send(_request(hook, delivery, address))
        return await self._send(_request(hook, delivery, last))

    async def _send(self, request: httpx.Request) -> httpx.Response:
        response = await self._transport.handle_async_request(request)
        await response.aclose()  # with its body unread
        return response


def _request(hook: StoredWebhook, delivery: Row[Any], address: Address) -> httpx.Request:
    """To the address that was judged, since the name might resolve to another by now."""
    url, now = httpx.URL(hook.url), datetime.now(UTC)
    headers = {
        "Host": url.netloc.decode(),
        "Content-Type": "application/json",
        "User-Agent": f"Fadecast/{__version__}",
        "webhook-id": delivery.event_id,
        "webhook-timestamp": str(int(now.timestamp())),
        "webhook-signature": " ".join(
            Webhook(secret).sign(delivery.event_id, now, delivery.body)
            for secret in hook.secrets_at(now.timestamp())
        ),
    }
    return httpx.Request(
        "POST",
        url.copy_with(host=str(address)),
        headers=headers,
        content=delivery.body,
        extensions={
            "sni_hostname": url.raw_host.decode(),
            "timeout": {"connect": _CONNECT_SECONDS},
        },
    )


def _explain(failure: Exception) -> str:
    """In our own words, since a library's may quote what the receiver sent."""
    match failure:
        case AddressRefused():
            return str(failure)
        case socket.gaierror() | UnicodeError():
            return "The host's name could not be resolved."
        case TimeoutError() | httpx.TimeoutException():
            return "The receiver did not answer in time."
        case httpx.ConnectError() if "CERTIFICATE_VERIFY_FAILED" in str(failure):
            return "The receiver's certificate is not trusted, or is not for its name."
        case httpx.ConnectError():
            return "No connection could be made."
    return f"The exchange broke off with a {type(failure).__name__}."
