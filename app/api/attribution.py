"""Why a battery may be ageing faster than its fleet."""

from fastapi import APIRouter

from app.api.service import BatteryId, CanRead, Running
from app.services.analyses.attribution import Attribution, of_battery

router = APIRouter(tags=["Analyses"])


@router.get(
    "/v1/batteries/{battery_id}/attribution", summary="Tell what goes with a battery's faster fade"
)
async def get_attribution(battery_id: BatteryId, service: Running, access: CanRead) -> Attribution:
    """Its fade against its fleet's at one age, and the part associated with each duty value."""
    return await service.compute(of_battery, access, battery_id)
