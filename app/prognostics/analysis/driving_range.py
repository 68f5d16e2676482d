"""How much of a vehicle's range is left in the cold or the heat, and so the SOH that a route needs.

Weather adds to the energy that a kilometre takes, so the share left is 1 / (1 + extra). Models
differ in that extra load by a lognormal factor. The shares are from Geotab (2020; 4,200 vehicles),
taken over its best at 21.5 °C, and at 0 °C from Recurrent (2024-25; 18,000 cars).
"""

import math

import numpy as np
from scipy.special import ndtri

from app.prognostics.arrays import Floats
from app.prognostics.results.quantiles import SCORES

MILD_C = 21.5
_SHARE_AT = {-15.0: 54 / 115, 0.0: 0.80, 10.0: 100 / 115, MILD_C: 1.0, 30.0: 100 / 115}
_MODELS_AT_0C = (0.63, 0.89)  # Recurrent's worst and best, taken to hold 9 models in 10


def _extra(share: float) -> float:
    return 1 / share - 1


_TEMPERATURES, _EXTRAS = np.array([(at, _extra(share)) for at, share in _SHARE_AT.items()]).T
_MODEL_SD = math.log(_extra(_MODELS_AT_0C[0]) / _extra(_MODELS_AT_0C[1])) / (2 * ndtri(0.95))


def _usual_extra(temperature_c: float) -> float:
    """A line between the published points, which carries on past the outer ones."""
    after = int(np.clip(_TEMPERATURES.searchsorted(temperature_c), 1, len(_TEMPERATURES) - 1))
    (cooler, warmer), (first, second) = (
        each[after - 1 : after + 1] for each in (_TEMPERATURES, _EXTRAS)
    )
    return float(first + (second - first) * (temperature_c - cooler) / (warmer - cooler))


def needed_soh(
    km: float,
    temperature_c: float | None = None,
    reserve_percent: float | None = None,
    *,
    rated_range_km: float,
    range_at_0c: float | None = None,
) -> Floats:
    """Its quantiles at `SCORES`, over the models. `range_at_0c` says which model this is."""
    temperature_c = MILD_C if temperature_c is None else temperature_c
    factors = np.exp(_MODEL_SD * SCORES)
    if range_at_0c is not None and temperature_c < MILD_C:
        factors = np.full(len(SCORES), _extra(range_at_0c) / _usual_extra(0.0))
    usable_km = rated_range_km * (1 - (reserve_percent or 0) / 100)
    return np.asarray(km * (1 + factors * _usual_extra(temperature_c)) / usable_km)
