"""Slow work has processes of its own, so that nothing quick queues behind it.

Most work is known to be one or the other. A forecast is quick unless its filter has far to go,
which shows only once its checkpoint is read. It is then requeued, to run in the slow pool.
"""

from contextvars import ContextVar

# The readings that a method filters in about a tenth of a second.
_QUICK_READINGS = {"upf-pso-svr": 20}
_USUAL_QUICK_READINGS = 500

in_quick_pool: ContextVar[bool] = ContextVar("in_quick_pool", default=False)


class SlowWork(Exception):
    """Asks for the whole call to be made again in the slow pool."""


def requeue_if_slow(method: str, readings: int) -> None:
    """Call it before loading or filtering `readings`, and before writing anything."""
    if in_quick_pool.get() and readings > _QUICK_READINGS.get(method, _USUAL_QUICK_READINGS):
        raise SlowWork
