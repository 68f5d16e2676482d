"""Backtests and health drivers. They take seconds, so they keep out of forecasts' way."""

from typing import Annotated

from fastapi import APIRouter, Path, Query

from app.api.service import BatteryId, CanRead, Running
from app.services.analyses.backtest import BacktestQuery, backtest
from app.services.analyses.backtest_schemas import Backtest
from app.services.analyses.drivers import Drivers, DriversQuery, battery_drivers, fleet_drivers
from app.services.core.fields import Name

router = APIRouter(tags=["Analyses"])

FleetName = Annotated[
    Name, Path(description="The fleet's name.", openapi_examples={"vans": {"value": "vans"}})
]


@router.get(
    "/v1/batteries/{battery_id}/backtest", summary="Compare the methods on a battery's past"
)
async def get_backtest(
    battery_id: BatteryId,
    query: Annotated[BacktestQuery, Query()],
    service: Running,
    access: CanRead,
) -> Backtest:
    """Forecasts from earlier cycles, each blind to the readings after it, scored against them."""
    return await service.compute_slowly(backtest, access, battery_id, query)


@router.get("/v1/fleets/{fleet}/drivers", summary="Rank the features that go with a fleet's health")
async def get_fleet_drivers(
    fleet: FleetName, query: Annotated[DriversQuery, Query()], service: Running, access: CanRead
) -> Drivers:
    """Shapley values of a swarm-tuned SVR from readings' `features` to SOH."""
    return await service.compute_slowly(fleet_drivers, access, fleet, query)


@router.get(
    "/v1/batteries/{battery_id}/drivers",
    summary="Rank the features that go with a battery's health",
)
async def get_battery_drivers(
    battery_id: BatteryId,
    query: Annotated[DriversQuery, Query()],
    service: Running,
    access: CanRead,
) -> Drivers:
    """As for a fleet, from this battery's readings alone."""
    return await service.compute_slowly(battery_drivers, access, battery_id, query)
