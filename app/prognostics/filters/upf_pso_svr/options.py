"""What a user may set."""

from pydantic import Field

from app.prognostics.filters.options import FilterOptions, retired
from app.prognostics.protocol import MethodOptions

USUAL_PROCESS_NOISE = 0.2


class StartingValues(MethodOptions):
    """Of SOH = a exp(bk) + c exp(dk), k being cycles since the pack was fitted."""

    a: float = Field(ge=-10, le=10, description="In SOH: the paper's Ah over the rated capacity.")
    b: float = Field(ge=-1, le=1, description="Per cycle.")
    c: float = Field(ge=-10, le=10, description="In SOH.")
    d: float = Field(ge=-1, le=1, description="Per cycle.")


class UpfPsoSvrOptions(FilterOptions):
    particles: int = Field(300, ge=10, le=1000, description="Number of particles.")
    start: StartingValues | None = Field(
        None, description="Starting values. If unset, they are drawn from a prior."
    )
    process_noise: float = Field(
        USUAL_PROCESS_NOISE,
        gt=0,
        le=3,
        description="Size of the parameters' random walk. With starting values, how far it moves "
        "SOH in a step, over the noise.",
    )
    move_rounds: int = Field(
        2, ge=0, le=10, description="Rounds of the Gaussian swarm move. 0 leaves it out."
    )
    lags: int = Field(
        5, ge=0, le=20, description="Past errors from which the SVR predicts. 0 leaves it out."
    )
    swarm_size: int = Field(6, ge=2, le=20, description="Size of the swarm that tunes the SVR.")
    swarm_rounds: int = Field(
        5, ge=0, le=20, description="Rounds of tuning. 0 keeps `svr_c` and `svr_gamma`."
    )
    svr_c: float = Field(1.0, ge=0.01, le=100, description="The SVR's C until it is tuned.")
    svr_gamma: float = Field(0.2, ge=0.001, le=10, description="Its gamma until it is tuned.")
    start_from_past: bool = Field(
        False,
        description="At each forecast, fit starting values to the battery's past and filter it "
        "anew, if `start` is unset. Published: true.",
    )
    start_from_fleet: bool = Field(
        False,
        description="Take the starting values from the whole curves of siblings that have faded "
        "further, where there are any and `start` is unset.",
    )
    starting_spread: float = Field(
        0.01, ge=0, le=1, description="Relative spread of the particles' b and c about `start`."
    )
    move_below: float = Field(
        0.1,
        gt=0,
        le=1,
        description="The swarm moves particles under this share of the best fitness. Published: 1.",
    )
    keep_moments: bool = Field(
        True,
        description="Give the particles back their mean and covariance after the swarm move, "
        "and part their copies after resampling. Published: false.",
    )
    particle_covariance: bool = Field(
        False,
        description="Let each particle carry a covariance from step to step. Published: true.",
    )
    correction_steps: int | None = Field(
        None,
        ge=1,
        le=500,
        description="Steps that the filter runs on predicted errors (published: to the end of "
        "life). If unset, as many as the SVR learned from, scaled by its skill.",
    )
    knee_odds: float = retired(-3.0, ge=-50, le=10)
    lull: float = retired(0.2, ge=0, le=1)
