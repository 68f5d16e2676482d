"""What is believed of a fade curve before any reading: a Gaussian over its parameters."""

from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from typing import Literal, NamedTuple

import numpy as np

from app.prognostics.arrays import Floats
from app.prognostics.fade.constants import Constants, ShapeConstants, Spread
from app.prognostics.fade.curve import KNOTS, LEVEL, START
from app.prognostics.inputs.profile import Chemistry, Cooling, Profile

Family = Literal["cell", "vehicle", "undated"]
"""Cells age in cycles and vehicles in days. An `undated` vehicle has only a counter."""

_PIVOT = 0.05
_LOG_LOSS = np.log(np.maximum(KNOTS, 5e-4) / _PIVOT)
_DEPTH = np.minimum(KNOTS, 0.36) - _PIVOT  # Few lives have been measured any deeper.
ROUGHNESS: Floats = np.pad(np.minimum.outer(KNOTS, KNOTS).clip(max=0.36) / _PIVOT, (0, 1))
"""The covariance of a random walk in log slowness, which lets a knee come at any loss."""
# Of the starting SOH, between fleets and within one. Cells may be second-hand or under-rated.
_START_SD = {"cell": (0.15, 0.02), "vehicle": (0.01, 0.007)}
_UNIT_SD = 1.5  # A counter's unit, taken for a day, may be an hour or a month.
_UNDATED_TILT_SD = (
    0.5  # Nor need it keep step with the calendar: straight fade is as likely as any.
)


class PackType(NamedTuple):
    chemistry: Chemistry | None = None
    cooling: Cooling | None = None

    @classmethod
    def of(cls, profile: Profile) -> "PackType":
        return cls(profile.chemistry, profile.cooling)


UNTYPED = PackType()


class _TypeEffect(NamedTuple):
    survey: Literal["tesla", "leaf"]
    share: float
    """How far it takes the typical curve toward that of the survey's cars."""
    spread: float
    """A factor on the standard deviation of the shift between fleets."""


# The Teslas are liquid-cooled NCA and the Leafs uncooled LMO, so each pair shares what they show.
# LFP is reported to last at least as well as NCA. Nothing sets NMC or a fan apart from the usual.
_TYPE_EFFECTS: dict[Chemistry | Cooling | None, _TypeEffect] = {
    "liquid": _TypeEffect("tesla", 0.5, 0.85),
    "nca": _TypeEffect("tesla", 0.5, 0.8),
    "lfp": _TypeEffect("tesla", 0.5, 1.0),
    "none": _TypeEffect("leaf", 0.7, 0.6),
    "lmo": _TypeEffect("leaf", 0.3, 0.85),
}


class Gaussian(NamedTuple):
    mean: Floats
    covariance: Floats


@dataclass(frozen=True, eq=False)
class Prior:
    constants: ShapeConstants
    mean: Floats
    between: Floats
    """The covariance of fleets' mean curves."""
    within: Floats
    """And of members about their fleet's."""
    pack_type: PackType = UNTYPED

    @cached_property
    def alone(self) -> Gaussian:
        return Gaussian(self.mean, self.between + self.within)

    @cached_property
    def root(self) -> Floats:
        return np.asarray(np.linalg.cholesky(self.alone.covariance), float)

    @cached_property
    def between_precision(self) -> Floats:
        return np.asarray(np.linalg.inv(self.between), float)


@lru_cache(maxsize=64)
def prior_of(family: Family, constants: Constants, pack_type: PackType = UNTYPED) -> Prior:
    """A vehicle's is at the usual duty. A cell's takes no account of its type."""
    own = constants.cell if family == "cell" else constants.vehicle
    m = usual = mean_curve(own.life, own.slope, own.knee)
    spread = own.between
    for effect in filter(None, map(_TYPE_EFFECTS.get, () if family == "cell" else pack_type)):
        life, slope = getattr(constants, effect.survey)
        m = m + effect.share * (mean_curve(life, slope, own.knee) - usual)
        spread = replace(spread, level=spread.level * effect.spread)
    if family == "undated":
        spread = replace(spread, tilt=_UNDATED_TILT_SD)
    fleet_start_sd, member_start_sd = _START_SD["cell" if family == "cell" else "vehicle"]
    between, within = _covariance(spread, fleet_start_sd), _covariance(own.within, member_start_sd)
    if family == "undated":
        between += _UNIT_SD**2 * np.outer(LEVEL, LEVEL)
    return Prior(own, m, between, within, pack_type)


def mean_curve(life: float, slope: float, knee: float) -> Floats:
    return np.append(np.log(life / 0.2) + slope * _LOG_LOSS - knee * _DEPTH, 1.0)


def _covariance(spread: Spread, start_sd: float) -> Floats:
    gaps = np.sqrt(3) * np.abs(_LOG_LOSS[:, None] - _LOG_LOSS) / spread.length
    sizes = spread.shape * np.exp(spread.growth * _LOG_LOSS.clip(-3, 2))
    matern = np.outer(sizes, sizes) * (1 + gaps) * np.exp(-gaps)
    tilt = spread.tilt**2 * np.outer(_LOG_LOSS, _LOG_LOSS)
    whole: Floats = np.pad(spread.level**2 + tilt + matern, (0, 1))
    whole[START, START] = start_sd**2
    return whole
