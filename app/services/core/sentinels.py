"""Values that devices send for "not available": a field at full scale, all nines, or -1."""

import math

import numpy as np

from app import limits
from app.prognostics.arrays import Floats
from app.units import KM_PER_MILE

_LEAST = 900  # below this, some scale of some count is near any number
_COUNTS = [2**bits - less for bits in (15, 16, 24, 31, 32) for less in (0, 1, 2)]
_COUNTS += [0xFAFFFFFF, *(10**digits - 1 for digits in range(3, 16))]  # J1939's, and nines
_SCALES = (1, 10, 0.5, 0.125, 0.1, 0.01, 0.005, 0.001, KM_PER_MILE, KM_PER_MILE / 10)
_J1939_DEGREES = 0xFFFF / 32 - 273
_FULL_SCALE = np.array([_J1939_DEGREES, *(each * scale for each in _COUNTS for scale in _SCALES)])
# Too wide to be sent exactly: 64-bit integers in any scale, and the largest floats.
_WIDEST = [2.0**bits * scale for bits in (63, 64) for scale in _SCALES]
_WIDEST += [float(np.finfo(kind).max) for kind in (np.float32, np.float64)]

# What a meter might really show is taken for a sentinel only if it is one of these.
_TOTALS = (
    *(2**16 - 1, 2**24 - 1, 2**31 - 1, 2**32 - 1, 999_999, 999_999.9, 9_999_999),
    *((2**24 - 1) / 10, (2**31 - 1) / 1000, (2**32 - 1) / 10, (2**32 - 1) / 1000),
)
_COLDEST, _HOTTEST = -40, 100  # a CAN frame of zeros reads -40
_CEILINGS = {
    "odometer_km": limits.MAX_ODOMETER_KM,
    "throughput_ah": limits.MAX_THROUGHPUT,
    "throughput_kwh": limits.MAX_THROUGHPUT,
}
FIELDS = ("temperature_c", *_CEILINGS)


def is_sentinel(value: object) -> bool:
    """Whether a value that is out of range is a sentinel, and no slip of unit or sign."""
    if isinstance(value, bool) or not isinstance(value, int | float):
        return False
    size = abs(value)
    if value == -1:
        return True
    if not _LEAST < size <= _WIDEST[-1]:
        return False
    if any(math.isclose(size, each, rel_tol=0.002) for each in _WIDEST):
        return True
    return bool(np.any(np.abs(_FULL_SCALE - float(size)) < 1))  # a gateway may have rounded it


def blanked(field: str, values: Floats) -> Floats:
    """Stored values of one of `FIELDS`, with NaN for those that are no measurement."""
    if field == "temperature_c":
        real = (values > _COLDEST) & (values < _HOTTEST)
    else:
        real = (values >= 0) & (values <= _CEILINGS[field]) & ~np.isin(values, _TOTALS)
    return np.where(real, values, np.nan)


def is_total(field: str, value: float) -> bool:
    """`blanked`, for one value of a running total."""
    return 0 <= value <= _CEILINGS[field] and value not in _TOTALS
