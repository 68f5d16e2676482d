"""What a user may set."""

from pydantic import Field

from app.prognostics.filters.options import FilterOptions, retired


class AiPfOptions(FilterOptions):
    particles: int = Field(400, ge=10, le=5000, description="Number of particles. Published: 200.")
    eta: float | None = Field(
        None,
        ge=0.9,
        le=1,
        description="Share of capacity kept each cycle (published: 0.997). Estimated if unset.",
    )
    rate_drift: float = Field(
        1.0,
        ge=0,
        le=10,
        description="Factor on the random walk of the curve's parameters.",
    )
    keep_moments: bool = Field(
        True, description="Give the particles back their mean and covariance after breeding."
    )
    one_sided_mutation: bool = Field(
        False, description="Mutate by a number in [0, 1], as published, instead of a zero-mean one."
    )
    breeding: bool = Field(True, description="Replace weak particles by crossover and mutation.")
    resample_below: float = Field(
        0.0,
        ge=0,
        le=1,
        description="Resample when the effective size falls under this share of the particles. "
        "0 leaves degeneracy to breeding, as published.",
    )
    process_noise: float | None = Field(
        None,
        ge=1e-6,
        le=0.1,
        description="Standard deviation of SOH's random walk over a cycle. Learned if unset.",
    )
    measurement_noise: float | None = Field(
        None, ge=1e-4, le=0.5, description="Standard deviation of a reading. Learned if unset."
    )
    heavy_tails: bool = Field(
        False,
        description="Weigh particles by Student's t, and not by the normal distribution. That "
        "discounts recoveries after rests, and so overstates the fade rate.",
    )
    lull: float = retired(0.6, ge=0, le=1)
    momentum: float = retired(1.0, ge=0, le=2)
    restarts: bool = Field(
        True,
        description="Filter a cell anew when its SOH proves to wander far more than was believed. "
        "Published: false.",
    )
