"""What is known of a life besides its readings."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Literal

Kind = Literal["vehicle", "cell"]
Chemistry = Literal["lfp", "nmc", "nca", "lmo"]
Cooling = Literal["liquid", "air", "none"]
# Some cells are larger, and only their pace tells them from a pack.
_LARGEST_CELL_AH, _LARGEST_CELL_KWH = 20.0, 0.1


@dataclass(frozen=True)
class Profile:
    kind: Kind | None = None
    """None leaves it to be decided from the rest."""
    new_hours: float | None = None
    """When the pack entered service, on the clock of `Readings.hours`."""
    new_km: float = 0.0
    """The odometer then."""
    capacity_ah: float | None = None
    capacity_kwh: float | None = None
    """The capacity that counts as SOH 1, in whichever unit is known."""
    anchored: bool = True
    """Whether SOH 1 is the pack as new, and not merely as it was first seen."""
    cycle_source: str = "reported"
    scale_deviation: float = 0.0
    """Relative standard deviation of an error that all readings share, such as a meter's."""
    duty: Mapping[str, float] = field(default_factory=dict)
    chemistry: Chemistry | None = None
    cooling: Cooling | None = None
    unrated: frozenset[str] = frozenset()
    """The sources whose SOH 1 is their own first readings, for want of a rating."""

    @property
    def is_cell(self) -> bool:
        """By its setting, or for being smaller than any car's pack."""
        small = (self.capacity_ah or math.inf) < _LARGEST_CELL_AH
        small |= (self.capacity_kwh or math.inf) < _LARGEST_CELL_KWH
        return self.kind == "cell" or small


NO_PROFILE = Profile()
