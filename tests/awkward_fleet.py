"""One simulated fleet with every awkward kind of battery, built through HTTP.

Its vans lose health in straight lines, so that what each should show can be worked out by hand.
"""

import time

import numpy as np

from tests.api.histories import DAY, Battery, fading, succeeded

YEAR = 365.25 * DAY
PACK_COST = 10_000
SETTINGS = {
    "defaults": {
        "rated_range_km": 400,
        "route": {"km": 250, "temperature_c": 0, "reserve_percent": 10},  # needs 86.8%
    },
    "warranty": {"soh": 0.725, "years": 8, "km": 160_000},
    "pack_cost": PACK_COST,
    "currency": "EUR",
}


def on_day(years_from_now):
    return time.strftime("%Y-%m-%d", time.gmtime(time.time() + years_from_now * YEAR))


def readings(age, soh, km, *, silent=0.0, since=0.0):
    """Monthly, from the age of `since` to `silent` years ago, when it had `age`, `soh` and `km`."""
    ages = np.linspace(since, age, round(12 * (age - since)) + 1)[1:]
    scatter = np.random.default_rng(round(km)).normal(0, 0.001, len(ages))
    born = round(time.time() - (age + silent) * YEAR)
    rows = [
        {
            "timestamp": round(born + at * YEAR),
            "soh": round(1 - (1 - soh) * at / age + error, 5),
            "odometer_km": round(km * at / age),
        }
        for at, error in zip(ages.tolist(), scatter.tolist(), strict=True)
    ]
    return rows, born


def stock(client, fleet):
    """Returns each kind's battery id. Call `settle` before reading stored figures."""
    succeeded(client.put(f"/v1/fleets/{fleet}/settings", json=SETTINGS))
    ids = {}

    def add(kind, rows=(), born=None, **settings):
        ids[kind] = f"{fleet}-{kind}"
        labels = {"depot": "North", "driver": "Ada Driver", **settings.pop("labels", {})}
        settings |= {"in_service_at": born} if born else {}
        return Battery(client, ids[kind], rows, fleet=fleet, labels=labels, **settings)

    add("usual", *readings(4, 0.90, 80_000), labels={"VIN": "WVW123", "depot": "South"})
    add("healthy", *readings(3, 0.97, 45_000))
    add("leased", *readings(5, 0.85, 75_000), term_end=on_day(0.5))
    add("claimable", *readings(5, 0.70, 100_000))
    add("retired", *readings(4, 0.77, 60_000))  # worn out, and not yet below the warranted 72.5%
    add("silent", *readings(5, 0.70, 155_000, silent=10 / 12))
    add("ancient", readings(9.5, 0.70, 120_000)[0])  # no date in service
    add("undated", readings(3, 0.70, 50_000)[0])
    add("own-terms", *readings(6, 0.78, 170_000), warranty={"soh": 0.8, "years": 10})
    add("empty")
    add("registered", born=round(time.time() - 9 * YEAR))
    rows, born = readings(2, 0.93, 40_000)
    add("one-reading", rows[-1:], born)
    add("cycles", fading(100))

    rows, born = readings(5, 0.78, 90_000, silent=0.05)
    succeeded(add("swapped", rows, born).replace_pack(timestamp=round(time.time()) - DAY))

    rows, born = readings(2, 0.95, 30_000)
    charge = {"soc_start_percent": 20, "soc_end_percent": 80, "meter": "pack"}
    charges = [
        charge | {"started_at": row["timestamp"] - 3600, "energy_kwh": round(36 * row["soh"], 2)}
        for row in rows
    ]
    charged = add("charges", born=born, rated_capacity_kwh=60)
    succeeded(client.post(f"{charged.url}/charges", json=charges))
    return ids
