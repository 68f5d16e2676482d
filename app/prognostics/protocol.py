"""The protocol that every forecasting method implements."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, ClassVar, NamedTuple

from pydantic import BaseModel, ConfigDict

from app.prognostics.arrays import Floats, State
from app.prognostics.fade.posterior import ShapePosterior
from app.prognostics.fade.siblings import Siblings
from app.prognostics.inputs.history import History
from app.prognostics.inputs.readings import Reading
from app.prognostics.results.prediction import FleetBasis, Interval
from app.prognostics.results.quantiles import SohQuantiles
from app.prognostics.warnings import ForecastWarning


class MethodOptions(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)


@dataclass(frozen=True)
class Query:
    history: History
    own: ShapePosterior
    """What the fade model makes of the history."""
    siblings: Siblings
    age: float
    """At the last reading, which is past `history.age` when that reading is an outlier."""
    ahead: Floats
    duty: Mapping[str, float] = field(default_factory=dict)
    raw: bool = False
    """Whether only `Projection.fan` will be read."""


@dataclass(frozen=True)
class Projection:
    fan: SohQuantiles
    """The method's own particle quantiles."""
    calibrated: SohQuantiles | None = None
    """With model error."""
    findings: tuple[ForecastWarning, ...] = ()
    basis: FleetBasis | None = None


class FilterState(NamedTuple):
    """What a particle filter holds, for an engineer to inspect."""

    updates: int
    """Steps taken in its life."""
    effective_size: float
    parameters: dict[str, Interval]


class Method(ABC):
    """A filter over one life. Its results may depend only on its options, seed and readings."""

    name: ClassVar[str]
    summary: ClassVar[str]
    Options: ClassVar[type[MethodOptions]]
    published: ClassVar[Mapping[str, Any] | None] = None
    """The options that give the method as its paper has it; None if it has no paper."""
    learns_from_fleet: bool = False
    """On the class, with default options. An instance may differ."""

    @abstractmethod
    def __init__(self, options: MethodOptions, seed: int) -> None: ...

    @abstractmethod
    def update(self, reading: Reading, history: History) -> None:
        """Take in a screened reading, whose cycle is an age. `history` already ends with it."""

    @abstractmethod
    def project(self, query: Query) -> Projection:
        """True SOH at `query.age + query.ahead`. At least two readings have been taken in."""

    @abstractmethod
    def state(self) -> State:
        """Everything that `update` changes, as numeric arrays that it never changes in place."""

    @abstractmethod
    def restore(self, state: State) -> None: ...


def project(method: Method, query: Query) -> tuple[Projection, SohQuantiles]:
    """And the quantiles that were asked for, with model error unless `query.raw`."""
    projection = method.project(query)
    return projection, projection.fan if query.raw else projection.calibrated or projection.fan
