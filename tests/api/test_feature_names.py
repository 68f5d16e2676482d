"""A CSV export has a column for each feature name, so a battery's names are bounded."""

from app import limits
from app.importing.options import ReadOptions
from app.importing.reader import read_file
from app.services.core.access import FULL_ACCESS
from app.services.ingest import batches
from app.services.ingest.observations import read
from tests.api.histories import Battery, refused, succeeded


def with_new_names(cycles):
    return [
        {"cycle": cycle, "soh": 0.9, "features": {f"{cycle}-{n}": n for n in range(64)}}
        for cycle in cycles
    ]


def test_a_battery_takes_no_new_name_past_the_limit(client, name):
    rows = with_new_names(range(limits.MAX_FEATURE_NAMES // 64))
    battery = Battery(client, name, rows)
    [over] = with_new_names([99])
    refused(battery.post(over), 422, f"{limits.MAX_FEATURE_NAMES} different names")
    batch = [row | {"battery_id": name} for row in (over, rows[0] | {"cycle": 100})]
    receipt = succeeded(client.post("/v1/observations", json=batch))
    assert (receipt["accepted"], [each["index"] for each in receipt["rejected"]]) == (1, [0])


def test_more_names_from_before_the_limit_are_exported_in_one_column(database, monkeypatch):
    rows = with_new_names(range(20))
    with monkeypatch.context() as unlimited:
        unlimited.setattr(limits, "MAX_FEATURE_NAMES", 10**6)
        batches.store_all(database, FULL_ACCESS, {"wide": rows})
    export = read.page_as_csv(database, FULL_ACCESS, "wide", read.Span(None, None, 100))
    assert export.splitlines()[0].count(b",") < 10
    [series] = read_file(export, ReadOptions(), name="wide").series
    assert list(series.observations()) == rows
