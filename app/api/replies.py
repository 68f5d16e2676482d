"""Replies that are already in plain types, as JSON or CSV."""

from collections.abc import Iterator
from typing import Any, Literal
from urllib.parse import quote

from fastapi import Request, Response
from fastapi.responses import StreamingResponse
from pydantic import Field
from pydantic_core import to_json

from app.services.core.fields import Parameters

CSV_TOO: dict[int | str, dict[str, Any]] = {
    200: {"content": {"text/csv": {"schema": {"type": "string"}}}}
}


class Formatted(Parameters):
    format: Literal["json", "csv"] | None = Field(
        default=None, description="`csv` for a spreadsheet, as `Accept: text/csv` also gives."
    )

    def wants_csv(self, request: Request) -> bool:
        if self.format:
            return self.format == "csv"
        return request.headers.get("accept", "").lower().startswith("text/csv")


def json_reply(content: Any) -> Response:
    """For what is too large to pass through its model on the event loop."""
    body = content if isinstance(content, bytes) else to_json(content)
    return Response(body, media_type="application/json")


def csv_reply(content: bytes | Iterator[bytes], name: str) -> Response:
    """An iterator is streamed from a thread, and is dropped when the client hangs up."""
    disposition = f"attachment; filename*=UTF-8''{quote(name, safe='')}.csv"
    headers = {"Content-Disposition": disposition}
    if isinstance(content, bytes):
        return Response(content, headers=headers, media_type="text/csv")
    return StreamingResponse(content, headers=headers, media_type="text/csv")
