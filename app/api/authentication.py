"""Who may come in. It runs before routing and before any body is read."""

from ipaddress import IPv6Address, ip_address
from urllib.parse import urlsplit

from starlette.concurrency import run_in_threadpool
from starlette.datastructures import Headers
from starlette.types import Scope

from app.services.core.access import FULL_ACCESS, Access
from app.services.core.errors import Forbidden, Unauthenticated
from app.services.core.keys import Keyring

PROBES = ("/healthz", "/readyz")
_FORWARDING = ("forwarded", "x-forwarded-for", "x-forwarded-host", "x-real-ip")
_HOW_TO = (
    "Set FADECAST_API_KEY on the server, or run `fadecast keys create`, "
    "and send the key as `Authorization: Bearer KEY`."
)


def needs_key(path: str) -> bool:
    return path.startswith(("/v1", "/metrics"))


async def admit(scope: Scope, keyring: Keyring) -> Access | None:
    """The caller's access; None on a path that holds no data."""
    path = scope["path"].removeprefix(scope.get("root_path", ""))
    if path in PROBES:
        return None
    headers = Headers(scope=scope)
    locked = keyring.known_locked()
    if locked is None:
        locked = await run_in_threadpool(keyring.locked)
    if not locked:
        _require_local(scope, headers)
        return FULL_ACCESS
    if not needs_key(path):
        return None
    scheme, _, credentials = headers.get("authorization", "").partition(" ")
    secret = credentials.strip().encode("latin-1")
    if scheme.lower() != "bearer" or not secret:
        raise Unauthenticated("This needs an API key: send it as `Authorization: Bearer KEY`.")
    access = keyring.remembered(secret) or await run_in_threadpool(keyring.look_up, secret)
    if access is None:
        raise Unauthenticated("The API key is unknown or revoked. Ask the administrator for one.")
    return access


def _require_local(scope: Scope, headers: Headers) -> None:
    client, host = scope.get("client"), headers.get("host", "")
    # A proxy on this machine makes every client look local; a rebound DNS name shows in Host.
    if (
        not (client and _is_loopback(client[0]))
        or any(name in headers for name in _FORWARDING)
        or not _is_loopback(_host_name(host))
    ):
        raise Forbidden(f"No API key is configured, so only localhost is served. {_HOW_TO}")
    if scope["method"] in ("GET", "HEAD", "OPTIONS"):
        return
    origin, site = headers.get("origin"), headers.get("sec-fetch-site", "none")
    foreign = origin is not None and origin.partition("://")[2].lower() != host.lower()
    if foreign or site not in ("none", "same-origin"):
        raise Forbidden(f"No API key is configured, so other sites may not write. {_HOW_TO}")


def _host_name(host: str) -> str:
    try:
        return urlsplit(f"//{host}").hostname or ""
    except ValueError:
        return ""


def _is_loopback(name: str) -> bool:
    try:
        address = ip_address(name)
    except ValueError:
        return name == "localhost"
    mapped = address.ipv4_mapped if isinstance(address, IPv6Address) else None
    return (mapped or address).is_loopback
