"""Simulated fleets whose true lives are known."""

import time

from tests.api.histories import DAY, Battery, fading

RATE = 0.001  # SOH lost in a cycle, so that a van lasts 200 cycles
KM_PER_CYCLE = 250
VANS = {f"van-{cycles:03}": cycles for cycles in (40, 70, 100, 120, 140, 160, 180, 190, 215, 230)}
TERMS = {"soh": 0.8, "years": 8, "km": 220 * KM_PER_CYCLE}
PACK_COST = 9000
ODD = "Ünit 50%_a\\b #1"


def driven(count, **options):
    """One cycle a day, up to now."""
    now = round(time.time())
    return [
        row
        | {
            "timestamp": now - DAY * (count - row["cycle"]),
            "odometer_km": KM_PER_CYCLE * row["cycle"],
        }
        for row in fading(count, **options)
    ]


def stock(client):
    settings = {"warranty": TERMS, "pack_cost": PACK_COST, "currency": "=EUR"}
    client.put("/v1/fleets/vans/settings", json=settings).raise_for_status()
    for number, (van, cycles) in enumerate(VANS.items()):
        labels = {"depot": ("north", "Köln")[number % 2], "shift": ("day", "night")[number // 5]}
        rows = driven(cycles, seed=number)
        Battery(client, van, rows, fleet="vans", labels=labels, in_service_at=rows[0]["timestamp"])
    Battery(client, "van-fast", driven(60, rate=2.5 * RATE), fleet="vans", labels={"a=b": "c=d"})
    Battery(client, "van-new", fading(2), fleet="vans")  # undated, so too few for a forecast
    Battery(client, "van-unborn", fleet="vans")

    # No clocks, a method that learns from no one, and a pace that would be fast for a van.
    Battery(client, "cell-fast", fading(20, rate=9 * RATE), fleet="cells", method="ai-pf")
    for number in range(4):
        rows = fading(25 + 5 * number, rate=3 * RATE, seed=number)
        Battery(client, f"cell-{number}", rows, fleet="cells", method="ai-pf")

    for twin in ("twin-a", "twin-b", "twin-c"):
        Battery(client, twin, fading(50))
    Battery(client, "flat", fading(200, rate=0, noise=0), eol_soh=0.01, method="basis-pf")
    client.post("/v1/observations", json=[{"battery_id": ODD, "cycle": 1, "soh": 1}])
