"""Pack replacements, and each pack's rating."""

from typing import Annotated

from fastapi import APIRouter, Path, Query, Request, Response
from pydantic import Field

from app.api.bodies import documented, read_model
from app.api.problems import problems
from app.api.service import BatteryId, CanAdminister, CanIngest, CanRead, Running
from app.services.batteries import packs, replacements
from app.services.batteries.packs import Pack, PackRating, Packs
from app.services.batteries.replacements import NewPack, Replacement, Replacements
from app.services.core.fields import LifeNumber, Parameters
from app.services.ingest.observations.writer import OnConflict

router = APIRouter(tags=["Replacements"])

_PACKS = {"A larger pack": {"timestamp": "2026-06-01T09:00:00Z", "rated_capacity_kwh": 82}}


class WithdrawalQuery(Parameters):
    on_conflict: OnConflict = Field(
        default="error",
        description="For undated readings of both packs on one cycle: `replace` keeps the new "
        "pack's, and `ignore` the old pack's.",
    )


class RatingQuery(Parameters):
    confirm: bool = Field(
        default=False, description="Sets a rating although the pack's data makes it unlikely."
    )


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
    query: Annotated[WithdrawalQuery, Query()],
    service: Running,
    access: CanAdminister,
) -> None:
    """Only the latest. Its readings join the life before it, whose rated capacity is restored."""
    await service.write(replacements.withdraw, access, battery_id, life, query.on_conflict)


@router.get("/v1/batteries/{battery_id}/packs", summary="List a battery's packs")
def list_packs(battery_id: BatteryId, service: Running, access: CanRead) -> Packs:
    """One for each life, with its rating."""
    return packs.list_all(service.database, access, battery_id)


@router.patch(
    "/v1/batteries/{battery_id}/packs/{life}",
    summary="Rate one pack",
    responses=problems(409),
    openapi_extra=documented(PackRating, {"A rating": {"rated_capacity_kwh": 76}}),
)
async def patch_pack(
    battery_id: BatteryId,
    life: Annotated[
        LifeNumber, Path(description="The pack's life.", openapi_examples={"1": {"value": 1}})
    ],
    query: Annotated[RatingQuery, Query()],
    request: Request,
    service: Running,
    access: CanAdminister,
) -> Pack:
    """The other packs keep theirs, where the battery's setting changes all that share it."""
    rating = await read_model(request, PackRating)
    return await service.write(packs.rate, access, battery_id, life, rating, query.confirm)
