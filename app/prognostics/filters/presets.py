"""The options that undo every departure from each paper."""

from typing import Any

AS_PUBLISHED: dict[str, dict[str, Any]] = {
    "ai-pf": {
        "eta": 0.997,
        "one_sided_mutation": True,
        "keep_moments": False,
        "heavy_tails": False,
        "restarts": False,
        "monotone": False,
    },
    "basis-pf": {
        "window": 50,
        "rounds": 2000,
        "count_from_new": False,
        "root_scale": 1,
        "knee_scale": 0,
        "monotone": False,
    },
    # The paper's `start` is a table of values for its four cells.
    "upf-pso-svr": {
        "move_below": 1,
        "particle_covariance": True,
        "correction_steps": 500,
        "monotone": False,
    },
}
