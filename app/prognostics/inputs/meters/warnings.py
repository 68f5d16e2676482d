"""The warnings that repaired meters and ignored readings earn."""

from collections.abc import Iterator
from datetime import UTC, datetime

import numpy as np

from app.prognostics.inputs.meters.check import Axis, Checked
from app.prognostics.inputs.meters.jumps import jump_warning
from app.prognostics.inputs.meters.totals import Fault, Mask, Meter
from app.prognostics.warnings import ForecastWarning

_NAMES = {
    Meter.COUNTER: "cycle counter",
    Meter.ODOMETER: "odometer",
    Meter.THROUGHPUT: "throughput",
}
_LAST_HOUR = datetime(9999, 1, 1, tzinfo=UTC).timestamp() / 3600
_REPAIRED = "The forecast uses what the other readings imply instead."


def describe_faults(checked: Checked, axis: Axis) -> list[ForecastWarning]:
    """One warning a code."""
    messages: dict[str, list[str]] = {}
    for code, message in _messages(checked, axis):
        messages.setdefault(code, []).append(message)
    return [ForecastWarning(code, " ".join(each)) for code, each in messages.items()]


def _messages(checked: Checked, axis: Axis) -> Iterator[tuple[str, str]]:
    faults, set_aside = checked.faults, checked.set_aside

    def some(rows: Mask) -> str:
        count, cycles = np.count_nonzero(rows), checked.cycles[rows & ~np.isnan(checked.cycles)]
        readings = f"{count:,} readings" if count > 1 else "one reading"
        hours = checked.totals[Meter.CLOCK, rows]
        hours = hours[(hours >= 0) & (hours < _LAST_HOUR)]
        if axis.meter is not Meter.COUNTER and len(hours):  # its owner knows of no cycles
            day = datetime.fromtimestamp(3600 * hours.min(), UTC).date()
            return f"{readings} {'from' if count > 1 else 'of'} {day}"
        if not len(cycles) or axis.meter is Meter.CLOCK:
            return readings
        return f"{readings} {'from' if count > 1 else 'at'} cycle {cycles.min():.8g}"

    for meter, name in _NAMES.items():
        reset = faults[meter] == Fault.RESET
        if reset.any():
            yield (
                "counter_reset",
                f"The {name} restarted, and is counted on from where it was for {some(reset)}. "
                "If a new pack was fitted then, post a replacement.",
            )
        if (wrong := (faults[meter] != Fault.NONE) & ~reset).any():
            code = "cycle_leap" if meter in (Meter.COUNTER, axis.meter) else "meter_fault"
            yield code, f"The {name} disagrees with the other meters in {some(wrong)}. {_REPAIRED}"
    if (wrong := faults[Meter.CLOCK] != Fault.NONE).any():
        yield "clock_fault", f"The date is out of line in {some(wrong)}. {_REPAIRED}"
    if (future := set_aside == Fault.FUTURE).any():
        yield (
            "clock_fault",
            f"The forecast ignores {some(future)} dated in the future on arrival: "
            "check the sender's clock.",
        )
    if (early := set_aside == Fault.BEFORE_SERVICE).any():
        yield (
            "before_service",
            f"The forecast ignores {some(early)} dated before the start of service. "
            "Correct whichever date is wrong.",
        )
    if checked.suspect_service_date:
        yield (
            "suspect_service_date",
            "Most readings are dated before the start of service, so the forecast does without "
            "that date. Correct `in_service_at`, here or in the fleet's defaults.",
        )
    if (jumps := set_aside == Fault.LEAP).any():
        yield jump_warning(checked.cycles[jumps].min())
    if (zeros := set_aside == Fault.ZERO).any():
        yield (
            "sensor_fault",
            f"The value is 0 in {some(zeros)}. A pack that is still in use has capacity, so this "
            "is taken for a sensor's fault and ignored.",
        )
    if (unplaced := set_aside == Fault.UNPLACED).any():
        yield (
            "unplaced_readings",
            f"The forecast ignores {some(unplaced)}, which no meter places among the others.",
        )
