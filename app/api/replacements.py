"""Pack replacements."""

from typing import Annotated

from fastapi import APIRouter, Path, Request, Response

from app.api.bodies import documented, read_model
from app.api.problems import problems
from app.api.service import BatteryId, CanAdminister, CanIngest, CanRead, Running
from app.services.batteries import replacements
from app.services.batteries.replacements import NewPack, Replacement, Replacements
from app.services.core.fields import LifeNumber

router = APIRouter(tags=["Replacements"])

_PACKS = {"A larger pack": {"timestamp": "2026-06-01T09:00:00Z", "rated_capacity_kwh": 82}}


@router.post(
    "/v1/batteries/{battery_id}/replacements",
    summary="Record a new pack",
    status_code=201,
    responses={200: {"model": Replacement, "description": "Already recorded."}, **problems(409)},
    openapi_extra=documented(NewPack, _PACKS),
)
async def post_replacement(
    battery_id: BatteryId, request: Request, response: Response, service: Running, access: CanIngest
) -> Replacement:
    """Starts a new life. The old one stays readable with `life=`, and keeps teaching its fleet."""
    pack = await read_model(request, NewPack)
    recorded, created = await service.write(replacements.replace_pack, access, battery_id, pack)
    response.status_code = 201 if created else 200
    return recorded


@router.get("/v1/batteries/{battery_id}/replacements", summary="List a battery's replacements")
def list_replacements(battery_id: BatteryId, service: Running, access: CanRead) -> Replacements:
    """One for each life after the first."""
    return replacements.list_all(service.database, access, battery_id)


@router.delete(
    "/v1/batteries/{battery_id}/replacements/{life}",
    summary="Withdraw a mistaken replacement",
    status_code=204,
    responses=problems(409),
)
async def delete_replacement(
    battery_id: BatteryId,
    life: Annotated[
        LifeNumber,
        Path(description="The life that it started.", openapi_examples={"2": {"value": 2}}),
    ],
    service: Running,
    access: CanAdminister,
) -> None:
    """Only the latest. Its readings join the life before it, whose rated capacity is restored."""
    await service.write(replacements.withdraw, access, battery_id, life)
