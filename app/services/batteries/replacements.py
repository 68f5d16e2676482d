"""Pack replacements. Each starts a new life, and the old one stays."""

from datetime import datetime

from pydantic import BaseModel, Field
from sqlalchemy import Connection

from app import limits
from app.services.batteries import packs
from app.services.core import changes
from app.services.core.access import Access
from app.services.core.errors import Conflict, Invalid, NotFound
from app.services.core.fields import Cycle, Moment, Rating, to_moment, to_seconds
from app.services.core.lives import Lives
from app.services.ingest.observations import corrections
from app.services.ingest.observations.rows import overwrite_of
from app.services.ingest.observations.writer import OnConflict, can_read
from app.services.settings import inheritance
from app.services.settings.rederive import derive_cycles_again
from app.services.settings.refit import check_rating, forecast_afresh
from app.storage import batteries, charges, observations, replacements
from app.storage.batteries import Battery
from app.storage.database import Database
from app.storage.replacements import StoredReplacement


class NewPack(packs.PackRating):
    """Every field is optional. With a `timestamp`, late readings and retries are told apart."""

    timestamp: Moment | None = Field(default=None, description="When the new pack was fitted.")
    cycle: Cycle | None = Field(
        default=None,
        description="The old pack's last cycle, if the counter goes on. "
        "Leave it out if the counter restarts.",
    )
    rated_capacity_ah: Rating | None = Field(
        default=None, description="The new pack's rated capacity if it differs, Ah."
    )
    rated_capacity_kwh: Rating | None = Field(default=None, description="The same in kWh.")


class Replacement(BaseModel):
    """The start of a life."""

    life: int = Field(description="The life that it started; the first pack's is 1.")
    timestamp: datetime | None = Field(description="When the pack was fitted, as sent.")
    cycle: float | None = Field(description="The old pack's last cycle, as sent.")


class Replacements(BaseModel):
    """A battery's replacements."""

    items: list[Replacement] = Field(description="The oldest first.")


def list_all(database: Database, access: Access, battery_id: str) -> Replacements:
    with database.read() as connection:
        stored = replacements.of_battery(connection, access.battery(connection, battery_id))
    return Replacements(items=[_view(swap) for swap in stored])


def replace_pack(
    database: Database, access: Access, battery_id: str, pack: NewPack
) -> tuple[Replacement, bool]:
    """The replacement, and whether it is new and not a retry."""
    timestamp = to_seconds(pack.timestamp)
    with database.write() as connection:
        battery = access.battery(connection, battery_id, lock=True)
        inheritance.catch_up(connection, battery)
        earlier = Lives(connection, battery).replacements
        charged_at = charges.last_timestamp(connection, battery)
        if repeated := _repeated(battery, earlier, timestamp, pack.cycle, charged_at):
            return _view(repeated), False
        _check_order(battery, earlier, timestamp, can_read(access))

        key, old_life = battery.key, battery.life
        observations.move_to_next_life(
            connection, key, old_life, timestamp=timestamp, cycle=pack.cycle
        )
        battery.life += 1
        battery.last_cycle = observations.last_cycle(connection, key, battery.life)
        battery.peak_capacity = None
        inherited = packs.inherits_rating(battery)
        previous_rating = _rerate(connection, battery, pack)
        latest = (observations.last_timestamp(connection, key, old_life), charged_at)
        previous_timestamp = max((each for each in latest if each is not None), default=None)
        swap = StoredReplacement(
            battery.life, timestamp, pack.cycle, previous_timestamp, previous_rating, inherited
        )
        replacements.add(connection, key, swap)
        if previous_rating is not None:
            derive_cycles_again(connection, battery)
        forecast_afresh(connection, battery)
        changes.replaced(connection, access, battery, timestamp)
    return _view(swap), True


def withdraw(
    database: Database,
    access: Access,
    battery_id: str,
    life: int,
    on_conflict: OnConflict = "error",
) -> None:
    """Undoes the latest replacement: its readings, and its rating, go back to the life before."""
    with database.write() as connection:
        battery = access.battery(connection, battery_id, lock=True)
        inheritance.catch_up(connection, battery)
        if not 1 < life <= battery.life:
            raise NotFound(f"No replacement started life {life}. List them to see their lives.")
        if life < battery.life:
            raise Conflict(f"Only the latest can be withdrawn: start with life {battery.life}.")
        key, swap = battery.key, Lives(connection, battery).replacements[-1]
        _settle_collisions(connection, access, battery, on_conflict)
        replacements.remove(connection, key, life)
        battery.life -= 1
        battery.last_cycle = observations.last_cycle(connection, key, battery.life)
        battery.peak_capacity = None
        if swap.previous_rating is not None:
            packs.rate_as_before(connection, battery, swap)
        forecast_afresh(connection, battery)
        changes.record_changed(
            connection,
            access,
            battery,
            "replacement",
            "withdrawn",
            timestamp=swap.timestamp,
            life=life,
        )


def _settle_collisions(
    connection: Connection, access: Access, battery: Battery, on_conflict: OnConflict
) -> None:
    """Removes one of each two readings that no date would tell apart, once two lives are one."""
    key, life = battery.key, battery.life
    if not (cycles := replacements.shared_cycles(connection, key, life)):
        return
    if on_conflict == "error":
        others = f" and {len(cycles) - 1:,} more" if len(cycles) > 1 else ""
        raise Conflict(
            f"Lives {life - 1} and {life} both have a reading at cycle {cycles[0]:.12g}{others}, "
            "with no dates to tell them apart. Send on_conflict=ignore to keep the old pack's, or "
            "replace to keep the new pack's.",
            shared_readings=len(cycles),
        )
    old, new = (
        {(row.cycle, row.timestamp, row.channel): row for row in rows}
        for rows in (observations.find(connection, key, each, cycles) for each in (life - 1, life))
    )
    losers, winners = (old, new) if on_conflict == "replace" else (new, old)
    pairs = [(row, winners[place]) for place, row in losers.items() if place in winners]
    corrections.remove(connection, battery, [row for row, _ in pairs])
    changes.overwritten(connection, access, battery, [overwrite_of(*pair) for pair in pairs])


def _repeated(
    battery: Battery,
    earlier: list[StoredReplacement],
    timestamp: float | None,
    cycle: float | None,
    charged_at: float | None,
) -> StoredReplacement | None:
    for swap in earlier:
        # With nothing to know it by, a request is a retry until the new pack has reported.
        uncharged = (charged_at or 0.0) <= (swap.previous_timestamp or 0.0)
        unused = swap.life == battery.life and battery.last_cycle is None and uncharged
        same = (swap.timestamp, swap.cycle) == (timestamp, cycle)
        if same and (timestamp is not None or cycle or unused):
            return swap
    return None


def _check_order(
    battery: Battery, earlier: list[StoredReplacement], timestamp: float | None, can_read: bool
) -> None:
    if battery.life >= limits.MAX_LIVES:
        raise Invalid(f"The battery has had {limits.MAX_LIVES} packs: go on under a new id.")
    began = battery.in_service_at
    if timestamp is not None and began is not None and timestamp < began:
        start = f", {to_moment(began):%Y-%m-%d}" if can_read else ""
        raise Invalid(
            f"`timestamp` is before the start of service{start}, so there was no pack to replace. "
            "Correct it, or the battery's `in_service_at`."
        )
    for swap in earlier:
        if timestamp is not None and swap.timestamp is not None and timestamp <= swap.timestamp:
            start = f", {to_moment(swap.timestamp)}" if can_read else ""
            raise Conflict(
                f"`timestamp` is not after the start of life {swap.life}{start}. "
                "Post replacements in the order they happened."
            )


def _rerate(connection: Connection, battery: Battery, pack: NewPack) -> float | None:
    """Gives the battery the new pack's rating. Returns the old one if it differs, 0 for none."""
    if pack.rating is None:
        return None
    packs.require_same_unit(battery, pack)
    if pack.rating == (previous := battery.rating):
        return None
    batteries.save_settings(connection, battery, {f"rated_{pack.measure}": pack.rating})
    check_rating(connection, battery)
    return previous or 0.0


def _view(swap: StoredReplacement) -> Replacement:
    return Replacement(life=swap.life, timestamp=to_moment(swap.timestamp), cycle=swap.cycle)
