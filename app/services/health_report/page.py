"""The health report as one HTML page that needs nothing else."""

from datetime import UTC, datetime
from functools import cache
from importlib.resources import files
from typing import Any

from pydantic import Field

from app import __version__
from app.services.core.access import Access
from app.services.core.fields import Parameters
from app.services.health_report import wording
from app.services.health_report.facts import gather
from app.services.health_report.formats import Units, day
from app.storage.database import Database

# Stated in the page too, so that it holds for a saved copy.
POLICY = "default-src 'none'; style-src 'unsafe-inline'"
_LABELS = 5


class ReportQuery(Parameters):
    units: Units = Field(default="km", description="Of distances: km, or `mi` for miles.")


def render(database: Database, access: Access, battery_id: str, query: ReportQuery) -> str:
    from app.services.health_report import chart

    facts, units = gather(database, access, battery_id), query.units
    # A vehicle is known by its VIN, so that one is never among the labels that do not fit.
    labels = sorted(facts.battery.labels.items(), key=lambda label: label[0].lower() != "vin")
    if facts.battery.fleet:
        labels.insert(min(len(labels), 1), ("Fleet", facts.battery.fleet))
    page: str = _template().render(
        policy=POLICY,
        version=__version__,
        today=day(datetime.now(UTC)),
        battery_id=facts.battery.id,
        identity=list(wording.identity(facts, units)),
        labels=labels[:_LABELS],
        more_labels=len(labels[_LABELS:]),
        headlines=wording.headlines(facts, units),
        cautions=list(wording.cautions(facts)) if facts.forecast["soh"] else [],
        chart=chart.svg(facts, units) if facts.forecast["past"] else None,
        sections={
            "Compared with its fleet": list(wording.comparison(facts)),
            "Warranty": list(wording.warranty(facts, units)),
            "Where the readings came from": list(wording.sources(facts)),
            "Excluded or changed": list(wording.corrections(facts))
            or ["No exclusion, deletion or change of settings is on record."],
        },
    )
    return page


@cache
def _template() -> Any:
    from mako.template import Template

    text = files(__package__).joinpath("page.html").read_text(encoding="utf-8")
    return Template(text, default_filters=["h"], strict_undefined=True)  # `h` escapes HTML
