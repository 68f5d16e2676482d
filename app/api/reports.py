"""Replacement plans, the lists behind them, and health reports."""

from typing import Annotated

from fastapi import APIRouter, Query, Request, Response
from fastapi.responses import HTMLResponse

from app.api.analyses import FleetName
from app.api.replies import CSV_TOO, Formatted, csv_reply, json_reply
from app.api.service import BatteryId, CanRead, Running, Service
from app.services.analyses import peers
from app.services.analyses.peers import Peers, PeersQuery
from app.services.core.access import Access
from app.services.health_report import page as report
from app.services.planning import members, plan
from app.services.planning.members import CoverPage, DuePage
from app.services.planning.plan import Plan

router = APIRouter(tags=["Fleets"])


class _PlanQuery(plan.PlanQuery, Formatted):
    pass


class _DueQuery(members.DueQuery, Formatted):
    pass


class _CoverQuery(members.CoverQuery, Formatted):
    pass


@router.get(
    "/v1/fleets/{fleet}/plan",
    summary="Plan a fleet's replacements and their cost",
    response_model=Plan,
    responses=CSV_TOO,
)
async def get_plan(
    fleet: FleetName,
    query: Annotated[_PlanQuery, Query()],
    request: Request,
    service: Running,
    access: CanRead,
) -> Response:
    """By calendar quarter, with a range that allows for forecasts that err together."""
    return await _plan(fleet, query, request, service, access)


@router.get(
    "/v1/plan",
    summary="Plan the replacements of all that the key may see",
    response_model=Plan,
    responses=CSV_TOO,
)
async def get_whole_plan(
    query: Annotated[_PlanQuery, Query()], request: Request, service: Running, access: CanRead
) -> Response:
    """As for a fleet, with each fleet at its own pack cost and on its own warranty terms."""
    return await _plan(None, query, request, service, access)


async def _plan(
    fleet: str | None, query: _PlanQuery, request: Request, service: Service, access: Access
) -> Response:
    if query.wants_csv(request):
        table = await service.compute_slowly(plan.as_csv, access, fleet, query)
        return csv_reply(table, _file_name(fleet, "plan", trial=bool(query.future_duty)))
    return json_reply(await service.compute_slowly(plan.of_fleet, access, fleet, query))


def _file_name(fleet: str | None, kind: str, *, trial: bool = False) -> str:
    return f"{fleet or 'all'}-{kind}{'-trial' if trial else ''}"


@router.get(
    "/v1/fleets/{fleet}/plan/batteries",
    summary="List the packs behind a fleet's plan",
    response_model=DuePage,
    responses=CSV_TOO,
)
async def list_due_batteries(
    fleet: FleetName,
    query: Annotated[_DueQuery, Query()],
    request: Request,
    service: Running,
    access: CanRead,
) -> Response:
    """The first to end come first, and those with no date last."""
    return await _due(fleet, query, request, service, access)


@router.get(
    "/v1/plan/batteries",
    summary="List the packs behind the whole plan",
    response_model=DuePage,
    responses=CSV_TOO,
)
async def list_all_due_batteries(
    query: Annotated[_DueQuery, Query()], request: Request, service: Running, access: CanRead
) -> Response:
    """As for a fleet."""
    return await _due(None, query, request, service, access)


async def _due(
    fleet: str | None, query: _DueQuery, request: Request, service: Service, access: Access
) -> Response:
    if query.wants_csv(request):
        table = await service.compute_slowly(members.as_csv, access, fleet, query)
        return csv_reply(table, _file_name(fleet, "due"))
    return json_reply(await service.compute_slowly(members.due, access, fleet, query))


@router.get(
    "/v1/fleets/{fleet}/warranty/batteries",
    summary="List the warranty of each of a fleet's batteries",
    response_model=CoverPage,
    responses=CSV_TOO,
)
async def list_warranties(
    fleet: FleetName,
    query: Annotated[_CoverQuery, Query()],
    request: Request,
    service: Running,
    access: CanRead,
) -> Response:
    """From the stored forecasts, each on its own saved terms unless others are given."""
    if query.wants_csv(request):
        table = await service.compute_slowly(members.as_csv, access, fleet, query)
        trial = bool(query.trial or query.future_duty)
        return csv_reply(table, _file_name(fleet, "warranty", trial=trial))
    return json_reply(await service.compute_slowly(members.covered, access, fleet, query))


@router.get("/v1/batteries/{battery_id}/peers", summary="Compare a battery with its fleet")
async def get_peers(
    battery_id: BatteryId, query: Annotated[PeersQuery, Query()], service: Running, access: CanRead
) -> Peers:
    """The band of SOH that the other packs kept to, by age, by distance and by cycles."""
    return await service.compute(peers.of_battery, access, battery_id, query)


@router.get(
    "/v1/batteries/{battery_id}/report",
    summary="Make a battery's health report",
    response_class=HTMLResponse,
)
async def get_report(
    battery_id: BatteryId,
    query: Annotated[report.ReportQuery, Query()],
    service: Running,
    access: CanRead,
) -> HTMLResponse:
    """One printable page for a buyer, with no script and nothing to fetch."""
    page = await service.compute_slowly(report.render, access, battery_id, query)
    return HTMLResponse(page, headers={"Content-Security-Policy": report.POLICY})
