"""Simulated telemetry, and the faults of real feeds with which to spoil it.

A vehicle sends either samples or charges. Each fault changes its columns in place.
"""

from typing import NamedTuple

import numpy as np

from tests.api.histories import DAY
from tests.charging import LONG_AGO

RATED_KWH = 64.0
SETTINGS = {"rated_capacity_kwh": RATED_KWH, "in_service_at": LONG_AGO}
_AC_EFFICIENCY, _DC_EFFICIENCY = 0.88, 0.94


class Sessions(NamedTuple):
    """The truth, one entry for each charge."""

    started_at: np.ndarray
    soh: np.ndarray
    soc_start: np.ndarray
    soc_end: np.ndarray
    dc: np.ndarray
    km: np.ndarray


def sessions(rng, count):
    """Every four days or so up to an age of three to six years, when SOH is 0.86 to 0.95."""
    age = 365 * rng.uniform(3, 6)
    days = age - 4 * np.arange(count)[::-1] + rng.uniform(-1, 1, count)
    soh = 1 - rng.uniform(0.05, 0.14) * (days / days[-1]) ** rng.uniform(0.5, 1)
    start, end = rng.uniform(12, 50, count), rng.uniform(68, 92, count)
    km = (days * rng.uniform(30, 60)).round()
    return Sessions(LONG_AGO + (DAY * days).round(), soh, start, end, rng.random(count) < 0.2, km)


def as_charges(truth, rng):
    count, at_plug = len(truth.soh), rng.random() < 0.5
    energy = RATED_KWH * truth.soh * (truth.soc_end - truth.soc_start) / 100
    hours = energy / np.where(truth.dc, 70, 11)
    if at_plug:
        energy /= np.where(truth.dc, _DC_EFFICIENCY, _AC_EFFICIENCY) + rng.normal(0, 0.01, count)
    return {
        "started_at": truth.started_at.copy(),
        "ended_at": truth.started_at + (3600 * hours).round(),
        "soc_start_percent": (truth.soc_start + rng.normal(0, 0.3, count)).round(),
        "soc_end_percent": (truth.soc_end + rng.normal(0, 0.3, count)).round(),
        "energy_kwh": energy * rng.normal(1, 0.005, count),
        "meter": np.full(count, "plug" if at_plug else "pack"),
        "charger": np.where(truth.dc, "dc", "ac"),
        "odometer_km": truth.km.copy(),
    }


def as_samples(truth, rng):
    """Each charge's columns, with both power and a counter, and idle samples at either end."""
    charges = []
    for started_at, soh, start, end, dc, km in zip(*truth, strict=True):
        step, capacity = 60 if dc else 240, RATED_KWH * soh * rng.normal(1, 0.005)
        energy = capacity * (end - start) / 100
        count = int(energy / (70 if dc else 11) * 3600 / step)
        power = np.linspace(90, 50, count) if dc else np.full(count, 11.0)
        power = np.concatenate([[0, 0], power, np.zeros(10)])
        added = np.append(0, np.cumsum(power[1:] + power[:-1]) / 2 * step / 3600)
        charges.append(
            {
                "timestamp": started_at + step * np.arange(len(power)),
                "soc_percent": (start + 100 * added / capacity).round(),
                "power_kw": power,
                "energy_added_kwh": added,
                "odometer_km": np.full(len(power), km),
            }
        )
    return charges


def _held(values, every, phase=0):
    """As if read only at every so many samples."""
    return values[np.maximum((np.arange(len(values)) + phase) // every * every - phase, 0)]


def _some(columns, rng, share):
    return rng.random(len(next(iter(columns.values())))) < share


def _spell(columns, rng):
    """Up to a third of the history, and in half of all cases its end."""
    count = len(columns["started_at"])
    length = rng.integers(5, count // 3)
    first = count - length if rng.random() < 0.5 else rng.integers(count - length)
    return slice(first, first + length)


def stale_soc(charge, rng):
    charge["soc_percent"][rng.integers(5, len(charge["power_kw"]) - 11)] = charge["soc_percent"][0]


def slow_soc(charge, rng):
    charge["soc_percent"] = _held(charge["soc_percent"], 7, rng.integers(7))


def late_soc(charge, rng):
    charge["soc_percent"] = np.append(charge["soc_percent"][0], charge["soc_percent"][:-1])


def soc_only_afterwards(charge, rng):
    charge["soc_percent"][:-5] = charge["soc_percent"][0]


def coarse_soc(charge, rng):
    charge["soc_percent"] = 5 * (charge["soc_percent"] // 5)


def soc_blinks(charge, rng):
    charge["soc_percent"][_some(charge, rng, 0.04)] = rng.choice([0, 100])


def soc_from_before_the_drive(charge, rng):
    charge["soc_percent"][: rng.integers(3, 7)] += rng.integers(3, 30)


def soc_jumps_at_the_end(charge, rng):
    charge["soc_percent"][-12:] += rng.integers(3, 7)


def meter_blinks(charge, rng):
    blinks = _some(charge, rng, 0.04)
    charge["energy_added_kwh"][blinks] = charge["power_kw"][blinks] = 0


def meter_spikes(charge, rng):
    spikes = _some(charge, rng, 0.02)
    charge["energy_added_kwh"][spikes] *= 1000
    charge["power_kw"][spikes] *= 1000


def whole_kwh(charge, rng):
    charge["energy_added_kwh"] = np.floor(charge["energy_added_kwh"])


def slow_counter(charge, rng):
    charge["energy_added_kwh"] = _held(charge["energy_added_kwh"], 5, rng.integers(5))


def counter_restarts(charge, rng):
    at = rng.integers(5, len(charge["power_kw"]) - 11)
    charge["energy_added_kwh"][at:] -= charge["energy_added_kwh"][at]


def last_frame_repeats(charge, rng):
    """The last charge's energy is shown at the start, and the power stays on after the end."""
    charge["energy_added_kwh"][:4] = rng.uniform(10, 45)
    charge["power_kw"][-10:] = charge["power_kw"][-11]


def heating_first(charge, rng):
    """For the first samples the energy goes to the heater, and none into the cells."""
    charge["soc_percent"][:6] = charge["soc_percent"][6]


def pauses(charge, rng):
    waits = _some(charge, rng, 0.15) * rng.uniform(600, 5400, len(charge["power_kw"])).round()
    charge["timestamp"] = charge["timestamp"] + np.cumsum(waits)


def gaps(charge, rng):
    first = rng.integers(3, len(charge["power_kw"]) - 14)
    for name in ("power_kw", "energy_added_kwh"):
        charge[name][first : first + 6] = np.nan


def clock_slips(charge, rng):
    charge["timestamp"] = charge["timestamp"] + rng.choice(
        [0, 20 * 365 * DAY, -LONG_AGO], p=[0.9, 0.05, 0.05]
    )


def energy_carried_over(columns, rng):
    """Half of the sessions are split, and the second part's energy is that of both."""
    split = _some(columns, rng, 0.5)
    first = {name: values[split].copy() for name, values in columns.items()}
    rise = first["soc_end_percent"] - first["soc_start_percent"]
    part = (rise * rng.uniform(0.2, 0.6, len(rise))).round()
    first["soc_end_percent"] = first["soc_start_percent"] + part
    first["energy_kwh"] *= (part + rng.uniform(-0.5, 0.5, len(rise))) / rise
    columns["soc_start_percent"][split] = first["soc_end_percent"]
    for name in ("started_at", "ended_at"):
        columns[name][split] += DAY / 2
    order = np.argsort(np.append(columns["started_at"], first["started_at"]))
    for name, values in columns.items():
        columns[name] = np.append(values, first[name])[order]


def phases_miscounted(columns, rng):
    columns["energy_kwh"][columns["charger"] == "ac"] *= rng.choice([1 / 3, 2 / 3, 3 / 2])


def energy_from_soc(columns, rng):
    rise = columns["soc_end_percent"] - columns["soc_start_percent"]
    columns["energy_kwh"] = RATED_KWH * rise / 100


def wrong_for_a_spell(columns, rng):
    columns["energy_kwh"][_spell(columns, rng)] *= rng.choice([0.5, 2 / 3, 0.8, 1.14, 1.5])


def one_wrong_charger(columns, rng):
    columns["energy_kwh"][_some(columns, rng, 0.3)] *= rng.choice([2 / 3, 0.85, 1.3])


def stale_start(columns, rng):
    stale = _some(columns, rng, 0.3)
    rise = columns["soc_end_percent"] - columns["soc_start_percent"]
    columns["soc_start_percent"] += stale * (rise * rng.uniform(0, 0.7, len(rise))).round()


def start_reads_zero(columns, rng):
    columns["soc_start_percent"][_some(columns, rng, 0.15)] = 0


def cabin_heating(columns, rng):
    heated = _some(columns, rng, 0.3)
    columns["energy_kwh"] += heated * rng.uniform(1, 6, len(heated))


def logger_starts_late(columns, rng):
    rise = columns["soc_end_percent"] - columns["soc_start_percent"]
    columns["soc_start_percent"] += np.minimum(rise, 3)


def wrong_dates(columns, rng):
    slips = rng.choice([0, 20 * 365 * DAY, -LONG_AGO], len(columns["meter"]), p=[0.96, 0.02, 0.02])
    for name in ("started_at", "ended_at"):
        columns[name] = columns[name] + slips


SAMPLE_FAULTS = (
    *(stale_soc, soc_from_before_the_drive, soc_jumps_at_the_end, heating_first, slow_soc),
    *(late_soc, soc_only_afterwards, coarse_soc, soc_blinks, counter_restarts, slow_counter),
    *(whole_kwh, last_frame_repeats, meter_blinks, meter_spikes, pauses, gaps, clock_slips),
)
CHARGE_FAULTS = (
    *(phases_miscounted, wrong_for_a_spell, one_wrong_charger, cabin_heating, energy_carried_over),
    *(stale_start, start_reads_zero, logger_starts_late, energy_from_soc, wrong_dates),
)


class Telemetry(NamedTuple):
    kind: str
    rows: list[dict]
    soh: float
    """The truth at the last charge."""


def telemetry(seed, kind, faults=()):
    """One seed gives one vehicle, whatever its faults."""
    rng, spoiler = np.random.default_rng(seed), np.random.default_rng([seed, 1])
    truth = sessions(rng, 40 if kind == "samples" else 120)
    parts = as_samples(truth, rng) if kind == "samples" else [as_charges(truth, rng)]
    unsent, rows = rng.choice(["power_kw", "energy_added_kwh"]), []
    for columns in parts:
        for fault in faults:
            fault(columns, spoiler)
        columns.pop(unsent, None)
        for name in columns.keys() & {"energy_kwh", "energy_added_kwh"}:
            columns[name] = columns[name].clip(0, 1e6 if "added" in name else 127).round(2)
        if kind == "samples":
            columns["soc_percent"] = columns["soc_percent"].clip(0, 100)
        values = zip(*(each.tolist() for each in columns.values()), strict=True)
        rows += [dict(zip(columns, row, strict=True)) for row in values if _is_whole(row)]
    return Telemetry(kind, rows, float(truth.soh[-1]))


def _is_whole(row):
    return not any(isinstance(value, float) and np.isnan(value) for value in row)


def random_mix(seed):
    """A kind of telemetry, and one to three of its faults."""
    rng = np.random.default_rng([seed, 2])
    kind, known = [("samples", SAMPLE_FAULTS), ("charges", CHARGE_FAULTS)][seed % 2]
    chosen = rng.choice(len(known), rng.integers(1, 4), replace=False)
    return kind, [known[at] for at in sorted(chosen)]


CAUSES = {
    *("charges_disagree", "charges_erratic", "charges_set_aside"),
    *("energy_carried_over", "energy_from_soc", "clock_fault"),
}


def is_near(forecast, clean):
    return forecast["soh"] is not None and abs(forecast["soh"]["estimate"] - clean) <= 0.015


def is_right(forecast, clean):
    """Within 1.5 points of the clean twin's SOH, or holding it with a warning of the cause."""
    soh, warned = forecast["soh"], any(each["code"] in CAUSES for each in forecast["warnings"])
    return is_near(forecast, clean) or bool(
        warned and soh and soh["lower"] <= clean <= soh["upper"]
    )


def is_false_alarm(forecast):
    dropped = any(each["code"] == "sudden_drop" for each in forecast["warnings"])
    return dropped or forecast["status"] == "end_of_life"
