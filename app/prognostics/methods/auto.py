"""`auto`: one hierarchical model of fade curves, for cells and vehicles.

    reading      y(t) = s - L(x(t)) + drift + season + steps + noise
    curve        dx/dL = exp(theta(L)), with theta linear between knots of the loss L
    exposure     x = cycles for a cell, and the sum of exp(beta . z(duty)) over a vehicle's days
    sibling      (theta, s) = m + mu(r) + delta,   mu ~ GP(0, k(r, r') B),   delta ~ N(0, W)
    member       like one of its siblings, moved to its own duty, or like none

A history gives a Gaussian likelihood for (theta, s), which is broad at the losses that it has not
reached, so a sibling in service needs no special treatment. docs/model.md has the details.
"""

from app.prognostics.arrays import State
from app.prognostics.fade.population import population_of
from app.prognostics.inputs.history import History
from app.prognostics.inputs.readings import Reading
from app.prognostics.protocol import Method, MethodOptions, Projection, Query
from app.prognostics.results.prediction import FleetBasis
from app.prognostics.warnings import ForecastWarning

_PLAIN_FADE = 0.01
_UNLIKE_SIBLINGS = ForecastWarning(
    "unlike_siblings",
    "No other battery of its fleet has looked like this one, so the forecast rests mainly on its "
    "own readings.",
)


class AutoOptions(MethodOptions):
    """It has none."""


class Auto(Method):
    """It has no state of its own: the tracker's bounded history is all that the model needs."""

    name = "auto"
    summary = "Fits a fade curve to the readings, with a prior that it learns from the fleet."
    Options = AutoOptions
    learns_from_fleet = True

    def __init__(self, options: MethodOptions, seed: int) -> None:
        pass

    def update(self, reading: Reading, history: History) -> None:
        pass

    def project(self, query: Query) -> Projection:
        own, siblings = query.own, query.siblings
        belief, strangeness = own.alone, 0.0
        if siblings.sample:
            population = population_of(siblings, own.constants)
            belief, strangeness = population.posterior(own, query.duty)
        faded = any(curve.soh[0] - curve.lowest_soh > _PLAIN_FADE for curve in siblings.deepest)
        fan = own.forecast(query.ahead, belief=belief, bounded=faded, raw=query.raw)
        findings = (_UNLIKE_SIBLINGS,) if strangeness > 0.5 else ()
        return Projection(fan, fan, findings, FleetBasis(siblings.total, siblings.lowest_soh))

    def state(self) -> State:
        return {}

    def restore(self, state: State) -> None:
        pass
