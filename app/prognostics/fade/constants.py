"""The constants of the fade model. docs/model.md gives each one's place in the equations.

`python -m benchmarks.tune` chooses them, and scores each data set with values chosen without it.
"""

from dataclasses import dataclass, field

from app.prognostics.fade.road.gauge_constants import GaugeConstants


@dataclass(frozen=True)
class Spread:
    """A covariance of log slowness: a shift, a tilt and a Matérn process, in log loss."""

    level: float
    tilt: float
    shape: float
    """The standard deviations of the three."""
    length: float
    """The length scale of the process."""
    growth: float = 0.0
    """The power of loss by which its standard deviation grows."""


@dataclass(frozen=True)
class ShapeConstants:
    """The prior over one kind of battery's log slowness, and its forecasts' calibration."""

    life: float
    """Cycles or days to lose 20 points of SOH at the rate that is usual at a loss of 5."""
    slope: float
    """Of log slowness in log loss. At 1, loss grows as the square root of age."""
    knee: float
    """How much log slowness falls for each unit of SOH lost."""
    between: Spread
    """`B`, of fleets' mean curves."""
    within: Spread
    """`W`, of members about their fleet's."""
    tempering: float
    """The power to which a history's likelihood is raised."""
    common_share: float
    """Of `B`, the part that a fleet's members share however their rates of fade differ."""
    bandwidth: float
    """The share of `W` by which a member differs from the sibling that it is most like."""
    residual_sd: float
    """Of log remaining life, however well the curve is known."""
    surge: float
    """The most that the log rate of fade to come is less sure than the present one."""


@dataclass(frozen=True)
class FleetConstants:
    stranger_weight: float = 0.2
    """How many siblings' worth of weight goes to being like none of them."""
    rate_length: float = 0.461
    """The length scale of the kernel over siblings' log rates of fade."""
    shrinkage: float = 0.881
    """Over the number of siblings, the share of `W` that no sibling's own curve accounts for."""


@dataclass(frozen=True)
class Constants:
    cell: ShapeConstants = ShapeConstants(
        life=90.0,
        slope=0.477,
        knee=3.49,
        between=Spread(level=0.5, tilt=0.215, shape=1.16, length=2.59, growth=-0.05),
        within=Spread(level=0.395, tilt=0.0, shape=0.451, length=0.345),
        tempering=0.439,
        common_share=0.186,
        bandwidth=0.118,
        residual_sd=0.07,
        surge=3.0,
    )
    vehicle: ShapeConstants = ShapeConstants(
        life=4500.0,
        slope=0.576,
        knee=1.0,
        between=Spread(level=1.25, tilt=0.214, shape=0.271, length=2.1),
        within=Spread(level=0.3, tilt=0.075, shape=0.116, length=0.412),
        tempering=1.0,
        common_share=0.832,
        bandwidth=0.191,
        residual_sd=0.13,
        surge=0.6,
    )
    fleet: FleetConstants = FleetConstants()
    gauges: GaugeConstants = field(default_factory=GaugeConstants)
    tesla: tuple[float, float] = (4370.0, 1.55)
    leaf: tuple[float, float] = (1850.0, -0.02)
    """The `life` and `slope` of the median cars of owners' surveys, less any that is scored."""


CONSTANTS = Constants()
