"""Priority sampling (Duffield, Lund and Thorup), which bounds what a fleet's outlook reads.

A battery's priority is its importance over a fixed uniform draw. Those of highest priority make
the sample, so the few near their end are far likelier to be in it than the many that are young.
"""

import hashlib
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from sqlalchemy import Column, Connection, Row

from app.prognostics.arrays import Floats
from app.storage import aggregates
from app.storage.summaries import Scope

_NEAR_END = 0.03  # as a share of life; caps a battery's importance


def sampling_columns(battery_id: str, life_left: float) -> dict[str, float]:
    """`life_left` is a share of the whole life, from 0 to 1."""
    digest = hashlib.blake2b(battery_id.encode(), digest_size=6).digest()
    draw, importance = (int.from_bytes(digest) + 1) / 2**48, 1 / (life_left + _NEAR_END)
    return {"importance": importance, "priority": importance / draw}


def draw(
    connection: Connection,
    scope: Scope,
    status: str,
    columns: Sequence[Column[Any]],
    *,
    total: int,
    size: int,
) -> tuple[Sequence[Row[Any]], Floats]:
    """Up to `size` of the `total` batteries of a status, and how many each stands for."""
    rows = aggregates.sample(connection, scope, status, size + 1, columns) if total else []
    if len(rows) <= size:
        return rows, np.ones(len(rows))
    if status == "insufficient_data":
        return rows[:size], np.full(size, total / size)
    rows, threshold = rows[:size], rows[size].priority
    others = np.maximum(threshold / np.array([row.importance for row in rows]) - 1, 1e-9)
    return rows, 1 + others * (total - size) / others.sum()


def draw_forecast(
    connection: Connection,
    scope: Scope,
    statuses: Mapping[str, int],
    columns: Sequence[Column[Any]],
    size: int,
) -> list[tuple[Sequence[Row[Any]], Floats]]:
    """A sample of the batteries in service, and one of those at end of life."""
    return [
        draw(connection, scope, status, columns, total=statuses[status], size=size)
        for status in ("ok", "end_of_life")
    ]
