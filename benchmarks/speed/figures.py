"""What a measurement reports, and the simulated readings that all of them use."""

from typing import Any, NamedTuple

from tests.api.histories import DAY, NEW_YEAR, fading

_START = NEW_YEAR - 6000 * DAY  # readings that are dated in the future would be set aside


class Row(NamedTuple):
    work: str
    target: str
    result: str


def ratio(ours: float, theirs: float | None, unit: str, decimals: int = 0) -> str:
    if theirs is None:
        return "no peer"
    share = ours / theirs
    return (
        f"**{share:.{0 if share >= 10 else 2}f}** "
        f"({ours:,.{decimals}f} : {theirs:,.{decimals}f} {unit})"
    )


def history(count: int, *, loss: float = 0.1, seed: int = 0) -> list[dict[str, Any]]:
    """A daily reading with a timestamp and an odometer, over which SOH falls by `loss`."""
    return [
        row | {"timestamp": _START + DAY * row["cycle"], "odometer_km": 120 * row["cycle"]}
        for row in fading(count, rate=loss / count, seed=seed)
    ]
