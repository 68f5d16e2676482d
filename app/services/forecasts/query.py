"""What a request may ask of a forecast. None of it changes what is stored."""

from typing import Annotated, Literal

from pydantic import BeforeValidator, Field

from app import limits
from app.services.core.fields import Cycle, Fraction, LifeNumber, Parameters, split_commas
from app.services.forecasts.dated import OnDay
from app.services.forecasts.future_duty import FutureDutyQuery
from app.services.forecasts.run import RunQuery
from app.services.settings.battery import MethodName

_Extra = Literal["past", "histogram", "state"]


class _UsualQuery(Parameters):
    method: MethodName | None = Field(
        default=None, description="In place of the battery's; another runs on default options."
    )
    eol_soh: Fraction | None = Field(
        default=None, description="The end-of-life SOH, in place of the battery's."
    )
    level: Fraction = Field(default=0.9, description="The chance that an interval holds the truth.")
    horizon: float | None = Field(
        default=None,
        gt=0,
        le=limits.MAX_HORIZON,
        description="Cycles of trajectory past the last reading; by default, to end of life.",
    )
    on: list[OnDay] = Field(
        default=[],
        max_length=limits.MAX_DATES,
        description="A date or `today`, repeated: adds the true SOH and range on each.",
    )
    as_of_cycle: Cycle | None = Field(
        default=None, description="Ignore this battery's readings after this cycle."
    )
    interval: Literal["calibrated", "particles"] = Field(
        default="calibrated",
        description="`particles` gives raw quantiles, without reading noise and model error.",
    )
    life: LifeNumber | None = Field(default=None, description="An earlier pack's life, from 1.")
    include: Annotated[list[_Extra], BeforeValidator(split_commas)] = Field(
        default=[],
        description="Adds the smoothed past, the end-of-life histogram, or a filter's state.",
    )


class ForecastQuery(RunQuery, FutureDutyQuery, _UsualQuery):
    pass
