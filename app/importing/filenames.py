"""What a file's name says: the battery, and for a drive log the day."""

import re
from contextlib import suppress
from datetime import date
from pathlib import PureWindowsPath

from app.importing.vocabulary import meaning_of, squash

_EXTENSION = re.compile(
    r"(\.bdf)?(\.(csv|tsv|tab|txt|dat|mpt|xls[xm]?|ods|parquet|ndax?|zip|jsonl?|ndjson))?(\.gz)?$",
    re.IGNORECASE,
)
_MOMENT = re.compile(
    r"(?<!\d)(20\d\d)[-_.]?([01]\d)[-_.]?([0-3]\d)([-_ T]?\d\d([-_.:]?\d\d){1,2})?(?!\d)"
)
_ANY_SHEET = re.compile(
    r"(sheet|tabelle|feuil|hoja|foglio|blad|ark|лист|channel|cell|data|q|week|bms|tests?|readings"
    r"|history|charges|jan|feb|mar|apr|may|jun|jul|aug|sept?|oct|nov|dec|(jan|febr)uary|march|april"
    r"|june|july|august|(sept|nov|dec)ember|october)?\d*"
)
_VERSION = re.compile(
    r"\b(v|version|rev) ?\d+\b|\(\d+\)|_v\d+|\b(copy( of)?|final|new)\b", re.IGNORECASE
)


def stem(filename: str | None) -> str | None:
    # Windows paths take either kind of slash.
    return _EXTENSION.sub("", PureWindowsPath(filename or "").name).strip() or None


def day_in(name: str) -> date | None:
    with suppress(ValueError):
        if match := _MOMENT.search(name):
            return date(int(match[1]), int(match[2]), int(match[3]))
    return None


def undated(name: str) -> str:
    """Apps name each log after its start, which must not make each a battery."""
    return _MOMENT.sub("", name).strip("-_. ") if day_in(name) else name


def names_a_vehicle(title: str, dated: bool) -> bool:
    """Whether a sheet's title is a vehicle's own name, which needs no file's name before it."""
    if _ANY_SHEET.fullmatch(squash(title)):
        return False
    word = meaning_of(title)
    return dated or bool(word and word[:2] == ("battery", 2))


def are_versions(one: str, other: str) -> bool:
    """Whether two files' names differ only as a file does that is saved again."""
    one, other = (squash(_VERSION.sub("", undated(name))) for name in (one, other))
    return one == other or (
        min(len(one), len(other)) > 0 and (one.startswith(other) or other.startswith(one))
    )


def is_grafana_name(name: str) -> bool:
    """Grafana names a download after its panel, which says nothing of the car."""
    return bool(re.search(r"-data(-as-\w+)?-20\d\d", name))
