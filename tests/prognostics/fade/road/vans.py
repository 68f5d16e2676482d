"""Simulated vans, whose true health is known."""

from typing import NamedTuple

import numpy as np

from app.prognostics.inputs.profile import Profile
from app.prognostics.inputs.readings import CHARGES, SOURCES, Readings
from app.prognostics.tracker import Tracker

YEAR = 365.25
NEW_HOURS = 440_000.0


class Van(NamedTuple):
    first_year_loss: float = 0.035
    power: float = 0.65
    km_per_day: float = 70.0

    def soh(self, days):
        return 1 - self.first_year_loss * (np.asarray(days) / YEAR) ** self.power

    def life(self, eol_soh=0.8):
        return YEAR * ((1 - eol_soh) / self.first_year_loss) ** (1 / self.power)


def every(days_apart, years, start=1.0):
    return np.arange(start, years * YEAR, days_apart)


def weather(days):
    return 12 + 11 * np.sin(2 * np.pi * days / YEAR + 1)


def scattered(soh, noise=0.006, seed=0):
    return soh + np.random.default_rng(seed).normal(0, noise, len(soh))


def tracked(days, soh, method="auto", *, cycles=None, km_per_day=70.0, profile=None, **columns):
    known = {"new_hours": NEW_HOURS, "cycle_source": "days" if cycles is None else "reported"}
    tracker = Tracker(method, profile=Profile(**known | (profile or {})))
    km = None if km_per_day is None else km_per_day * days
    cycles = days if cycles is None else cycles
    tracker.extend(Readings(cycles, soh, NEW_HOURS + 24 * days, km, **columns))
    return tracker


def end_days(prediction, eol_soh=0.8):
    """The age in days at end of life: estimate, lower and upper."""
    left = np.nan_to_num(np.array(prediction.rul(eol_soh, 0.9), float), nan=np.inf)
    return (prediction.pace.hours + left * prediction.pace.hours_per_cycle - NEW_HOURS) / 24


def codes(prediction):
    return {caution.code for caution in prediction.cautions(0.8)}


class Feed(NamedTuple):
    source: str
    days: np.ndarray
    soh: np.ndarray
    deviation: float | np.ndarray = np.nan


def bms(van, years, share=1.0, start=1.0):
    days = every(7, years, start)
    return Feed("bms", days, scattered(1 - share * (1 - van.soh(days)), 0.002).round(2))


def charges(van, years, scale=1.0, seed=0, start=1.0):
    days = every(5, years, start + 0.25)
    return Feed("charges", days, scattered(scale * van.soh(days), 0.02, seed), 0.02)


def workshop(van, *years, noise=0.0, seed=0):
    days = YEAR * np.array(years, float)
    return Feed("test", days, scattered(van.soh(days), noise, seed))


def fused(*feeds, method="auto", **profile):
    """A tracker that has read all of `feeds`, in one stream."""
    rows = [np.broadcast_arrays(f.days, SOURCES.index(f.source), f.soh, f.deviation) for f in feeds]
    table = np.concatenate(rows, axis=1)
    days, source, soh, deviation = table[:, np.lexsort(table[1::-1])]
    profile = {"scale_deviation": 0.015 * (CHARGES in source)} | profile
    return tracked(days, soh, method, profile=profile, deviation=deviation, source=source)
