"""How old a vehicle is, how far it has gone and how hard it is used, from whichever it reports."""

import math
from functools import cached_property

import numpy as np

from app.prognostics.arrays import Floats
from app.prognostics.fade.curve import Curve
from app.prognostics.fade.road.logbook import KM_PER_FULL_CYCLE, YEAR, Bins, Logbook
from app.prognostics.fade.stress import KM_PER_DAY, LEAST_KM_PER_DAY, log_stress, possible
from app.prognostics.inputs.profile import Profile

_RECENT_DAYS = 2 * YEAR
_PRIOR_DAYS = 30.0  # So much use counts as much as what was believed of the pace before it.
_LEAST = 1e-6  # of days, kilometres or cycles to divide by
_OLDEST_GUESS = 12 * YEAR
_GUESS_SD = 0.5  # of an inferred age, as a share of it
# A climate: its mean, the spread of such means and of their seasons, and the weather about them.
_USUAL_C, _CLIMATE_SD, _WEATHER_SD = 20.0, 8.0, 3.0


class ServiceRecord:
    """`typical` is the usual fade curve, which dates a pack when nothing else does."""

    def __init__(
        self, logbook: Logbook, bins: Bins, profile: Profile, origin: float, typical: Curve
    ) -> None:
        self._logbook, self._bins, self._profile = logbook, bins, profile
        known = ~np.isnan(bins.km)
        self._km_days, self._km = bins.day[known], bins.km[known]
        self.has_km = not math.isnan(logbook.km)
        if self.has_km:
            self._km_days = np.append(self._km_days, logbook.km_day)
            by_throughput = KM_PER_FULL_CYCLE * origin * (profile.cycle_source == "throughput")
            new_km = profile.new_km if logbook.has_odometer else by_throughput
            self._km = np.maximum(np.append(self._km, logbook.km) - new_km, 0)
        self.dated = not math.isnan(logbook.first_hours)
        self.age_known = self.dated and profile.new_hours is not None
        self._cycles_before = max(float(bins.cycle[0]) - origin, 0.0)

        self.first_age = self._first_age(typical)
        """In days, at the logbook's day 0."""
        self.age_sd = 0.0 if self.age_known or not self.dated else _GUESS_SD * self.first_age
        self._stated = possible(profile.duty)
        km_per_day = KM_PER_DAY
        if self.has_km:
            lifetime = _blend(self._km[-1], self.first_age + self._km_days[-1], KM_PER_DAY, 1.0)
            km_per_day = _recent_pace(self._km_days, self._km, lifetime)
        self.km_per_day = max(self._stated.get("km_per_day", km_per_day), LEAST_KM_PER_DAY)
        """From now on."""

    def _first_age(self, typical: Curve) -> float:
        logbook, profile = self._logbook, self._profile
        if self.dated and profile.new_hours is not None:
            return max((logbook.first_hours - profile.new_hours) / 24, 0.0)
        if self.has_km:
            days, km = self._km_days, self._km
            pace = _blend(km[-1] - km[0], days[-1] - days[0], KM_PER_DAY, _PRIOR_DAYS)
            return float(np.clip(km[0] / max(pace, KM_PER_DAY / 4) - days[0], 0, 2 * _OLDEST_GUESS))
        if not self.dated:
            return self._cycles_before
        counted = logbook.cycle - float(self._bins.cycle[0])
        by_counter = self._cycles_before * logbook.day / counted if counted > _LEAST else 0.0
        # A counter may have started with the gateway, long after the pack.
        lost = 1 - float(np.median(self._bins.soh[:5])) if profile.anchored else 0.0
        by_health = float(typical.time_to_lose(np.array([max(lost, 1e-4)]))[0][0])
        return min(max(by_counter, by_health / 2 if by_counter else by_health), _OLDEST_GUESS)

    def km_at(self, days: Floats) -> Floats:
        """The pack's own distance."""
        ages = self.first_age + days
        if not self.has_km:
            return self.km_per_day * ages
        known = np.append(0.0, self.first_age + self._km_days), np.append(0.0, self._km)
        beyond = np.maximum(days - self._km_days[-1], 0)
        return np.asarray(np.interp(ages, *known) + beyond * self.km_per_day)

    @cached_property
    def _climate(self) -> tuple[Floats, Floats, float] | None:
        """Days, their temperatures less the season's part, and the mean of a whole year."""
        bins = self._bins
        known = ~np.isnan(bins.temperature_c)
        if not known.any():
            return None
        design = np.column_stack([np.ones(known.sum()), bins.cosine[known], bins.sine[known]])
        ridge = (_WEATHER_SD / _CLIMATE_SD) ** 2 * np.eye(3)
        warmth = bins.temperature_c[known] - _USUAL_C
        terms = np.linalg.solve(design.T @ design + ridge, warmth @ design)
        adjusted = bins.temperature_c[known] - design[:, 1:] @ terms[1:]
        return bins.day[known], adjusted, _USUAL_C + float(terms[0])

    @property
    def usual_temperature(self) -> float | None:
        """Over a whole year, however little of one has been seen."""
        return self._climate[2] if self._climate else None

    @cached_property
    def duty(self) -> dict[str, float]:
        """As the readings have lately shown it."""
        found = {"km_per_day": self.km_per_day} if self._logbook.has_odometer else {}
        if self._climate:
            days, temperatures, _ = self._climate
            found["temperature_c"] = float(temperatures[days >= days[-1] - YEAR].mean())
        return found

    @property
    def stress(self) -> float:
        """Exposure in each day to come, in which the `duty` setting overrules the readings."""
        return math.exp(log_stress(self.duty | self._stated | {"km_per_day": self.km_per_day}))

    def exposure(self, days: Floats) -> Floats:
        """The days of usual duty that would have aged it as much, by each of the logbook's `days`.

        The past is as the readings report it, and as the `duty` setting has it where they do not.
        """
        edges = np.unique(np.concatenate([[-self.first_age], self._bins.day, days]))
        if len(edges) == 1:
            return np.zeros(len(days))
        spans, middles = np.diff(edges), (edges[1:] + edges[:-1]) / 2
        duty: dict[str, Floats | float] = {
            **self._stated,
            "km_per_day": np.diff(self.km_at(edges)) / spans.clip(_LEAST),
        }
        if self._climate:
            seen, temperatures, usual = self._climate
            duty["temperature_c"] = np.interp(middles, seen, temperatures, left=usual)
        totals = np.append(0.0, np.cumsum(spans * np.exp(log_stress(duty))))
        return np.asarray(np.interp(days, edges, totals))

    @property
    def cycles_per_day(self) -> float:
        logbook, source = self._logbook, self._profile.cycle_source
        if source == "days":
            return 1.0
        if source == "odometer" and logbook.km > _LEAST and logbook.cycle > 0:
            at_last_km = np.interp(logbook.km_day, *self._counter())
            return float(self.km_per_day * at_last_km / logbook.km) or 1.0
        days, cycles = self._counter()
        age, total = self.first_age + logbook.day, self._cycles_before + cycles[-1] - cycles[0]
        # What the counter has been seen to do outweighs a guess at when it started.
        seen = days[-1] - days[0] > _PRIOR_DAYS and cycles[-1] > cycles[0]
        usual = (cycles[-1] - cycles[0]) / (days[-1] - days[0]) if seen else total / max(age, 1e-3)
        return _recent_pace(days, cycles, usual) if usual > 1e-9 else 1.0

    def _counter(self) -> tuple[Floats, Floats]:
        logbook, bins = self._logbook, self._bins
        return np.append(bins.day, logbook.day), np.append(bins.cycle, logbook.cycle)


def _blend(distance: float, days: float, usual: float, weight: float) -> float:
    return float((distance + weight * usual) / (days + weight))


def _recent_pace(days: Floats, totals: Floats, usual: float) -> float:
    since = max(days[-1] - _RECENT_DAYS, days[0])
    gained = max(totals[-1] - np.interp(since, days, totals), 0.0)
    return _blend(gained, days[-1] - since, usual, _PRIOR_DAYS)
