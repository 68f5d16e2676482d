"""The sensitivities of ageing to duty, as a fleet's rates of fade update them."""

from collections.abc import Mapping, Sequence

import numpy as np

from app.prognostics.arrays import Floats
from app.prognostics.fade.prior import Family, Gaussian
from app.prognostics.fade.regression import regress
from app.prognostics.fade.stress import KNOWN_DUTY, VEHICLE_STRESSORS, Stressor, possible

_SCATTER_SPREAD = 0.7  # of the logarithm of the scatter that duty leaves
_MOST_NAMES = 12
_LARGEST = 1e100


class DutyTable:
    """A fleet's duty values on their scales `z`, with the prior of each one's sensitivity.

    A value with no published prior is standardised, and its sensitivity is 0 ± `deviation`.
    """

    def __init__(
        self,
        family: Family,
        duties: Sequence[Mapping[str, float]],
        others: Sequence[str],
        deviation: float,
    ) -> None:
        self._published = VEHICLE_STRESSORS if family == "vehicle" else {}
        self.names = [*self._published, *(name for name in others if name not in self._published)]
        self.values: Floats = np.array([self._values(duty) for duty in duties])
        """With a row for each sibling. NaN is unknown."""
        self.stressors = [
            self._published.get(name) or _standardised(column, deviation)
            for name, column in zip(self.names, self.values.T, strict=True)
        ]
        stated = self._scaled(self.values)
        known = ~np.isnan(stated)
        usual = np.nansum(stated, axis=0) / np.maximum(known.sum(axis=0), 1)
        self.z: Floats = np.where(known, stated, usual)
        """A sibling that lacks a value has the others' mean."""
        self.prior = Gaussian(
            np.array([each.sensitivity for each in self.stressors]),
            np.diag([each.deviation**2 for each in self.stressors]),
        )
        self.log_stress: Floats = np.nan_to_num(stated) @ self.prior.mean
        """As each sibling's exposure already counts it."""

    def z_of(self, duty: Mapping[str, float]) -> Floats:
        """NaN where it lacks the value."""
        return self._scaled(np.array(self._values(duty)))

    def _values(self, duty: Mapping[str, float]) -> list[float]:
        checked = possible(duty)
        return [
            (checked if name in self._published else duty).get(name, np.nan) for name in self.names
        ]

    def _scaled(self, values: Floats) -> Floats:
        z = np.empty(values.shape)
        for place, each in enumerate(self.stressors):
            z[..., place] = each.scale(values[..., place].clip(-_LARGEST, _LARGEST))
        return z


def _standardised(values: Floats, deviation: float) -> Stressor:
    known = values[~np.isnan(values)].clip(-_LARGEST, _LARGEST)
    varies = known.std() > 1e-6 * np.abs(known).max()
    unit = float(known.std()) if varies else np.inf
    return Stressor(float(known.mean()), unit, 0.0, deviation, (known.min(), known.max()))


def in_order(names: set[str]) -> list[str]:
    """The known ones first."""
    return [name for name in KNOWN_DUTY if name in names] + sorted(names - {*KNOWN_DUTY})


class DutyEffects:
    """`rates` are the siblings' log rates of fade in exposure, and `scatter` the part of their
    `variances` that is expected to be real.
    """

    def __init__(
        self,
        family: Family,
        duties: Sequence[Mapping[str, float]],
        rates: Floats,
        variances: Floats,
        scatter: Floats,
    ) -> None:
        names = in_order({name for duty in duties for name in duty})[:_MOST_NAMES]
        # Values of unknown effect can together explain no more than the rates differ, so a duty
        # that does not matter takes nothing from what the siblings tell.
        weights = 1 / variances
        differ = np.average((rates - np.average(rates, weights=weights)) ** 2, weights=weights)
        deviation = np.sqrt(differ / max(len(names), 1)) + 1e-3
        self.table = table = DutyTable(family, duties, names, deviation)
        self.sensitivities = table.prior
        """Of log rate to each of the table's `z`."""
        if table.names:
            usual = np.sqrt(np.average(scatter, weights=weights)) + 1e-3
            self.sensitivities = regress(
                rates + table.log_stress,
                np.maximum(variances - scatter, 0),
                table.z,
                table.prior,
                usual,
                _SCATTER_SPREAD,
            ).slopes

    def apart(self, z: Floats) -> Floats:
        """The expected squares of what each value's gap from each sibling's does to log rate."""
        beta, covariance = self.sensitivities
        return np.asarray(np.nan_to_num(z - self.table.z) ** 2 @ (beta**2 + covariance.diagonal()))

    def against_siblings(self, z: Floats) -> tuple[Floats, Floats]:
        """The log factor by which a member fades faster in exposure than each, and its variance.

        In a value that it lacks, it is taken to be like that sibling.
        """
        table, (beta, covariance) = self.table, self.sensitivities
        gaps = np.nan_to_num(z - table.z)
        counted = np.nan_to_num(z) @ table.prior.mean - table.log_stress
        return gaps @ beta - counted, np.vecdot(gaps @ covariance, gaps)
