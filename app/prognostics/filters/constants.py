"""The priors of the filters' models. docs/methods.md says how they were chosen."""

from dataclasses import dataclass


@dataclass(frozen=True)
class FilterConstants:
    # A cell. Walks and chances are for each unit of log age, so they serve any length of life.
    rate_walk: float = 0.2
    """Of the logarithm of the fade rate."""
    exponent_walk: float = 0.25
    """Of the exponent of age in the fade rate."""
    exponent_memory: float = 0.6
    """The log age over which that exponent returns toward 0, a straight line."""
    knee_hazard: float = 2.2
    """How many knees begin, while fade is slow."""
    knee_size: float = 8.0
    """What one adds to the exponent, on average."""
    slow_loss: float = 0.02
    """The fade rate times the age at which knees are half as frequent."""
    wander_factor: float = 4.5
    """On the variance of recoveries, which are rare and skewed, to make it a random walk's."""
    wander_share: float = 0.1
    """SOH also strays from its curve by this share of the loss so far."""
    cell_error: float = 0.25
    unseen_loss: float = 0.001
    """The model error: see `results/model_error.py`."""
    basis_error: float = 0.55
    basis_unseen_loss: float = 0.008
    """Basis PF's is larger, since its particles know of no knee that has yet to begin."""

    # A vehicle. Walks are for a year.
    size: float = 0.03
    size_sd: float = 0.6
    """The median loss in the first year, and the standard deviation of its logarithm."""
    exponent: float = 0.72
    exponent_sd: float = 0.17
    lasting_walk: float = 0.014
    """Of a gauge's lasting error."""
    drift_sd: float = 0.005
    """Of its passing error."""
    season_sd: float = 0.005
    vehicle_error: float = 0.2


FILTER_CONSTANTS = FilterConstants()
