"""Paging through a list that is in order of time, and then of id."""

import re
from collections.abc import Sequence
from typing import Any

from pydantic import Field
from sqlalchemy import Row

from app import limits
from app.services.core.errors import Invalid
from app.services.core.fields import Parameters

_CURSOR = re.compile(r"(\d{1,12}\.\d+)-(\w+)", re.ASCII)


class PageQuery(Parameters):
    limit: int = Field(default=100, ge=1, le=limits.MAX_PAGE_SIZE, description="Page size.")
    cursor: str | None = Field(default=None, description="The last page's `next_cursor`.")

    def position(self) -> tuple[float, str] | None:
        if not self.cursor:
            return None
        if match := _CURSOR.fullmatch(self.cursor):
            return float(match[1]), match[2]
        raise Invalid("`cursor` is not a `next_cursor`: send that unchanged.")

    def next_cursor(self, rows: Sequence[Row[Any]], time_column: str, id_column: str) -> str | None:
        """`rows` were fetched with a limit one higher, to tell whether there are more."""
        if len(rows) <= self.limit:
            return None
        last = rows[self.limit - 1]
        return f"{getattr(last, time_column)!r}-{getattr(last, id_column)}"
