"""Sorts a life's charges into tracks, and finds the tracks that cannot be right beside the rest.

A track is a series of charges of one way whose capacities follow on from each other. A meter that
goes wrong for a spell, or at one charger, thus makes a track of its own, and a wild charge is left
in none. Tracks agree if their levels differ by no more than the ways of charging allow, or if one
follows the other as after a real drop. Of the groups that agree, the likeliest is used.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from app.prognostics.arrays import Floats
from app.prognostics.inputs.charging.capacity import CHARGERS, Flags
from app.prognostics.inputs.readings import MIN_READINGS

Indices = NDArray[np.intp]

SIGMAS = 3.0
LEVEL_DEVIATION = 0.3  # the prior of a track's own level: a meter may be wrong by any factor
_CHANGE_A_YEAR = 0.04  # of the log capacity: both as a trend, and as a random walk
_ESTABLISHED, _PATIENCE, _MOST_TRACKS = 10, 12, 8
_SAME_METER = 0.015
# In deviations of one charge: where two tracks meet, and from where they are surely two.
_MEET, _APART = 2.5, 4.0
_LARGEST_DROP = 0.15  # that one meter can vouch for alone
_STRAGGLERS = 2
# A broad prior for the SOH of a pack on the road: its mode, and its scales below and above.
_USUAL_SOH, _BELOW, _ABOVE, _HIGHEST_SOH = 0.93, 0.1, 0.05, 1.02
_UNWITNESSED_CHANCE = 0.03  # that the pack did change, where no other charge says that it did not


def change_variance(years: Floats | float) -> Floats | float:
    """How far the log capacity may move in a time."""
    return _CHANGE_A_YEAR**2 * years * (1 + years)


@dataclass(slots=True, eq=False)
class _Track:
    label: int
    level: float
    variance: float
    years: float
    place: int
    count: int = 1


def follow(years: Floats, values: Floats, deviation: Floats, ways: Indices) -> list[Flags]:
    """The longest tracks, as flags over the charges."""
    labels = np.zeros(len(years), np.intp)
    for way in np.unique(ways):
        rows = np.flatnonzero(ways == way)
        labels[rows] = rows[_label(years[rows], values[rows], deviation[rows])]
    counts = np.bincount(labels)
    longest = np.argsort(-counts, kind="stable")[:_MOST_TRACKS]
    return [labels == label for label in longest if counts[label] >= MIN_READINGS]


def _label(years: Floats, values: Floats, deviation: Floats) -> list[int]:
    """For each charge of one way, the first of its track.

    Each track is a Kalman filter, and a charge goes to the one that explains it best.
    """
    labels, apart = [], _MEET * float(np.median(deviation))
    tracks: list[_Track] = []
    rows = zip(years.tolist(), values.tolist(), (deviation**2).tolist(), strict=True)
    for place, (at, value, noise) in enumerate(rows):
        best, merit, prior = None, -math.inf, 0.0
        for track in tracks:
            variance = track.variance + float(change_variance(at - track.years))
            square = (value - track.level) ** 2 / (variance + noise)
            own = math.log(min(track.count, _ESTABLISHED) ** 2 / (variance + noise)) - square
            if square < SIGMAS**2 and own > merit:
                best, merit, prior = track, own, variance
        if best is None:
            tracks.append(best := _Track(place, value, noise, at, place))
        else:
            gain = prior / (prior + noise)
            best.level += gain * (value - best.level)
            best.variance, best.years, best.place = gain * noise, at, place
            best.count += 1
        labels.append(best.label)
        if len(tracks) > 1:
            tracks = _open(tracks, best, apart)
    return labels


def _open(tracks: list[_Track], latest: _Track, apart: float) -> list[_Track]:
    """Without those that never got going. Two that meet would share out one meter's noise."""
    active = [each for each in tracks if latest.place - each.place < _PATIENCE]
    met = [each for each in active if abs(each.level - latest.level) < apart]
    longest = max(met, key=lambda each: each.count)
    return [
        each
        for each in tracks
        if each is longest or (each not in met and (each in active or each.count >= MIN_READINGS))
    ]


class Levels(NamedTuple):
    """Of each track, as a regression has them."""

    offsets: Floats
    covariance: Floats
    """With what the ways of charging allow."""
    soh: Floats | None
    """At its end. None with no rating."""


class Dissent(NamedTuple):
    """A track that is not used."""

    track: int
    gap: float
    """Its log capacity less that of the chosen track."""
    chance: float
    """That it is the right one after all."""
    unwitnessed: bool
    """Whether no charge that is used was made since it began."""


class _Pairs:
    """How the tracks stand to each other. Each matrix is from a row's track to a column's."""

    def __init__(self, members: Flags, levels: Levels, deviation: Floats, ways: Indices) -> None:
        self._members, self._deviation, self._soh = members, deviation, levels.soh
        self.firsts = members.argmax(axis=1)
        self._ways = ways[self.firsts]
        self.gaps = levels.offsets - levels.offsets[:, None]
        own = np.diag(levels.covariance)
        allowed = SIGMAS * np.sqrt(own + own[:, None] - 2 * levels.covariance + _SAME_METER**2)
        # Nor can one way's tracks be told apart within the noise of its charges.
        noise = np.array([np.median(deviation[each]) for each in members])
        self._one_way = self._ways == self._ways[:, None]
        allowed = np.fmax(allowed, self._one_way * _APART * (noise + noise[:, None]) / 2)
        self._agree = abs(self.gaps) <= allowed

    def unwitnessed(self, track: int, other: int) -> bool:
        """Whether no track like this one went on, and showed no change, after the other began."""
        first, members = self.firsts[other], self._members
        through = self._agree[track] & (members[:, :first].sum(axis=1) > _STRAGGLERS)
        through[track] = True
        telling = SIGMAS * self._deviation[first:] < abs(self.gaps[track, other])
        return bool(np.count_nonzero(members[through, first:].any(axis=0) & telling) <= _STRAGGLERS)

    def compatible(self) -> Flags:
        """Those that agree, and those of which one follows the other as after a real drop."""
        drops = ~self._agree & (self.gaps < 0) & (self.firsts > self.firsts[:, None])
        for before, after in np.argwhere(drops).tolist():
            sound = self._soh is None or self._soh[before] <= _HIGHEST_SOH
            drops[before, after] = sound and self.unwitnessed(before, after)
        # One logger's fault spoils its AC and DC charges alike, but not a second meter's.
        if len({way // len(CHARGERS) for way in self._ways[drops.any(axis=0)]}) < 2:
            small = drops & (-self.gaps <= _LARGEST_DROP)
            # Where each way took a small drop, one's level before may be far from another's after.
            own = small & self._one_way
            drops = small | (drops & ~self._one_way & np.outer(own.any(axis=1), own.any(axis=0)))
        return np.asarray(self._agree | drops | drops.T)


def judge(
    members: Flags, levels: Levels, deviation: Floats, ways: Indices
) -> tuple[int, list[Dissent]]:
    """The track whose group is likeliest, and the tracks outside that group.

    `members` has a row for each track, the longest first, and a column for each charge.
    """
    pairs, groups = _Pairs(members, levels, deviation, ways), np.eye(len(members), dtype=bool)
    compatible = pairs.compatible()
    for group in groups:
        for other in range(len(members)):
            group[other] = compatible[other, group].all()
    sizes = groups * members.sum(axis=1)
    soh = np.full(len(members), _USUAL_SOH) if levels.soh is None else levels.soh
    scores = (soh - _USUAL_SOH) / np.where(soh < _USUAL_SOH, _BELOW, _ABOVE)
    odds = sizes @ (1 + scores**2 / 4) ** -2.5  # Student's t
    chosen = int(odds.argmax())
    best, dissents = int(sizes[chosen].argmax()), []
    for other in np.flatnonzero(~groups[chosen]).tolist():
        unwitnessed = pairs.unwitnessed(best, other)
        chance = max(odds[other] / (odds[other] + odds[chosen]), _UNWITNESSED_CHANCE * unwitnessed)
        dissents.append(Dissent(other, float(pairs.gaps[best, other]), float(chance), unwitnessed))
    return best, dissents
