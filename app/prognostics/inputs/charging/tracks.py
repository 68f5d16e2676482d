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
from app.prognostics.inputs.charging.capacity import Flags
from app.prognostics.inputs.readings import MIN_READINGS

Indices = NDArray[np.intp]

SIGMAS = 3.0
LEVEL_DEVIATION = 0.3  # the prior of a track's own level: a meter may be wrong by any factor
_CHANGE_A_YEAR = 0.04  # of the log capacity: both as a trend, and as a random walk
_ESTABLISHED, _PATIENCE, _MOST_TRACKS = 10, 12, 8
_SAME_METER = 0.015
_APART = 2.5  # deviations of one charge; the halves of a normal law are 1.6 apart
_LARGEST_DROP = 0.15  # that one way of charging can vouch for alone
_STRAGGLERS = 2
# A broad prior for the SOH of a pack on the road: its mode, and its scales below and above.
_USUAL_SOH, _BELOW, _ABOVE, _HIGHEST_SOH = 0.93, 0.1, 0.05, 1.02
_UNWITNESSED_CHANCE = 0.03  # that the pack did change, where no other charge says that it did not


def change_variance(years: Floats | float) -> Floats | float:
    """How far the log capacity may move in a time."""
    return _CHANGE_A_YEAR**2 * years * (1 + years)


@dataclass(slots=True)
class _Track:
    label: int
    level: float
    variance: float
    years: float
    place: int
    count: int = 1


def follow(years: Floats, values: Floats, deviation: Floats, ways: Indices) -> list[Flags]:
    """The longest tracks. Each is a Kalman filter that takes the charges it explains best."""
    labels = np.zeros(len(years), np.intp)
    for way in np.unique(ways):
        rows = np.flatnonzero(ways == way)
        tracks: list[_Track] = []
        columns = rows.tolist(), years[rows].tolist(), values[rows].tolist()
        noises = (deviation[rows] ** 2).tolist()
        for place, (row, at, value, noise) in enumerate(zip(*columns, noises, strict=True)):
            best, merit, prior = None, -math.inf, 0.0
            for track in tracks:
                variance = track.variance + float(change_variance(at - track.years))
                square = (value - track.level) ** 2 / (variance + noise)
                if square < SIGMAS**2:
                    own = (
                        math.log(min(track.count, _ESTABLISHED) ** 2 / (variance + noise)) - square
                    )
                    if own > merit:
                        best, merit, prior = track, own, variance
            if best is None:
                tracks = [
                    each
                    for each in tracks
                    if each.count >= MIN_READINGS or place - each.place < _PATIENCE
                ]
                tracks.append(best := _Track(row, value, noise, at, place))
            else:
                gain = prior / (prior + noise)
                best.level += gain * (value - best.level)
                best.variance, best.years, best.place = gain * noise, at, place
                best.count += 1
            labels[row] = best.label
    counts = np.bincount(labels)
    longest = np.argsort(-counts, kind="stable")[:_MOST_TRACKS]
    return [labels == label for label in longest if counts[label] >= MIN_READINGS]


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


def judge(
    tracks: list[Flags], levels: Levels, deviation: Floats, ways: Indices
) -> tuple[int, list[Dissent]]:
    """The track whose group is likeliest, and the tracks outside that group."""
    members = np.array(tracks)
    firsts, lasts = members.argmax(axis=1), len(ways) - members[:, ::-1].argmax(axis=1)
    gaps = levels.offsets - levels.offsets[:, None]
    own = np.diag(levels.covariance)
    allowed = SIGMAS * np.sqrt(own + own[:, None] - 2 * levels.covariance + _SAME_METER**2)
    # Two tracks may also have shared out the noise of one meter between them.
    noise = np.array([np.median(deviation[each]) for each in tracks])
    one_way = ways[firsts] == ways[firsts, None]
    allowed = np.fmax(allowed, one_way * _APART * (noise + noise[:, None]) / 2)
    soh = np.full(len(tracks), _USUAL_SOH) if levels.soh is None else levels.soh

    def witnesses(anchor: int, other: int, span: slice) -> int:
        """The charges in a span that agree with the anchor, and could have told the two apart."""
        agreeing = members[abs(gaps[anchor]) <= allowed[anchor]].any(axis=0)
        return np.count_nonzero((agreeing & (SIGMAS * deviation < abs(gaps[anchor, other])))[span])

    def group(anchor: int) -> Flags:
        agrees = abs(gaps[anchor]) <= allowed[anchor]
        steps = np.zeros(len(tracks), bool)
        for other in np.flatnonzero(~agrees):
            lower = gaps[anchor, other] < 0
            side = slice(firsts[other], None) if lower else slice(lasts[other])
            in_turn = firsts[anchor] < firsts[other] if lower else lasts[other] < lasts[anchor]
            sound = soh[anchor if lower else other] <= _HIGHEST_SOH
            steps[other] = in_turn and sound and witnesses(anchor, other, side) <= _STRAGGLERS
        confirmed = len(set(ways[firsts[steps]])) > 1
        return np.asarray(agrees | steps & (confirmed | (abs(gaps[anchor]) <= _LARGEST_DROP)))

    groups = np.array([group(anchor) for anchor in range(len(tracks))])
    scores = (soh - _USUAL_SOH) / np.where(soh < _USUAL_SOH, _BELOW, _ABOVE)
    odds = (groups @ members.sum(axis=1)) * (1 + scores**2 / 4) ** -2.5  # Student's t
    best, dissents = int(odds.argmax()), []
    for other in np.flatnonzero(~groups[best]).tolist():
        unwitnessed = witnesses(best, other, slice(firsts[other], None)) <= _STRAGGLERS
        chance = max(odds[other] / (odds[other] + odds[best]), _UNWITNESSED_CHANCE * unwitnessed)
        dissents.append(Dissent(other, float(gaps[best, other]), float(chance), unwitnessed))
    return best, dissents
