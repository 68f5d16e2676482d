"""Simulated charges and telemetry, for tests and benchmarks."""

import numpy as np

from tests.api.histories import DAY, NEW_YEAR, Battery, succeeded

PACK_KWH, PACK_AH = 75.0, 200.0
LONG_AGO = NEW_YEAR - 8 * 365 * DAY - 2 * DAY  # 2018, so that a long history ends in the past


def charge(day, start=20, end=80, soh=0.9, **fields):
    """An exact charge at the pack."""
    return {
        "started_at": NEW_YEAR + day * DAY,
        "soc_start_percent": start,
        "soc_end_percent": end,
        "energy_kwh": PACK_KWH * soh * (end - start) / 100,
        "meter": "pack",
    } | fields


def charges(days, soh, rng, *, efficiency=None, dc=False, top_ups=0.3, slope=0.0, **columns):
    """One for each day since `LONG_AGO`, in whole percents; at the plug, given an `efficiency`.

    The BMS is off by 0.3 points at each end and the meter by 0.5%, and a plug's losses vary by 1.5
    points. A point of SOC holds `slope` more energy at full than at empty. Any argument may be an
    array, and `columns` are further fields.
    """
    count = len(days)
    rise = np.where(rng.random(count) < top_ups, *rng.uniform((2, 20), (10, 65), (count, 2)).T)
    end = rng.uniform(np.maximum(rise + 8, 60), 98)
    start = end - rise
    energy = PACK_KWH * soh * rise / 100 * (1 + slope * ((start + end) / 200 - 0.5))
    energy *= rng.normal(1, 0.005, count)
    if efficiency is not None:
        energy /= efficiency + rng.normal(0, 0.015, count)
    columns |= {
        "started_at": LONG_AGO + DAY * np.asarray(days, float),
        "soc_start_percent": np.round(start + rng.normal(0, 0.3, count)),
        "soc_end_percent": np.round(end + rng.normal(0, 0.3, count)),
        "energy_kwh": energy.round(3),
        "meter": "pack" if efficiency is None else "plug",
        "charger": np.where(dc, "dc", "ac"),
    }
    columns["soc_end_percent"] = np.maximum(
        columns["soc_end_percent"], columns["soc_start_percent"]
    )
    values = (np.broadcast_to(column, count).tolist() for column in columns.values())
    return [dict(zip(columns, row, strict=True)) for row in zip(*values, strict=True)]


class Van:
    """Telemetry of a pack that holds `soh` of `PACK_AH`. `sign` is a charging current's."""

    def __init__(self, soh=0.9, *, sign=1, every=30, odometer=True, seed=0):
        self.soh, self.sign, self.every, self.has_odometer = soh, sign, every, odometer
        self.now, self.soc, self.km = float(NEW_YEAR), 80.0, 10_000.0
        self.rows, self._rng = [], np.random.default_rng(seed)

    def charge(self, to, amps=60.0):
        while self.soc < to:
            self._step(amps)
        return self

    def drive(self, to):
        """With bursts of regeneration."""
        while self.soc > to:
            for amps in self._rng.normal(self._rng.choice([-90, -60, 40]), 10, 3):
                self._step(amps, km_an_hour=60)
        return self

    def descend(self, to):
        while self.soc < to:
            self._step(50, km_an_hour=60)
        return self

    def park(self, hours):
        for _ in range(int(hours * 3600 / self.every)):
            self._step(self._rng.normal(0, 0.1))
        return self

    def sleep(self, hours):
        self.now += 3600 * hours
        return self

    def _step(self, amps, km_an_hour=0):
        row = {
            "timestamp": self.now,
            "soc_percent": round(self.soc),
            "current_a": round(float(self.sign * amps), 1),
            "voltage_v": 1000 * PACK_KWH / PACK_AH,
        }
        self.rows.append(row | ({"odometer_km": round(self.km, 1)} if self.has_odometer else {}))
        self.now += self.every
        self.soc += 100 * float(amps) * self.every / 3600 / (PACK_AH * self.soh)
        self.km += km_an_hour * self.every / 3600


def working_days(count, **options):
    van = Van(**options)
    for _ in range(count):
        van.drive(25).park(0.1).charge(85).park(0.6).sleep(18)
    return van


class Vehicle(Battery):
    """A battery that sends charges or samples."""

    def __init__(self, client, name, charges=(), samples=(), **settings):
        super().__init__(client, name, **settings)
        for kind, rows in (("charges", charges), ("samples", samples)):
            if rows:
                succeeded(self.send(kind, rows))

    def send(self, kind, rows, **query):
        return self.client.post(f"{self.url}/{kind}", json=rows, params=query)

    def page(self, kind="charges", **query):
        return succeeded(self.client.get(f"{self.url}/{kind}", params=query))

    def charges(self, **query):
        return self.page(limit=10_000, **query)["items"]

    def soh(self, **query):
        return self.forecast(**query)["soh"]["estimate"]
