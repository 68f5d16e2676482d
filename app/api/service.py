"""What a running server holds, and the dependencies through which routes reach it."""

import ctypes
import gc
import platform
from collections.abc import Awaitable, Callable
from typing import Annotated

from fastapi import Depends, Path, Request

from app import limits
from app.api.metrics import Metrics
from app.runtime.processes import ComputePool, Refresher
from app.runtime.turns import Turns
from app.runtime.writers import Writers
from app.services.core.access import Access, Scope
from app.services.core.fields import Name
from app.services.core.keys import Keyring
from app.settings import Settings
from app.storage.schema import open_database

_OBJECTS_BETWEEN_COLLECTIONS = 20_000
_M_ARENA_MAX = -8  # from glibc's malloc.h


class Service:
    def __init__(self, settings: Settings) -> None:
        _share_one_heap()
        self.settings = settings
        self.database = open_database(settings.database_url)
        secret = settings.api_key.get_secret_value() if settings.api_key else None
        self.keyring = Keyring(self.database, secret)
        self.metrics = Metrics()
        self._writers = Writers(self.database)
        self.write = self._writers.run
        self._pool = ComputePool(settings)
        self.compute = self._pool.run
        self.compute_slowly = self._pool.run_slowly
        self.compute_import = self._pool.run_import
        # Parsed, a body takes many times its size, so memory holds one of each kind at a time.
        self.import_turn = Turns("imports", at_once=1, limit=limits.MAX_IMPORTS)
        self.large_body_turn = Turns("large bodies", at_once=1, limit=limits.MAX_LARGE_BODIES)
        self._refresher = Refresher(settings, self._writers.load) if settings.refresh else None
        # Else every large batch sets off collections that walk all the libraries' objects.
        gc.freeze()
        gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)

    def close(self) -> None:
        if self._refresher:
            self._refresher.close()
        self._pool.close()
        self._writers.close()
        self.database.close()


def _share_one_heap() -> None:
    """Else each thread reserves a heap of its own, and a few exhaust a cap on address space."""
    if platform.libc_ver()[0] == "glibc":
        ctypes.CDLL(None).mallopt(_M_ARENA_MAX, 1)


async def _service(request: Request) -> Service:
    service: Service = request.state.service
    return service


def _granted(scope: Scope) -> Callable[[Request], Awaitable[Access]]:
    async def access(request: Request) -> Access:
        granted: Access = request.state.access
        granted.require(scope)
        return granted

    return access


Running = Annotated[Service, Depends(_service)]
CanRead = Annotated[Access, Depends(_granted("read"))]
CanIngest = Annotated[Access, Depends(_granted("ingest"))]
CanAdminister = Annotated[Access, Depends(_granted("admin"))]
BatteryId = Annotated[
    Name,
    Path(description="The battery's name.", openapi_examples={"van": {"value": "van-17"}}),
]
