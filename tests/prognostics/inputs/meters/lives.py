"""Simulated lives with sound meters, and the faults that meters have."""

from typing import NamedTuple

import numpy as np

from app.prognostics.inputs.meters.check import Axis, Sent, check
from app.prognostics.inputs.meters.rollover import ROLLOVER_HOURS
from app.prognostics.inputs.meters.totals import HOURS_PER_YEAR, Meter
from app.prognostics.inputs.readings import Readings

COUNTER, ODOMETER, THROUGHPUT, CLOCK = Meter
KM_PER_CYCLE, KM_PER_MILE = 300.0, 1.609344
AXES = {
    COUNTER: Axis(),
    ODOMETER: Axis(ODOMETER, 0.0, KM_PER_CYCLE),
    CLOCK: Axis(CLOCK, 0.0, 24.0),
}
PLACES = ("one first", "one inside", "one last", "stretch", "the rest")
FAULTS = {
    COUNTER: ("high", "low", "offset", "reset", "wrap", "thousandfold"),
    ODOMETER: ("high", "low", "offset", "reset", "wrap", "thousandfold", "miles", "not miles"),
    THROUGHPUT: ("high", "low", "reset", "thousandfold"),
    CLOCK: ("rollover", "epoch", "years early", "years late"),
}


class Life(NamedTuple):
    totals: np.ndarray
    soh: np.ndarray


def sound_life(random, meters=(COUNTER, ODOMETER, CLOCK), *, rests=False):
    """Use varies from reading to reading. `rests` adds parked spells and silences."""
    count = int(random.integers(20, 160))
    hours = random.choice([24, 168, 720]) * random.uniform(0.7, 1.3, count)
    use = random.gamma(8, 1 / 8, count)
    if rests:
        for start in random.integers(1, count, 3):
            use[start : start + random.integers(1, 15)] = 0
        hours[random.integers(1, count, 2)] *= random.uniform(3, 25, 2)
    km = hours / 24 * random.uniform(30, 200) * use
    km[0] *= random.choice([1, 30])  # some are first heard from when used
    totals = np.full((len(Meter), count), np.nan)
    totals[ODOMETER] = km.cumsum().round(1)
    totals[COUNTER] = np.cumsum(km * random.uniform(0.9, 1.1, count) / KM_PER_CYCLE + 1e-3)
    totals[THROUGHPUT] = np.cumsum(km * random.uniform(0.8, 1.2, count) / KM_PER_CYCLE)
    totals[CLOCK] = 45 * HOURS_PER_YEAR + hours.cumsum()
    soh = 1 - 1e-4 * totals[COUNTER] + random.normal(0, random.choice([0.001, 0.01]), count)
    totals[[meter for meter in Meter if meter not in meters]] = np.nan
    return Life(totals, soh)


def rows_at(random, place, count):
    start = int(random.integers(count // 2, count - 5))
    return {
        "one first": np.arange(1),
        "one inside": np.arange(start, start + 1),
        "one last": np.arange(count - 1, count),
        "stretch": np.arange(start, min(start + random.integers(2, count // 4), count - 2)),
        "the rest": np.arange(max(start, count * 2 // 3), count),
    }[place]


def spoiled(random, life, meter, fault, rows):
    totals = life.totals.copy()
    values, years = totals[meter, rows], random.uniform(3, 10) * HOURS_PER_YEAR
    totals[meter, rows] = {
        "high": values * 4,
        "low": values / 10,
        "offset": values + 2 * totals[meter, -1],
        "reset": values - totals[meter, max(rows[0] - 1, 0)],
        "wrap": values % (0.999 * values[0]),
        "thousandfold": values * 1000,
        "miles": values / KM_PER_MILE,
        "not miles": values * KM_PER_MILE,
        "rollover": values - ROLLOVER_HOURS,
        "epoch": values - values[0],
        "years early": values - years,
        "years late": values + years,
    }[fault]
    return life._replace(totals=totals)


def as_stored(life, source):
    """The readings in their stored order, and each one's place in the life."""
    totals, (meter, zero, per_cycle) = life.totals, AXES[source]
    cycles = np.round((totals[meter] - zero) / per_cycle, 6)
    order = np.lexsort([totals[CLOCK], cycles])
    columns = (cycles, life.soh, totals[CLOCK], totals[ODOMETER])
    readings = Readings(*(each[order] for each in columns), full_cycles=totals[THROUGHPUT, order])
    return Sent(readings, np.full(len(order), source is COUNTER), AXES[source]), order


def trial(seed, meters, source, meter, fault, place, *, rests=False):
    """What comes of one fault in one life.

    It is mended if every meter ends up within four of its longest steps of the truth, or 5% of
    its range, and no sound reading is flagged.
    """
    random = np.random.default_rng(seed)
    life = sound_life(random, meters, rests=rests)
    rows = rows_at(random, place, len(life.soh))
    sent, order = as_stored(spoiled(random, life, meter, fault, rows), source)
    checked, truth = check(sent), life.totals[:, order]
    slack = np.maximum(4 * np.diff(life.totals).max(axis=1), 0.05 * np.ptp(life.totals, axis=1))
    astray = (np.abs(checked.totals - truth) > slack[:, None])[:, checked.places >= 0].any()
    flagged = checked.faults.any(axis=0) | (checked.set_aside != 0)
    if astray and not flagged.any():
        rest = (fault, place) in (("years early", "one first"), ("years late", "the rest"))
        return "like a rest" if rest else "missed"
    return "misplaced" if astray or flagged[~np.isin(order, rows)].any() else "mended"
