"""What one life tells its fleet, and the bounded set of such curves that a forecast reads."""

import hashlib
import json
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property, lru_cache

import numpy as np

from app.prognostics.arrays import Floats, pack, unpack
from app.prognostics.fade.curve import Curve
from app.prognostics.fade.likelihood import Likelihood
from app.prognostics.fade.posterior import ShapePosterior
from app.prognostics.fade.prior import UNTYPED, Family, PackType

SAMPLE_SIZE = 40
DEEPEST_SIZE = 16
_LABEL = "likelihood"


@dataclass(frozen=True, eq=False)
class FadeCurve:
    ages: Floats
    """From 0: a cell's cycles, or a vehicle's days."""
    soh: Floats
    """The trend at `ages`. The first is a guess where the early life was never seen."""
    likelihood: Likelihood
    family: Family
    duty: Mapping[str, float]
    draw: int
    """A number that depends on nothing but the readings, and puts lives in a random order."""
    pack_type: PackType = UNTYPED
    gauges: Floats = field(default_factory=lambda: np.zeros(0))
    """What its sources tell of the fleet's gauges."""

    @classmethod
    def of(
        cls, own: ShapePosterior, opening: Floats, duty: Mapping[str, float] | None = None
    ) -> "FadeCurve":
        """`opening` is the first few readings, which keep `draw` the same as the life goes on."""
        ages, soh = own.smoothed
        if ages[0] > 0 or len(ages) == 1:
            unseen_loss = Curve(own.alone.mean).loss(own.observed.exposure[:1])
            ages, soh = np.append(0.0, ages), np.append(soh[0] + unseen_loss, soh)
        draw = int.from_bytes(hashlib.blake2b(opening.tobytes(), digest_size=8).digest()) >> 1
        facts = own.observed.family, duty or {}, draw, own.prior.pack_type
        gauges = own.gauge_evidence
        # Rounded as in storage, so that a fresh curve and a stored one give the same forecast.
        return _load(cls(ages, soh, own.fit.likelihood, *facts, gauges).dumps())

    @cached_property
    def lowest_soh(self) -> float:
        return float(self.soh.min())

    def dumps(self) -> bytes:
        facts = json.dumps([self.family, self.duty, self.draw, *self.pack_type], sort_keys=True)
        arrays = {
            "trend": np.array([self.ages, self.soh], "<f4"),
            "likelihood": np.column_stack(self.likelihood),
            "facts": np.frombuffer(facts.encode(), np.uint8),
            "gauges": self.gauges,
        }
        return pack(_LABEL, arrays)

    @classmethod
    def loads(cls, blob: bytes) -> "FadeCurve":
        return _load_shared(bytes(blob))


def _load(blob: bytes) -> FadeCurve:
    state = unpack(_LABEL, blob)
    ages, soh = state["trend"].astype(float)
    likelihood = Likelihood(state["likelihood"][:, :-1], state["likelihood"][:, -1])
    family, duty, draw, *pack_type = json.loads(state["facts"].tobytes())
    gauges = state.get("gauges", np.zeros(0))  # A released curve has neither type nor gauges.
    return FadeCurve(ages, soh, likelihood, family, duty, draw, PackType(*pack_type), gauges)


# The members of a fleet all read the same few curves.
_load_shared = lru_cache(maxsize=256)(_load)


@dataclass(frozen=True)
class Siblings:
    sample: Sequence[FadeCurve] = ()
    """Up to `SAMPLE_SIZE` lives with the least `draw`: a fair sample of the fleet."""
    deepest: Sequence[FadeCurve] = ()
    """Up to `DEEPEST_SIZE` lives with the least `lowest_soh`, which may be in `sample` too."""
    total: int = 0

    @property
    def lowest_soh(self) -> float | None:
        return min((curve.lowest_soh for curve in (*self.sample, *self.deepest)), default=None)

    @classmethod
    def among(cls, curves: Sequence[FadeCurve]) -> "Siblings":
        by_draw = sorted(curves, key=lambda curve: (curve.draw, curve.lowest_soh))
        by_depth = sorted(by_draw, key=lambda curve: curve.lowest_soh)
        return cls(by_draw[:SAMPLE_SIZE], by_depth[:DEEPEST_SIZE], len(curves))

    def of_family(self, family: Family) -> "Siblings":
        """Without those that age in other terms, which cannot be compared."""
        sample, deepest = (
            [curve for curve in curves if curve.family == family]
            for curves in (self.sample, self.deepest)
        )
        if len(sample) + len(deepest) == len(self.sample) + len(self.deepest):
            return self
        return Siblings(sample, deepest, self.total * len(sample) // max(len(self.sample), 1))


NO_SIBLINGS = Siblings()
