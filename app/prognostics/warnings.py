"""What a forecast says beside its figures, when its data or model is in doubt."""

from typing import NamedTuple


class ForecastWarning(NamedTuple):
    code: str
    message: str
