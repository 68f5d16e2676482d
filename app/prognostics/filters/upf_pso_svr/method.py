"""An unscented particle filter on a double exponential, which runs on past the last reading on
observation errors that a swarm-tuned SVR predicts.

The filter takes one step for each bin of the history: a reading at first, and the mean of several
in a long life. So the cost is bounded, and the SVR's steps stay in proportion to the life.

It starts anew from fresh starting values a few times for each doubling of the readings. As that
discards the steps before, they wait until their result is asked for.
"""

import math
from collections.abc import Sequence

import numpy as np

from app.prognostics.arrays import Floats, State, random_stream
from app.prognostics.filters.pace import is_milestone, random_walk_variance
from app.prognostics.filters.presets import AS_PUBLISHED
from app.prognostics.filters.upf_pso_svr.curve import starting_values, starting_values_from_siblings
from app.prognostics.filters.upf_pso_svr.filter import KEPT_ERRORS, CurveFilter
from app.prognostics.filters.upf_pso_svr.options import UpfPsoSvrOptions
from app.prognostics.inputs.history import History, Points
from app.prognostics.inputs.readings import Reading
from app.prognostics.protocol import Method, MethodOptions, Projection, Query
from app.prognostics.results.quantiles import SohQuantiles

_STARTS_A_DOUBLING = 4


class UpfPsoSvr(Method):
    name = "upf-pso-svr"
    summary = "Unscented particle filter on a double exponential, corrected by a swarm-tuned SVR."
    Options = UpfPsoSvrOptions
    published = AS_PUBLISHED["upf-pso-svr"]

    def __init__(self, options: MethodOptions, seed: int) -> None:
        assert isinstance(options, UpfPsoSvrOptions)
        self._options, self._seed = options, seed
        self.learns_from_fleet = options.start_from_fleet and options.start is None
        self._filter: CurveFilter | None = None
        self._waiting: list[tuple[int, Points, float]] = []
        """The count of readings, the bins and the noise at each step that is still to be taken."""

    def update(self, reading: Reading, history: History) -> None:
        bins = history.bins()
        if history.count < 2 or bins.counts[-1] < bins.counts[0]:
            return
        if is_milestone(history.count, _STARTS_A_DOUBLING):
            self._filter, self._waiting = None, []
        self._waiting.append((history.count, bins, history.noise))

    def _caught_up(self) -> CurveFilter | None:
        for count, bins, noise in self._waiting:
            if self._filter is None:
                self._filter = self._started(count, bins, noise)
            else:
                age, soh, size = (float(column[-1]) for column in bins)
                rng = random_stream(self._seed, count)
                self._filter.take_in(age, soh, noise / math.sqrt(size), rng)
        self._waiting = []
        return self._filter

    def _started(
        self, count: int, bins: Points, noise: float, siblings: Sequence[tuple[Floats, Floats]] = ()
    ) -> CurveFilter:
        """A filter that has taken in `bins`, or the latest of them if it starts from their fit."""
        options, rng = self._options, random_stream(self._seed, count)
        if options.start:
            zero, unit, scatter = 0.0, 1.0, noise
            centre = np.array(list(options.start.model_dump().values()))
        else:
            zero, unit = float(bins.ages[0]), max(float(np.ptp(bins.ages)), 1e-6)
            past = bins._replace(ages=(bins.ages - zero) / unit)
            walk = random_walk_variance(past, noise)
            if siblings:
                curves = [((ages - zero) / unit, soh) for ages, soh in siblings]
                centre, scatter = starting_values_from_siblings(past, noise, walk, curves)
            else:
                centre, scatter = starting_values(
                    past, noise, walk, lull=options.lull, knee_odds=options.knee_odds
                )
            bins = Points(*(column[-KEPT_ERRORS:] for column in bins))
        started = CurveFilter.around(options, centre, scatter, (zero, unit), bins.ages[0], rng)
        for age, soh, size in np.transpose(bins).tolist():
            started.take_in(age, soh, noise / math.sqrt(size), rng)
        started.tune_svr(rng)
        return started

    def project(self, query: Query) -> Projection:
        history, bins = query.history, query.history.bins()
        siblings = _further_worn(query, bins) if self.learns_from_fleet else []
        curve_filter = None if siblings else self._caught_up()
        curve_filter = curve_filter or self._started(history.count, bins, history.noise, siblings)
        rng = random_stream(self._seed, history.count, purpose=1)
        paths = curve_filter.paths(bins, query.age + query.ahead, rng)
        if self._options.monotone:
            paths = np.minimum.accumulate(paths, axis=1)
        return Projection(SohQuantiles.from_paths(query.ahead, paths))

    def state(self) -> State:
        curve_filter = self._caught_up()
        return curve_filter.state() if curve_filter else {}

    def restore(self, state: State) -> None:
        self._filter = CurveFilter.restored(self._options, state) if state else None
        self._waiting = []


def _further_worn(query: Query, bins: Points) -> list[tuple[Floats, Floats]]:
    """Ages and SOH of the siblings that have lost more than this battery."""
    loss = np.ptp(bins.soh)
    return [(each.ages, each.soh) for each in query.siblings.sample if np.ptp(each.soh) > loss]
