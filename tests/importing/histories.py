"""A simulated van's charges, for writing in the layouts of loggers and chargers."""

import csv
import io
from datetime import UTC, datetime, timedelta
from typing import NamedTuple

PACK_KWH, PLUG_SHARE = 67.5, 0.9


class Charge(NamedTuple):
    start: datetime
    low: int
    high: int
    km: int

    @property
    def end(self):
        return self.start + timedelta(hours=4)

    @property
    def added(self):
        return round(PACK_KWH * (self.high - self.low) / 100, 3)

    @property
    def used(self):
        return round(self.added / PLUG_SHARE, 3)

    def samples(self, count=9):
        """The time, the SOC and the energy added so far."""
        for step in range(count):
            share = step / (count - 1)
            soc = self.low + share * (self.high - self.low)
            yield self.start + share * (self.end - self.start), soc, round(share * self.added, 4)


CHARGES = [
    Charge(datetime(2026, 1, 14, 18, tzinfo=UTC) + timedelta(17 * n), low, high, 52_000 + 700 * n)
    for n, (low, high) in enumerate([(20, 80), (35, 91), (18, 74), (41, 81), (27, 87), (50, 74)])
]


def local(moment):
    return f"{moment:%Y-%m-%d %H:%M:%S}"


def table(header, rows, separator=","):
    text = io.StringIO()
    csv.writer(text, delimiter=separator).writerows([header.split(","), *rows])
    return text.getvalue()


def at(*parts):
    return datetime(*parts, tzinfo=UTC)
