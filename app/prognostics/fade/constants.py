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
    coupling: float = 0.0
    """The tilt that goes with each unit of shift: slow packs flatten, and fast ones do not."""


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
    surge: float
    """The most that the log rate of fade to come is less sure than the present one."""


@dataclass(frozen=True)
class FleetConstants:
    stranger_weight: float = 0.2
    """How many siblings' worth of weight goes to being like none of them."""
    rate_length: float = 0.404
    """The length scale of the kernel over siblings' log rates of fade."""
    shrinkage: float = 0.744
    """Over the number of siblings, the share of `W` that no sibling's own curve accounts for."""


@dataclass(frozen=True)
class Constants:
    cell: ShapeConstants = ShapeConstants(
        life=80.4,
        slope=0.459,
        knee=2.98,
        between=Spread(level=0.358, tilt=0.215, shape=1.3, length=2.86, growth=-0.0646),
        within=Spread(level=0.377, tilt=0.0, shape=0.455, length=0.352),
        tempering=0.421,
        common_share=0.198,
        bandwidth=0.103,
        surge=3.0,
    )
    vehicle: ShapeConstants = ShapeConstants(
        life=4500.0,
        slope=0.576,
        knee=1.0,
        between=Spread(level=1.25, tilt=0.214, shape=0.271, length=2.1),
        within=Spread(level=0.44, tilt=0.075, shape=0.116, length=0.412),
        tempering=1.0,
        common_share=0.9,
        bandwidth=0.08,
        surge=0.6,
    )
    fleet: FleetConstants = FleetConstants()
    gauges: GaugeConstants = field(default_factory=GaugeConstants)
    tesla: tuple[float, float] = (4370.0, 1.55)
    leaf: tuple[float, float] = (1850.0, -0.02)
    """The `life` and `slope` of the median cars of owners' surveys, less any that is scored."""
    residual_sd: float = 0.07
    """Of log remaining life, however well the curve is known."""


CONSTANTS = Constants()
