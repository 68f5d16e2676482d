"""The ASGI application."""

from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from functools import cache
from typing import Any

from fastapi import Depends, FastAPI

from app import __version__
from app.api import (
    analyses,
    attribution,
    batteries,
    charges,
    docs,
    events,
    fleets,
    forecasts,
    imports,
    observations,
    openapi,
    operations,
    parameters,
    problems,
    replacements,
    reports,
)
from app.api.middleware import RequestMiddleware
from app.api.service import Service
from app.logs import configure_logging
from app.settings import Settings
from app.web import site

# Routes are tried in this order, so the busiest come first.
ROUTERS = [
    observations.router,
    charges.router,
    forecasts.router,
    batteries.router,
    fleets.router,
    replacements.router,
    events.router,
    reports.router,
    imports.router,
    analyses.router,
    attribution.router,
    operations.router,
]


@asynccontextmanager
async def _lifespan(_app: FastAPI) -> AsyncIterator[dict[str, Any]]:
    settings = Settings()
    configure_logging(settings.log_level)
    service = Service(settings)
    try:
        yield {"service": service}
    finally:
        service.close()


def create_app() -> FastAPI:
    app = FastAPI(
        title="Fadecast",
        version=__version__,
        description=openapi.DESCRIPTION,
        lifespan=_lifespan,
        dependencies=[Depends(parameters.refuse_unknown)],
        docs_url=None,
        redoc_url=None,
        generate_unique_id_function=lambda route: route.name,
    )
    for router in ROUTERS:
        app.include_router(router)
    docs.install(app)
    site.install(app)
    problems.install(app)
    app.add_middleware(RequestMiddleware)
    generate = app.openapi
    app.openapi = cache(lambda: openapi.complete(generate()))  # type: ignore[method-assign]
    return app


app = create_app()
