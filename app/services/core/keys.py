"""API keys: making them, and telling what a presented one may do."""

import hashlib
import secrets
import time
from collections.abc import Mapping, Sequence

from app.services.core.access import FULL_ACCESS, Access, Scope
from app.services.core.errors import NotFound
from app.storage import keys
from app.storage.database import Database
from app.storage.keys import StoredKey
from app.storage.reach import Reach

# How long a server may go on trusting what it last read of the keys.
CACHE_SECONDS = 0.5
_CACHED_KEYS = 10_000


def create(
    database: Database,
    *,
    name: str,
    scopes: Sequence[Scope],
    fleet: str | None = None,
    battery_id: str | None = None,
    fleets: Sequence[str] = (),
    battery_ids: Sequence[str] = (),
    labels: Mapping[str, str] | None = None,
) -> tuple[StoredKey, str]:
    """The key and its secret, which cannot be had again."""
    key_id = secrets.token_hex(6)
    secret = f"fc_{key_id}_{secrets.token_urlsafe(32)}"
    reach = Reach(
        tuple(sorted({*fleets, *filter(None, [fleet])})),
        tuple(sorted({*battery_ids, *filter(None, [battery_id])})),
        tuple(sorted((labels or {}).items())),
    )
    key = StoredKey(
        key_id, name, sorted(set(scopes)), reach.fleet, reach.battery_id, time.time(), None, reach
    )
    with database.write() as connection:
        keys.add(connection, key, _digest(secret.encode()))
    return key, secret


def list_all(database: Database) -> list[StoredKey]:
    with database.read() as connection:
        return keys.list_all(connection)


def revoke(database: Database, key_id: str) -> None:
    with database.write() as connection:
        if not keys.revoke(connection, key_id, time.time()):
            raise NotFound("There is no key with that id. `fadecast keys list` shows the ids.")


def _digest(secret: bytes) -> str:
    # The secrets are 256 random bits, so a slow hash would add nothing.
    return hashlib.sha256(secret).hexdigest()


class Keyring:
    """Looks keys up. `remembered` and `known_locked` spare most requests the database."""

    def __init__(self, database: Database, administrator_key: str | None) -> None:
        self._database = database
        self._administrator = administrator_key and _digest(administrator_key.strip().encode())
        self._locked = bool(administrator_key)
        self._open_until = 0.0
        self._recent: dict[str, tuple[float, Access]] = {}

    def known_locked(self) -> bool | None:
        """Whether keys are in use, or None if the database must be asked."""
        if self._locked or time.monotonic() < self._open_until:
            return self._locked
        return None

    def locked(self) -> bool:
        """Revoked keys count: revoking the last one must not open the service."""
        asked = time.monotonic()
        with self._database.read() as connection:
            if keys.any_created(connection):
                self._locked = True
        self._open_until = asked + CACHE_SECONDS
        return self._locked

    def remembered(self, secret: bytes) -> Access | None:
        digest = _digest(secret)
        if self._administrator and secrets.compare_digest(digest, self._administrator):
            return FULL_ACCESS
        until, access = self._recent.get(digest, (0.0, None))
        return access if time.monotonic() < until else None

    def look_up(self, secret: bytes) -> Access | None:
        asked, digest = time.monotonic(), _digest(secret)
        with self._database.read() as connection:
            key = keys.find_active(connection, digest)
        if key is None:
            return None
        if len(self._recent) >= _CACHED_KEYS:
            self._recent.clear()
        access = Access(
            frozenset(key.scopes),
            key_id=key.id,
            key_name=key.name or None,
            reach=key.reach,
            issued_at=key.created_at,
        )
        self._recent[digest] = asked + CACHE_SECONDS, access
        return access
