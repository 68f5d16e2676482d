"""Checks the interval of a fleet's replacements, and its fast faders, on the measured sets.

    python -m benchmarks.outlook

Each set is one fleet, stopped at several moments. Every cell still in service is forecast with
the others as its siblings, and the true ends of life are counted in five coming periods. Both the
constants of `auto` and `SharedError` are chosen without the set that is scored.
"""

from collections.abc import Iterator, Sequence
from itertools import product
from typing import Any, NamedTuple

import numpy as np
from scipy.special import ndtr

from app.prognostics.analysis.counts import (
    SharedError,
    count_crossings,
    crossing_scores,
    witnessed_share,
)
from app.prognostics.analysis.peers import fast_fade
from app.prognostics.arrays import Floats
from app.prognostics.fade.siblings import NO_SIBLINGS, Siblings
from app.prognostics.results.quantiles import SCORES
from benchmarks.accuracy import held_out
from benchmarks.measured import data_sets
from benchmarks.tables import print_table
from benchmarks.trials import checkpoint, resumed, service_ages

LEVEL = 0.9
SCENARIOS = ("no fleet", "one intake", "mixed ages", "half retired")
MOMENTS = (0.2, 0.4, 0.6, 0.8)  # in median lives
PERIOD_ENDS = (0.1, 0.3, 0.5, 0.7, 0.9)  # as shares of the fleet that are expected to have ended
LARGE = 20
HEADER = (
    *("Fleets", "`count` covered", "`cumulative` covered", "Its width", "Its interval score"),
    *("If independent: covered", "If independent: score"),
)
INDEPENDENT = SharedError(0, 0)
CANDIDATES = [
    SharedError(high, low)
    for high, low in product((0.4, 0.5, 0.6, 0.7, 0.8, 0.9), (0.1, 0.2, 0.3, 0.4, 0.6))
    if low <= high
]


class Trial(NamedTuple):
    """One fleet at one moment. The arrays have a row for each cell in service."""

    data_set: str
    scenario: str
    passages: Floats
    witnessed: Floats
    true_ruls: Floats
    flagged: Floats
    life_ranks: Floats


def ages_of(data: Any, scenario: str, moment: float) -> Floats:
    rng, count = np.random.default_rng(MOMENTS.index(moment)), len(data.cells)
    cycles = service_ages(data, scenario, moment, rng)
    if scenario == "half retired":
        cycles[rng.permutation(count)[: count // 2]] = np.inf
    return cycles


def trials_of(data: Any) -> Iterator[Trial]:
    constants, lives = held_out(data), np.array([cell.life for cell in data.cells])
    for scenario, moment in product(SCENARIOS, MOMENTS):
        seen = np.minimum(ages_of(data, scenario, moment) / lives, 1.0)
        trackers = [
            resumed(checkpoint(cell.until(share)), constants)
            for cell, share in zip(data.cells, seen, strict=True)
        ]
        curves, rows = [tracker.curve() for tracker in trackers], []
        for index in np.flatnonzero(seen < 1):
            others = [curve for at, curve in enumerate(curves) if curve and at != index]
            siblings = NO_SIBLINGS if scenario == "no fleet" else Siblings.among(others)
            prediction = trackers[index].predict(siblings)
            if prediction and not prediction.is_worn_out(data.eol_soh):
                rows.append(
                    (
                        prediction.fan.passage(data.eol_soh, ndtr(SCORES)),
                        witnessed_share(siblings, data.eol_soh),
                        lives[index] - prediction.cycle,
                        fast_fade(trackers[index].evidence(), siblings.sample) is not None,
                        (lives < lives[index]).sum() / (len(lives) - 1),
                    )
                )
        if rows:
            yield Trial(data.name, scenario, *map(np.array, zip(*rows, strict=True)))


def judge(trial: Trial, shared: SharedError) -> Floats:
    """Covered, width and interval score, within periods and then cumulative, in percent."""
    size = len(trial.passages)
    chances = np.broadcast_to(np.exp(-(SCORES**2) / 2), trial.passages.shape)
    ends = np.quantile(trial.passages, PERIOD_ENDS, weights=chances, method="inverted_cdf")
    ends = np.minimum(ends, 1e9)
    scores = crossing_scores(trial.passages, np.tile(ends, (size, 1)))
    counted = count_crossings(scores, shared.given(trial.witnessed), np.ones(size), LEVEL)
    so_far, figures = (trial.true_ruls[:, None] <= ends).sum(axis=0), []
    for counts, truth in zip(counted, (np.diff(so_far, prepend=0), so_far), strict=True):
        miss = np.maximum(counts.lower - truth, 0) + np.maximum(truth - counts.upper, 0)
        width = counts.upper - counts.lower
        figures += [miss == 0, width / size, (width + 2 / (1 - LEVEL) * miss) / size]
    return 100 * np.mean(figures, axis=1)


def row_of(label: str, ours: Floats, independent: Floats) -> list[object]:
    """From two results of `judge`."""
    return [label, *(round(each) for each in (*ours[[0, 3, 4, 5]], *independent[[3, 5]]))]


def report_faders(trials: Sequence[Trial]) -> None:
    in_fleets = [trial for trial in trials if trial.scenario != "no fleet"]
    flagged = np.concatenate([trial.flagged for trial in in_fleets])
    ranks = np.concatenate([trial.life_ranks for trial in in_fleets])
    print(
        f"Fast faders: {flagged.sum()} of {len(flagged):,} cases flagged; "
        f"{np.mean(ranks[flagged] < 0.5):.0%} of them end before their set's median life, "
        f"against {np.mean(ranks[~flagged] < 0.5):.0%} of the rest."
    )


def main() -> None:
    trials = [trial for data in data_sets() for trial in trials_of(data)]
    names = np.array([trial.data_set for trial in trials])
    scenarios = np.array([trial.scenario for trial in trials])
    figures = {
        shared: np.array([judge(trial, shared) for trial in trials])
        for shared in (INDEPENDENT, *CANDIDATES)
    }

    def best(among: Any) -> SharedError:
        return min(CANDIDATES, key=lambda shared: figures[shared][among][:, [2, 5]].mean())

    chosen = {data.name: best(names != data.name) for data in data_sets()}
    ours = np.array([figures[chosen[name]][at] for at, name in enumerate(names)])
    large = np.isin(names, [data.name for data in data_sets() if len(data.cells) >= LARGE])
    groups = {
        "All": np.ones(len(trials), bool),
        f"Sets of {LARGE} cells or more": large,
        **{scenario.capitalize(): scenarios == scenario for scenario in SCENARIOS},
        **{f"`{data.name}`, {len(data.cells)} cells": names == data.name for data in data_sets()},
    }
    print_table(
        "Replacements of measured cells",
        HEADER,
        (
            row_of(label, ours[among].mean(axis=0), figures[INDEPENDENT][among].mean(axis=0))
            for label, among in groups.items()
        ),
    )
    print()
    report_faders(trials)
    print(f"From all sets: {best(groups['All'])}. In the service: {SharedError()}.")
    print("Without each set:", {name: tuple(shared) for name, shared in chosen.items()})


if __name__ == "__main__":
    main()
