"""Cells to moments in time. A whole column decides the order of day and month, never one cell."""

import re
import unicodedata
from collections.abc import Sequence
from contextlib import suppress
from datetime import UTC, date, datetime, time, timedelta, timezone, tzinfo
from functools import lru_cache
from zoneinfo import ZoneInfo

import numpy as np
from dateutil import parser

from app import limits
from app.importing.errors import FileRefused, question, shown
from app.importing.numbers import is_missing
from app.importing.options import ReadOptions
from app.importing.report import Report
from app.importing.units import Floats
from app.units import SECONDS_PER_DAY

# Only abbreviations with one meaning: CST, IST and BST each name several zones.
_ZONES = {
    **{"z": 0, "utc": 0, "gmt": 0, "wet": 0, "west": 1, "cet": 1, "cest": 2, "mez": 1, "mesz": 2},
    **{"eet": 2, "eest": 3, "sast": 2, "msk": 3, "hkt": 8, "sgt": 8, "jst": 9, "kst": 9},
    **{"awst": 8, "acst": 9.5, "acdt": 10.5, "aest": 10, "aedt": 11, "nzst": 12, "nzdt": 13},
    **{"est": -5, "edt": -4, "mst": -7, "mdt": -6, "pst": -8, "pdt": -7},
    **{"akst": -9, "akdt": -8, "hst": -10, "adt": -3},
}
_UNCLEAR_ZONES = {
    "cst": ("America/Chicago", "Asia/Shanghai"),
    "cdt": ("America/Chicago", "America/Havana"),
    "bst": ("Europe/London", "Asia/Dhaka"),
    "ist": ("Asia/Kolkata", "Europe/Dublin", "Asia/Jerusalem"),
    "ast": ("America/Halifax", "Asia/Riyadh"),
}
_ZONE_IN_HEADER = re.compile(
    r"[ _(\[,]+(?P<name>[A-Za-z]+(?:/[\w-]+){0,2})? ?"
    r"(?:(?P<sign>[+-])(?P<hours>[01]?\d)(?::?(?P<minutes>[0-5]\d))?)?[)\]]?$"
)
_MONTHS = (
    "january januar jänner janvier janv enero ene gennaio gen janeiro januari",
    "february februar février févr febrero febbraio fevereiro fev februari",
    "march märz mär mrz mars marzo março maart mrt",
    "april avril avr abril abr aprile",
    "may mai mayo maggio mag maio mei",
    "june juni juin junio giugno giu junho",
    "july juli juillet juil julio luglio lug julho",
    "august août agosto ago augustus",
    "september sept septembre septiembre settembre set setembro",
    "october oktober okt octobre octubre ottobre ott outubro out",
    "november novembre noviembre novembro",
    "december dezember dez décembre déc diciembre dic dicembre dezembro",
)
_ENGLISH = {name: names[:3] for names in _MONTHS for name in names.split()} | {"de": ""}
_CLOCK = re.compile(
    r"(?<![\d:+])(\d{1,2}):(\d\d)(?::(\d\d)(?:[.,](\d+))?)? ?(?:([ap])\.?m\.?)?"
    rf" ?({'|'.join(_ZONES)})? ?([+-]\d\d(?::?\d\d)?)?",
    re.IGNORECASE,
)
_NUMERIC_DAY = re.compile(r"(\d{1,4})([-/.年년]) ?(\d{1,2})[-/.月월] ?(\d{1,4})[.日일]?")
_WEEKDAY = re.compile(r"\(?\b(mon|tue|wed|thu|fri|sat|sun)[a-z]*\b[.)]?", re.IGNORECASE)
_COUNT = re.compile(r"\d+([.,]\d+)?([eE]\+?\d+)?")
_ZONE_ASSUMED = "timezone_assumed"
_ORDERS = ("dmy", "mdy", "ymd")
_UNIX_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
_SERIAL_EPOCH = datetime(1899, 12, 30)
# Years 1989 to 2099, as Unix seconds and as a spreadsheet's days.
_UNIX_SECONDS = (6e8, 4.1e9)
_SERIAL_DAYS = (32_500, 73_000)


def is_clock(cell: object) -> bool:
    """Whether a cell is a time of day with no date."""
    return isinstance(cell, time) or bool(isinstance(cell, str) and _CLOCK.fullmatch(cell.strip()))


def is_moment(cell: object, *, serials: bool) -> bool:
    if isinstance(cell, date):
        return True
    text = _text(cell)
    if _COUNT.fullmatch(text):
        return _counted(text, serials) is not None
    return _iso(text) is not None or any(_day(_split(text)[0], order) for order in _ORDERS)


def with_clocks(days: Sequence[object], clocks: Sequence[object]) -> list[object]:
    """Join a column of dates and a column of times of day."""
    return [
        f"{day.date() if isinstance(day, datetime) else day} {clock}"
        if is_clock(clock) and not is_missing(day)
        else day
        for day, clock in zip(days, clocks, strict=True)
    ]


def read_moments(
    cells: Sequence[object], name: str, options: ReadOptions, report: Report
) -> list[datetime | None]:
    """Each cell as a moment in UTC, or None where it is missing or no date."""
    moments: list[datetime | None] = []
    spelt: dict[int, str] = {}
    for index, cell in enumerate(cells):
        moment = cell if isinstance(cell, datetime) else None
        if moment is None and not is_missing(cell):
            text = _text(cell)
            moment = _counted(text, serials=True) if _COUNT.fullmatch(text) else _iso(text)
            if moment is None:
                spelt[index] = text
        moments.append(moment)
    order = options.date_order or _order({_split(text)[0] for text in spelt.values()}, name, report)
    for index, text in spelt.items():
        day_text, clock = _split(text)
        if day := _day(day_text, order):
            moments[index] = _iso(f"{day}T{clock}")
    zone = None
    if any(moment and not moment.tzinfo for moment in moments):
        zone = _zone_of(name, options)
        if zone is None and all(note.code != _ZONE_ASSUMED for note in report.warnings):
            report.note(
                _ZONE_ASSUMED,
                f"Times in {shown(name)} that state no zone were read as UTC. "
                "Set `timezone` if they are local.",
            )
    return [moment and _in_utc(moment, zone or UTC) for moment in moments]


def _zone_of(header: str, options: ReadOptions) -> tzinfo | None:
    """The header's, unless `timezone` is a zone that goes by that name for part of the year."""
    told = ZoneInfo(options.timezone) if options.timezone else None
    if not (match := _ZONE_IN_HEADER.search(_text(header))):
        return told
    name = match["name"] or ""
    if "/" in name:
        with suppress(KeyError, ValueError, OSError):
            return ZoneInfo(name)
    if match["sign"] and name.lower() in ("", "utc", "gmt"):
        offset = timedelta(hours=int(match["hours"]), minutes=int(match["minutes"] or 0))
        return timezone(offset if match["sign"] == "+" else -offset)
    if told and name.upper() in {told.tzname(datetime(2020, month, 1)) for month in (1, 7)}:
        return told
    if name.lower() in _ZONES:
        return timezone(timedelta(hours=_ZONES[name.lower()]))
    if told is None and name.isupper() and name.lower() in _UNCLEAR_ZONES:
        raise question(f"{name} names several zones.", "timezone", _UNCLEAR_ZONES[name.lower()])
    return told


def unix_seconds(moments: Sequence[datetime | None]) -> Floats:
    return np.array([moment.timestamp() if moment else np.nan for moment in moments])


def dated_seconds(cells: Sequence[object], order: str | None) -> Floats:
    """Good for the time between rows even where the order of day and month is not known."""
    order = order or likely_order(cells[:: len(cells) // 1000 + 1], "") or "mdy"
    options = ReadOptions.model_validate({"date_order": order})
    return unix_seconds(read_moments(cells, "", options, Report(format="csv")))


def likely_order(cells: Sequence[object], title: str) -> str | None:
    """The order of day and month in one test's dates; None if it stays in doubt.

    A test runs without a break, so the order that puts its dates closest together is right. Within
    one day, only the dates in the title can tell.
    """
    days = {_split(_text(cell))[0] for cell in cells if isinstance(cell, str)}
    days = {text for text in days if any(_day(text, order) for order in _ORDERS)}
    hints = {match[0] for match in _NUMERIC_DAY.finditer(title[:10_000])}
    hints = {text for text in hints if any(_day(text, order) for order in _ORDERS)}
    readings = {
        order: meant
        for order in _ORDERS
        if len(meant := [day for text in sorted(days) if (day := _day(text, order))]) == len(days)
    }
    if not days or not readings:
        return None if days else "ymd"
    shortest = min(max(meant) - min(meant) for meant in readings.values())
    orders = [order for order, meant in readings.items() if max(meant) - min(meant) == shortest]
    orders = [order for order in orders if all(_day(hint, order) for hint in hints)] or orders
    settled = all(readings[order] == readings[orders[0]] for order in orders)
    return orders[0] if settled or (orders[0] == "dmy" and "." in min(days)) else None


def _order(days: set[str], name: str, report: Report) -> str:
    readings = {
        text: {order: day for order in _ORDERS if (day := _day(text, order))}
        for text in sorted(days)
    }
    readings = {text: ways for text, ways in readings.items() if ways}
    orders = [order for order in _ORDERS if all(order in ways for ways in readings.values())]
    if not orders:
        raise FileRefused(
            f"The dates in {shown(name)} mix day-first and month-first spellings. "
            "Write them one way, or set `timestamp_column` to 'none'.",
            option="timestamp_column",
            candidates=["none"],
        )
    for text, ways in readings.items():
        meant = sorted({ways[order].isoformat() for order in orders})
        if len(meant) == 1:
            continue
        if "." in text and "dmy" in orders:
            report.note(
                "date_order_assumed",
                f"Dates such as {shown(text)} were read day first. Set `date_order` if not so.",
            )
            return "dmy"
        doubt = f"In column {shown(name)}, {shown(text)} could be {' or '.join(meant)}."
        raise question(doubt, "date_order", orders)
    return orders[0]


def _text(cell: object) -> str:
    text = str(cell)[:100]
    if not text.isascii():
        text = unicodedata.normalize("NFKC", text).replace("\u2212", "-")
    return text.strip()


def _iso(text: str) -> datetime | None:
    try:
        return datetime.fromisoformat(text)
    except ValueError:
        return None


def _counted(text: str, serials: bool) -> datetime | None:
    """A date written as a number: 20240131, Unix time down to nanoseconds, or a serial day."""
    if len(text) in (8, 14) and text.isdigit() and text.startswith(("19", "20")):
        return _iso(f"{text[:8]}T{text[8:] or '00'}")
    count = float(text.replace(",", "."))
    for per_second in (1, 1e3, 1e6, 1e9):
        if _UNIX_SECONDS[0] <= count / per_second <= _UNIX_SECONDS[1]:
            return _UNIX_EPOCH + timedelta(seconds=count / per_second)
    if serials and _SERIAL_DAYS[0] <= count <= _SERIAL_DAYS[1]:
        return _SERIAL_EPOCH + timedelta(seconds=round(count * SECONDS_PER_DAY))
    return None


def _split(text: str) -> tuple[str, str]:
    """The day as it is spelt, and the time of day in ISO 8601."""
    match = _CLOCK.search(text)
    if match is None:
        return text, "00:00"
    hour, minute, second, fraction, half, abbreviation, offset = match.groups("")
    hours = int(hour) % 12 + 12 * (half.lower() == "p") if half else int(hour)
    zone = offset
    if abbreviation and not offset:
        east = _ZONES[abbreviation.lower()]
        zone = f"{int(east):+03}:{round(60 * (east % 1)):02}"
    day = f"{text[: match.start()].rstrip('Tt_, ')} {text[match.end() :]}".strip()
    return day, f"{hours:02}:{minute}:{second or '00'}.{fraction or '0'}{zone}"


@lru_cache(maxsize=16_384)
def _day(text: str, order: str) -> date | None:
    text = _WEEKDAY.sub("", text).strip(" ,")
    if match := _NUMERIC_DAY.fullmatch(text):
        first, _, second, third = match.groups()
        parts = dict(zip("ymd" if len(first) == 4 else order, (first, second, third), strict=True))
        year = int(parts["y"])
        if len(parts["y"]) == 2:
            year += 2000 if year < 70 else 1900
        try:
            return date(year, int(parts["m"]), int(parts["d"])) if year > 1900 else None
        except ValueError:
            return None
    text = re.sub(r"([^\W\d]+)\.?", lambda word: _ENGLISH.get(word[1], word[1]), text.lower())
    if ":" in text or not any(names[:3] in text for names in _MONTHS):
        return None
    # dateutil fills in what a text leaves out; two different fillings show whether it did.
    try:
        one, other = (
            parser.parse(text, default=default, dayfirst=True).date()
            for default in (datetime(2001, 1, 1), datetime(2002, 3, 3))
        )
    except (ValueError, ArithmeticError):
        return None
    return one if one == other else None


def _in_utc(moment: datetime, zone: tzinfo) -> datetime | None:
    """None for the 1900-01-01 and 9999-12-31 that databases write where they have no date."""
    try:
        moment = (moment if moment.tzinfo else moment.replace(tzinfo=zone)).astimezone(UTC)
    except OverflowError:
        return None
    return moment if limits.MIN_YEAR <= moment.year <= limits.MAX_YEAR else None
