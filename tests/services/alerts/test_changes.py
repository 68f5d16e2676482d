"""Every way in which a person changes a battery is logged, with their key."""

from dataclasses import replace

import pytest

from app.services.batteries import replacements, write
from app.services.batteries.replacements import NewPack
from app.services.core.access import FULL_ACCESS
from app.services.fleets import settings as fleet_settings
from app.services.ingest import batches
from app.services.ingest.charges import corrections as charges
from app.services.ingest.charges.writers import CHARGES
from app.services.ingest.observations import corrections as readings
from app.services.settings.battery import OwnSettings
from tests.api.histories import NEW_YEAR, fading
from tests.charging import charge
from tests.services.alerts.stories import events


@pytest.mark.parametrize("backend", ["sqlite"])
def test_each_change_names_its_key(depot):
    depot.add("a", fading(10), fleet="vans")
    batches.store_all(depot.database, FULL_ACCESS, {"b": [charge(0)]}, kind=CHARGES)
    caller = depot.database, replace(FULL_ACCESS, key_id="k1")

    write.put(*caller, "a", OwnSettings(fleet="vans", eol_soh=0.7))
    write.patch(*caller, "a", {"eol_soh": None})
    batches.store_all(*caller, {"a": []}, settings={"eol_soh": 0.6})
    batches.store_all(*caller, {"a": []}, settings={"eol_soh": 0.5}, dry_run=True)
    fleet_settings.change(*caller, "vans", {"defaults": {"seed": 1}}, merge=False)
    for excluded in (True, False):
        readings.exclude(*caller, "a", 4, None, None, excluded)
        charges.exclude(*caller, "b", NEW_YEAR, excluded)
    readings.withdraw(*caller, "a", 4, None)
    charges.withdraw(*caller, "b", NEW_YEAR)
    replacements.replace_pack(*caller, "a", NewPack())
    replacements.withdraw(*caller, "a", 2)

    logged = events(depot, "changed")
    actions = ("excluded", "restored", "withdrawn")
    assert [(each.data["what"], each.data["action"]) for each in logged] == [
        *[("settings", "changed")] * 4,
        *((what, action) for action in actions for what in ("reading", "charge")),
        ("replacement", "withdrawn"),
    ]
    [swap] = events(depot, "replaced")
    assert {each.data["key_id"] for each in (*logged, swap)} == {"k1"}
