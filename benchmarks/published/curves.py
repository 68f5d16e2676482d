"""Fixed curves fitted by least squares: the comparators of the basis PF paper's Table 2."""

from collections.abc import Callable
from dataclasses import dataclass
from itertools import combinations

import numpy as np
from scipy.optimize import least_squares

from app.prognostics.arrays import Floats
from app.prognostics.inputs.readings import Readings

# Over the fitted span, an exponential term may grow or shrink by up to e to this power.
_FASTEST = 5.0


@dataclass(frozen=True)
class Curve:
    """A sum of powers of t and of exponentials, each with its own coefficient."""

    powers: tuple[int, ...]
    exponentials: int = 0

    def _terms(self, t: Floats, rates: Floats) -> Floats:
        return np.column_stack([t[:, None] ** self.powers, np.exp(np.outer(t, rates))])

    def fit(self, past: Readings) -> Callable[[Floats], Floats]:
        """Given the rates the rest is linear, so they alone are searched, from a grid's best."""
        zero, span = past.cycles[0] - 1, past.cycles[-1] - past.cycles[0] + 1
        t = (past.cycles - zero) / span

        def coefficients(rates: Floats) -> Floats:
            return np.linalg.lstsq(self._terms(t, rates), past.soh)[0]

        def misfit(rates: Floats) -> Floats:
            return 100 * (self._terms(t, rates) @ coefficients(rates) - past.soh)

        rates = np.zeros(0)
        if self.exponentials:
            grid = np.array(list(combinations(np.linspace(-4.5, 4.5, 12), self.exponentials)))
            start = min(grid, key=lambda rates: float(np.square(misfit(rates)).sum()))
            rates = least_squares(misfit, start, bounds=(-_FASTEST, _FASTEST)).x
        weights = coefficients(rates)
        return lambda cycles: self._terms((cycles - zero) / span, rates) @ weights


DOUBLE_EXPONENTIAL = Curve((), 2)
CURVES = {
    "Cubic": Curve((0, 1, 2, 3)),
    "Quadratic": Curve((0, 1, 2)),
    "a exp(bt) + ct² + d": Curve((0, 2), 1),
    "a exp(bt) + ct² + dt + e": Curve((0, 1, 2), 1),
    "Double exponential": DOUBLE_EXPONENTIAL,
    "Straight line (not in the paper)": Curve((0, 1)),
}
