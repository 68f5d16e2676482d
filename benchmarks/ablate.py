"""What each tuned constant is worth: the tuning trials again, with that one constant switched off.

python -m benchmarks.ablate cells|vehicles
"""

import sys

import numpy as np

from app.prognostics.fade.constants import CONSTANTS, Constants
from benchmarks.tables import print_table
from benchmarks.tune import NAMES, Group, cell_groups, changed, value, vehicle_groups

_NONE, _ENDLESS = 0.01, 1e4
NEUTRAL = {
    "slope": 0.0,
    "knee": 0.0,
    "level_sd": _NONE,
    "slope_sd": _NONE,
    "shape_sd": _NONE,
    "within_fleet": 1.0,
    "tempering": 1.0,
    "skew": 1.0,
    "median_shift": 0.0,
    "prior_siblings": _ENDLESS,
    "stranger_weight": 0.0,
    "duty_length": _ENDLESS,
    "member_roughness": 1.0,
    "member_length": CONSTANTS.shape_length,
    "shape_length": CONSTANTS.member_length,
    "residual_sd": 0.0,
    "use_share": 0.0,
    "sensor_drift": 1e-4,
}
"""A typical life cannot be switched off, so it is tripled."""


def mean_loss(groups: list[Group], constants: Constants) -> float:
    losses = [group.loss(group.forecast(constants)) for group in groups]
    return float(np.average(losses, weights=[group.weight for group in groups]))


def main(kind: str) -> None:
    groups = (cell_groups if kind == "cells" else vehicle_groups)(CONSTANTS)
    shipped = mean_loss(groups, CONSTANTS)

    def row(name: str) -> list[object]:
        off = NEUTRAL.get(name.rpartition(".")[2], 3 * value(CONSTANTS, name))
        rise = mean_loss(groups, changed(CONSTANTS, {name: off})) - shipped
        return [f"`{name}`", f"{value(CONSTANTS, name):g}", f"{off:g}", f"{100 * rise:+.1f}"]

    print_table(kind, ["Constant", "Value", "Instead", "Loss"], map(row, NAMES[kind]))


if __name__ == "__main__":
    main(sys.argv[1])
