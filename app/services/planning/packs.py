"""One pack of a plan: its stored forecast under the duty that is asked about, and who pays."""

from collections.abc import Iterable, Mapping
from types import SimpleNamespace
from typing import Any, NamedTuple, Self

from sqlalchemy import Connection, Row

from app.services.core.figures import ForecastWarning
from app.services.fleets.outlook import Member
from app.services.forecasts.future_duty import FutureDutyQuery
from app.services.forecasts.stored import forecast_under, passage_of
from app.services.warranty import claims
from app.services.warranty.claims import Payout, WarrantyQuery
from app.services.warranty.cover import Cover, cover_of
from app.storage import fleet_settings

SettingsByFleet = Mapping[str | None, Mapping[str, Any]]

_SAVED = WarrantyQuery()


def settings_by_fleet(connection: Connection, fleets: Iterable[str | None]) -> SettingsByFleet:
    return {fleet: fleet_settings.find(connection, fleet).settings for fleet in set(fleets)}


class Pack(NamedTuple):
    row: Member
    """Its stored columns, with a `passage` that follows the change of duty."""
    price: float | None
    cover: Cover | None
    """None if it has no warranty."""
    payout: Payout | None
    warnings: list[ForecastWarning]

    @classmethod
    def of(cls, row: Row[Any], settings: SettingsByFleet, future: FutureDutyQuery) -> Self:
        summary, of_fleet = row._asdict(), settings[row.fleet]
        terms = claims.terms_of(summary, of_fleet.get("warranty"), _SAVED)
        needed = terms or future.future_duty
        dated, warnings = forecast_under(summary, future) if needed else (None, [])
        if dated and future.future_duty:
            passage = passage_of(dated.quantiles, row.eol_soh)
            summary["passage"] = passage.astype("<f4").tobytes()
        cover = terms and cover_of(summary, terms, dated)
        payout = claims.payout(summary, terms.soh, cover, dated) if terms and cover else Payout()
        if cover and payout is None:
            warnings += claims.warnings_of(cover)
        price = of_fleet.get("pack_cost")
        return cls(SimpleNamespace(**summary), price, cover, payout, warnings)
