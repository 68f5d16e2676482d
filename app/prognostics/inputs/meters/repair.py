"""Repairs the meters of readings that are taken to be in their true order.

A meter's breaks cut it into stretches. The longest chain of stretches that agree is trusted.
A stretch between two of those is placed by the other meters. One after the last, as after a reset,
a wrap or a change of unit, is carried on from where the trusted ones end.
"""

import math
from collections.abc import Mapping
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from app.prognostics.arrays import Floats
from app.prognostics.inputs.meters.breaks import BACKWARD_STEPS, LONGEST_REST
from app.prognostics.inputs.meters.totals import (
    Fault,
    Faults,
    Indices,
    Meter,
    known_rows,
    usual_rate,
    usual_step,
)

_LOOKAHEAD = 8  # stretches
_NEGLIGIBLE = 1e-9
_ESTABLISHED = 3  # readings
_HEAD_START = 4  # an established beginning yields only to this many times its readings
_SAME_UNIT = 2.5  # the most that the usual step changes by across a reset


class Repaired(NamedTuple):
    totals: Floats
    """As trusted, and estimated where a reading had none. NaN where nothing tells."""
    faults: Faults
    faulty_stretches: int


def repair(totals: Floats, breaks: Mapping[Meter, Indices | None]) -> Repaired:
    """`breaks` has what `find_breaks` made of each meter."""
    steps = np.array([_sound_steps(totals[meter], breaks[meter]) for meter in Meter])
    repaired, faults, count = totals.copy(), np.zeros(totals.shape, np.int8), 0
    for meter in Meter:
        values, found = totals[meter], breaks[meter]
        rows = known_rows(values)
        if found is None:
            repaired[meter], faults[meter, rows] = np.nan, Fault.OUT_OF_LINE
            count += len(rows)
        elif len(rows) > 1 and (len(found) or len(rows) < len(values)):
            course = _implied_course(steps, meter, steps[meter])
            stretches = np.split(rows, _with_returns(values[rows], course[rows], found) + 1)
            chain = _trusted_chain(meter, values, course, stretches)
            count += len(stretches) - len(chain)
            repaired[meter], faults[meter] = _fill(meter, values, steps, stretches, chain)
            alone = np.isnan(np.delete(totals, meter, axis=0)).all(axis=0)
            repaired[meter, alone & (repaired[meter] != values)] = np.nan
    return Repaired(repaired, faults, count)


def _sound_steps(values: Floats, breaks: Indices | None) -> Floats:
    """From each reading to the next, spread over those with no value. NaN at a break."""
    rows, steps = known_rows(values), np.full(len(values) - 1, np.nan)
    if breaks is not None and len(rows) > 1:
        widths = np.diff(rows)
        known = np.maximum(np.diff(values[rows]), 0) / widths
        known[breaks] = np.nan
        steps[rows[0] : rows[-1]] = np.repeat(known, widths)
    return steps


def _implied_course(steps: Floats, meter: Meter, own: Floats) -> Floats:
    """The course that the others imply for a meter with steps like `own`. It always rises."""
    expected = np.full(len(own), np.nan)
    for witness in Meter:
        if witness is not meter and (rate := usual_rate(own, steps[witness])):
            expected = np.where(np.isnan(expected), rate * steps[witness], expected)
    usual = usual_step(own) or 1.0
    return np.append(0.0, np.cumsum(np.nan_to_num(expected, nan=usual) + 1e-9 * usual))


def _with_returns(values: Floats, course: Floats, breaks: Indices) -> Indices:
    """Adds the rise that matches each fall, if any does: the other end of a wrong stretch."""
    steps = np.diff(values)
    surplus, slack = steps - np.diff(course), BACKWARD_STEPS * usual_step(steps)
    falls, rises = breaks[steps[breaks] < 0], []
    edges = np.concatenate([[-1], falls, [len(steps)]])
    for previous, fall, following in zip(edges, falls, edges[2:], strict=False):
        # A low stretch longer than all before it is the majority, and needs no return.
        near = np.arange(previous + 1, min(following, 2 * fall + 2))
        rejoins = np.where(
            near < fall,
            values[near] <= values[fall + 1] + slack,
            values[near + 1] >= values[fall] - slack,
        )
        near = near[rejoins & (surplus[near] > -surplus[fall] / 3)]
        if len(near):
            rises.append(near[np.argmin(np.abs(np.log(surplus[near] / -surplus[fall])))])
    return np.union1d(breaks, np.array(rises, np.intp))


def _trusted_chain(
    meter: Meter, values: Floats, course: Floats, stretches: list[Indices]
) -> list[int]:
    usual = usual_step(np.diff(course))

    def penalty(earlier: int, later: int) -> float:
        """The readings that it takes to make two stretches one course."""
        end, start = stretches[earlier][-1], stretches[later][0]
        gap, expected = values[start] - values[end], course[start] - course[end] + usual
        if gap < -BACKWARD_STEPS * usual:
            return math.inf
        if meter is Meter.CLOCK:
            return math.inf if gap > expected + LONGEST_REST else 0.0
        return max(gap / expected - 1, 0.0) / 2

    # From the last stretch back: the weight of the best chain that starts with each.
    count = len(stretches)
    weights, successors = [0.0] * count, dict[int, int]()
    heaviest = count - 1
    for at in reversed(range(count)):
        for later in (*range(at + 2, min(at + _LOOKAHEAD, count)), heaviest):
            if later > at + 1 and (weight := weights[later] - penalty(at, later)) > weights[at]:
                weights[at], successors[at] = weight, later
        weights[at] += len(stretches[at])
        if weights[at] > weights[heaviest]:
            heaviest = at

    for first in range(heaviest + 1):
        chain = [first]
        while chain[-1] in successors:
            chain.append(successors[chain[-1]])
        if weights[first] >= weights[heaviest] or (
            weights[first] >= _ESTABLISHED
            and (
                _HEAD_START * weights[first] >= weights[heaviest]
                or _restarts(values[stretches[chain[-1]]], values[stretches[heaviest]])
            )
        ):
            break
    return chain


def _restarts(before: Floats, after: Floats) -> bool:
    """However long a reset meter goes on, what it counted before is not undone."""
    same_unit = usual_step(np.diff(before)) < _SAME_UNIT * usual_step(np.diff(after))
    return bool(after[0] < before[-1] and same_unit)


def _fill(
    meter: Meter, values: Floats, steps: Floats, stretches: list[Indices], chain: list[int]
) -> tuple[Floats, Faults]:
    repaired, own = np.full(len(values), np.nan), np.full(len(values) - 1, np.nan)
    for rows in (stretches[at] for at in chain):
        repaired[rows] = values[rows]
        own[rows[0] : rows[-1]] = steps[meter, rows[0] : rows[-1]]
    course = _implied_course(steps, meter, own if usual_step(own) else steps[meter])
    faults = np.where(np.isnan(repaired) & ~np.isnan(values), Fault.OUT_OF_LINE, 0).astype(np.int8)

    for before, rows in pairwise(stretches[chain[-1] :]):
        start = repaired[before[-1]] + course[rows[0]] - course[before[-1]]
        repaired[rows], faults[rows] = _carry_on(meter, start, values[rows], course[rows])
    placed = known_rows(repaired)
    between = course + np.interp(course, course[placed], repaired[placed] - course[placed])
    return np.where(np.isnan(repaired), np.maximum(between, 0), repaired), faults


def _carry_on(meter: Meter, start: float, values: Floats, course: Floats) -> tuple[Floats, Fault]:
    """A stretch's values as they would be had it begun at `start`."""
    travelled, expected = values[-1] - values[0], course[-1] - course[0]
    if travelled <= _NEGLIGIBLE:
        return start + course - course[0], Fault.OUT_OF_LINE
    if meter is not Meter.CLOCK and min(values[0], start, expected) > _NEGLIGIBLE:
        unit, shortfall = start / values[0], math.log(expected / travelled)
        # A new unit changes the steps by about as much as the total, and a reset does not.
        slack = min(abs(shortfall), max(abs(shortfall) / 2, math.log(2)))
        if abs(math.log(unit) - shortfall) < slack:
            return unit * values, Fault.OTHER_UNIT
    return start + values - values[0], Fault.RESET if values[0] < start else Fault.OUT_OF_LINE
