"""Derives stored readings' cycles again, after a change in the settings that they come from."""

from collections import defaultdict

from sqlalchemy import Connection

from app.services.core.errors import Conflict, Invalid
from app.services.core.lives import Lives
from app.storage import observations
from app.storage.batteries import Battery
from app.storage.observations import StoredObservation


def derive_cycles_again(connection: Connection, battery: Battery) -> None:
    """With no `cycle_source`, the cycles that an earlier one gave on arrival are kept."""
    lives, by_life = Lives(connection, battery), defaultdict(list)
    rows = observations.take_derived(connection, battery.key, battery.cycle_source == "reported")
    for row in _placed(lives, rows):
        by_life[row.life].append(row)
    for life, placed in by_life.items():
        cycles = list({row.cycle for row in placed})
        together = placed + observations.find(connection, battery.key, life, cycles)
        if len({row.identity for row in together}) < len(together):
            raise Conflict(
                "These settings would put two stored readings on one cycle. "
                "Withdraw one of them, or keep the present `cycle_source`."
            )
        observations.add(connection, placed)
    battery.last_cycle = observations.last_cycle(connection, battery.key, battery.life)


def _placed(lives: Lives, rows: list[StoredObservation]) -> list[StoredObservation]:
    """A few that do not fit may go by their dates, if they did before or are excluded."""
    placed, misfits = [], []
    for row in rows:
        try:
            cycle, by_date = lives.place(row, row.timestamp, row.life)
        except Invalid as refusal:
            misfits.append((row, refusal.detail))
            cycle, by_date = 0.0, True
        if by_date is None and row.by_date is not None:
            by_date = False  # so that it goes by its date again if the change is undone
        placed.append(row._replace(cycle=cycle, by_date=by_date))
    for row, cause in misfits:
        if 2 * len(misfits) > len(rows) or (row.by_date is None and not row.excluded):
            raise Conflict(f"A stored reading does not fit these settings: {cause}")
    return placed
