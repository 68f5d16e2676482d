"""Model error for the published methods, whose particles know of one curve family only."""

import numpy as np

from app.prognostics.results.quantiles import SCORES, SohQuantiles

FAR_SIDE_SHARE = 0.15
"""Chosen by `python -m benchmarks.tune_published`."""
_BRIDGE_SCORE = 1.5  # Just inside the 90% interval, which the bridge therefore leaves alone.


def add_model_error(
    particles: SohQuantiles, other_shapes: SohQuantiles, far_side: float = FAR_SIDE_SHARE
) -> SohQuantiles:
    """Keep the method's median, and widen its quantiles to take in those of `other_shapes`.

    `other_shapes` is what slowing, straight and kneeing curves through the same readings go on to
    do. Where it lies to one side of the method's median, the inner quantiles bridge the gap; on the
    far side a share of its spread is added to that median.
    """
    side = np.sign(SCORES)[:, None]
    disagreement = particles.median - other_shapes.median
    bridge = np.clip(1 - np.abs(SCORES) / _BRIDGE_SCORE, 0, 1)[:, None]
    candidates = (
        particles.soh,
        other_shapes.soh + bridge * np.minimum(side * disagreement, 0) * side,
        particles.median + far_side * (other_shapes.soh - other_shapes.median),
    )
    reach = np.max([side * (curves - particles.median) for curves in candidates], axis=0)
    return SohQuantiles(particles.ahead, np.sort(particles.median + side * reach, axis=0))
