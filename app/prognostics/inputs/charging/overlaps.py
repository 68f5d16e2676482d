"""A pack takes one charge at a time."""

from bisect import bisect_left, insort
from collections.abc import Iterable, Iterator


def rivals(spans: Iterable[tuple[float, float]]) -> Iterator[int | None]:
    """Keeps each span, best first, unless it overlaps one already kept. Yields that one's index.

    Spans that only touch do not overlap.
    """
    kept: list[tuple[float, float, int]] = []
    for index, (start, end) in enumerate(spans):
        before = bisect_left(kept, (end,))
        if before and kept[before - 1][1] > start:
            yield kept[before - 1][2]
        else:
            insort(kept, (start, end, index))
            yield None
