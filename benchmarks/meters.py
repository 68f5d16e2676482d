"""How often a simulated fault of a clock, counter or odometer is repaired.

Each simulated life gets one fault, and half have parked spells and silences. A fault is repaired if
every meter ends within four of its longest steps of the truth, or 5% of its range, and no sound
reading is flagged. It is misplaced if there is a warning, but the repair falls short of that.

python -m benchmarks.meters
"""

from collections import Counter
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
OUTCOMES = {
    "mended": "Repaired, %",
    "like a rest": "Taken for a rest, %",
    "missed": "Missed, %",
    "misplaced": "Misplaced, %",
}


def figures() -> dict[str, dict[str, dict[str, float]]]:
    return {"One simulated fault a life": {name: _score(*feed) for name, feed in FEEDS.items()}}


def _score(meters: tuple[Meter, ...], source: Meter) -> dict[str, float]:
    outcomes = Counter(
        trial(seed, meters, source, meter, fault, place, rests=seed % 2)
        for meter, place, seed in product(meters, PLACES, SEEDS)
        for fault in FAULTS[meter]
    )
    sound = (sound_life(np.random.default_rng(s), meters, rests=s % 2) for s in SOUND_SEEDS)
    verdicts = (check(as_stored(life, source)[0]) for life in sound)
    flagged = sum(bool(each.faults.any() or each.set_aside.any()) for each in verdicts)
    return {
        "Faults": outcomes.total(),
        **{
            name: round(100 * outcomes[key] / outcomes.total(), 1) for key, name in OUTCOMES.items()
        },
        "Sound lives flagged, %": 100 * flagged / len(SOUND_SEEDS),
    }


if __name__ == "__main__":
    for title, table in figures().items():
        header = ["Meters", *next(iter(table.values()))]
        print_table(title, header, ([name, *row.values()] for name, row in table.items()))
