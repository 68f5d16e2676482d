"""Checks the interval of a fleet's replacements, and its fast faders, on the measured sets.

    python -m benchmarks.outlook

Each set is one fleet, stopped at several moments. Every cell still in service is forecast with
the others as its siblings, and the true ends of life are counted in five coming periods. Both the
constants of `auto` and `SharedError` are chosen without the set that is scored. A pack that is
flagged as a fast fader counts as right if it ends before its set's median life.
"""

from collections.abc import Iterator
from itertools import product
from typing import Any, NamedTuple

import numpy as np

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
from app.services.forecasts.stored import passage_of
from benchmarks.accuracy import held_out
from benchmarks.measured import data_sets
from benchmarks.tables import print_figures
from benchmarks.trials import checkpoint, resumed, service_ages

LEVEL = 0.9
SCENARIOS = ("no fleet", "one intake", "mixed ages", "half retired")
MOMENTS = (0.2, 0.4, 0.6, 0.8)  # in median lives
PERIOD_ENDS = (0.1, 0.3, 0.5, 0.7, 0.9)  # as shares of the fleet that are expected to have ended
LARGE = 20
COLUMNS = ("Covered", "Width", "Interval score", "Covered if independent")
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
                        passage_of(prediction.fan, data.eol_soh),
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


def figures() -> dict[str, dict[str, dict[str, float]]]:
    """Of the running count. Widths and scores are in percent of the packs in service."""
    trials = [trial for data in data_sets() for trial in trials_of(data)]
    names = np.array([trial.data_set for trial in trials])
    scenarios = np.array([trial.scenario for trial in trials])
    judged = {
        shared: np.array([judge(trial, shared) for trial in trials])
        for shared in (INDEPENDENT, *CANDIDATES)
    }

    def best(among: Any) -> SharedError:
        return min(CANDIDATES, key=lambda shared: judged[shared][among][:, [2, 5]].mean())

    chosen = {data.name: best(names != data.name) for data in data_sets()}
    print(f"From all sets: {best(names != '')}. In the service: {SharedError()}.")
    ours = np.array([judged[chosen[name]][at] for at, name in enumerate(names)])
    table = np.column_stack([ours[:, 3:], judged[INDEPENDENT][:, 3]])
    large = np.isin(names, [data.name for data in data_sets() if len(data.cells) >= LARGE])
    groups = {
        "All": names != "",
        f"Sets of {LARGE} or more": large,
        "No fleet": scenarios == "no fleet",
        "Measured cars": names == "ev_deng_weekly",
    }
    in_fleets = [trial for trial in trials if trial.scenario != "no fleet"]
    flagged = np.concatenate([trial.flagged for trial in in_fleets])
    early = np.concatenate([trial.life_ranks for trial in in_fleets]) < 0.5
    faders = {"Flagged": 100 * flagged.mean(), "Right": 100 * early[flagged].mean()}
    return {
        "Replacements of measured packs": {
            label: dict(zip(COLUMNS, table[among].mean(axis=0).round().tolist(), strict=True))
            for label, among in groups.items()
        },
        "Fast faders": {"Measured packs": {name: round(each) for name, each in faders.items()}},
    }


if __name__ == "__main__":
    print_figures(figures())
