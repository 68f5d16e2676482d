"""Stored forecasts that are straight lines, so that any figure can be worked out by hand."""

import numpy as np
from scipy.special import ndtr

from app.prognostics.results.quantiles import SCORES, SohQuantiles

DAY = 86_400
AHEAD = np.arange(0.0, 10_001, 100)


def straight(soh, last_at, *, loss=1e-4, sd=0.01, km=100_000, km_a_day=100, seen=1000, **more):
    """A van's summary. A cycle is a day, in which it loses `loss`. It was read for `seen` days."""
    quantiles = SohQuantiles(AHEAD, soh - loss * AHEAD + sd * SCORES[:, None])
    days = np.linspace(0, seen, 16)
    odometer = {"odometer_now": km, "odometer_per_cycle": km_a_day, "odometer_spread": 0.0}
    return {
        "id": "van",
        "status": "ok",
        "warnings": "",
        "soh": soh,
        "cycle": seen,
        "clock_now": last_at,
        "clock_per_cycle": DAY,
        "clock_spread": 0.0,
        **(odometer if km else {}),
        "in_service_at": last_at - seen * DAY,
        "life": 1,
        "fan": quantiles.dumps(),
        "past": np.column_stack([days, soh + loss * (seen - days)]).astype("<f4").tobytes(),
        "passage": quantiles.passage(0.8, ndtr(SCORES)).astype("<f4").tobytes(),
        **more,
    }
