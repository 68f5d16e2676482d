"""Whether a battery is in a vehicle or on a test bench, from what is known of it."""

import numpy as np

from app.prognostics.fade.road.logbook import YEAR, Logbook
from app.prognostics.inputs.profile import Kind, Profile

_LEAST_PACK_KWH = 2.0
_BENCH_CYCLES_A_DAY = 1.5
_BENCH_LOSS_A_YEAR = 0.25
_ROAD_LOSS_A_YEAR, _TELLING_DAYS = 0.12, 180.0


def stated_kind(profile: Profile) -> Kind | None:
    """What the settings alone decide."""
    if profile.kind:
        return profile.kind
    pack = (profile.capacity_kwh or 0.0) >= _LEAST_PACK_KWH
    return "vehicle" if pack or profile.cycle_source == "odometer" else None


def kind_by_pace(profile: Profile, logbook: Logbook, origin: float) -> Kind:
    """For dated readings with no odometer. `logbook` is settled."""
    if profile.is_cell:
        return "cell"
    bins = logbook.bins()
    days = logbook.day
    third = max(len(bins.day) // 3, 1)
    lost = float(np.median(bins.soh[:third]) - np.median(bins.soh[-third:]))
    years = max(float(np.median(bins.day[-third:]) - np.median(bins.day[:third])), 1.0) / YEAR
    # A bench fades a cell in months, by more than any gauge's error or a new pack's settling.
    if lost > _BENCH_LOSS_A_YEAR * years + 0.03:
        return "cell"
    if profile.cycle_source == "days" or (
        days > _TELLING_DAYS and lost < _ROAD_LOSS_A_YEAR * years
    ):
        return "vehicle"
    cycles = logbook.cycle - float(bins.cycle[0])
    if days < 1 and profile.new_hours is not None:
        days, cycles = days + (logbook.first_hours - profile.new_hours) / 24, logbook.cycle - origin
    return "cell" if cycles > _BENCH_CYCLES_A_DAY * days else "vehicle"
