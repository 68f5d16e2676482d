"""Finds the order in which readings were taken, when their meters disagree on it.

Each meter proposes its own order, and the others are repaired along it. The history that needs the
fewest faults, and then runs most evenly in its meters and in SOH, is trusted.
"""

from typing import NamedTuple

import numpy as np

from app.prognostics.arrays import Floats
from app.prognostics.inputs.meters.breaks import find_breaks
from app.prognostics.inputs.meters.repair import Repaired, repair
from app.prognostics.inputs.meters.totals import (
    Fault,
    Indices,
    Meter,
    known_rows,
    long_step,
    usual_step,
)

# Terms of a negative log likelihood: a fault is as unlikely as one step of twenty times the usual.
_FAULT_PENALTY = 6.0
_CLOCK_PENALTY = 3.0
_SOH_RESOLUTION = 0.001


class _History(NamedTuple):
    penalty: float
    order: Indices
    repaired: Repaired


def has_breaks(totals: Floats, soh: Floats) -> bool:
    found = (find_breaks(totals, soh, meter) for meter in Meter)
    return any(breaks is None or len(breaks) for breaks in found)


def likeliest(totals: Floats, soh: Floats) -> Repaired:
    """The repaired meters, with readings in the order given."""
    leaders = [meter for meter in reversed(Meter) if len(known_rows(totals[meter])) > 1]
    orders = {meter: _order_by(totals[meter], totals) for meter in leaders}
    if not orders:
        return Repaired(totals, np.zeros(totals.shape, np.int8), 0)
    noise = min(usual_step(np.abs(np.diff(soh[order]))) for order in orders.values())
    noise += _SOH_RESOLUTION

    def falls(meter: Meter) -> int:
        return int(np.count_nonzero(np.diff(totals[:, orders[meter]]) < 0))

    best: _History | None = None
    for leader in sorted(leaders, key=falls):
        history = _follow(totals, soh, noise, orders[leader], best)
        if history and (order := _outvoting(leader, totals, history)) is not None:
            history = _follow(totals, soh, noise, order, history) or history
        best = history or best
    assert best is not None  # the first order has none to beat
    back = np.argsort(best.order)
    repaired = best.repaired
    return repaired._replace(totals=repaired.totals[:, back], faults=repaired.faults[:, back])


def _order_by(values: Floats, totals: Floats) -> Indices:
    """A reading without the value stays behind the one before it. Other meters settle ties."""
    rows = known_rows(values)
    latest = np.maximum(np.searchsorted(rows, np.arange(len(values)), side="right") - 1, 0)
    complete = totals[~np.isnan(totals).any(axis=1)]
    return np.lexsort([*complete, values[rows[latest]]])


def _follow(
    totals: Floats, soh: Floats, noise: float, order: Indices, rival: _History | None
) -> _History | None:
    """The history in this order, if it is likelier than its rival."""
    totals, soh = totals[:, order], soh[order]
    repaired = repair(totals, {meter: find_breaks(totals, soh, meter) for meter in Meter})
    penalty = _FAULT_PENALTY * repaired.faulty_stretches + _unevenness(totals, repaired)
    # A wrong date seldom lands among the right ones, where a wrong count easily does.
    penalty += _CLOCK_PENALTY * repaired.faults[Meter.CLOCK].any()
    # SOH may well rise where a counter restarts, as that may be a new pack.
    changes, reset = np.diff(soh), (repaired.faults[: Meter.CLOCK] == Fault.RESET).any(axis=0)
    changes[reset[1:] & ~reset[:-1] & (changes > 0)] = noise
    penalty += np.log1p(np.abs(changes) / noise).sum()
    return _History(penalty, order, repaired) if rival is None or penalty < rival.penalty else None


def _unevenness(sent: Floats, repaired: Repaired) -> float:
    """The penalty of long steps. One that several meters take together counts once."""
    longest = np.ones(sent.shape[1] - 1)
    for values, trusted in zip(sent, repaired.totals, strict=True):
        # Sorted, so that every order is held to the same measure.
        if usual := long_step(np.diff(np.sort(values))):
            longest = np.fmax(longest, np.abs(np.diff(trusted)) / usual)
    return float(2 * np.log(longest).sum())


def _outvoting(leader: Meter, totals: Floats, history: _History) -> Indices | None:
    """The order in which readings that two meters dispute go where those two put them."""
    faults, sent = history.repaired.faults, totals[:, history.order]
    disputed = np.count_nonzero(faults, axis=0) >= 2
    if not disputed.any():
        return None
    meter = next(each for each in Meter if each is not leader and faults[each, disputed].any())
    places = np.where(disputed, sent[meter], history.repaired.totals[meter])
    return history.order[_order_by(places, sent)] if len(known_rows(places)) else None
