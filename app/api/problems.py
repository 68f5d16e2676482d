"""Errors as RFC 9457 problem documents."""

import errno
import logging
from collections.abc import Mapping
from http import HTTPStatus
from typing import Any

from fastapi import FastAPI, Request, Response
from fastapi.exceptions import RequestValidationError
from pydantic import BaseModel, ConfigDict, Field
from pydantic_core import to_json
from starlette.exceptions import HTTPException
from starlette.requests import ClientDisconnect

from app import logs
from app.services.core.errors import Refusal, explain
from app.storage.errors import DatabaseUnavailableError, UnstorableTextError

MEDIA_TYPE = "application/problem+json"
RETRY_AFTER_SECONDS = 2
_RETRY = "Send the request again: retries are safe."
MEANINGS = {
    400: "The body is not the JSON or gzip that it should be.",
    401: "The key is missing, unknown or revoked.",
    403: "The key may not do this or, with no key configured, the client is not local.",
    404: "There is no such resource.",
    409: "The request contradicts what is stored.",
    413: "The body is past a limit.",
    415: "The content encoding is not supported.",
    422: "A field or parameter is wrong.",
    503: "The database or the server is unavailable or busy. Retry after `Retry-After` seconds.",
}

log = logging.getLogger(__name__)


class Problem(BaseModel):
    """An RFC 9457 problem document."""

    model_config = ConfigDict(extra="allow")

    type: str = Field(description="Always `about:blank`: the status tells the kind.")
    title: str = Field(description="The status in words.")
    status: int = Field(description="The HTTP status.")
    detail: str = Field(description="The field or row, the cause and the mend.")


def problems(*statuses: int) -> dict[int | str, dict[str, Any]]:
    """A route's `responses`. Those that every route shares are added by `openapi`."""
    content = {MEDIA_TYPE: {"schema": {"$ref": "#/components/schemas/Problem"}}}
    return {status: {"description": MEANINGS[status], "content": content} for status in statuses}


def respond(error: Exception) -> Response:
    """The reply to any exception."""
    match error:
        case Refusal():
            headers = {"WWW-Authenticate": "Bearer"} if error.status == 401 else None
            return _problem(error.status, error.detail, headers, error.extensions)
        case HTTPException(status_code=404):
            return _problem(404, "There is no such route. /docs lists them.")
        case HTTPException(status_code=405):
            return _problem(405, "This route does not take that method. See /docs.", error.headers)
        case HTTPException():
            return _problem(error.status_code, error.detail, error.headers)
        case ClientDisconnect():
            return _problem(400, "The connection closed before the body ended.")
        case DatabaseUnavailableError():
            log.warning("the database is unavailable", extra={"fields": {"cause": str(error)}})
            return _problem(503, f"The database is down, full or busy. {_RETRY}")
        case UnstorableTextError():
            return _problem(
                422,
                f"The database's encoding, {error}, lacks a character of an id, name or label. "
                "Change the text, or move to a UTF8 database.",
            )
        case OSError(errno=errno.ENOSPC | errno.EDQUOT | errno.EFBIG) | MemoryError():
            log.warning("the server is out of room", exc_info=error)
            return _problem(503, f"The server's disk or memory is full. {_RETRY}")
    log.error("a request failed", exc_info=error)
    return _problem(500, f"The service failed. Its log has request {logs.request_id.get()}.")


def install(app: FastAPI) -> None:
    """Replaces FastAPI's own handlers. All else rises to the `RequestMiddleware`."""

    async def on_http_error(request: Request, error: Exception) -> Response:
        reply = respond(error)
        path = getattr(request.scope.get("route"), "path", None)
        # The router lists only the methods of the first route that has this path.
        if reply.status_code == 405 and (methods := app.openapi()["paths"].get(path)):
            reply.headers["Allow"] = ", ".join(sorted(methods)).upper()
        return reply

    async def on_invalid(request: Request, error: Exception) -> Response:
        assert isinstance(error, RequestValidationError)
        errors: list[Any] = [{**each, "loc": each["loc"][1:]} for each in error.errors()]
        return _problem(422, explain(errors))

    app.add_exception_handler(HTTPException, on_http_error)
    app.add_exception_handler(RequestValidationError, on_invalid)


def _problem(
    status: int,
    detail: str,
    headers: Mapping[str, str] | None = None,
    extensions: Mapping[str, Any] | None = None,
) -> Response:
    document = {
        "type": "about:blank",
        "title": HTTPStatus(status).phrase,
        "status": status,
        "detail": detail.encode(errors="replace").decode(),
        **(extensions or {}),
    }
    if status == 503:
        headers = {"Retry-After": str(RETRY_AFTER_SECONDS)}
    return Response(to_json(document), status, headers, MEDIA_TYPE)
