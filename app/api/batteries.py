"""Batteries and their settings."""

import asyncio
from typing import Annotated

from fastapi import APIRouter, Depends, Query, Request, Response
from fastapi.concurrency import run_in_threadpool

from app.api.bodies import documented, read_model
from app.api.problems import problems
from app.api.replies import CSV_TOO, Formatted, csv_reply, json_reply
from app.api.service import BatteryId, CanAdminister, CanRead, Running
from app.services.batteries import export, read, write
from app.services.batteries.query import BatteryQuery
from app.services.batteries.read import BatteryPage, BatteryView
from app.services.core.errors import Busy
from app.services.core.fields import Parameters
from app.services.settings.battery import BatteryChanges, BatterySettings, OwnSettings

router = APIRouter(tags=["Batteries"])

_BUSY_SECONDS = 0.5
_SETTINGS = {
    "A van in a fleet": {"rated_capacity_kwh": 75, "fleet": "vans", "labels": {"depot": "north"}},
    "No cycle counter": {"rated_capacity_kwh": 75, "cycle_source": "odometer", "km_per_cycle": 300},
}


@router.put(
    "/v1/batteries/{battery_id}",
    summary="Create a battery, or replace its settings",
    responses={201: {"model": BatteryView, "description": "Created."}, **problems(409)},
    openapi_extra=documented(BatterySettings, _SETTINGS),
)
async def put_battery(
    battery_id: BatteryId,
    request: Request,
    response: Response,
    service: Running,
    access: CanAdminister,
) -> BatteryView:
    """Settings left out are inherited again. The readings stay, and all is recomputed."""
    settings = await read_model(request, OwnSettings)
    battery, created = await service.write(write.put, access, battery_id, settings)
    response.status_code = 201 if created else 200
    return battery


@router.patch(
    "/v1/batteries/{battery_id}",
    summary="Change some of a battery's settings",
    responses=problems(409),
    openapi_extra=documented(BatteryChanges, {"A lower threshold": {"eol_soh": 0.7}}),
)
async def patch_battery(
    battery_id: BatteryId, request: Request, service: Running, access: CanAdminister
) -> BatteryView:
    """A setting that is an object is replaced whole. A new `method` starts on default options."""
    sent = await read_model(request, BatteryChanges)
    changes = {name: getattr(sent, name) for name in sent.model_fields_set}
    return await service.write(write.patch, access, battery_id, changes)


@router.get("/v1/batteries/{battery_id}", summary="Read a battery")
def get_battery(battery_id: BatteryId, service: Running, access: CanRead) -> BatteryView:
    """Its figures are the stored ones, which lag new readings while `stale` is true."""
    return read.get(service.database, access, battery_id)


@router.delete("/v1/batteries/{battery_id}", summary="Delete a battery", status_code=204)
async def delete_battery(
    battery_id: BatteryId,
    _query: Annotated[Parameters, Query()],  # none: `?life=1` must not delete every life
    service: Running,
    access: CanAdminister,
) -> None:
    """Its readings and lives go with it, and its fleet no longer learns from it."""
    await service.write(write.delete, access, battery_id)


class _ListQuery(BatteryQuery, Formatted):
    pass


async def _accepts_csv(request: Request) -> bool:
    return Formatted().wants_csv(request)


@router.get(
    "/v1/batteries", summary="List batteries", response_model=BatteryPage, responses=CSV_TOO
)
async def list_batteries(
    query: Annotated[_ListQuery, Query()],
    service: Running,
    access: CanRead,
    accepts_csv: Annotated[bool, Depends(_accepts_csv)] = False,
) -> Response:
    """Each with its stored SOH and remaining life. The filters given must all match.

    As CSV it has every battery that matches, unless `limit` is given.
    """
    if query.format == "csv" or (accepts_csv and not query.format):
        limit = query.limit if "limit" in query.model_fields_set else None
        contents = await service.compute_slowly(export.contents, access, query, limit)
        loop = asyncio.get_running_loop()

        async def made(part: export.Part) -> bytes:
            while True:
                try:
                    return await service.compute_slowly(export.as_csv, access, query, part)
                except Busy:  # too late for a refusal, so it waits its turn
                    await asyncio.sleep(_BUSY_SECONDS)

        # The thread that streams the reply only waits, and a process does the work.
        parts = (asyncio.run_coroutine_threadsafe(made(p), loop).result() for p in contents.parts())
        return csv_reply(parts, contents.name)
    if query.tried_route:
        return json_reply(await service.compute_slowly(read.page, access, query))
    return json_reply(await run_in_threadpool(read.page, service.database, access, query))
