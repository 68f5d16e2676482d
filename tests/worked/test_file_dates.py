"""The dates of a file, cell by cell."""

from datetime import UTC, date, datetime, time

import numpy as np
import pytest

from app.importing import dates
from app.importing.errors import FileRefused
from app.importing.options import ReadOptions
from app.importing.report import Report


def read(*cells, header="when", **options):
    """The moments in UTC, and the notes."""
    report = Report(format="csv")
    moments = dates.read_moments(cells, header, ReadOptions(**options), report)
    assert all(each.tzinfo is UTC for each in moments if each)
    texts = [each and each.replace(tzinfo=None).isoformat(" ") for each in moments]
    return texts, {note.code: note.message for note in report.warnings}


@pytest.mark.parametrize(
    ("cell", "moment"),
    [
        ("31/01/2024 12:05 AM", "2024-01-31 00:05:00"),
        ("31/01/2024 12:05 PM", "2024-01-31 12:05:00"),
        ("1/31/24, 1:05:09 p.m.", "2024-01-31 13:05:09"),
        ("1:05 am Wed 31 Jan 2024", "2024-01-31 01:05:00"),
        ("31.01.2024_13:05:09,25", "2024-01-31 13:05:09.250000"),
        ("2024/01/31T13:05", "2024-01-31 13:05:00"),
        ("2024/01/31t13:05", "2024-01-31 13:05:00"),
        ("31/01/2024 13:05 ACST", "2024-01-31 03:35:00"),
        ("31/01/2024 13:05 EST", "2024-01-31 18:05:00"),
        ("31/01/2024 13:05 GMT+0200", "2024-01-31 11:05:00"),
        ("2024-01-31T13:05\u221202:00", "2024-01-31 15:05:00"),
        (" \uff12\uff10\uff12\uff14年1月31日 ", "2024-01-31 00:00:00"),
        ("31 de enero de 2024", "2024-01-31 00:00:00"),
        ("20240131", "2024-01-31 00:00:00"),
        ("19991231235958", "1999-12-31 23:59:58"),
        *((f"1706706300{'000' * power}", "2024-01-31 13:05:00") for power in range(4)),
        ("1906706300", "2030-06-03 08:38:20"),
        (600_000_000, "1989-01-05 10:40:00"),
        (4_100_000_000, "2099-12-03 16:53:20"),
        ("45322,75", "2024-01-31 18:00:00"),
        (32_500, "1988-12-23 00:00:00"),
        (73_000, "2099-11-11 00:00:00"),
        (datetime(2024, 1, 31, 13), "2024-01-31 13:00:00"),
        *((cell, None) for cell in (None, "", "soon", 32_499, "31/02/2024", "March 2024")),
        *((cell, None) for cell in ("1900-01-01", "9999-12-31", "0001-01-01T00:00+01:00")),
    ],
)
def test_a_cell(cell, moment):
    order = "mdy" if str(cell).startswith("1/31") else "dmy"
    assert read(cell, date_order=order)[0] == [moment]


@pytest.mark.parametrize(
    ("header", "zone", "noon"),
    [
        ("Time", "Europe/Oslo", "10:00"),
        ("Time (Asia/Tokyo)", "Europe/Oslo", "03:00"),
        ("Time (and/or)", "Europe/Oslo", "10:00"),
        ("Time (UTC+5:30)", "Europe/Oslo", "06:30"),
        ("Time GMT-3", None, "15:00"),
        ("Time (+02)", None, "10:00"),
        ("Time lag+2", None, "12:00"),
        ("time_cet", None, "11:00"),
        ("time_cet", "Europe/Oslo", "10:00"),  # which is on summer time
        ("Time (BST)", "Europe/London", "11:00"),
        ("Time (AEST)", "Australia/Sydney", "02:00"),
        ("Time (AEDT)", "Australia/Sydney", "02:00"),
        ("Time (JST)", "Europe/Oslo", "03:00"),
        ("Time (IST)", "Europe/Oslo", "10:00"),
        ("Zeit ist", None, "12:00"),
    ],
)
def test_the_zone_of_a_column(header, zone, noon):
    assert read("2024-07-01 12:00", header=header, timezone=zone)[0] == [f"2024-07-01 {noon}:00"]


def test_what_was_assumed_is_said():
    moments, notes = read("01.02.2024", None, "03.02.2024")
    assert moments == ["2024-02-01 00:00:00", None, "2024-02-03 00:00:00"]
    assert "'01.02.2024' were read day first" in notes["date_order_assumed"]
    assert "'when' that state no zone were read as UTC" in notes["timezone_assumed"]
    assert read("2024-01-31T00:00Z", None)[1] == read("2024-01-31", timezone="UTC")[1] == {}


def test_the_zone_is_said_to_be_assumed_once_for_a_file():
    report = Report(format="csv")
    for header in ("start", "end"):
        dates.read_moments(["2024-01-31"], header, ReadOptions(), report)
    assert len(report.warnings) == 1


def test_one_cell_settles_the_order_of_a_whole_column():
    assert read("01/02/2024", "13/02/2024", "soon")[0][0] == "2024-02-01 00:00:00"
    assert read("01.02.2024", "02.13.2024")[0][0] == "2024-01-02 00:00:00"


@pytest.mark.parametrize(
    ("cells", "header", "cause", "option", "candidates"),
    [
        (
            ["01/01/2024", "01/02/2024"],
            *("when", "'when', '01/02/2024' could be 2024-01-02 or 2024-02-01"),
            *("date_order", ["dmy", "mdy"]),
        ),
        (
            ["13/02/2024", "02/13/2024"],
            "when",
            "'when' mix day-first",
            "timestamp_column",
            ["none"],
        ),
        (
            ["2024-01-31"],
            "at (BST)",
            "BST names several",
            "timezone",
            ["Europe/London", "Asia/Dhaka"],
        ),
    ],
)
def test_what_cannot_be_told_is_asked(cells, header, cause, option, candidates):
    with pytest.raises(FileRefused, match=cause) as refusal:
        read(*cells, header=header)
    assert (refusal.value.option, refusal.value.candidates) == (option, candidates)


@pytest.mark.parametrize(
    ("cells", "title", "order"),
    [
        (["01/02/2024 23:00", "02/02/2024 01:00", "x", 7], "", "dmy"),
        (["02/01/2024", "02/02/2024"], "", "mdy"),
        (["01/02/2024"], "", None),
        (["01/02/2024"], "Exported 01/31/2024, 99/99/99", "mdy"),
        (["02/01/2024", "02/02/2024"], "Exported 31/01/2024", "mdy"),
        (["01.02.2024"], "", "dmy"),
        (["02/02/2024"], "", "dmy"),
        (["13/02/2024", "02/13/2024"], "", None),
        ([datetime(2024, 1, 2)], "", "ymd"),
    ],
)
def test_a_test_runs_without_a_break(cells, title, order):
    assert dates.likely_order(cells, title) == order


def test_seconds_between_the_rows_of_a_test():
    cells = ["01/02/1971 23:00", "02/02/1971 01:00", None]
    np.testing.assert_array_equal(
        dates.dated_seconds(cells, None), [34_297_200, 34_304_400, np.nan]
    )
    assert (
        dates.dated_seconds(cells, "mdy")[0]
        == dates.dated_seconds(cells[:1], None)[0]
        == 31_705_200
    )


def test_what_is_a_moment_and_what_only_a_time_of_day():
    moments = [date(2024, 1, 31), "2024-W05-3", "31 Jan 2024 10:00", 1_706_706_300, 45_322]
    found = [dates.is_moment(cell, serials=False) for cell in (*moments, "10:00", "van")]
    assert found == [True] * 4 + [False] * 3
    assert dates.is_moment(45_322, serials=True)
    assert dates.is_moment("1/31/2024", serials=False)
    clocks = [time(9), " 9:30 pm ", "31 Jan 9:30", 930]
    assert [dates.is_clock(cell) for cell in clocks] == [True, True, False, False]


def test_a_column_of_days_joins_one_of_times():
    days, clocks = [datetime(2024, 1, 31), "1/2/24", "", "1/3/24"], [time(9), "9:30", "9:30", ""]
    assert dates.with_clocks(days, clocks) == ["2024-01-31 09:00:00", "1/2/24 9:30", "", "1/3/24"]
