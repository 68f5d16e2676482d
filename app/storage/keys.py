"""API keys. Only a digest of each secret is stored."""

from typing import Any, NamedTuple

from sqlalchemy import Connection, bindparam, func, insert, select, update

from app.storage.reach import Reach
from app.storage.tables import api_keys
from app.storage.tables.key import key_reaches


class StoredKey(NamedTuple):
    id: str
    name: str
    scopes: list[str]
    fleet: str | None
    battery_id: str | None
    created_at: float
    revoked_at: float | None
    reach: Reach = Reach()  # all that confines it; `fleet` and `battery_id` name an only one


_c = api_keys.c
_COLUMNS = StoredKey._fields[:-1]
_SELECT = select(*(_c[name] for name in _COLUMNS), key_reaches.c.reach).outerjoin_from(
    api_keys, key_reaches
)
_ACTIVE = _SELECT.where(_c.digest == bindparam("digest"), _c.revoked_at.is_(None))
_ANY = select(_c.id).limit(1)


def add(connection: Connection, key: StoredKey, digest: str) -> None:
    connection.execute(insert(api_keys), dict(zip(_COLUMNS, key, strict=False), digest=digest))
    if any(key.reach):
        connection.execute(insert(key_reaches), {"key_id": key.id, "reach": key.reach._asdict()})


def find_active(connection: Connection, digest: str) -> StoredKey | None:
    row = connection.execute(_ACTIVE, {"digest": digest}).first()
    return _key(row) if row else None


def _key(row: Any) -> StoredKey:
    reach = Reach.from_json(row.reach) if row.reach else Reach()
    return StoredKey(*row)._replace(reach=reach.narrowed(row.fleet, row.battery_id))


def any_created(connection: Connection) -> bool:
    return connection.scalar(_ANY) is not None


def list_all(connection: Connection) -> list[StoredKey]:
    return [_key(row) for row in connection.execute(_SELECT.order_by(_c.created_at))]


def revoke(connection: Connection, key_id: str, now: float) -> bool:
    statement = update(api_keys).values(revoked_at=func.coalesce(_c.revoked_at, now))
    return connection.execute(statement.where(_c.id == key_id)).rowcount > 0
