"""How often a simulated fault of a clock, counter or odometer is mended.

python -m benchmarks.meters
"""

from collections import Counter
from collections.abc import Iterator
from itertools import product

import numpy as np

from app.prognostics.inputs.meters.check import check
from app.prognostics.inputs.meters.totals import Meter
from benchmarks.tables import print_table
from tests.prognostics.inputs.meters.lives import FAULTS, PLACES, as_stored, sound_life, trial

# Not those of the tests, on which the rules were worked out.
SEEDS = range(2_000, 2_030)
SOUND_SEEDS = range(2_000, 2_500)
FEEDS = {
    "Counter, odometer and clock": ((Meter.COUNTER, Meter.ODOMETER, Meter.CLOCK), Meter.COUNTER),
    "Counter and clock": ((Meter.COUNTER, Meter.CLOCK), Meter.COUNTER),
    "Odometer and clock": ((Meter.ODOMETER, Meter.CLOCK), Meter.CLOCK),
    "Counter and odometer": ((Meter.COUNTER, Meter.ODOMETER), Meter.COUNTER),
}
OUTCOMES = ("mended", "like a rest", "missed", "misplaced")


def rows() -> Iterator[list[object]]:
    for name, (meters, source) in FEEDS.items():
        outcomes = Counter(
            trial(seed, meters, source, meter, fault, place, rests=seed % 2)
            for meter, place, seed in product(meters, PLACES, SEEDS)
            for fault in FAULTS[meter]
        )
        sound = (sound_life(np.random.default_rng(s), meters, rests=s % 2) for s in SOUND_SEEDS)
        verdicts = (check(as_stored(life, source)[0]) for life in sound)
        alarms = sum(each.faults.any() or each.set_aside.any() for each in verdicts)
        shares = (100 * outcomes[each] / outcomes.total() for each in OUTCOMES)
        yield [name, outcomes.total(), *shares, f"{alarms} of {len(SOUND_SEEDS)}"]


if __name__ == "__main__":
    header = ["Meters", "Faults", *(f"{each}, %" for each in OUTCOMES), "Sound lives flagged"]
    print_table("One simulated fault a life", header, rows())
