"""The constants of the fade model. docs/model.md gives each one's place in the equations.

`python -m benchmarks.tune` chooses them, and scores each data set with values chosen without it.
"""

from dataclasses import dataclass, field

from app.prognostics.fade.road.gauge_constants import GaugeConstants


@dataclass(frozen=True)
class ShapeConstants:
    """The prior over one kind of battery's log slowness, and its forecasts' calibration."""

    life: float
    """Cycles or days to lose 20 points of SOH at the pace that is usual at a loss of 5."""
    slope: float
    """Of log slowness in log loss. At 1, loss grows as the square root of age."""
    knee: float
    """How much log slowness falls for each unit of SOH lost."""
    level_sd: float
    slope_sd: float
    shape_sd: float
    """Of smooth departures from that law."""
    within_fleet: float
    """The spread of a fleet's members as a share of the spread between fleets."""
    tempering: float
    """The power to which a history's likelihood is raised."""
    skew: float
    """Stretches the early side of log remaining life, and shrinks the late side."""
    median_shift: float
    """Standard deviations by which its median lies below the posterior's."""


@dataclass(frozen=True)
class FleetConstants:
    prior_siblings: float = 1.46
    """The inverse-Wishart weight of the built-in spread against that seen in the fleet."""
    stranger_weight: float = 0.274
    """How many siblings' worth of weight goes to being like none of them."""
    duty_length: float = 0.944
    """The length scale of the kernel over duties, in their standard deviations."""


@dataclass(frozen=True)
class Constants:
    cell: ShapeConstants = ShapeConstants(
        life=149.0,
        slope=0.524,
        knee=3.27,
        level_sd=0.656,
        slope_sd=0.296,
        shape_sd=0.922,
        within_fleet=0.342,
        tempering=0.408,
        skew=1.0,
        median_shift=0.0599,
    )
    vehicle: ShapeConstants = ShapeConstants(
        life=4500.0,
        slope=0.576,
        knee=1.0,
        level_sd=1.25,
        slope_sd=0.214,
        shape_sd=0.271,
        within_fleet=0.35,
        tempering=1.0,
        skew=1.1,
        median_shift=0.0,
    )
    fleet: FleetConstants = FleetConstants()
    gauges: GaugeConstants = field(default_factory=GaugeConstants)
    shape_length: float = 2.1
    member_length: float = 0.412
    """The length scales, in log loss, of a fleet's departures from the law and of a member's."""
    member_roughness: float = 1.22
    """A further factor on a member's departures."""
    residual_sd: float = 0.117
    """Of log remaining life, however well the curve is known."""
    use_share: float = 0.222
    """The share of a typical vehicle's ageing that comes from distance, and not the calendar."""
    sensor_drift: float = 0.00743
    """The usual standard deviation of a vehicle's lasting errors, in SOH."""


CONSTANTS = Constants()
