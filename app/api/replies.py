"""Replies that are already in plain types, as JSON or CSV."""

from typing import Any, Literal
from urllib.parse import quote

from fastapi import Request, Response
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


def csv_reply(content: bytes, name: str) -> Response:
    disposition = f"attachment; filename*=UTF-8''{quote(name, safe='')}.csv"
    return Response(content, headers={"Content-Disposition": disposition}, media_type="text/csv")
