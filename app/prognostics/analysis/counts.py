"""How many of a fleet's batteries will have crossed a line, when their forecasts err together.

Each battery's normal score has a part that all share and a part of its own (a one-factor Gaussian
copula). Given the shared part the batteries are independent, and their count is easy to draw.
"""

from typing import NamedTuple, Self

import numpy as np
from scipy.special import ndtr, ndtri

from app.prognostics.analysis.peers import MIN_PEERS
from app.prognostics.arrays import Floats
from app.prognostics.fade.siblings import Siblings
from app.prognostics.inputs.profile import Kind
from app.prognostics.results.quantiles import SCORES

VEHICLES_SHARE = 0.1  # `python -m benchmarks.plan` chooses it
_FULLY_WITNESSED = 0.5  # as a share of the siblings
_NEAR_END = 0.01  # in SOH: packs are often retired just short of their threshold
_DRAWS = 2000
_NODE_OF_DRAW = np.abs(ndtri((np.arange(_DRAWS) + 0.5) / _DRAWS)[:, None] - SCORES).argmin(axis=1)


class SharedError(NamedTuple):
    """The share of a forecast's error variance that its whole fleet has in common.

    `python -m benchmarks.outlook` chooses these, and scores each set with values chosen without it.
    """

    unwitnessed: float = 0.8
    """While no sibling has been seen to end of life."""
    witnessed: float = 0.4

    def given(self, witnessed_share: Floats | float) -> Floats:
        return np.asarray(np.interp(witnessed_share, [0, _FULLY_WITNESSED], self))


def shared_error(siblings: Siblings, eol_soh: float, kind: Kind) -> float:
    """Vehicles seldom have a knee to miss together, so siblings teach most of what they share."""
    if kind == "vehicle" and len(siblings.sample) >= MIN_PEERS:
        return VEHICLES_SHARE
    return float(SharedError().given(witnessed_share(siblings, eol_soh)))


def witnessed_share(siblings: Siblings, eol_soh: float) -> float:
    """Of the fleet's lives, the battery's own included, those that were seen to their end."""
    ended = sum(curve.lowest_soh <= eol_soh + _NEAR_END for curve in siblings.sample)
    return ended / (len(siblings.sample) + 1)


class Counts(NamedTuple):
    """One figure for each period."""

    expected: Floats
    lower: Floats
    upper: Floats


class Draws(NamedTuple):
    """Equally likely outcomes. The same row of two of these has the same shared error."""

    expected: Floats
    """Up to each period's end."""
    within: Floats
    so_far: Floats
    """In each period, and up to its end: (draws, periods)."""

    @classmethod
    def none(cls, periods: int) -> Self:
        return cls(np.zeros(periods), *np.zeros((2, _DRAWS, periods)))

    def plus(self, other: "Draws", factor: float = 1.0) -> Self:
        return type(self)(*(own + factor * more for own, more in zip(self, other, strict=True)))

    def intervals(self, level: float) -> tuple[Counts, Counts]:
        """Within each period, and up to its end."""
        return (
            Counts(np.diff(self.expected, prepend=0), *_bounds(self.within, level)),
            Counts(self.expected, *np.maximum.accumulate(_bounds(self.so_far, level), axis=1)),
        )


def crossing_scores(passages: Floats, ahead: Floats) -> Floats:
    """The normal score of each battery's chance of crossing within each of its `ahead` cycles.

    A row of `passages` is a battery's cycles to the line at each of `SCORES`, inf for never.
    """
    passed = (passages[:, None, :] <= ahead[:, :, None]).sum(axis=2)
    before = np.clip(passed - 1, 0, len(SCORES) - 2)
    early, late = (np.take_along_axis(passages, before + step, axis=1) for step in (0, 1))
    with np.errstate(invalid="ignore", divide="ignore"):
        scores = SCORES[before] + (SCORES[1] - SCORES[0]) * (ahead - early) / (late - early)
    return np.select([passed == 0, passed == len(SCORES)], [-np.inf, np.inf], scores)


def count_crossings(
    scores: Floats, shared: Floats, weights: Floats, level: float, since: Floats | float = -np.inf
) -> tuple[Counts, Counts]:
    """The counts within each period, and up to its end."""
    rng = np.random.default_rng(0)
    return draw_crossings(scores, shared, weights, level, since, rng).intervals(level)


def draw_crossings(
    scores: Floats,
    shared: Floats,
    weights: Floats,
    level: float,
    since: Floats | float,
    rng: np.random.Generator,
) -> Draws:
    """`scores` is (batteries, periods), as from `crossing_scores`.

    `shared` is the common share of each battery's error variance, and `weights` how many batteries
    each stands for. A crossing is not counted if it comes before the battery's score in `since`.
    """
    # In a large fleet the shared part alone sets the bounds, so a node must stand at each.
    nodes, tails = SCORES.copy(), _tails(level)
    nodes[_NODE_OF_DRAW[(tails * (_DRAWS - 1)).astype(int)]] = ndtri(tails)
    common, own = np.sqrt(shared)[:, None], np.sqrt(1 - shared)[:, None]
    scores, shift = np.maximum(scores, since), common * nodes[:, None, None]
    so_far = ndtr((scores - shift) / own) - ndtr((since - shift) / own)
    within = np.diff(so_far, axis=2, prepend=0).clip(0)
    expected = weights @ (ndtr(scores) - ndtr(since))
    return Draws(expected, _draw(within, weights, rng), _draw(so_far, weights, rng))


def _tails(level: float) -> Floats:
    tail = max((1 - level) / 2, ndtr(SCORES[0]))
    return np.array([tail, 1 - tail])


def _bounds(draws: Floats, level: float) -> Floats:
    """Counts are whole, so each bound leaves out the share that is nearest to its tail.

    Plain quantiles never leave out more than that, and in a small fleet hold far too often.
    """
    tail = _tails(level)[0]

    def lowest(values: Floats) -> Floats:
        at = np.quantile(values, tail, axis=0, method="inverted_cdf")
        below, up_to = (values < at).mean(axis=0), (values <= at).mean(axis=0)
        following = np.where(values > at, values, np.inf).min(axis=0)
        nearest = np.where(up_to - tail < tail - below, following, at)
        return np.asarray(
            np.minimum(nearest, np.quantile(values, 0.5, axis=0, method="inverted_cdf"))
        )

    lower = lowest(draws)
    return np.array([lower, np.maximum(-lowest(-draws), lower)])


def _draw(chances: Floats, weights: Floats, rng: np.random.Generator) -> Floats:
    """Counts, (draws, periods), from `chances`, (nodes, batteries, periods)."""

    def binomial(rare: Floats) -> Floats:
        """With the mean and variance of a sum of these events, which suits chances up to a half."""
        mean, squares = np.maximum(weights @ rare, 0), weights @ rare**2
        trials = np.maximum(np.round(mean**2 / np.maximum(squares, 1e-12)), 1)
        each = np.minimum(mean / trials, 1)
        return np.asarray(rng.binomial(trials.astype(int)[_NODE_OF_DRAW], each[_NODE_OF_DRAW]))

    likely = chances > 0.5
    counts = (weights @ likely)[_NODE_OF_DRAW] - binomial(likely * (1 - chances))
    counts += binomial(~likely * chances)
    if weights.max() > 1:
        usual = (weights @ chances / weights.sum())[:, None]
        sampling = np.sqrt((weights * (weights - 1)) @ (chances - usual) ** 2)
        counts += sampling[_NODE_OF_DRAW] * rng.standard_normal((_DRAWS, 1))
    return np.asarray(np.clip(np.round(counts), 0, round(weights.sum())))
