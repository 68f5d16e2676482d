"""Fleet summaries, settings and warranty risk."""

from typing import Annotated

from fastapi import APIRouter, Query, Request

from app.api.analyses import FleetName
from app.api.bodies import documented, parse_json
from app.api.service import BatteryId, CanAdminister, CanRead, Running
from app.services.fleets import settings, summary
from app.services.fleets.outlook import OutlookQuery
from app.services.fleets.summary import FleetPage, FleetsQuery, FleetSummary, SummaryQuery
from app.services.settings.fleet import FleetSettings
from app.services.warranty import risk
from app.services.warranty.claims import Warranty, WarrantyQuery
from app.services.warranty.risk import FleetWarranty, FleetWarrantyQuery

router = APIRouter(tags=["Fleets"])

_SETTINGS = {
    "defaults": {"rated_capacity_kwh": 75, "eol_soh": 0.7},
    "warranty": {"soh": 0.7, "years": 8, "km": 160_000},
    "pack_cost": 9500,
    "currency": "EUR",
}


@router.get("/v1/fleets", summary="List the fleets and their counts")
def list_fleets(
    query: Annotated[FleetsQuery, Query()], service: Running, access: CanRead
) -> FleetPage:
    """Those that have settings or a battery. A key confined to certain batteries sees none."""
    return summary.fleets(service.database, access, query)


@router.get("/v1/fleets/{fleet}", summary="Summarise a fleet")
def get_fleet(
    fleet: FleetName, query: Annotated[OutlookQuery, Query()], service: Running, access: CanRead
) -> FleetSummary:
    """Its SOH distribution, its unusually fast faders and its expected replacements."""
    return summary.of_fleet(service.database, access, fleet, query)


@router.get("/v1/fleets/{fleet}/settings", summary="Read a fleet's settings")
def get_fleet_settings(fleet: FleetName, service: Running, access: CanRead) -> FleetSettings:
    """`defaults` holds only what has been set."""
    return settings.get(service.database, access, fleet)


@router.put(
    "/v1/fleets/{fleet}/settings",
    summary="Replace a fleet's settings",
    openapi_extra=documented(FleetSettings, {"A fleet of vans": _SETTINGS}),
)
async def put_fleet_settings(
    fleet: FleetName, request: Request, service: Running, access: CanAdminister
) -> FleetSettings:
    """A forecast on request follows at once. Stored figures follow in the background."""
    sent = parse_json(await request.body() or b"{}")
    return await service.write(settings.change, access, fleet, sent, merge=False)


@router.patch(
    "/v1/fleets/{fleet}/settings",
    summary="Change some of a fleet's settings",
    openapi_extra=documented(FleetSettings, {"A lower threshold": {"defaults": {"eol_soh": 0.7}}}),
)
async def patch_fleet_settings(
    fleet: FleetName, request: Request, service: Running, access: CanAdminister
) -> FleetSettings:
    """`defaults` and `thresholds` change name by name. `null` takes a setting away."""
    sent = parse_json(await request.body() or b"{}")
    return await service.write(settings.change, access, fleet, sent, merge=True)


@router.get("/v1/summary", summary="Summarise every battery that the key may see")
def get_summary(
    query: Annotated[SummaryQuery, Query()], service: Running, access: CanRead
) -> FleetSummary:
    """As for a fleet, over all fleets and the batteries that have none."""
    return summary.of_all(service.database, access, query)


@router.get("/v1/fleets/{fleet}/warranty", summary="Estimate a fleet's warranty claims")
async def get_fleet_warranty(
    fleet: FleetName,
    query: Annotated[FleetWarrantyQuery, Query()],
    service: Running,
    access: CanRead,
) -> FleetWarranty:
    """How many batteries fall below `soh` before the first limit, by default on saved terms."""
    return await service.compute_slowly(risk.of_fleet, access, fleet, query)


@router.get("/v1/batteries/{battery_id}/warranty", summary="Estimate a battery's warranty risk")
async def get_battery_warranty(
    battery_id: BatteryId,
    query: Annotated[WarrantyQuery, Query()],
    service: Running,
    access: CanRead,
) -> Warranty:
    """The chance of falling below `soh` before the first limit, by default on saved terms."""
    return await service.compute(risk.of_battery, access, battery_id, query)
