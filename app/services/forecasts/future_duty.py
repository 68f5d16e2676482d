"""A change of duty that a request asks about, and what it is worth to one battery."""

import datetime
from typing import Annotated, Self

from pydantic import BaseModel, Field, field_validator, model_validator

from app.prognostics.fade.stress import CHANGEABLE_DUTY
from app.prognostics.fade.what_if import DutyChange
from app.prognostics.results.prediction import Prediction
from app.services.core.fields import Day, Parameters
from app.services.core.figures import SECONDS_PER_YEAR, SOH_DECIMALS, start_of, to_date
from app.services.forecasts.usage import Rate

_COMPARED_AFTER_YEARS = 4


class FutureDutyQuery(Parameters):
    future_duty: list[Annotated[str, Field(max_length=64)]] = Field(
        default=[],
        max_length=len(CHANGEABLE_DUTY),
        description="`name=value`, repeated: `km_per_day`, `temperature_c`, `charge_limit` or "
        "`fast_charge_share` from now on. The past stays as it was.",
    )
    future_from: Day | None = Field(
        default=None, description="The day of that change; by default the last reading's."
    )

    @field_validator("future_duty")
    @classmethod
    def _possible(cls, pairs: list[str]) -> list[str]:
        try:
            DutyChange(_duty_of(pairs))
        except ValueError as error:
            raise ValueError(str(error).rstrip(".")) from None
        return pairs

    @model_validator(mode="after")
    def _dates_a_change(self) -> Self:
        if self.future_from and not self.future_duty:
            raise ValueError("`future_from` dates a change: say which, with `future_duty`")
        return self

    def duty_change(self, clock: Rate | None) -> DutyChange | None:
        """Without a clock, the change can only follow the last reading."""
        if not self.future_duty:
            return None
        after = 0.0
        if self.future_from and clock:
            after = max(start_of(self.future_from) - clock.now, 0) / clock.per_cycle
        return DutyChange(_duty_of(self.future_duty), after)


def _duty_of(pairs: list[str]) -> dict[str, float]:
    duty = {}
    for pair in pairs:
        name, _, value = pair.partition("=")
        if name in duty:
            raise ValueError(f"give `{name}` once")
        try:
            duty[name] = float(value)
        except ValueError:
            raise ValueError(f"write {pair!r} as name=number, as in km_per_day=120") from None
    return duty


class WhatIf(BaseModel):
    """The changed forecast's medians less the present one's. Above 0 is a gain."""

    years: float | None = Field(description="Of life. `null` if an end is beyond the search limit.")
    soh: float = Field(description="Of SOH on `soh_on`, a fraction.")
    soh_on: datetime.date | None = Field(description="Four years after the change.")
    worth: float | None = Field(
        description="Those years, with the fleet's `pack_cost` spread over the present whole life."
    )
    currency: str | None = Field(description="That of `worth`.")

    @classmethod
    def between(
        cls,
        present: Prediction,
        changed: Prediction,
        change: DutyChange,
        clock: Rate,
        *,
        eol_soh: float,
        age_years: float,
        pack_cost: float | None,
        currency: str | None,
    ) -> Self:
        years_a_cycle = clock.per_cycle / SECONDS_PER_YEAR
        ahead = change.after + _COMPARED_AFTER_YEARS / years_a_cycle
        before, after = (each.rul(eol_soh, 0.5).estimate for each in (present, changed))
        years = worth = None
        if before is not None and after is not None:
            years = (after - before) * years_a_cycle
            if pack_cost is not None and (life := age_years + before * years_a_cycle):
                worth = round(pack_cost * years / life)
        return cls(
            years=None if years is None else round(years, 2),
            soh=round(changed.fan.median_at(ahead) - present.fan.median_at(ahead), SOH_DECIMALS),
            soh_on=to_date(clock.now + ahead * clock.per_cycle),
            worth=worth,
            currency=None if worth is None else currency,
        )
