"""The warnings that mended meters and ignored readings earn."""

from collections.abc import Iterator

import numpy as np

from app.prognostics.inputs.meters.check import Axis, Checked
from app.prognostics.inputs.meters.jumps import leap_caution
from app.prognostics.inputs.meters.totals import Fault, Mask, Meter
from app.prognostics.warnings import ForecastWarning

_NAMES = {
    Meter.COUNTER: "cycle counter",
    Meter.ODOMETER: "odometer",
    Meter.THROUGHPUT: "throughput",
}
_MENDED = "The forecast uses what the other readings imply instead."


def describe_faults(checked: Checked, axis: Axis) -> list[ForecastWarning]:
    """One warning a code."""
    messages: dict[str, list[str]] = {}
    for code, message in _findings(checked, axis):
        messages.setdefault(code, []).append(message)
    return [ForecastWarning(code, " ".join(each)) for code, each in messages.items()]


def _findings(checked: Checked, axis: Axis) -> Iterator[tuple[str, str]]:
    faults, set_aside = checked.faults, checked.set_aside

    def some(rows: Mask) -> str:
        count, cycles = np.count_nonzero(rows), checked.cycles[rows & ~np.isnan(checked.cycles)]
        readings = f"{count:,} readings" if count > 1 else "one reading"
        if not len(cycles):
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
            yield code, f"The {name} disagrees with the other meters in {some(wrong)}. {_MENDED}"
    if (wrong := faults[Meter.CLOCK] != Fault.NONE).any():
        yield "clock_fault", f"The date is out of line in {some(wrong)}. {_MENDED}"
    if (leaps := set_aside == Fault.LEAP).any():
        yield leap_caution(checked.cycles[leaps].min())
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
