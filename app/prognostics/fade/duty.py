"""How alike two duties are, judged by the values that go with the fleet's pace of fade."""

from collections.abc import Mapping, Sequence

import numpy as np
from scipy.special import expit

from app.prognostics.arrays import Floats

COMMON_SHARE = 0.2
"""Of a fleet's variance, the part that members of every duty share."""
# The least difference in each known value that could matter to a battery.
_LEAST_SCALES = {
    "temperature_c": 5.0,
    "charge_c": 0.1,
    "discharge_c": 0.02,
    "depth": 0.1,
    "mean_soc": 0.1,
    "km_per_day": 20.0,
    "fast_charge_share": 0.1,
}
_KNOWN_ODDS, _OTHER_ODDS = 2.0, -2.0  # prior log odds that a value matters
_FEATURES = 5
_LARGEST = 1e100


class DutyKernel:
    """A squared-exponential kernel, as the few features that explain most of it (Nyström).

    `pace` is each sibling's log slowness less the prior's, with `variance` about its duty's mean.
    """

    def __init__(
        self,
        duties: Sequence[Mapping[str, float]],
        names: Sequence[str],
        pace: Floats,
        variance: Floats,
        spread: float,
        length: float,
    ) -> None:
        self._names = names
        self._values = np.array([[each.get(name, np.nan) for name in names] for each in duties])
        self._values = self._values.clip(-_LARGEST, _LARGEST)
        if not names:
            self.features = np.ones((len(duties), 1))
            return
        least = [_LEAST_SCALES.get(name, 0.0) for name in names]
        scales = np.maximum(np.nanstd(self._values, axis=0), least)
        self._scales = length * np.where(scales > 1e-9, scales, np.inf)
        self._unknown = 2 / length**2
        distances = self._distances(self._values)
        distances *= 1 - np.eye(len(duties))

        # Each value alone against none, by the marginal likelihood of the paces.
        kernels = _correlation(np.concatenate([0 * distances[:1], distances]))
        covariances = spread**2 * kernels + np.diag(variance)
        misfits = np.linalg.solve(covariances, pace) @ pace + np.linalg.slogdet(covariances)[1]
        odds = np.where(np.array(least) > 0, _KNOWN_ODDS, _OTHER_ODDS)
        self._relevance = expit(odds + (misfits[0] - misfits[1:]) / 2)

        sizes, vectors = np.linalg.eigh(_correlation(np.tensordot(self._relevance, distances, 1)))
        kept = np.flatnonzero(sizes > 1e-6)[-_FEATURES:]
        self.features = vectors[:, kept] * np.sqrt(sizes[kept])
        self._projection = vectors[:, kept] / np.sqrt(sizes[kept])

    def features_of(self, duty: Mapping[str, float]) -> Floats:
        """Their squares sum to less than 1 by as much as no sibling shares this duty."""
        if not self._names:
            return np.ones(1)
        values = np.array([[duty[name] for name in self._names]]).clip(-_LARGEST, _LARGEST)
        return np.asarray(
            _correlation(self._relevance @ self._distances(values)[:, 0]) @ self._projection
        )

    def _distances(self, values: Floats) -> Floats:
        """Squared, by name, row of `values` and sibling. An unknown one is as two at random."""
        gaps = (values.T[:, :, None] - self._values.T[:, None]) / self._scales[:, None, None]
        varies = np.isfinite(self._scales)[:, None, None]
        return np.asarray(np.where(np.isnan(gaps), self._unknown * varies, gaps**2))


def _correlation(distances: Floats) -> Floats:
    return np.asarray(COMMON_SHARE + (1 - COMMON_SHARE) * np.exp(-distances / 2))
