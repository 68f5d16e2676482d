"""What a caller may do, and to which batteries."""

from dataclasses import dataclass
from typing import Literal, Self, get_args

from pydantic import BaseModel, Field
from sqlalchemy import ColumnElement, Connection

from app.services.core.errors import Forbidden, NotFound
from app.storage import batteries
from app.storage.batteries import Battery

Scope = Literal["ingest", "read", "admin"]
SCOPES: tuple[Scope, ...] = get_args(Scope)


@dataclass(frozen=True)
class Access:
    scopes: frozenset[str]
    fleet: str | None = None
    battery_id: str | None = None
    key_id: str | None = None

    @property
    def confined(self) -> bool:
        return self.fleet is not None or self.battery_id is not None

    @property
    def within(self) -> list[ColumnElement[bool]]:
        """Conditions on the `batteries` table, for any query of more than one battery."""
        return batteries.within(self.fleet, self.battery_id)

    def require(self, scope: Scope) -> None:
        if scope not in self.scopes and "admin" not in self.scopes:
            raise Forbidden(f"This needs a key with the scope `{scope}`.")

    def require_id(self, battery_id: str) -> None:
        if self.battery_id not in (None, battery_id):
            raise Forbidden(f"This key is confined to battery {self.battery_id!r}.")

    def require_member(self, battery: Battery) -> None:
        if self.fleet not in (None, battery.fleet):
            raise Forbidden(f"This key is confined to fleet {self.fleet!r}.")

    def require_fleet(self, fleet: str) -> None:
        """For what concerns a whole fleet, which one battery's key may not see."""
        if self.battery_id is not None:
            raise Forbidden(f"This key is confined to battery {self.battery_id!r}.")
        if self.fleet not in (None, fleet):
            raise Forbidden(f"This key is confined to fleet {self.fleet!r}.")

    def battery(self, connection: Connection, battery_id: str, *, lock: bool = False) -> Battery:
        """The battery. One in another fleet looks like one that does not exist."""
        self.require_id(battery_id)
        battery = (batteries.lock_one if lock else batteries.find)(connection, battery_id)
        if battery is None or self.fleet not in (None, battery.fleet):
            raise NotFound(
                f"There is no battery {battery_id!r}. Check the id, or post its first observation."
            )
        return battery


FULL_ACCESS = Access(frozenset(SCOPES))


class Grant(BaseModel):
    """What the caller's key may do."""

    scopes: list[Scope] = Field(description="Its scopes. `admin` brings the other two.")
    fleet: str | None = Field(description="The fleet that it is confined to.")
    battery_id: str | None = Field(description="The battery that it is confined to.")
    key_id: str | None = Field(description="`null` for `FADECAST_API_KEY`, or with no key.")

    @classmethod
    def of(cls, access: Access) -> Self:
        scopes = [scope for scope in SCOPES if access.scopes & {scope, "admin"}]
        return cls.model_validate(vars(access) | {"scopes": scopes})
