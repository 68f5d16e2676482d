"""An unscented particle filter on a double exponential, which runs on past the last reading on
observation errors that a swarm-tuned SVR predicts.
"""

import numpy as np

from app.prognostics.arrays import Floats
from app.prognostics.fade.siblings import Siblings
from app.prognostics.filters.method import (
    CellForecast,
    SequentialMethod,
)
from app.prognostics.filters.particle_filter import ParticleFilter
from app.prognostics.filters.upf_pso_svr.curve import fitted_values, starting_values_from_siblings
from app.prognostics.filters.upf_pso_svr.filter import KEPT_ERRORS, UnscentedFilter
from app.prognostics.filters.upf_pso_svr.model import DoubleExponential, GivenDoubleExponential
from app.prognostics.filters.upf_pso_svr.options import USUAL_PROCESS_NOISE, UpfPsoSvrOptions
from app.prognostics.filters.vehicle_model import PowerLaw
from app.prognostics.inputs.history import MAX_BINS, History
from app.prognostics.protocol import MethodOptions


class UpfPsoSvr(SequentialMethod[UpfPsoSvrOptions]):
    name = "upf-pso-svr"
    summary = "Unscented particle filter on a double exponential, corrected by a swarm-tuned SVR."
    Options = UpfPsoSvrOptions
    # The paper's `start` is a table of values for its four cells.
    published = {  # noqa: RUF012
        "start_from_past": True,
        "move_below": 1,
        "keep_moments": False,
        "particle_covariance": True,
        "correction_steps": 500,
        "monotone": False,
    }
    cell_options = ("start", "start_from_past", "start_from_fleet")

    def __init__(self, options: MethodOptions, seed: int) -> None:
        super().__init__(options, seed)
        self.learns_from_fleet = self.options.start_from_fleet and self.options.start is None

    @property
    def _drift(self) -> float:
        return self.options.process_noise / USUAL_PROCESS_NOISE

    def cell_filter(self) -> ParticleFilter:
        if start := self.options.start:
            return self._from(np.array([start.a, start.b, start.c, start.d]))
        model = DoubleExponential(self.constants, self._drift)
        return UnscentedFilter(model, self.options, self.seed)

    def _from(self, start: Floats) -> ParticleFilter:
        return UnscentedFilter(GivenDoubleExponential(start, self.options), self.options, self.seed)

    def vehicle_filter(self) -> ParticleFilter:
        return UnscentedFilter(PowerLaw(self.constants, self._drift), self.options, self.seed)

    def _present(self, history: History) -> ParticleFilter:
        if self.options.start or not self.options.start_from_past:
            return super()._present(history)
        fresh = self._from(fitted_values(history.bins(), history.noise))
        return self.refiltered(fresh, history, MAX_BINS)

    def cell_forecast(self, history: History, siblings: Siblings, ahead: Floats) -> CellForecast:
        """Starting values from siblings change with the fleet, so that filter is run afresh."""
        bins = history.bins()
        worn = [each for each in siblings.sample if np.ptp(each.soh) > np.ptp(bins.soh)]
        if not (self.learns_from_fleet and worn):
            return super().cell_forecast(history, siblings, ahead)
        curves = [(each.ages, each.soh) for each in worn]
        fresh = self._from(starting_values_from_siblings(bins, history.noise, curves))
        return self.forecast_from(self.refiltered(fresh, history, KEPT_ERRORS), history, ahead)
