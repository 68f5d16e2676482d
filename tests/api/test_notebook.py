"""The notebook page's code runs as it stands."""

import re

import pytest

from tests.servers import ROOT


def test_the_page_runs(sqlite_client, monkeypatch):
    (code,) = re.findall(r"```python\n(.*?)```", (ROOT / "docs/notebook.md").read_text(), re.S)
    monkeypatch.setenv("FADECAST_URL", str(sqlite_client.base_url))
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    key = sqlite_client.headers.get("Authorization", "").removeprefix("Bearer ")
    monkeypatch.setenv("FADECAST_API_KEY", key)
    exec(code, names := {})
    names["http"].close()
    usual, paper = names["usual"], names["paper"]
    assert usual["eol_cycle"]["estimate"] == pytest.approx(200, abs=15)
    assert usual["state"]["updates"] == 120
    assert usual["state"]["parameters"]["eta"]["estimate"] == pytest.approx(1 - 1 / 880, abs=2e-4)
    assert paper["run"]["options"]["eta"] == 0.997
    assert names["again"] == paper
