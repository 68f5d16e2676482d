"""`fadecast forecast`, which needs no server and no database."""

import json

import pytest

from app.cli import main

PAST = "vin,date,km,soh_percent\n" + "".join(
    f"{{0}},{year}-03-01,{20_000 * (year - 2020)},{100 - 2 * (year - 2020)}\n"
    for year in range(2021, 2027)
)


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)

    def run(content, *flags):
        (tmp_path / "past.csv").write_text(content)
        main(["forecast", "past.csv", *flags])
        return capsys.readouterr().out

    return run


def test_it_answers_as_the_service_does(run, sqlite_client, name, tmp_path):
    content = PAST.format(name)
    flags = ("--in-service-at", "2020-03-01", "--eol-soh", "0.7", "--on", "2030-01-01")
    own = json.loads(run(content, "--json", *flags))
    sqlite_client.post("/v1/imports", content=content, params={"in_service_at": "2020-03-01"})
    query = {"eol_soh": 0.7, "on": "2030-01-01"}
    assert own == sqlite_client.get(f"/v1/batteries/{name}/forecast", params=query).json()
    text = run(content, "--units", "mi", *flags)
    soh, miles = own["soh"], own["rul_km"]["estimate"] / 1.609344
    assert f"{soh['estimate']:.1%} ({soh['lower']:.1%} to {soh['upper']:.1%})" in text
    assert f"End of life, at 70%         {own['eol_date']['estimate']}" in text
    assert f"{miles:,.0f} mi" in text
    assert [path.name for path in tmp_path.iterdir()] == ["past.csv"]


def test_each_battery_gets_a_report(run, tmp_path):
    content = PAST.format("a") + PAST.format("b").partition("\n")[2]
    printed = run(content, "--report", "health.html", "--fleet", "vans", "--set", "chemistry=lfp")
    assert printed == "Wrote health-a.html\nWrote health-b.html\n"
    assert "<svg" in (tmp_path / "health-b.html").read_text()


@pytest.mark.parametrize(
    ("content", "flags", "cause"),
    [
        ("date,soh,odometer\n2024-01-13,99,100", (), "Set --odometer-unit"),
        (PAST, ("--set", "chemistri=lfp"), "did you mean `chemistry`"),
        (PAST, ("--level", "90"), "--level"),
    ],
)
def test_a_refusal_is_one_line_in_the_commands_words(run, content, flags, cause):
    with pytest.raises(SystemExit, match=cause):
        run(content, *flags)


def test_a_missing_file(run):
    with pytest.raises(SystemExit, match=r"nowhere\.csv: No such file"):
        main(["forecast", "nowhere.csv"])
