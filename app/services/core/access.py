"""What a caller may do, and to which batteries."""

from dataclasses import dataclass, field
from typing import Literal, Self, get_args

from pydantic import BaseModel, Field
from sqlalchemy import ColumnElement, Connection

from app.services.core.errors import Forbidden, NotFound
from app.storage import batteries, tables
from app.storage.batteries import Battery
from app.storage.reach import Reach

Scope = Literal["ingest", "read", "admin"]
SCOPES: tuple[Scope, ...] = get_args(Scope)
Action = Literal[
    "post_data",
    "read_batteries",
    "change_batteries",
    "move_batteries",
    "read_fleets",
    "read_whole_fleets",
    "change_fleets",
    "read_webhooks",
    "change_webhooks",
    "erase_events",
    "read_metrics",
]


@dataclass(frozen=True)
class Access:
    """`reach` is the whole confinement. `fleet` and `battery_id` name it where it has only one."""

    scopes: frozenset[str]
    fleet: str | None = None
    battery_id: str | None = None
    key_id: str | None = None
    key_name: str | None = None
    reach: Reach = field(default_factory=Reach)
    issued_at: float = 0.0

    def __post_init__(self) -> None:
        reach = self.reach.narrowed(self.fleet, self.battery_id)
        object.__setattr__(self, "reach", reach)
        object.__setattr__(self, "fleet", reach.fleet)
        object.__setattr__(self, "battery_id", reach.battery_id)

    @property
    def confined(self) -> bool:
        return any(self.reach)

    @property
    def labels(self) -> dict[str, str]:
        """Those that confine it: its new batteries get them, and it cannot change them."""
        return dict(self.reach.labels)

    @property
    def within(self) -> list[ColumnElement[bool]]:
        """Conditions on the `batteries` table, for any query of more than one battery."""
        return self.reach.on(tables.batteries)

    def sees(self, battery: Battery) -> bool:
        return self.reach.holds(battery.id, battery.fleet, battery.labels)

    def sees_all_of(self, fleet: str) -> bool:
        return self.reach.covers(Reach(fleets=(fleet,)))

    def require(self, scope: Scope) -> None:
        if scope not in self.scopes and "admin" not in self.scopes:
            raise Forbidden(f"This needs a key with the scope `{scope}`.")

    def require_id(self, battery_id: str) -> None:
        if self.reach.battery_ids and battery_id not in self.reach.battery_ids:
            raise self._confined()

    def require_member(self, battery: Battery) -> None:
        if not self.sees(battery):
            raise self._confined()

    def require_fleet(self, fleet: str) -> None:
        """For what concerns a whole fleet, such as its settings."""
        if not self.sees_all_of(fleet):
            raise self._confined()

    def require_part_of(self, fleet: str) -> None:
        """For a fleet's figures, which the caller must then narrow to `reach`."""
        if not self.reach._replace(labels=()).covers(Reach(fleets=(fleet,))):
            raise self._confined()

    def require_filter(self, fleet: str | None) -> None:
        """For a list's `fleet` parameter, which must not name another's fleet."""
        if fleet is not None and self.reach.fleets and fleet not in self.reach.fleets:
            raise self._confined()

    def battery(self, connection: Connection, battery_id: str, *, lock: bool = False) -> Battery:
        """The battery. One in another fleet, or without the label, looks like none at all."""
        self.require_id(battery_id)
        battery = (batteries.lock_one if lock else batteries.find)(connection, battery_id)
        if battery is None or not self.sees(battery):
            raise NotFound(
                f"There is no battery {battery_id!r}. Check the id, or post its first observation."
            )
        return battery

    def _confined(self) -> Forbidden:
        fleets, battery_ids, labels = self.reach
        parts = [
            f"{noun} {' or '.join(map(repr, names))}"
            for noun, names in (("battery", battery_ids), ("fleet", fleets))
            if names
        ]
        parts += [f"the label {name}={value}" for name, value in labels]
        return Forbidden(f"This key is confined to {' and '.join(parts)}.")


FULL_ACCESS = Access(frozenset(SCOPES))


class Grant(BaseModel):
    """What the caller's key may do."""

    scopes: list[Scope] = Field(description="Its scopes. `admin` brings the other two.")
    fleet: str | None = Field(description="The fleet that it is confined to, if only one.")
    battery_id: str | None = Field(description="The battery that it is confined to, if only one.")
    key_id: str | None = Field(description="`null` for `FADECAST_API_KEY`, or with no key.")
    key_name: str | None = Field(description="What it was named when it was made.")
    fleets: list[str] = Field(description="It sees only these fleets; if empty, any.")
    battery_ids: list[str] = Field(description="It sees only these batteries; if empty, any.")
    labels: dict[str, str] = Field(
        description="It sees only batteries with all these labels, and cannot change them."
    )
    may: list[Action] = Field(description="What its scopes and confinement allow, together.")

    @classmethod
    def of(cls, access: Access) -> Self:
        scopes = [scope for scope in SCOPES if access.scopes & {scope, "admin"}]
        reach = access.reach
        admin, read = "admin" in scopes, "read" in scopes
        whole_fleets = not (reach.battery_ids or reach.labels)
        allowed: dict[Action, bool] = {
            "post_data": "ingest" in scopes,
            "read_batteries": read,
            "change_batteries": admin,
            "move_batteries": admin and not access.confined,
            "read_fleets": read and not reach.battery_ids,
            "read_whole_fleets": read and whole_fleets,
            "change_fleets": admin and whole_fleets,
            "read_webhooks": read and not reach.battery_ids,
            "change_webhooks": admin and not reach.battery_ids,
            "erase_events": admin and not access.confined,
            "read_metrics": read and not access.confined,
        }
        may = [action for action, granted in allowed.items() if granted]
        derived = {"scopes": scopes, "labels": access.labels, "may": may}
        return cls.model_validate(vars(access) | reach._asdict() | derived)
