"""The health report as one HTML page that needs nothing else."""

from datetime import UTC, datetime
from functools import cache
from importlib.resources import files
from importlib.util import find_spec
from typing import Any

from pydantic import Field

from app import __version__
from app.services.core.access import Access
from app.services.core.errors import Invalid
from app.services.core.fields import Key, Parameters
from app.services.health_report import provenance, wording
from app.services.health_report.facts import Facts, gather
from app.services.health_report.formats import Units, day
from app.storage.database import Database

# Stated in the page too, so that it holds for a saved copy.
POLICY = "default-src 'none'; style-src 'unsafe-inline'"
_MOST_LABELS = 5


class ReportQuery(Parameters):
    units: Units = Field(default="km", description="Of distances: km, or `mi` for miles.")
    show: list[Key] = Field(
        default=[],
        max_length=_MOST_LABELS,
        description="The name of a label to print besides the VIN. It may be repeated.",
    )
    show_fleet: bool = Field(default=False, description="Whether to print its fleet's name.")


def render(database: Database, access: Access, battery_id: str, query: ReportQuery) -> str:
    facts, units = gather(database, access, battery_id), query.units
    has_chart, can_draw = bool(facts.forecast["past"]), find_spec("matplotlib") is not None
    sections = {
        "Compared with others": wording.comparison(facts),
        "Range": wording.driving_range(facts, units),
        "Warranty": wording.warranty(facts, units),
        "Where the figures came from": provenance.sources(facts),
        "Excluded or changed": provenance.corrections(facts),
    }
    page: str = _template().render(
        policy=POLICY,
        version=__version__,
        today=day(datetime.now(UTC)),
        battery_id=facts.battery.id,
        identity=list(wording.identity(facts, units)),
        labels=_labels(facts, query),
        headlines=wording.headlines(facts, units),
        cautions=list(wording.cautions(facts)) if facts.forecast["soh"] else [],
        chart=_chart(facts, units) if has_chart and can_draw else None,
        lacks_plots=has_chart and not can_draw,
        sections={title: text for title, lines in sections.items() if (text := " ".join(lines))},
    )
    return page


def _labels(facts: Facts, query: ReportQuery) -> list[tuple[str, str]]:
    """Others may name a driver or a customer, so they are printed only when asked for."""
    labels, fleet = facts.battery.labels, facts.battery.fleet
    if missing := [name for name in query.show if name not in labels]:
        raise Invalid(f"`show` names {missing[0]!r}, which is not one of this battery's labels.")
    names = dict.fromkeys([*(name for name in labels if name.lower() == "vin"), *query.show])
    return [(name, labels[name]) for name in names] + (
        [("Fleet", fleet)] if fleet and query.show_fleet else []
    )


def _chart(facts: Facts, units: Units) -> str:
    from app.services.health_report import chart

    return chart.svg(facts, units)


@cache
def _template() -> Any:
    from mako.template import Template

    text = files(__package__).joinpath("page.html").read_text(encoding="utf-8")
    return Template(text, default_filters=["h"], strict_undefined=True)  # `h` escapes HTML
