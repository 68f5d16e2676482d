"""When a fleet's batteries raise events."""

from pydantic import Field

from app.services.core.fields import Fraction, Input


class Thresholds(Input):
    """When events are raised. A battery with no fleet has the defaults."""

    due_soon_days: float = Field(
        default=180, gt=0, le=3650, description="`due_soon`: days left to the expected end of life."
    )
    sudden_drop_soh: Fraction = Field(
        default=0.03, description="`sudden_drop`: the smallest lasting fall in SOH, a fraction."
    )
    fading_fast_ratio: float = Field(
        default=1.5, ge=1.5, le=100, description="`fading_fast`: its fade over its fleet's."
    )
    warranty_risk_probability: Fraction = Field(
        default=0.5, description="`warranty_risk`: the chance of a claim under the saved terms."
    )
    silent_days: float = Field(
        default=14, gt=0, le=3650, description="`silent`: the fewest days without a report."
    )
    silent_gaps: float = Field(
        default=3, ge=1, le=100, description="`silent`: the fewest of its own usual gaps, too."
    )
