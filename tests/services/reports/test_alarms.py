import pytest

from app.services.batteries import replacements, write
from app.services.batteries.replacements import NewPack
from tests.awkward_fleet import readings
from tests.services.alerts.stories import events, types

pytestmark = pytest.mark.parametrize("backend", ["sqlite"])


def test_a_route_raises_one_alarm_as_its_day_comes_near(depot):
    """It loses 3 points a year, and the route needs 85%, which it has at five years."""
    rows, born = readings(4.75, 1 - 0.03 * 4.75, 70_000)
    depot.add("van", rows, in_service_at=born, rated_range_km=400, route={"km": 320})
    assert events(depot, "route_due_soon") == []
    depot.call(write.patch, "van", {"route": {"km": 340.0}})
    [event] = events(depot, "route_due_soon")
    until = depot.view("van").route_forecast.holds_until.estimate
    assert (event.data["needed_soh"], event.data["holds_until"]) == (0.85, str(until))
    assert 60 < (until - event.at.date()).days < 130
    assert f"needs 85.0% health, until around {until}" in event.message
    depot.call(write.patch, "van", {"labels": {"depot": "south"}})
    assert len(events(depot, "route_due_soon")) == 1


def test_undoing_a_swap_raises_no_alarm_again(depot):
    rows, born = readings(5, 0.7, 70_000, silent=0.02)
    depot.add("van", rows, in_service_at=born)
    assert types(depot) == ["end_of_life"]
    depot.call(replacements.replace_pack, "van", NewPack(timestamp=rows[-1]["timestamp"] + 3600))
    assert types(depot) == ["end_of_life", "replaced"]
    depot.call(replacements.withdraw, "van", 2)
    assert types(depot) == ["end_of_life", "replaced"]
