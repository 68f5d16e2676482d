"""How a method is run: as the battery is set, or as a request asks for once."""

from collections.abc import Mapping
from typing import Any, Literal, NamedTuple, Self

from pydantic import Field, ValidationError
from pydantic_core import from_json

from app.prognostics.methods import METHODS
from app.services.core.errors import Invalid, invalid, shown
from app.services.core.fields import Parameters
from app.storage.batteries import Battery


class Run(NamedTuple):
    method: str
    options: Mapping[str, Any]
    seed: int
    screening: bool = True

    @classmethod
    def of(cls, battery: Battery, method: str) -> Self:
        """The one run of this method whose checkpoint is kept."""
        return cls(method, battery.options if method == battery.method else {}, battery.seed)


class RunQuery(Parameters):
    options: str | None = Field(
        default=None,
        description="A JSON object of the method's options, over the battery's or the preset's.",
    )
    seed: int | None = Field(default=None, ge=0, lt=2**53, description="In place of the battery's.")
    preset: Literal["published"] | None = Field(
        default=None, description="`published` runs the method as its paper has it."
    )
    screening: bool = Field(default=True, description="`false` keeps every reading, outliers too.")

    def run_of(self, battery: Battery, method: str) -> Run:
        usual = Run.of(battery, method)
        options = METHODS[method].published if self.preset else usual.options
        if options is None:
            raise Invalid(f"Method {method!r} has no paper: leave `preset` out, or set `method`.")
        if self.options is not None:
            options = {**options, **_json_object(self.options)}
            schema = METHODS[method].Options
            try:
                schema.model_validate(options)
            except ValidationError as error:
                raise invalid(error, list(schema.model_fields), "options.") from None
        return Run(method, options, usual.seed if self.seed is None else self.seed, self.screening)


def _json_object(text: str) -> dict[str, Any]:
    try:
        found = from_json(text)
    except ValueError:
        found = None
    if not isinstance(found, dict):
        raise Invalid(f'`options` is {shown(text)}: send a JSON object, as {{"particles": 100}}.')
    return found
