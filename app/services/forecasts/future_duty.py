"""The parameters that ask what if a vehicle were used differently."""

from typing import Annotated, Self

from pydantic import AfterValidator, Field, model_validator

from app.prognostics.fade.stress import CHANGEABLE_DUTY
from app.prognostics.fade.what_if import DutyChange
from app.services.core.fields import Day, Parameters
from app.services.core.figures import start_of
from app.services.forecasts.usage import Rate


def _duty_of(pairs: list[str]) -> dict[str, float]:
    duty: dict[str, float] = {}
    for pair in pairs:
        name, _, value = pair.partition("=")
        if name in duty:
            raise ValueError(f"`{name}` is given twice: keep one")
        try:
            duty[name] = float(value)
        except ValueError:
            raise ValueError("write it as name=number, such as km_per_day=120") from None
    return duty


def _possible(pairs: list[str]) -> list[str]:
    DutyChange(_duty_of(pairs))
    return pairs


class FutureDuty(Parameters):
    future_duty: Annotated[
        list[Annotated[str, Field(max_length=64)]], AfterValidator(_possible)
    ] = Field(
        default=[],
        description="`name=value`, and may be repeated: how it is used from `future_from` on. "
        f"The names are {', '.join(f'`{name}`' for name in CHANGEABLE_DUTY)}.",
        examples=[["km_per_day=120"]],
    )
    future_from: Day | None = Field(
        default=None, description="The day of that change; by default the last reading's."
    )

    @model_validator(mode="after")
    def _has_a_change(self) -> Self:
        if self.future_from and not self.future_duty:
            raise ValueError("`future_from` needs `future_duty`: add what changes on that day")
        return self

    def change(self, clock: Rate | None) -> DutyChange | None:
        """For a battery with this clock. With none, the change comes at its last reading."""
        if not self.future_duty:
            return None
        after = 0.0
        if self.future_from and clock:
            after = max(start_of(self.future_from) - clock.now, 0) / clock.per_cycle
        return DutyChange(_duty_of(self.future_duty), after)
